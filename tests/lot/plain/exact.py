"""format-exact.md: the file, its segments and their coder."""

import numpy as np

from tests.lot.plain import exact_photo, exact_screen, still
from tests.lot.plain.basics import chunks, segments
from tests.lot.plain.ranges import RangeDecoder


class Decoder(RangeDecoder):
    def _keep(self, skipped, width):
        self._narrow(skipped, width)
        self._narrow(0, self.width)

    def flag(self, p):
        bound = (self.width >> 24) * p
        b = int(self.distance < bound)
        self._keep(0 if b else bound, bound if b else self.width - bound)
        return b

    def symbol(self, start_of, count):
        unit, low, high = self.width >> 24, 0, count
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if start_of(middle) <= self.distance // unit else (low, middle)
        self._keep(unit * start_of(low), unit * (start_of(high) - start_of(low)))
        return low

    def numbers(self, count):
        p, found = [2**23] * 17, []
        for _ in range(count):
            n, value = 0, 1
            while n < 17:
                b = self.flag(p[n])
                p[n] += ((2**24 - 4096 if b else 4096) - p[n]) >> 4
                if not b:
                    break
                n += 1
            for _ in range(n):
                value = 2 * value + self.flag(2**23)
            found.append(value - 1)
        return found


def blocks(height, width):
    return -(-height // 8), -(-width // 8)


def segment(data, shape, depth, holes=False):
    (height, width, channels), dtype = shape, f"u{depth // 8}"
    if data[0] == 0:
        return np.frombuffer(data[1:], ">" + dtype).reshape(shape).astype(dtype)
    coder, peaks, tables = Decoder(data[1:]), [], []
    max_error, coverage = coder.numbers(2)
    for _ in range(channels):
        peak, has_table = coder.numbers(2)
        peaks.append(peak)
        tables.append(np.cumsum(np.add(coder.numbers(peak + 1), 1)) - 1 if has_table else None)
    tones = np.full(blocks(height, width), coverage == 1)
    if coverage == 2:
        tones = exact_screen.decode(coder, tones.shape, np.ones(blocks(*tones.shape), bool), [1])[:, :, 0] > 0
    coded = [peak for peak in peaks if peak]
    samples = np.zeros((height, width, len(coded)), int)
    if coded:
        samples = exact_screen.decode(coder, (height, width), ~(tones | holes), coded)
    if coded and tones.any():
        exact_photo.decode(coder, samples, tones, coded, max_error, data[0])
    coder.finish()

    out, planes = np.zeros(shape, dtype), list(samples.transpose(2, 0, 1))
    for channel, peak, table in zip([1, 0, 2, 3] if channels > 2 else [0, 1], peaks, tables, strict=False):
        plane = planes.pop(0) if peak else 0
        out[:, :, channel] = plane if table is None else table[np.minimum(plane, peak)]
    return out


def decode(data):
    found = chunks(data)
    payloads = dict(found)
    width, height, channels, depth, _, mode, _, _, strips = payloads["X"].numbers(9)
    holes, lines = np.zeros(blocks(height, width), bool), 16 * strips
    if mode == 3:
        holes = segment(payloads["P"].rest, (*holes.shape, 1), 8)[:, :, 0] > 0
    pixels = np.vstack(
        [
            segment(payload, (min(lines, height - top), width, channels), depth, holes[top // 8 :][: lines // 8])
            for top, payload in zip(range(0, height, lines), segments(found), strict=True)
        ]
    )
    if mode == 3:
        inset = np.atleast_3d(still.decode(payloads["L"].rest))
        ys = [y for y in range(height) if holes[y // 8].any()]
        xs = [x for x in range(width) if holes[:, x // 8].any()]
        for v, u in np.ndindex(len(ys), len(xs)):
            if holes[ys[v] // 8, xs[u] // 8]:
                pixels[ys[v], xs[u]] = inset[v, u]
    return pixels[:, :, 0] if channels == 1 else pixels
