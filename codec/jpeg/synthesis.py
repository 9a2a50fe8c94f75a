"""From a strip's levels to its pixels: dequantiser, inverse block DCT, chroma upsampling and colour.

For a picture reduced by r, the lowest 8 / r by 8 / r bands of each block go through an inverse DCT of that size.
"""

import functools
from typing import NamedTuple

import numpy as np

from codec.jpeg.colours import colour_space, invert_inks
from codec.jpeg.frame import Component, Frame
from codec.jpeg.strip import TILE_COLUMNS
from codec.jpeg.window import Window
from codec.media.view import WHOLE
from codec.quantize.scalar import NO_OFFSETS, dequantize
from codec.runtime.access import copy_run, load_tuple
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array, ceil_div
from codec.transform.blocks import SIZE, Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, to_pixels
from codec.transform.dct import Shape, block_shape, inverse_block_dct
from codec.transform.resample import double, interpolate

Neighbours = tuple[Array | None, Array, Array | None]
"""The samples of a strip, between those above and below it."""


class _Sampling(NamedTuple):
    """How one component's samples lie among the window's pixels."""

    across: int
    down: int
    """Its samples along each side of an MCU."""
    height: int
    width: int
    """Its samples in the window."""
    is_doubled: int
    """Whether each line is doubled with a smoothing filter."""


_FIELDS = (0,) * len(_Sampling._fields)


class Synthesis:
    """Two steps, because the second needs a line of chroma from the strips on either side."""

    def __init__(self, frame: Frame, steps: Array, colours: str, window: Window | None = None) -> None:
        self._window = window = window or Window.of(frame, WHOLE)
        self._colours = colours
        self._sizes = [window.block_size(component) for component in frame.components]
        self._steps = steps if window.reduce == 1 else steps * np.array(list(map(_band_weights, self._sizes)))
        self._mcu = SIZE * frame.across // window.reduce, SIZE * frame.down // window.reduce
        self._sampling = list(map(self._sampling_of, frame.components, self._sizes))

    def _sampling_of(self, component: Component, size: int) -> _Sampling:
        """libjpeg smooths only what is halved, and is wider than two samples; we match it."""
        (height, width), (mcu_width, mcu_height) = self._window.shape, self._mcu
        across, down = component.across * size, component.down * size
        is_wide = ceil_div(self._window.frame.width, self._window.reduce) > 4
        is_doubled = is_wide and mcu_width == 2 * across and mcu_height in (down, 2 * down)
        samples = ceil_div(height * down, mcu_height), ceil_div(width * across, mcu_width)
        return _Sampling(across, down, *samples, is_doubled)

    def samples(self, levels: Blocks, top: int = 0) -> Array:
        """uint8 [component, y, x] of the strip's part of the window. Subsampled ones fill only the top left.

        `top` is the strip's first row of MCUs. It matters only to a window that leaves out some rows.
        """
        strip = range(top, top + levels.data.shape[1] // self._window.frame.down)
        window, count, rows = self._window, len(self._sizes), self._window.overlap(strip)
        height, width = len(rows) * self._mcu[1], len(window.columns) * self._mcu[0]
        samples = empty_samples(count * height, width, np.uint8).reshape(count, height, -1)
        coefficients = Blocks.empty(1, 1, min(levels.columns, TILE_COLUMNS), np.float32).data[0, 0]
        for n, (_, across, down, _) in enumerate(window.frame.components):
            blocks = levels.data[n, (rows.start - strip.start) * down : (rows.stop - strip.start) * down]
            columns = window.columns.start * across, ceil_div(self._sampling[n].width, self._sizes[n])
            _samples(blocks, columns, self._steps[n], block_shape(self._sizes[n]), coefficients, samples[n])
        return samples

    def paint(self, neighbours: Neighbours, strip: range, pixels: Array) -> None:
        """Fill `pixels`, which are the lines of the window that the strip covers."""
        (above, own, below), top = neighbours, self._window.overlap(strip).start - self._window.rows.start
        strips = own if above is None else above, own, own if below is None else below
        line = empty_samples(len(own), own.shape[2], np.uint8)
        _paint(strips, top, self._mcu, np.array(self._sampling), line, colour_space(self._colours), lines_of(pixels))
        invert_inks(pixels, self._colours)


@functools.cache
def _band_weights(size: int) -> Array:
    """What the mean over r samples leaves of each band: sin(r w) / (r sin w), and the smaller DCT's own scale."""
    ratio, bands = SIZE // size, np.arange(SIZE)
    weights = np.sinc(ratio * bands / (2 * SIZE)) / np.sinc(bands / (2 * SIZE))
    # Rounded, so that a machine's sine cannot change a pixel.
    return np.asarray(np.outer(weights, weights).ravel().round(4) / ratio, np.float32)


@kernel
def _samples(
    levels: Array, columns: tuple[int, int], steps: Array, shape: Shape, coefficients: Array, samples: Array
) -> None:
    """Of one component. `columns` are the first block of each row, and how many there are."""
    size, (first, total) = len(shape[0]), columns
    for row in range(len(levels)):
        for left in range(0, total, TILE_COLUMNS):
            count = min(total - left, TILE_COLUMNS)
            for v in range(size):
                bands, own_steps = levels[row][v * SIZE :], steps[v * SIZE : v * SIZE + size]
                dequantize(bands, first + left, count, own_steps, NO_OFFSETS, coefficients[v * size :])
            inverse_block_dct(coefficients, count, samples[row * size :], left * size, shape)


@kernel
def _paint(
    strips: tuple[Array, Array, Array],
    mcu_row: int,
    mcu: tuple[int, int],
    sampling: Array,
    line: Array,
    colour: ColourSpace,
    lines: Array,
) -> None:
    """Upsample each component into `line`, and convert that to pixels. Like libjpeg, we round up and down in turn."""
    (above, own, below), (mcu_width, mcu_height) = strips, mcu
    full_width = lines.shape[1] // len(own)
    for y in range(len(lines)):
        for plane in range(len(own)):
            across, down, height, width, is_doubled = load_tuple(sampling, (plane, 0), _FIELDS)
            is_tall = mcu_height == 2 * down
            nearest = y // 2 if is_tall else y if mcu_height == down else y * down // mcu_height
            near = far = own[plane, nearest]
            other = nearest + 2 * (y % 2) - 1
            if is_tall and 0 <= mcu_row * down + other < height:
                if other < 0:
                    far = above[plane, above.shape[1] // 2 - 1]
                else:
                    far = own[plane, other] if other < own.shape[1] // 2 else below[plane, 0]
            if is_doubled:
                double(near, far, width, (8, 7) if is_tall else (4, 8), line[plane])
            elif mcu_width == across and is_tall:
                interpolate(near, far, width, 1 + y % 2, line[plane])
            elif mcu_width == across:
                copy_run(near, (0,), line, (plane, 0), width)
            else:
                for x in range(full_width):
                    line[plane, x] = near[np.uint32(x * across) // np.uint32(mcu_width)]
        to_pixels(line, 0, full_width, colour, lines[y:], 0)
