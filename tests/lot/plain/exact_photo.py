"""format-exact.md: the photo code. The pixels of a front are the last axis of every array here."""

import numpy as np

from tests.lot.plain.basics import clip, f32, model, total

MODELS = {1: ("fast", 6, 0, 0, 0), 2: ("balanced", 12, 4, 2**-8, 128), 3: ("best", 20, 1, 2**-9, 256)}
NEIGHBOURS = [(0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2), (-1, 2), (-2, -1), (-2, 1)]
NEIGHBOURS += [(-2, -2), (-2, 2), (0, -3), (-3, 0), (-1, -3), (-3, -1), (-3, 1), (-2, -3), (-2, 3), (0, -4)]
PAD = 64


def lg(v):
    return f32(v.view(np.int32) - 127 * 2**23) * f32(2**-23)


def power(v):
    v = abs(v) * 0.125 + 1
    for _ in range(3):
        v = v * v
    return v


def curve(v):
    tail = 1 / (power(clip(v, 64)) + 1)
    return np.where(v < 0, tail, 1 - tail)


def slope(v):
    return power(v) / ((power(v) + 1) * (power(v) + 1) * (abs(v) * 0.125 + 1))


class Front:
    """The coded pixels of one front."""

    def __init__(self, planes, y, x):
        (self.S, self.E, self.A), self.y, self.x = planes, y, x

    def at(self, plane, n=None):
        down, right = (0, 0) if n is None else NEIGHBOURS[n]
        return plane[self.y + down + PAD, self.x + right + PAD]

    def sizes(self, c, first, last):
        return total(abs(self.at(self.E[c], n)) for n in range(first, last + 1))

    def recent(self, c):
        return (self.at(self.A[c], 0) + self.at(self.A[c], 3)) * 0.5

    def guess(self, c, weights, taps, peak):
        terms = []
        for k, S in enumerate(self.S):
            terms.append((self.at(S) if k < c else self.at(S, 0)) - self.at(S, 0))
            terms += [self.at(S, n) - self.at(S, 0) for n in range(1, taps)]
        return clip(self.at(self.S[c], 0) + total(t * w for t, w in zip(terms, weights, strict=True)), 0, peak)

    def inputs(self, c, g, peak, step):
        at, S, E, zero = self.at, self.S, self.E, g * 0
        near, diagonal, far = self.sizes(c, 0, 1), self.sizes(c, 2, 3), self.sizes(c, 4, 9)
        scale = near * 0.2 + diagonal * 0.125 + far * 0.0625 + step * 0.125

        def signed(v):
            return clip(v * (1 / scale) * 0.375, 4)

        def size(v):
            return lg(v * (1 / scale) + 0.25) * 0.5

        def other(back):
            if back >= len(S):
                return [zero] * 7
            k = (c - back) % len(S)
            latest = at(E[k]) if back <= c else at(E[k], 0)
            sizes = [size(abs(latest)), size(self.sizes(k, 0, 3) * 0.25)]
            return [signed(latest), *sizes, *(signed(at(E[k], n)) for n in range(4))]

        error = [signed(at(E[c], n)) for n in range(14)]
        shape = [signed(at(S[c], n) - g - (at(S[0], n) - at(S[0]) if c else 0)) for n in range(20)]
        edge = [at(S[0], n) - (at(S[0]) if c else g) for n in range(4)]
        contrast, one, two = total(map(abs, edge)), other(1), other(2)
        found = [zero + 1, lg(scale / step) * 0.5, size(near), size(self.recent(c)), g / peak - 0.5]
        found += [*error[:2], *shape[:4], *one[:2], *two[:2], one[2], two[2], *error[2:6], *shape[4:12]]
        found += [size(diagonal), size(far * 0.25), *(v * (2 / (contrast + step)) for v in edge), size(contrast * 0.25)]
        found += [self.x % 2 - 0.5, self.y % 2 - 0.5, self.x % 8 == 0, self.y % 8 == 0]
        return np.array([*found, *one[3:], *two[3:], *error[6:], *shape[12:]], f32), scale


class Network:
    def __init__(self, name, role):
        self.W = [f32(layer[role]) for _, layer in sorted(model(f"exact-{name}").items())]
        self.G, self.M = ([np.zeros_like(W) for W in self.W] for _ in range(2))

    def run(self, inputs):
        self.units = [inputs[: len(self.W[0])]]
        for W in self.W:
            sums = total(W[:, :, None] * self.units[-1][:, None])
            self.units.append(sums if W is self.W[-1] else np.vstack([inputs[:1], np.maximum(sums[1:], 0)]))
        return self.units[-1]

    def learn(self, deltas):
        for n in reversed(range(len(self.W))):
            self.G[n] = total([self.G[n], *(self.units[n].T[:, :, None] * deltas.T[:, None])])
            deltas = np.where(self.units[n] > 0, total(self.W[n].T[:, :, None] * deltas[:, None]), 0)
            deltas[0] = 0

    def update(self, rate, share):
        for W, G, M in zip(self.W, self.G, self.M, strict=True):
            M += (G * G + 0.0625 - M) * f32(share)
            W += G * f32(rate) / np.sqrt(M)
            G[:] = 0


def read_samples(coder, o, g, scale, peak, step):
    """The samples, their predictions, and the deltas of the outputs."""
    m, sharp, share = g + clip(o[:2], 64) * scale, clip(o[2:4], 64), curve(o[4])
    r = np.where(sharp < 0, 1 / power(sharp), power(sharp)) * (step / scale)
    shares = np.array([share, 1 - share])
    prediction = clip(total(m * shares), 0, peak)
    centre = np.trunc(prediction + 0.5)
    origin = centre - np.trunc((centre + step * 0.5) / step) * step
    count, m = np.trunc((peak - origin + step * 0.5) / step) + 1, (m - origin) / step + 0.5

    def start_of(k, n):
        below = total(curve((k - m[:, n]) * r[:, n]) * shares[:, n])
        return 0 if k == 0 else 2**24 if k == count[n] else int(below * (2**24 - 8 - count[n])) + k

    k = f32([coder.symbol(lambda k, n=n: start_of(k, n), int(count[n])) for n in range(len(g))])
    low = clip((np.where(k > 0, k, -1e9) - m) * r, 64)
    high = clip((np.where(k + 1 < count, k + 1, 1e9) - m) * r, 64)
    mass = curve(high) - curve(low)
    gain, deltas = 1 / (total(mass * shares) + 2**-22), np.zeros_like(o)
    deltas[:2] = (slope(low) - slope(high)) * r * (scale / step) * (shares * gain)
    deltas[2:4] = (slope(high) * high - slope(low) * low) / (abs(o[2:4]) * 0.125 + 1) * (shares * gain)
    deltas[4] = (mass[0] - mass[1]) * slope(clip(o[4], 64)) * gain
    return clip(origin + k * step, 0, peak), prediction, clip(deltas, 4)


def decode(coder, samples, tones, peaks, max_error, number):
    (height, width, channels), (name, taps, interval, rate, half) = samples.shape, MODELS[number]
    folded = np.reshape(coder.numbers(channels * channels * taps), (channels, -1))
    weights, step = f32(np.where(folded % 2, -(folded + 1) // 2, folded // 2) / 1024), 2 * max_error + 1
    networks = [Network(name, min(c + 1, 3) if channels > 1 else 0) for c in range(channels)]
    S, E, A = planes = np.zeros((3, channels, height + 2 * PAD, width + 2 * PAD), f32)
    lessons = 0
    for top in range(0, height, 16):
        for t in range(-4, width + 48):
            y = np.arange(top, min(top + 16, height))
            x = t - 3 * (y - top)
            is_inside = (x >= 0) & (x < width)
            is_coded = is_inside & tones[y // 8, x.clip(0, width - 1) // 8]
            every, coded = Front(planes, y, x), Front(planes, y[is_coded], x[is_coded])
            learns = is_coded.any() and interval and (t + top // 16) % interval == 0
            guesses_from = Front(planes.copy() if top == 0 else planes, coded.y, coded.x)
            for c, peak in enumerate(peaks):
                error = np.zeros(len(y), f32)
                if is_coded.any():
                    g = guesses_from.guess(c, weights[c], taps, peak)
                    inputs, scale = coded.inputs(c, g, peak, step)
                    values, prediction, deltas = read_samples(coder, networks[c].run(inputs), g, scale, peak, step)
                    samples[coded.y, coded.x, c], error[is_coded] = values, values - prediction
                    if learns:
                        networks[c].learn(deltas)
                outside = np.where(x < 0, every.at(S[c], 3), every.at(S[c], 0))
                place = c, y + PAD, x + PAD
                S[place] = guesses_from.S[place] = np.where(is_inside, samples[y, x.clip(0, width - 1), c], outside)
                E[place], A[place] = error, (every.recent(c) * 0.875 + abs(error) * 0.125 + 2**-10) * is_inside
                if top == 0:
                    S[c, PAD - 3 : PAD, PAD + t : PAD + t + 5] = S[c, PAD, PAD + t]
            lessons += bool(learns)
            if learns and lessons % 4 == 0:
                for network in networks:
                    network.update(rate * (0.25 + 0.75 * half / (half + lessons // 4)), 1 / min(lessons // 4, 128))
