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


def schedule(N, planes, is_tiered):
    """Each plane with a band, (0, 0) for DC."""
    limits = [2 * (-(-N // factor) - 1) for factor in (8, 4, 2)] if is_tiered else []
    pairs = [(plane, band) for plane in range(planes) for band in [(0, 0), *ac_bands(N)]]
    return sorted(pairs, key=lambda pair: sum(sum(pair[1]) > limit for limit in limits))


def read_step_map(coder, N, rows, columns):
    """The factors of each block: for luma's low bands, for its others, and for chroma."""
    side = 2 if N < 12 else 1
    values, _ = read_dc(coder, (-(-rows // side), -(-columns // side)), None, is_exact=True, contexts=97)
    index = clip(values.astype(int) // 2, -6, 9).repeat(side, 0).repeat(side, 1)[:rows, :columns]
    root = np.sqrt(2.0**index)
    return f32([root, np.sqrt(root), np.sqrt(np.sqrt(root))])


def decode(
    payload, N, scale, is_aligned, planes, rows, columns, has_dc=True, name="context", is_tiered=False, has_map=False
):
    arrays = model(name)
    coder, maps, errors = RangeDecoder(payload, arrays["probabilities"]), [], None
    all_factors = read_step_map(coder, N, rows, columns) if has_map else np.ones((3, rows, columns), f32)
    levels, coded, last_plane = np.zeros((planes, rows, columns, N * N), int), 1, 0
    for plane, (v, u) in schedule(N, planes, is_tiered):
        role, coded, last_plane = plane if planes >= 3 and plane < 3 else 0, coded or plane != last_plane, plane
        factors, values = all_factors[2 if role else int(16 * (v * v + u * u) >= N * N)], np.zeros((rows, columns), f32)
        if (v, u) == (0, 0):
            if has_dc:
                values, errors = read_dc(coder, values.shape, errors if role else None, factors=factors)
            levels[plane, :, :, 0] = rounded(clip(values.astype(float) / scale, 32767))
            maps.append(Maps(N, values, maps[::-1][:role], factors))
        elif coded := coder.adaptive(1536 + coded):
            maps[plane].bands[v, u] = values
            for which in 0, 1:
                mean, spread = maps[plane].predict(arrays, v, u, which, is_aligned, g=1)
                for at in blocks_of_pass(values.shape, which):
                    values[at] = clip(f32(2 * coder.signed(int(spread[at]), int(spread[at]))) + mean[at], 30000)
            maps[plane].absorb(v, u)
            levels[plane, :, :, v * N + u] = clip(rounded(values * f32(1 / scale) * factors), 32767)
    coder.finish()
    return levels


def read_dc(coder, shape, errors_before, is_exact=False, factors=None, contexts=48):
    """The values and the errors. `errors_before` is None with role 0. `is_exact` is for format-jpeg.md."""
    values, errors, X, Y = np.zeros(shape), np.zeros(shape), 0.0, 0.0
    for y, x in np.ndindex(shape):
        back, ahead = max(x - 1, 0), min(x + 1, shape[1] - 1)
        L, eL = (values[y, back], errors[y, back]) if x else (values[y - 1, 0] if y else 0.0, 0.0)
        A, C, B = values[y - 1, [x, back, ahead]] if y else (L, L, L)
        eA, eB = errors[y - 1, [x, ahead]] if y else (0.0, 0.0)
        E = 0.0 if errors_before is None else errors_before[y, x]
        guess = (median(L, A, C) + 0.75 * L + 0.625 * A - 0.5 * C + 0.125 * B) / 2
        activity = (abs(L - C) + abs(A - C) + abs(A - B)) * 0.1 + 0.25 * abs(eL) + (0.2 * abs(eA) + 0.1 * abs(eB))
        if errors_before is not None:
            activity = 0.7 * activity + 0.05 * abs(E)
        F = 1.0 if factors is None else float(factors[y, x])
        spread = min((int(min((activity / F + 0.25) * 16, 2**20)) ** 3).bit_length() + 2, 47) if y or x else 36
        expected, level = guess + E * X / (Y + 8), coder.signed(contexts + spread, spread)
        values[y, x] = f32(
            clip(2 * (rounded(expected / 2) + level) if is_exact else expected + level * (1.55 * F), 30000)
        )
        error = values[y, x] - guess
        errors[y, x] = f32(error) if abs(error) > 1e-6 else 0
        X, Y = 0.875 * X + E * error + 1e-9, 0.875 * Y + E * E + 1e-9
    return values.astype(f32), errors
