"""format.md: still pictures, coefficients, pixels, the filter and alpha."""

import itertools
import zlib

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.lot.plain import fast, modelled, refiner
from tests.lot.plain.banks import Bank
from tests.lot.plain.basics import chunks, clip, f32, model, rounded, segments, times
from tests.lot.plain.maps import layer
from tests.lot.plain.transform import invert

MODELS = "context", "context-eye", "trellis", "trellis-wide"
FILTERS = "filter", "filter-small-psnr", "filter-small-eye", "filter-psnr", "filter-eye"


def metadata(data):
    return {kind: payload.inflated() for kind, payload in chunks(data) if kind in "iexycghldrm"}


def decode(data):
    """(height, width, channels) pixels."""
    chunk = dict(found := chunks(data))
    width, height, planes, depth, layout, bank_id, N, coder, segment_rows = chunk["H"].numbers(9)
    bank = Bank.stored(bank_id) if bank_id else Bank.embedded(chunk.get("W") or chunk["B"], "W" in chunk)
    is_second, coder = divmod(coder, 3)
    is_eye = is_second and chunk["H"].number()
    in_use = chunk["H"].numbers(2) if is_second and chunk["H"].rest else None
    black, white = in_use or (0, 2**depth - 1)
    read_coding = second_generation if is_second else first_generation
    steps, offsets, scale, model_id, filter_id, strength = read_coding(chunk, planes, N, coder, is_eye)

    rows, columns, parts = -(-height // N), -(-width // N), []
    for top, payload in zip(range(0, rows, segment_rows), segments(found), strict=True):
        shape = planes, min(segment_rows, rows - top), columns
        if coder:
            parts.append(
                modelled.decode(
                    payload,
                    N,
                    scale,
                    bank_id in (2, 6),
                    *shape,
                    name=MODELS[model_id],
                    is_tiered=is_second,
                    has_map=is_eye,
                )
            )
        else:
            parts.append(fast.decode(payload, fast.read_tables(chunk["T"].rest), fast.scan_of(bank.M, N), *shape))

    all_levels = np.hstack(parts)
    if strength and filter_id == 5:
        all_levels, strength = refiner.refined(all_levels, bank, scale, strength, segment_rows), 0
    samples, ends = [], (black, (white - black) / 255, np.uint8 if depth == 8 else np.uint16)
    for levels, own, (one, more) in zip(f32(all_levels), steps, offsets, strict=True):
        ac = levels[:, :, 1:]
        ac += np.sign(ac) * np.where(abs(ac) == 1, one, more)
        samples.append(invert(bank, levels * own)[:height, :width])
    pixels = to_pixels(np.dstack(samples), inverse_matrix(planes, is_eye), *ends)
    if strength:
        pixels = filtered(pixels, model(FILTERS[filter_id]), ends, float(steps[0, 0]) / (scale * 0.5), strength)
    pixels = pixels.clip(black, white)
    if layout in (4, 5):
        return with_coded_alpha(pixels, layout, chunk["A"])
    return with_alpha(pixels, layout, chunk["A"].rest, 1 if depth == 8 else 257) if layout in (1, 2) else pixels


def first_generation(chunk, planes, N, coder, _):
    steps = []
    while len(steps) < planes * N * N:
        steps += chunk["Q"].number() * chunk["Q"].array(">f4", 1).tolist()
    offsets = f32(chunk["Q"].array("i1", 2 * planes).reshape(planes, 2) / 256)
    scale, strength = (chunk["M"].array(">f4", 1).item(), chunk["M"].take(1)[0]) if coder else (None, 0)
    return f32(steps).reshape(planes, -1), offsets, scale, 0, 0, strength


def second_generation(chunk, planes, N, coder, is_eye):
    fields, roles = chunk["C"], [plane if planes >= 3 and plane < 3 else 0 for plane in range(planes)]
    unit, weights = fields.array(">f4", 1).item(), np.ones((3, N * N))
    if is_eye:
        codes, places = fields.array("u1", 5 * (1 + max(roles))).astype(int).reshape(-1, 5), [0, 0.125, 0.25, 0.5, 1]
        knots = (32 + codes % 32) * 2.0 ** (codes // 32 - 5)
        for role, (v, u) in itertools.product(set(roles), np.ndindex(N, N)):
            r, w = np.sqrt(v * v + u * u) / N, knots[role]
            k = max(k for k in range(4) if places[k] <= r)
            weight = w[k] + (w[k + 1] - w[k]) * ((r - places[k]) / (places[k + 1] - places[k]))
            weights[role, v * N + u] = max(weight, knots.min())
    steps = f32(weights[roles] * unit)
    if coder:
        return steps, np.zeros((planes, 2), f32), fields.array(">f4", 1).item(), *fields.take(3)
    return steps, f32(fields.array("i1", 2 * planes).reshape(planes, 2) / 256), None, 0, 0, 0


def inverse_matrix(planes, is_eye=False):
    matrix, orthonormal = np.eye(planes), np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
    if planes >= 3:
        matrix[:3, :3] = np.array([[24, -2, 23], [24, -2, -9], [24, 30, -9]]) / 24 if is_eye else orthonormal.T
    return matrix


def to_pixels(planes, matrix, black, z, kind):
    return clip(times(f32(matrix * z), planes) + f32(black + 128 * z + 0.5), 0, np.iinfo(kind).max).astype(kind)


def filtered(pixels, arrays, ends, step, strength):
    (height, width, count), (black, z, _), matrix = pixels.shape, ends, inverse_matrix(pixels.shape[2])
    L, P = sum(name.startswith("weights") for name in arrays), arrays["weights0"].shape[1] // 4
    unit, ceiling = step * float(arrays.get("unit", 1)), 256 if arrays.get("is_clipped") else 32767
    planes, used = times(f32(matrix.T / z), f32(pixels) - f32(black + 128 * z)), P if count >= 3 else 1
    wide = np.pad(planes[:, :, :used], [(2 * L, 2 * L + height % 2), (2 * L, 2 * L + width % 2), (0, 0)], "edge")
    wide = np.pad(rounded(clip(wide * f32(256 / unit), 32767)), [(0, 0), (0, 0), (0, P - used)])
    cells = wide.reshape(len(wide) // 2, 2, -1, 2, P).transpose(0, 2, 4, 1, 3).reshape(len(wide) // 2, -1, 4 * P)
    for n in range(L):
        weights, windows = (
            arrays[f"weights{n}"],
            sliding_window_view(np.minimum(cells, ceiling) if n else cells, (3, 3), (0, 1)),
        )
        inputs = (row.reshape(len(row), -1) for row in windows)
        cells = np.array(
            [layer(weights.reshape(len(weights), -1), arrays[f"biases{n}"], i, 8, n < L - 1) for i in inputs]
        )
    outputs = cells.reshape(len(cells), -1, P, 2, 2).transpose(0, 3, 1, 4, 2).reshape(2 * len(cells), -1, P)
    planes[:, :, :used] += f32(outputs[:height, :width, :used]) * f32(unit * strength / 32 / 2**20)
    return to_pixels(planes, matrix, *ends)


def with_coded_alpha(pixels, layout, payload):
    from tests.lot.plain.exact import segment  # it imports this module, for a page's inset

    (height, width, _), peak, parts = pixels.shape, np.iinfo(pixels.dtype).max, []
    for top in range(0, height, lines := max(2**22 // width, 1)):
        data = payload.take(int.from_bytes(payload.take(4)))
        parts.append(segment(data, (min(lines, height - top), width, 1), 8 * pixels.itemsize if layout == 4 else 8))
    values = np.vstack(parts)[:, :, 0]
    if layout == 4:
        return np.dstack([pixels, values])
    pixels[:, :, -1] = np.where(values == 255, peak, pixels[:, :, -1].clip(1, peak - 1) * (values > 0))
    return pixels


def with_alpha(pixels, layout, payload, z):
    kind = pixels.dtype if layout == 1 else np.dtype(np.uint8)
    changes = np.frombuffer(zlib.decompress(payload, -15), kind.newbyteorder(">")).reshape(pixels.shape[:2])
    values = changes.cumsum(axis=0, dtype=kind)
    if layout == 1:
        return np.dstack([pixels, values])
    pixels[:, :, -1] = np.choose(values, [0, clip(pixels[:, :, -1], 1, 255 * z - 1), 255 * z])
    return pixels
