"""format-jpeg.md: the coders. `shapes` are each component's rows and columns of blocks in the segment."""

import bisect
import itertools

import numpy as np

from tests.lot.plain.basics import Bits, Bytes, clip, f32, model, rounded, total
from tests.lot.plain.fast import add_prediction
from tests.lot.plain.maps import Maps
from tests.lot.plain.modelled import ac_bands, blocks_of_pass, coded_bands, read_dc
from tests.lot.plain.ranges import RangeDecoder
from tests.lot.plain.transform import block_dct, block_idct

LEAST = 0, 1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 41, 73, 137, 265, 777
WIDTH = 0, 1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7, 8, 10, 16

# The first 15 taps: steps in v, u, the row and the column.
TAPS = [(i, j, 0, 0) for i, j in ((-1, 0), (0, -1), (-1, -1), (-1, 1), (-2, 0), (0, -2))]
TAPS += [(-1, 0, 0, -1), (-1, 0, 0, 1), (0, -1, 0, -1), (0, -1, 0, 1)]
TAPS += [(0, 0, -1, 0), (0, 0, -1, -1), (0, 0, -1, 1), (1, 0, -1, 0), (0, 1, -1, 0)]


class Symbols:
    def __init__(self, data, name):
        self.data, self.counts = data, model(name)["counts"].reshape(196, 16).tolist()
        self.states = [int.from_bytes(data.take(7)) for _ in range(2)]

    def refresh(self):
        self.starts, self.read = [], 0
        for counts in self.counts:
            unit, sums = (32752 << 32) // sum(counts), itertools.accumulate(counts, initial=0)
            self.starts.append([(below * unit >> 32) + s for s, below in enumerate(sums)])
            if sum(counts) > 131072:
                counts[:] = [count // 2 for count in counts]

    def symbol(self, context):
        state, start = self.states.pop(0), self.starts[context]
        s = bisect.bisect_right(start, slot := state & 32767) - 1
        self.counts[context][s] += 32
        self.read += 1
        state = (start[s + 1] - start[s]) * (state >> 15) + slot - start[s]
        self.states.append(state if state >= 2**24 else (state << 32) + int.from_bytes(self.data.take(4)))
        return s


def coder_0(payload, frame, shapes, name="quick"):
    data, components = Bytes(payload), []
    raw, symbols = Bits(data.sized()), Symbols(data, name)
    for n, (rows, columns) in enumerate(shapes):
        levels, other = np.zeros((rows, columns, 64), int), np.zeros((rows, columns, 64), f32)
        if n in (1, 2):
            (down, across), (own_down, own_across) = frame.sampling[n - 1 : n + 1]
            before = components[-1][np.arange(rows) * down // own_down][:, np.arange(columns) * across // own_across]
            other[:, :, 1:] = (abs(before) * frame.steps[n - 1])[:, :, 1:]
        read_component(raw, symbols, n, frame.steps[n], other, levels, name)
        if name == "quick":
            add_prediction(levels[:, :, 0])
        components.append(clip(levels, 15000) if name == "quick" else levels)
    raw.finish()
    assert (symbols.states, data.rest) == ([2**24] * 2, b"")
    return components


def read_component(raw, symbols, n, steps, other, levels, name):
    (rows, columns, _), order, is_first = levels.shape, ac_bands(8), name == "quick"
    order.insert(0 if is_first else 5, (0, 0))
    sizes, extents = np.zeros((11, 11, rows + 1, columns + 2), f32), [0] * -(-columns // 16)  # index -1 and -2 stay 0
    for row in range(rows):
        if row == 0 or symbols.read >= 16384:
            symbols.refresh()
        extents, recent = [symbols.symbol(180 + above) for above in extents], np.zeros(columns + 2, f32)
        for position, (v, u) in enumerate(order[: 4 * max(extents) + 4]):
            band, w = 8 * v + u, model(name)["weights"][n % 3, 8 * v + u]
            t = [sizes[v + i, u + j, row + y, 1 + x :][:columns] for i, j, y, x in TAPS]
            t += [recent[1:-1], recent[:-2], recent[2:], other[row, :, band]]
            even, odd = (total(t[k] * w[k] for k in range(first, 19, 2)) for first in (0, 1))
            expected = (even + odd) * f32(1 / steps[band]) + w[19]
            for column, spread in enumerate(np.minimum(((expected * 256 + 1).view(np.int32) >> 21) - 508, 59)):
                if position // 4 <= extents[column // 16]:
                    s = symbols.symbol(spread + (0 if band == 0 else 60 if n in (0, 3) else 120))
                    b = raw.take(WIDTH[s])
                    levels[row, column, band] = (
                        min(LEAST[s] + (b >> 1), 15000 if band and is_first else 30000) * (-1) ** b
                    )
            sizes[v, u, row, 1:-1] = abs(levels[row, :, band]) * steps[band]
            recent = recent * 0.875 + sizes[v, u, row] * 0.125


def coder_2(payload, frame, shapes):
    data = Bytes(payload)
    gains = f32(data.array("u1", 8 * len(shapes)).reshape(-1, 2, 4) % 8 / 5)
    components = coder_0(data.rest, frame, shapes, "quick-edges")
    for levels, steps, own in zip(components, frame.steps, gains, strict=False):
        add_edge_prediction(levels.reshape(*levels.shape[:2], 8, 8), f32(steps).reshape(8, 8), own)
    return components


def add_edge_prediction(blocks, steps, gains):
    W = model("quick-edges")["edges"]

    def restored(difference, guess, rounding):
        return clip(difference + int(np.copysign(min(abs(guess) + f32(rounding), 15000), guess)), 15000)

    for y, x in np.ndindex(blocks.shape[:2]):
        guesses, doubts = {}, [2 * steps[0, 1]] * 2
        beside = [(0, blocks[y - 1, x], blocks[y, x], steps)] if y else []
        beside += [(1, blocks[y, x - 1].T, blocks[y, x].T, steps.T)] if x else []
        for u, (axis, B, A, q) in itertools.product((1, 2, 3, 0), beside):
            g = total((f32(B[v, u]) * W[u, 0, v] + f32(A[v, u]) * W[u, 1, v]) * q[v, u] for v in range(1, 5)) / q[0, u]
            if u:
                doubts[axis] += q[0, u] * f32(abs(A[0, u]))
                A[0, u] = restored(A[0, u], gains[axis, u] * (g + W[u, 0, 0] * f32(B[0, u])), 0.4)
            else:
                guesses[axis] = f32(B[0, 0]) + gains[axis, 0] * g
        if y and x:
            guesses[0] += doubts[0] / (doubts[0] + doubts[1]) * (guesses[1] - guesses[0])
        if y or x:
            blocks[y, x, 0, 0] = restored(blocks[y, x, 0, 0], guesses[0 if y else 1], 0.5)


def coder_1(payload, frame, shapes):
    arrays, components = model("jpeg"), []
    coder = RangeDecoder(payload, arrays["probabilities"])
    for n, shape in enumerate(shapes):
        if n not in (1, 2) or frame.sampling[1] != frame.sampling[2]:
            earlier, errors = [], None
        elif n == 1:
            earlier, errors = [guide(components[0], frame, shape)], np.zeros(shape)
        levels, steps = np.zeros((*shape, 64), int), frame.steps[n]
        values, errors = read_dc(coder, shape, errors, is_exact=True)
        levels[:, :, 0] = values / 2
        maps = Maps(8, f32(levels[:, :, 0] * steps[0]), earlier)
        for v, u in coded_bands(coder, 8):
            band, step = levels[:, :, 8 * v + u], steps[8 * v + u]
            for which in 0, 1:
                mean, spread = maps.predict(arrays, v, u, which, True, g=2 / step)
                for at in blocks_of_pass(shape, which):
                    band[at] = read_level(coder, mean[at] * 0.5, int(spread[at]))
                maps.bands[v, u] = f32(band * step)
            maps.absorb(v, u)
        earlier = [maps, *earlier]
        components.append(levels)
    coder.finish()
    return components


def read_level(coder, centre, spread):
    nearest = rounded(centre)
    context = 4 * spread + min(int(abs(centre - nearest) * 8), 3)
    distance = coder.magnitude(97 + context, spread)
    if distance > 0 and coder.adaptive(4624 + context):
        distance = -distance
    return clip(nearest - distance if centre < nearest else nearest + distance, 15000)


def guide(luma, frame, shape):
    (down, across), (own_down, own_across) = frame.sampling[:2]
    terms = f32(luma * frame.steps[0]).reshape(*luma.shape[:2], 8, 8)
    if across == 2 * own_across and down in (own_down, 2 * own_down):
        samples, tall = block_idct(terms), down // own_down
        sums = samples[::tall] + samples[tall - 1 :: tall]
        exact = block_dct((sums[:, ::2] + sums[:, 1::2]) * 0.25, 8)
        is_kept = (abs(exact) >= 0.5) | (np.arange(64).reshape(8, 8) == 0)
        terms = rounded(clip(exact, 15000)) * is_kept
    elif (down, across) != (own_down, own_across):
        terms = np.zeros((*shape, 8, 8), f32)
    maps = Maps(8, terms[:, :, 0, 0], [])
    maps.bands |= {(v, u): terms[:, :, v, u] for v, u in ac_bands(8)}
    return maps
