"""format.md: the modelled coder."""

import numpy as np

from tests.lot.plain.basics import clip, f32, median, model, rounded
from tests.lot.plain.maps import Maps
from tests.lot.plain.ranges import RangeDecoder


def ac_bands(N):
    return sorted(np.ndindex(N, N), key=lambda band: (sum(band), band[0]))[1:]


def coded_bands(coder, N):
    coded = 1
    for band in ac_bands(N):
        if coded := coder.adaptive(1536 + coded):
            yield band


def blocks_of_pass(shape, which):
    return [(y, x) for y, x in np.ndindex(shape) if (y + x) % 2 == which]


def decode(payload, N, scale, is_aligned, planes, rows, columns, has_dc=True):
    arrays = model("context")
    coder, done, errors = RangeDecoder(payload, arrays["probabilities"]), [], None
    levels = np.zeros((planes, rows, columns, N * N), int)
    for plane in range(planes):
        role, dc = plane if planes >= 3 and plane < 3 else 0, np.zeros((rows, columns), f32)
        if has_dc:
            dc, errors = read_dc(coder, dc.shape, errors if role else None)
        levels[plane, :, :, 0] = rounded(clip(dc.astype(float) / scale, 32767))
        maps = Maps(N, dc, done[::-1][:role])
        for v, u in coded_bands(coder, N):
            values = maps.bands[v, u] = np.zeros_like(dc)
            for which in 0, 1:
                mean, spread = maps.predict(arrays, v, u, which, is_aligned, g=1)
                for at in blocks_of_pass(dc.shape, which):
                    values[at] = clip(f32(2 * coder.signed(int(spread[at]), int(spread[at]))) + mean[at], 30000)
            maps.absorb(v, u)
            levels[plane, :, :, v * N + u] = clip(rounded(values * f32(1 / scale)), 32767)
        done.append(maps)
    coder.finish()
    return levels


def read_dc(coder, shape, errors_before, is_exact=False):
    """The values and the errors. `errors_before` is None with role 0. `is_exact` is for format-jpeg.md."""
    values, errors, X, Y = np.zeros(shape), np.zeros(shape), 0.0, 0.0
    for y, x in np.ndindex(shape):
        back, ahead = max(x - 1, 0), min(x + 1, shape[1] - 1)
        L, eL = (values[y, back], errors[y, back]) if x else (values[y - 1, 0] if y else 0.0, 0.0)
        A, C, B = values[y - 1, [x, back, ahead]] if y else (L, L, L)
        eA, eB = errors[y - 1, [x, ahead]] if y else (0.0, 0.0)
        E = 0.0 if errors_before is None else errors_before[y, x]
        guess = (median(L, A, C) + 0.75 * L + 0.625 * A - 0.5 * C + 0.125 * B) / 2
        unrest = (abs(L - C) + abs(A - C) + abs(A - B)) * 0.1 + 0.25 * abs(eL) + (0.2 * abs(eA) + 0.1 * abs(eB))
        if errors_before is not None:
            unrest = 0.7 * unrest + 0.05 * abs(E)
        spread = min((int(min((unrest + 0.25) * 16, 2**20)) ** 3).bit_length() + 2, 47) if y or x else 36
        expected, level = guess + E * X / (Y + 8), coder.signed(48 + spread, spread)
        values[y, x] = f32(clip(2 * (rounded(expected / 2) + level) if is_exact else expected + level * 1.55, 30000))
        error = values[y, x] - guess
        errors[y, x] = f32(error) if abs(error) > 1e-6 else 0
        X, Y = 0.875 * X + E * error + 1e-9, 0.875 * Y + E * E + 1e-9
    return values.astype(f32), errors
