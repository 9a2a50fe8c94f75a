"""Between interleaved pixels and float planes, through a colour matrix."""

import functools
from typing import NamedTuple

import numpy as np

from codec.runtime.access import displaced, load_phases, load_rows, multiply, stack_array, store_phases, store_rows
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import centred, saturate, split, stack
from codec.runtime.memory import LANES, Array
from codec.transform.dct import LEVEL_SHIFT


class ColourSpace(NamedTuple):
    """planes = forward @ (pixel - centre), and back by `inverse`. Planes have the scale of 8 bits."""

    forward: Array
    inverse: Array
    centre: float
    channels: tuple[int, ...]
    """0, 1, ..: a tuple, so that their number is fixed when a kernel compiles."""


_ORTHONORMAL = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])

MATRICES = {
    # The 3-point DCT of R, G and B. It is orthonormal, so error in the planes is error in the picture.
    "opponent": (_ORTHONORMAL, _ORTHONORMAL.T),
    # Luma, blue less green, and red less green: near grey, the axes along which the eye's errors are independent.
    "perceptual": (
        np.array([[9, 21, 2], [0, -24, 24], [24, -24, 0]]) / 32,
        np.array([[24, -2, 23], [24, -2, -9], [24, 30, -9]]) / 24,
    ),
}
"""The colour spaces of `.lot`: from RGB to three planes, and back. Grey has no chroma in any of them."""


@functools.lru_cache(maxsize=64)
def named_space(name: str, channels: int, black: int, white: int) -> ColourSpace:
    """For samples from `black` to `white`. Grey, alpha and a fourth ink are only scaled."""
    forward, inverse, scale = np.eye(channels), np.eye(channels), (white - black) / 255
    if channels >= 3:
        forward[:3, :3], inverse[:3, :3] = MATRICES[name]
    return _colour_space(forward / scale, inverse * scale, black + LEVEL_SHIFT * scale)


def opponent(channels: int, depth: int) -> ColourSpace:
    return named_space("opponent", channels, 0, 2**depth - 1)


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
    whole = width // LANES * LANES if _is_jfif(space) else 0
    for y in range(min(height, len(lines))):
        _jfif_line(planes, (y, skip), tops, whole, space, lines[y], left)
        for x in range(whole, width, LANES):
            samples = centred(load_rows(planes, (y, skip + x), tops), LEVEL_SHIFT)
            pixels = saturate(multiply(space.inverse, samples), space.centre, lines.dtype)
            if x + LANES <= width:
                store_phases(lines, (y, (left + x) * channels), pixels)
            else:
                store_phases(edge, (0,), pixels)
                for n in range((width - x) * channels):
                    lines[y, (left + x) * channels + n] = edge[n]


@inlined
def _is_jfif(space: ColourSpace) -> bool:
    inverse = space.inverse
    has_ones = len(space.channels) == 3 and inverse[0, 0] == inverse[1, 0] == inverse[2, 0] == 1
    return bool(has_ones and inverse[0, 1] == inverse[2, 2] == 0)


@inlined
def _jfif_line(
    planes: Array, start: tuple[int, int], tops: tuple[int, ...], width: int, space: ColourSpace, line: Array, left: int
) -> None:
    """The same sums as `multiply`, without the five products by 0 and 1."""
    if not width:
        return
    inverse, (y, skip), rows = space.inverse, start, (0, tops[len(tops) // 2], tops[-1])
    red, blue, green_cb, green_cr = inverse[0, 2], inverse[2, 1], inverse[1, 1], inverse[1, 2]
    for x in range(0, width, LANES):
        luma, cb, cr = split(centred(load_rows(planes, (y, skip + x), rows), LEVEL_SHIFT))
        pixels = stack((luma + cr * red, luma + cb * green_cb + cr * green_cr, luma + cb * blue))
        store_phases(line, ((left + x) * 3,), saturate(pixels, space.centre, line.dtype))


@kernel
def split_pixels(lines: Array, width: int, space: ColourSpace, planes: Array) -> None:
    """`to_planes` from the top left, for Python."""
    to_planes(lines, 0, 0, width, space, planes)


@kernel
def paint_planes(planes: Array, width: int, space: ColourSpace, lines: Array) -> None:
    """`to_pixels` from the top left, for Python."""
    to_pixels(planes, 0, width, space, lines, 0)
