"""format-video.md: chunks, sound, and a picture of the first generation."""

import itertools

import numpy as np

from tests.lot.plain import fast, modelled, trees
from tests.lot.plain.banks import Bank
from tests.lot.plain.basics import chunks, clip, f32
from tests.lot.plain.leaves import REPEATED, ends, half_samples
from tests.lot.plain.side import SideData
from tests.lot.plain.transform import invert

RAMPS = {16: [0, 1, 1, 2, 3, 4, 6, 7, 9, 10, 12, 13, 14, 15, 15, 16], 8: [0, 1, 3, 6, 10, 13, 15, 16]}


def between(a, b):
    m = (a + b) // 2
    return [(m, [a, b]), *between(a, m), *between(m, b)] if b - a >= 2 else []


def decode(data):
    """Each frame's planes, in the order of display."""
    (_, header), *rest = chunks(data)
    width, height, *_, subsampling, _, _, _, _, bank_id, coder = header.numbers(13)
    halved = [(0, 0), *[[(1, 1)] * 2, [(0, 1)] * 2, [(0, 0)] * 2, []][subsampling]]
    shapes, frames = [(-(-height >> down), -(-width >> across)) for down, across in halved], {}
    for kind, payload in rest:
        if kind == "K":
            assert payload.take(4) == b"\x8bKEY"
            order = [(payload.number(), [])]
        elif kind == "R":
            first, count = payload.numbers(2)
            order = [(first + count - 1, [first - 1]), *between(first - 1, first + count - 1)]
        else:
            continue
        tables = None if coder else payload.sized()
        for number, references in order:
            known = [frames[n] for n in references]
            if coder >= 3:
                frames[number] = trees.picture(payload, shapes, halved, bank_id, coder == 4, number, known)
            else:
                frames[number] = picture(payload, shapes, halved, bank_id, tables, known)
        assert not payload.rest
    assert (rest[-1][0], rest[-1][1].number()) == ("E", max(frames) + 1)
    return [frames[number].planes if coder >= 3 else frames[number] for number in sorted(frames)]


def sound(data):
    """Each track's fields, and each packet's track, start in seconds, duration and bytes."""
    (_, header), *rest = chunks(data)
    *_, frames, seconds = header.numbers(4)
    tracks, packets = [], []
    for kind, payload in rest:
        while kind == "a" and payload.rest:
            tracks.append((payload.sized().decode(), *payload.numbers(3), payload.sized(), payload.sized().decode()))
        end = payload.number() * seconds / frames if kind == "s" else None
        while kind == "s" and payload.rest:
            track, n, duration = payload.numbers(3)
            start = end + (-(n + 1) if n % 2 else n) / 2e6
            packets.append((track, start, duration / 1e6, payload.sized()))
            end = start + duration / 1e6
    return tracks, packets


def picture(payload, shapes, halved, bank_id, tables, references):
    """`tables` is None with the modelled coder."""
    bank, (c,), is_key = Bank.stored(bank_id), payload.take(1), not references
    N, step, errors = bank.M, ((16 + (c & 15)) << (c >> 4)) / 32, []
    unit = N / 64 if tables is None else step
    if not is_key:
        side = SideData(payload.sized())
        modes = side.modes(-(-shapes[0][0] // 16), -(-shapes[0][1] // 16), len(references) == 2)

    def segment(data, rows, columns):
        if not data:
            return np.zeros((rows, columns, N * N), int)
        if tables is None:
            is_aligned = is_key and bank_id in (2, 6)
            return modelled.decode(data, N, unit / (0.5 * step), is_aligned, 1, rows, columns, has_dc=is_key)[0]
        return fast.decode(data, fast.read_tables(tables), fast.scan_of(N, N), 1, rows, columns)[0]

    for planes, (height, width) in zip((1, 2), shapes, strict=False):
        R, C = planes * -(-height // N), -(-width // N)
        n = min(-(-R * C // 2048), -(-R // 8))
        levels = np.concatenate([segment(payload.sized(), R * (k + 1) // n - R * k // n, C) for k in range(n)])
        if not is_key:
            levels[:, :, 0] = clip(side.dc(R, C, 64 * planes) * clip(np.rint(step / unit), 1, 16384), 32767)
        errors += [invert(bank, f32(own) * f32(unit))[:height, :width] for own in np.split(levels, planes)]
    predictions = [128] * len(shapes)
    if not is_key:
        side.coder.finish()
        predictions = [predict([frame[n] for frame in references], modes, *halved[n]) for n in range(len(shapes))]
    return [clip(error + f32(p) + 0.5, 0, 255).astype(np.uint8) for error, p in zip(errors, predictions, strict=True)]


def predict(references, modes, down, across):
    (R, C), shape, halves = modes.shape[:2], references[0].shape, [half_samples(plane) for plane in references]
    (i, j), total = np.indices(shape), 0
    for (r, weight_y), (c, weight_x) in itertools.product(overlap(i, 16 >> down, R), overlap(j, 16 >> across, C)):
        kind, pairs = modes[r, c, 0], []
        for n, H in enumerate(halves):
            x = clip(modes[r, c, 1 + 2 * n], -64 * (c + 1), 64 * (C - c))
            y = clip(modes[r, c, 2 + 2 * n], -64 * (r + 1), 64 * (R - r))
            x0, x1, y0, y1 = ends(x, y, down, across)
            top, left = 2 * (i + REPEATED), 2 * (j + REPEATED)
            pairs.append(H[top + y0, left + x0] + H[top + y1, left + x1])
        both = np.choose(kind - 1, [2 * pairs[0], 2 * pairs[-1], pairs[0] + pairs[-1]])
        total += weight_y * weight_x * ((both + 2) >> 2)
    return (total + 128) >> 8


def overlap(p, s, count):
    """The two macroblocks along an axis, each with its weight."""
    k, weight = (p + s // 2) // s, np.array(RAMPS[s])[(p + s // 2) % s]
    return (clip(k - 1, 0, count - 1), 16 - weight), (clip(k, 0, count - 1), weight)
