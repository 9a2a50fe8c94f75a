"""Between interleaved pixels and float planes, through a colour matrix."""

import functools
import math
from typing import NamedTuple

import numpy as np

from codec.runtime.access import displaced, load_phases, load_rows, multiply, stack_array, store_phases, store_rows
from codec.runtime.kernel import kernel, routine
from codec.runtime.lanes import centred, saturate
from codec.runtime.memory import LANES, Array
from codec.transform.dct import LEVEL_SHIFT


class ColourSpace(NamedTuple):
    """planes = forward @ (pixel - centre), and back by `inverse`. Planes have the scale of 8 bits."""

    forward: Array
    inverse: Array
    centre: float
    channels: tuple[int, ...]
    """0, 1, ..: a tuple, so that their number is fixed when a kernel compiles."""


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
def ycbcr(red: float = 0.299, blue: float = 0.114, spans: tuple[int, int] = (255, 255)) -> ColourSpace:
    """By default JFIF's (T.871 clause 7). `spans` are the ranges of luma and of chroma."""
    green, cb, cr = 1 - red - blue, 2 * (1 - blue), 2 * (1 - red)
    scales = np.array([spans[0], spans[1], spans[1]]) / 255
    forward = [[red, green, blue], [-red / cb, -green / cb, 0.5], [0.5, -green / cr, -blue / cr]]
    inverse = [[1, 0, cr], [1, -cb * blue / green, -cr * red / green], [1, cb, 0]]
    return _colour_space(np.array(forward) * scales[:, None], np.array(inverse) / scales, LEVEL_SHIFT)


@functools.cache
def unchanged(channels: int) -> ColourSpace:
    return _colour_space(np.eye(channels), np.eye(channels), LEVEL_SHIFT)


def _colour_space(forward: Array, inverse: Array, centre: float) -> ColourSpace:
    forward, inverse = (np.ascontiguousarray(matrix, np.float32) for matrix in (forward, inverse))
    return ColourSpace(forward, inverse, float(centre), tuple(range(len(forward))))


def lines_of(pixels: Array) -> Array:
    """(height, width, channels) pixels as the kernels take them: (height, width * channels)."""
    return pixels.reshape(len(pixels), -1)


@routine
def to_planes(lines: Array, top: int, left: int, width: int, space: ColourSpace, planes: Array) -> None:
    """Fill `planes`, which lie one under another, with the pixels from (top, left) on.

    Past the picture, its edge is repeated.
    """
    channels = len(space.channels)
    height, available = len(planes) // channels, lines.shape[1] // channels - left
    tops, edge = displaced(space.channels, 0, space.channels, height - 1), stack_array(lines.dtype, space.channels)
    for y in range(height):
        line = min(top + y, len(lines) - 1)
        for x in range(0, width, LANES):
            if x + LANES <= available:
                pixels = load_phases(lines, (line, (left + x) * channels), tops)
            else:
                if x < available + LANES:  # after that, `edge` already holds only the last pixel
                    for n in range(LANES * channels):
                        nearest = left + min(x + n // channels, available - 1)
                        edge[n] = lines[line, nearest * channels + n % channels]
                pixels = load_phases(edge, (0,), tops)
            store_rows(planes, (y, x), tops, multiply(space.forward, centred(pixels, space.centre)))


@routine
def to_pixels(planes: Array, skip: int, width: int, space: ColourSpace, lines: Array, left: int) -> None:
    """Fill `width` pixels of `lines` from `left` on, with the samples from `skip` on.

    `planes` lie one under another. They hold floats, or uint8 samples with the level shift.
    """
    channels = len(space.channels)
    height = len(planes) // channels
    tops, edge = displaced(space.channels, 0, space.channels, height - 1), stack_array(lines.dtype, space.channels)
    for y in range(min(height, len(lines))):
        for x in range(0, width, LANES):
            samples = centred(load_rows(planes, (y, skip + x), tops), LEVEL_SHIFT)
            pixels = saturate(multiply(space.inverse, samples), space.centre, lines.dtype)
            if x + LANES <= width:
                store_phases(lines, (y, (left + x) * channels), pixels)
            else:
                store_phases(edge, (0,), pixels)
                for n in range((width - x) * channels):
                    lines[y, (left + x) * channels + n] = edge[n]


@kernel
def split_pixels(lines: Array, width: int, space: ColourSpace, planes: Array) -> None:
    """`to_planes` from the top left, for Python."""
    to_planes(lines, 0, 0, width, space, planes)


@kernel
def paint_planes(planes: Array, width: int, space: ColourSpace, lines: Array) -> None:
    """`to_pixels` from the top left, for Python."""
    to_pixels(planes, 0, width, space, lines, 0)
