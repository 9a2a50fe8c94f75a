"""format.md: maps, mean and spread. All blocks are worked out at once, and a pass uses half of them."""

import numpy as np

from tests.lot.plain.basics import clip, f32, total

X, Y = 1, 0


def neighbours(m, axis, outside="constant"):
    """(right, left) or (below, above)."""
    wide = np.pad(m, 1, outside)
    return (wide[1:-1, 2:], wide[1:-1, :-2]) if axis == X else (wide[2:, 1:-1], wide[:-2, 1:-1])


def sum_along(m, axis):
    return np.add(*neighbours(m, axis))


def size(m, axis):
    return sum_along(abs(m), axis)


def around(m):
    return size(m, X) + size(m, Y)


def layer(weights, biases, inputs, F, is_hidden):
    """The inputs lie along the last axis."""
    weights, biases = np.rint(weights.astype(float) * 2**12), np.rint(biases.astype(float) * 2 ** (12 + F))
    sums = (inputs.astype(float) @ weights.T + biases).astype(np.int64).astype(np.int32)  # float64 holds them exactly
    return clip(sums >> 12, 0, 32767) if is_hidden else sums


class Maps:
    """Of one plane. `earlier` are those of the planes 1 and 2 before it, as many as its role."""

    def __init__(self, N, D, earlier, factors=1):
        self.N, self.earlier, self.zero = N, earlier, np.zeros_like(D)
        self.slope, self.bend, bends, quarter = {}, {}, [], f32(0.25) / f32(factors)
        for axis in X, Y:
            after, before = neighbours(D, axis, "edge")
            bends.append((D - before) + (D - after))
            self.slope[axis], self.bend[axis] = (after - before) * quarter, bends[-1] * quarter
        self.bands = {(0, 0): total(bends) * quarter}
        self.activity, self.cross, self.power = self.zero, {1: self.zero, 2: self.zero}, {1: self.zero, 2: self.zero}
        self.absorb(0, 0)
        self.role = len(earlier)

    def band(self, v, u, back=0):
        planes = [self, *self.earlier]
        return planes[back].bands.get((v, u), self.zero) if back < len(planes) else self.zero

    def absorb(self, v, u):
        V = self.band(v, u)
        self.activity = self.activity + (abs(V) - self.activity) * f32(1.2 / self.N)
        for k in 1, 2:
            other = self.band(v, u, k)
            self.cross[k], self.power[k] = self.cross[k] * 0.875 + other * V, self.power[k] * 0.875 + other * other

    def predict(self, arrays, v, u, which, is_aligned, g):
        def at(i, j, back=0):
            return self.band(v + i, u + j, back)

        N, n = self.N, 8 if self.N < 12 else 16
        own = arrays[f"bands{n}"][self.role, which, v * n // N * n + u * n // N].astype(f32)
        features = ((np.stack(self._sizes(at), -1) * f32(g) + 1).view(np.int32) >> 14) - (127 << 9)
        H = len(arrays["hidden"])
        hidden = layer(arrays["hidden"], own[:H], features, 10, True)
        outputs = np.moveaxis(layer(arrays["output"], own[H : H + 8], hidden, 10, False), -1, 0)
        h, w, o = self._hints(at, v, u, g), own[H + 8 :] * is_aligned, outputs.astype(f32)
        aligned = [total(h[k] * w[k] for k in range(first, first + 5)) for first in (0, 5)]
        mean = total(hint * trust for hint, trust in zip(aligned + h[10:], o[1:], strict=True)) * f32(g / 2**22)
        return np.where(abs(mean) < 1 / 64, 0, clip(mean, 30000)), clip(((outputs[0] >> 14) * 3 + 3968) >> 8, 1, 47)

    def _sizes(self, at):
        V, T, S, K = at(0, 0), at(-1, 0), at(0, -1), at(-1, -1)
        s = [abs(T), abs(S), abs(K), *(size(m, axis) for m in (V, T, S) for axis in (X, Y)), None]
        s += [(abs(at(-1, 1)) + abs(at(-2, 1))) + (abs(at(-1, -2)) + abs(at(-2, -1)))]
        s += [2 * abs(at(-2, 0)) + size(at(-2, 0), Y), 2 * abs(at(0, -2)) + size(at(0, -2), X)]
        s += [around(at(-1, 1)), 4 * self.activity, around(self.activity)]
        s += [(abs(at(1, 0, 1)) + abs(at(-1, 0, 1))) + (abs(at(0, 1, 1)) + abs(at(0, -1, 1)))]
        s += [around(at(0, 0, 1)), abs(at(0, 0, 1)), abs(at(0, 0, 2))]
        near = (s[0] + s[1]) * 2 + (s[3] + s[4]) * 1.5 + ((s[5] + s[6]) + (s[7] + s[8])) * 0.5
        s[9] = total([near, *((s[n] + s[n + 1]) * 0.3 for n in (10, 12, 14, 16))])
        return s

    def _hints(self, at, v, u, g):
        V, T, S, K, h = at(0, 0), at(-1, 0), at(0, -1), at(-1, -1), []
        for axis, (i, j) in (X, (0, 1)), (Y, (1, 0)):
            one, two, three = (at(-n * i, -n * j) for n in (1, 2, 3))
            is_dc = {n: (v, u) == (n * i, n * j) for n in (1, 2, 3)}
            h += [sum_along(V, axis), self.slope[axis] if is_dc[1] else np.subtract(*neighbours(one, axis))]
            h += [self.bend[axis], self.zero] if is_dc[2] else [two, sum_along(two, axis)]
            h += [self.zero if is_dc[3] else np.subtract(*neighbours(three, axis))]
        for axis in X, Y:
            t, s = sum_along(T, axis), sum_along(S, axis)
            power = T * T + S * S + (t * t + s * s) * 0.25 + f32(4 * (1 / g) * (1 / g))
            h += [sum_along(V, axis) * ((T * t + S * s) / power) * 0.5]
        h += [T * S * K / (K * K + abs(T * S) + f32((1 / g) * (1 / g)))]
        for k in 1, 2:
            cross, power = (m * 4 + sum_along(m, X) + sum_along(m, Y) for m in (self.cross[k], self.power[k]))
            h += [at(0, 0, k) * cross / (power + f32(16 * (1 / g)))]
        return h
