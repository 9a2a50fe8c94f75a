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
    coder = RangeDecoder(payload, model(name)["probabilities"])
    factors = read_step_map(coder, N, rows, columns) if has_map else np.ones((3, rows, columns), f32)
    levels = read(coder, N, scale, is_aligned, model(name), planes, factors, has_dc, is_tiered)
    coder.finish()
    return levels


def read(coder, N, scale, is_aligned, arrays, planes, all_factors, has_dc=True, is_tiered=False):
    levels, coded, last_plane, maps, errors = np.zeros((planes, *all_factors[0].shape, N * N), int), 1, 0, [], None
    for plane, (v, u) in schedule(N, planes, is_tiered):
        role, coded, last_plane = plane if planes >= 3 and plane < 3 else 0, coded or plane != last_plane, plane
        factors = all_factors[2 if role else int(16 * (v * v + u * u) >= N * N)]
        if (v, u) == (0, 0):
            values = np.zeros_like(factors)
            if has_dc:
                values, errors = read_dc(coder, values.shape, errors if role else None, factors=factors)
            levels[plane, :, :, 0] = rounded(clip(values.astype(float) / scale, 32767))
            maps.append(Maps(N, values, maps[::-1][:role], factors))
        elif coded := coder.adaptive(1536 + coded):
            levels[plane, :, :, v * N + u] = read_band(coder, arrays, maps[plane], v, u, is_aligned, scale, factors)
    return levels


def read_error(coder, N, scale, is_aligned, role, given, factors):
    """For format-video.md. `given` has the prediction's levels."""
    prediction, levels, coded = Maps(N, np.zeros_like(factors), []), np.zeros(given.shape, int), 1
    prediction.bands = {(v, u): f32(given[:, :, v * N + u]) * f32(scale) / factors for v, u in np.ndindex(N, N)}
    maps = Maps(N, np.zeros_like(factors), [])
    maps.earlier, maps.role = [prediction], role
    for v, u in (0, 0), *ac_bands(N):
        if coded := coder.adaptive(1536 + coded):
            levels[:, :, v * N + u] = read_band(coder, model("video"), maps, v, u, is_aligned, scale, factors)
    return levels


def read_band(coder, arrays, maps, v, u, is_aligned, scale, factors):
    maps.bands[v, u] = values = np.zeros_like(factors)
    sizes, states = arrays.get("values", np.tile([2, 4, 2], (2, 48, 1))), int(arrays.get("states", 32))
    parity_taps, quantiser_taps = (0o45, 0o10) if states == 32 else (0o515, 0o362)
    for which in 0, 1:
        (mean, spread), state = maps.predict(arrays, v, u, which, is_aligned, g=1), 0
        for at in blocks_of_pass(values.shape, which):
            s = int(spread[at])
            moves = s >= arrays.get("first_spread", 48)
            quantiser = (state & quantiser_taps).bit_count() % 2 if moves else 0
            k, (one, two, gap) = coder.signed(s + 145 * quantiser, s), f32(sizes[quantiser, s])
            if moves:
                state = state >> 1 | ((state & parity_taps).bit_count() + k) % 2 * (states // 2)
            values[at] = clip(f32(np.sign(k)) * (one if abs(k) == 1 else two + gap * f32(abs(k) - 2)) + mean[at], 30000)
    maps.absorb(v, u)
    return clip(rounded(values * f32(1 / scale) * factors), 32767)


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
