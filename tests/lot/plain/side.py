"""format-video.md: side data. A mode is a list: the kind, then the four components."""

import collections

import numpy as np

from tests.lot.plain.basics import clip, how_many
from tests.lot.plain.ranges import RangeDecoder


def uses(kind, component):
    return kind in (3, 1 + component // 2)


def alike(one, other):
    return one[0] == other[0] and all(one[1 + n] == other[1 + n] for n in range(4) if uses(one[0], n))


class SideData:
    def __init__(self, data):
        self.coder, self.counts = RangeDecoder(data), collections.defaultdict(lambda: [2, 2])

    def flag(self, context):
        n = self.counts[context]
        before = sum(n)
        b = self.coder.bit((n[0] << 22) // before)
        n[b] += 5
        if before > 1024:
            n[:] = (n[0] + 1) >> 1, (n[1] + 1) >> 1
        return b

    def nonzero(self, sign, first):
        negative, n, m = self.flag(sign), 0, 1
        while n < 14 and self.flag(first + min(n, 5)):
            n += 1
        for _ in range(n):
            m = 2 * m + self.flag(first + 6 + (m > 1))
        return -m if negative else m

    def modes(self, rows, columns, has_two):
        modes, was = np.zeros((rows, columns, 5), int), 1
        for r, c in np.ndindex(rows, columns):
            if r == 0:
                left = above = expected = modes[0, c - 1].tolist() if c else [3 if has_two else 1, 0, 0, 0, 0]
            else:
                above, third = modes[r - 1, [c, c + 1 if c + 1 < columns else max(c - 1, 0)]].tolist()
                left = modes[r, c - 1].tolist() if c else above
                expected = [sorted(three)[1] for three in zip(left, above, third, strict=True)]
                expected[0] = above[0] if above[0] == third[0] else left[0]
            new_left, new_above = not alike(left, expected), not alike(above, expected)
            if was := self.flag(3 * was + new_left + new_above):
                modes[r, c] = expected
            elif new_left and self.flag(6):
                modes[r, c] = left
            elif new_above and not alike(above, left) and self.flag(7):
                modes[r, c] = above
            else:
                kind, kinds = 1, [left[0], above[0]]
                if has_two:
                    kind = 3 if self.flag(8 + kinds.count(3)) else 1 + self.flag(11 + kinds.count(2))
                modes[r, c] = kind, *self._components(kind, expected[1:], left[1:], above[1:])
        return modes

    def _components(self, kind, expected, left, above):
        mode, changes = [], 0
        for n in range(4):
            guess, change = expected[n] - (mode[n - 2] - expected[n - 2] if kind == 3 and n >= 2 else 0), 0
            if uses(kind, n) and self.flag(14 + 3 * n + min(changes, 2)):
                first = 32 + 8 * min(abs(left[n] - above[n]).bit_length() >> 1, 2)
                change, changes = self.nonzero(27 + clip(left[n] + above[n] - 2 * guess, 1), first), changes + 1
            mode.append(clip(guess + change, 4095))
        return mode

    def dc(self, rows, columns, base):
        d = np.zeros((rows, columns), int)
        for y, x in np.ndindex(d.shape):
            L = d[y, x - 1] if x else 0
            A, C, B = d[y - 1, [x, max(x - 1, 0), min(x + 1, columns - 1)]] if y else (0, 0, 0)
            activity = int(2 * (abs(L) + abs(A)) + abs(C) + abs(B))
            if self.flag(base + how_many((1, 2, 3, 4, 5, 8, 16, 32, 64), activity)):
                d[y, x] = self.nonzero(base + 14 + clip(L + A, 2), base + 24 + 8 * min((activity >> 2).bit_length(), 4))
        return d
