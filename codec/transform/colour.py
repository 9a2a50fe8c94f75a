"""Between interleaved pixels and float planes, through a colour matrix."""

import functools
import math
from typing import NamedTuple

import numpy as np

from codec.runtime.access import load_phases, load_rows, multiply, store_phases, store_rows
from codec.runtime.kernel import kernel
from codec.runtime.lanes import convert, saturate
from codec.runtime.memory import LANES, Array, read_only, round_up
from codec.transform.blocks import SIZE
from codec.transform.dct import LEVEL_SHIFT, empty_planes


class ColourSpace(NamedTuple):
    """planes = forward @ (pixel - centre), and back by `inverse`. Planes have the scale of 8 bits."""

    forward: Array
    inverse: Array
    centre: float


@functools.cache
def opponent(channels: int, depth: int) -> ColourSpace:
    """The 3-point DCT of R, G, B: orthonormal, so error in the planes is error in the picture."""
    matrix = np.eye(channels)
    if channels >= 3:
        matrix[:3, :3] = [[1, 1, 1], [1, 0, -1], [1, -2, 1]]
        matrix[:3] /= [[math.sqrt(3)], [math.sqrt(2)], [math.sqrt(6)]]
    scale = (2**depth - 1) // 255
    return _colour_space(matrix / scale, matrix.T * scale, LEVEL_SHIFT * scale)


@functools.cache
def ycbcr() -> ColourSpace:
    """JFIF's (T.871 clause 7)."""
    red, green, blue = 0.299, 0.587, 0.114
    cb, cr = 2 * (1 - blue), 2 * (1 - red)
    forward = [[red, green, blue], [-red / cb, -green / cb, 0.5], [0.5, -green / cr, -blue / cr]]
    inverse = [[1, 0, cr], [1, -cb * blue / green, -cr * red / green], [1, cb, 0]]
    return _colour_space(np.array(forward), np.array(inverse), LEVEL_SHIFT)


@functools.cache
def unchanged(channels: int) -> ColourSpace:
    return _colour_space(np.eye(channels), np.eye(channels), LEVEL_SHIFT)


def _colour_space(forward: Array, inverse: Array, centre: float) -> ColourSpace:
    return ColourSpace(forward.astype(np.float32, order="C"), inverse.astype(np.float32, order="C"), float(centre))


def to_planes(pixels: Array, space: ColourSpace, rows: range, columns: range, size: int = SIZE) -> Array:
    """A window of (height, width, channels) pixels as planes. Past the picture, its edge is repeated."""
    channels = pixels.shape[2]
    planes = empty_planes(channels, len(rows), len(columns), np.float32, size)
    lines = read_only(pixels[min(rows.start, len(pixels) - 1) : rows.stop])
    _to_planes(
        lines.reshape(len(lines), -1),
        columns.start,
        round_up(len(columns), size * LANES),
        space.forward,
        space.centre,
        planes.reshape(-1, planes.shape[2]),
        tuple(range(0, channels * len(rows), len(rows))),
        np.empty(channels * LANES, pixels.dtype),
    )
    return planes


def to_pixels(planes: Array, left: int, space: ColourSpace, pixels: Array, columns: range) -> None:
    """Fill `columns` of all rows of `pixels` from the planes' samples that start at column `left`.

    Planes are floats, or level-shifted uint8 samples.
    """
    channels, height, pitch = planes.shape
    _to_pixels(
        planes.reshape(-1, pitch),
        tuple(range(0, channels * height, height)),
        left,
        LEVEL_SHIFT if planes.dtype == np.uint8 else None,
        space.inverse,
        space.centre,
        pixels.reshape(len(pixels), -1),
        columns.start,
        len(columns),
        np.empty(channels * LANES, pixels.dtype),
    )


@kernel
def _to_planes(
    lines: Array, left: int, width: int, matrix: Array, centre: float, planes: Array, tops: tuple[int, ...], edge: Array
) -> None:
    channels = len(tops)
    available = lines.shape[1] // channels - left
    for y in range(len(planes) // channels):
        line = min(y, len(lines) - 1)
        for x in range(0, width, LANES):
            if x + LANES <= available:
                pixels = load_phases(lines, (line, (left + x) * channels), tops)
            else:
                if x < available + LANES:  # after that, `edge` already holds only the last pixel
                    for n in range(LANES * channels):
                        nearest = left + min(x + n // channels, available - 1)
                        edge[n] = lines[line, nearest * channels + n % channels]
                pixels = load_phases(edge, (0,), tops)
            store_rows(planes, (y, x), tops, multiply(matrix, (0, 0), convert(pixels, np.float32) - centre))


@kernel
def _to_pixels(
    planes: Array,
    tops: tuple[int, ...],
    left: int,
    shift: int | None,
    matrix: Array,
    centre: float,
    lines: Array,
    start: int,
    width: int,
    edge: Array,
) -> None:
    channels = len(tops)
    for y in range(len(lines)):
        for x in range(0, width, LANES):
            samples = convert(load_rows(planes, (y, left + x), tops), np.float32)
            if shift is not None:
                samples = samples - shift
            pixels = saturate(multiply(matrix, (0, 0), samples), centre, lines.dtype)
            if x + LANES <= width:
                store_phases(lines, (y, (start + x) * channels), pixels)
            else:
                store_phases(edge, (0,), pixels)
                for n in range((width - x) * channels):
                    lines[y, (start + x) * channels + n] = edge[n]
