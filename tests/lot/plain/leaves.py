"""format-video.md: half samples, and the prediction of the second generation."""

import numpy as np

from tests.lot.plain.basics import clip, f32

REPEATED = 64  # samples of a reference's edge, which is more than a clipped vector reaches


def half_samples(plane):
    H = np.pad(plane.astype(int), REPEATED, "edge")
    for _ in "across", "down":
        total = sum(weight * np.roll(H, 3 - n, 1) for n, weight in enumerate([-1, 4, -11, 40, 40, -11, 4, -1]))
        H = np.dstack([H, clip((total + 32) >> 6, 0, 255)]).reshape(len(H), -1).T
    return H


def ends(x, y, down, across):
    """x0, x1, y0 and y1 of a vector."""
    x, y = ((t + ((t >> 1) & 1)) >> 1 if is_halved else t for t, is_halved in ((x, across), (y, down)))
    x0, x1, y0, y1 = x >> 1, (x + 1) >> 1, y >> 1, (y + 1) >> 1
    return *np.where((x % 2 == 1) & (y % 2 == 1) & ((x0 + y0) % 2 == 0), (x1, x0), (x0, x1)), y0, y1


def window(cell, level, is_halved, length):
    """The places that a leaf covers along an axis, and their weights."""
    reach, side = (4, 8, 16, 16)[level] >> is_halved, 8 << level >> is_halved
    z = (np.arange(2 * reach) + 0.5) / (2 * reach)
    ramp = np.rint(16 * z * z * (3 - 2 * z)).astype(int)
    places, weights = (
        (8 * cell >> is_halved) + np.arange(-reach, side + reach),
        [*ramp, *[16] * (side - 2 * reach), *16 - ramp],
    )
    return places[is_inside := (places >= 0) & (places < length)], np.array(weights)[is_inside]


def predict(references, cells, down, across):
    halves, (sums, weights) = [half_samples(plane) for plane in references], np.zeros((2, *references[0].shape), int)
    for r, c in np.ndindex(cells.shape[:2]):
        kind, *vectors, level = cells[r, c]
        if (r | c) % (1 << level):
            continue
        (i, tall), (j, wide) = window(r, level, down, len(sums)), window(c, level, across, sums.shape[1])
        both = (
            sharp(halves[0], i, j, *ends(*vectors[:2], down, across)),
            sharp(halves[-1], i, j, *ends(*vectors[2:], down, across)),
        )
        sums[np.ix_(i, j)] += np.outer(tall, wide) * (2 * both[kind - 1] if kind < 3 else sum(both))
        weights[np.ix_(i, j)] += np.outer(tall, wide)
    return clip(f32(sums) / f32(32 * weights) + 0.5, 0, 255).astype(int)


def sharp(H, i, j, x0, x1, y0, y1):
    def at(y, x):
        ys, xs = (clip(2 * (p + REPEATED) + t, 16, n - 16) for p, t, n in zip((i, j), (y, x), H.shape, strict=True))
        return H[np.ix_(ys, xs)]

    return 9 * (at(y0, x0) + at(y1, x1)) - at(2 * y0 - y1, 2 * x0 - x1) - at(2 * y1 - y0, 2 * x1 - x0)
