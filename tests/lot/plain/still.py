"""format.md: still pictures, coefficients, pixels, the filter and alpha."""

import zlib

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.lot.plain import fast, modelled
from tests.lot.plain.banks import Bank
from tests.lot.plain.basics import chunks, clip, f32, model, rounded, segments, times
from tests.lot.plain.maps import layer
from tests.lot.plain.transform import invert


def metadata(data):
    return {kind: payload.inflated() for kind, payload in chunks(data) if kind in "iexy"}


def decode(data):
    """(height, width, channels) pixels."""
    chunk = dict(found := chunks(data))
    width, height, planes, depth, layout, bank_id, N, coder, segment_rows = chunk["H"].numbers(9)
    bank = Bank.stored(bank_id) if bank_id else Bank.embedded(chunk["B"])
    steps = []
    while len(steps) < planes * N * N:
        steps += chunk["Q"].number() * chunk["Q"].array(">f4", 1).tolist()
    offsets = f32(chunk["Q"].array("i1", 2 * planes).reshape(planes, 2) / 256)
    scale, strength = (chunk["M"].array(">f4", 1).item(), chunk["M"].take(1)[0]) if coder else (None, 0)

    rows, columns, parts = -(-height // N), -(-width // N), []
    for top, payload in zip(range(0, rows, segment_rows), segments(found), strict=True):
        shape = planes, min(segment_rows, rows - top), columns
        if coder:
            parts.append(modelled.decode(payload, N, scale, bank_id in (2, 6), *shape))
        else:
            parts.append(fast.decode(payload, fast.read_tables(chunk["T"].rest), fast.scan_of(bank.M, N), *shape))

    samples, z = [], 1 if depth == 8 else 257
    for levels, own, (one, more) in zip(f32(np.hstack(parts)), f32(steps).reshape(planes, -1), offsets, strict=True):
        ac = levels[:, :, 1:]
        ac += np.sign(ac) * np.where(abs(ac) == 1, one, more)
        samples.append(invert(bank, levels * own)[:height, :width])
    pixels = to_pixels(np.dstack(samples), z)
    if strength:
        pixels = filtered(pixels, z, steps[0] / (scale * 0.5), strength)
    return with_alpha(pixels, layout, chunk["A"].rest, z) if layout in (1, 2) else pixels


def colour_matrix(planes):
    C = np.eye(planes)
    if planes >= 3:
        C[:3, :3] = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
    return C


def to_pixels(planes, z):
    channels = times(f32(colour_matrix(planes.shape[2]).T * z), planes)
    return clip(channels + (128 * z + 0.5), 0, 255 * z).astype(np.uint8 if z == 1 else np.uint16)


def filtered(pixels, z, step, strength):
    (height, width, count), arrays = pixels.shape, model("filter")
    planes, used = times(f32(colour_matrix(count) / z), f32(pixels) - 128 * z), 3 if count >= 3 else 1
    wide = np.pad(planes[:, :, :used], [(12, 12 + height % 2), (12, 12 + width % 2), (0, 0)], "edge")
    wide = np.pad(rounded(clip(wide * f32(256 / step), 32767)), [(0, 0), (0, 0), (0, 3 - used)])
    cells = wide.reshape(len(wide) // 2, 2, -1, 2, 3).transpose(0, 2, 4, 1, 3).reshape(len(wide) // 2, -1, 12)
    for n in range(6):
        weights, windows = arrays[f"weights{n}"], sliding_window_view(cells, (3, 3), (0, 1))
        inputs = (row.reshape(len(row), -1) for row in windows)
        cells = np.array([layer(weights.reshape(len(weights), -1), arrays[f"biases{n}"], i, 8, n < 5) for i in inputs])
    outputs = cells.reshape(len(cells), -1, 3, 2, 2).transpose(0, 3, 1, 4, 2).reshape(2 * len(cells), -1, 3)
    planes[:, :, :used] += f32(outputs[:height, :width, :used]) * f32(step * strength / 32 / 2**20)
    return to_pixels(planes, z)


def with_alpha(pixels, layout, payload, z):
    kind = pixels.dtype if layout == 1 else np.dtype(np.uint8)
    changes = np.frombuffer(zlib.decompress(payload, -15), kind.newbyteorder(">")).reshape(pixels.shape[:2])
    values = changes.cumsum(axis=0, dtype=kind)
    if layout == 1:
        return np.dstack([pixels, values])
    pixels[:, :, -1] = np.choose(values, [0, clip(pixels[:, :, -1], 1, 255 * z - 1), 255 * z])
    return pixels
