"""From a strip's levels to its pixels: dequantiser, inverse block DCT, chroma upsampling and colour."""

import numpy as np

from codec.jpeg.colours import colour_space, invert_inks
from codec.jpeg.frame import Frame
from codec.jpeg.strip import TILE_COLUMNS
from codec.quantize.scalar import NO_OFFSETS, dequantize
from codec.runtime.access import load_tuple
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import SIZE, Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, to_pixels
from codec.transform.dct import EIGHT_BY_EIGHT, inverse_block_dct
from codec.transform.resample import double, interpolate

Neighbours = tuple[Array | None, Array, Array | None]
"""The samples of a strip, between those above and below it."""

_FIELDS = (0,) * 4


class Synthesis:
    """Two steps, because the second needs a line of chroma from the strips on either side."""

    def __init__(self, frame: Frame, steps: Array, colours: str) -> None:
        self._steps, self._mcu = steps, (frame.across, frame.down)
        self._colours = colours
        self._sampling = np.array([(c.across, c.down, *frame.samples(c)) for c in frame.components])

    def samples(self, levels: Blocks) -> Array:
        """uint8 [component, y, x]. A subsampled component fills only the top left of its plane."""
        count, rows = levels.data.shape[:2]
        samples = empty_samples(count * rows * SIZE, levels.columns * SIZE, np.uint8).reshape(count, rows * SIZE, -1)
        coefficients = Blocks.empty(1, 1, min(levels.columns, TILE_COLUMNS), np.float32).data[0, 0]
        _samples(levels.data, self._mcu, self._sampling, self._steps, coefficients, samples)
        return samples

    def paint(self, neighbours: Neighbours, rows: range, pixels: Array) -> None:
        """Fill `pixels`, the part of the picture that a range of MCU rows covers."""
        above, own, below = neighbours
        strips = own if above is None else above, own, own if below is None else below
        line = empty_samples(len(own), own.shape[2], np.uint8)
        _paint(*strips, rows.start, self._mcu, self._sampling, line, colour_space(self._colours), lines_of(pixels))
        invert_inks(pixels, self._colours)


@kernel
def _samples(
    levels: Array, mcu: tuple[int, int], sampling: Array, steps: Array, coefficients: Array, samples: Array
) -> None:
    for plane in range(len(levels)):
        _, down, _, width = load_tuple(sampling, (plane, 0), _FIELDS)
        columns = (width + SIZE - 1) // SIZE
        for row in range(levels.shape[1] // mcu[1] * down):
            for left in range(0, columns, TILE_COLUMNS):
                count = min(columns - left, TILE_COLUMNS)
                dequantize(levels[plane, row], left, count, steps[plane], NO_OFFSETS, coefficients)
                inverse_block_dct(coefficients, count, samples[plane][row * SIZE :], left * SIZE, EIGHT_BY_EIGHT)


@kernel
def _paint(
    above: Array,
    own: Array,
    below: Array,
    mcu_row: int,
    mcu: tuple[int, int],
    sampling: Array,
    line: Array,
    colour: ColourSpace,
    lines: Array,
) -> None:
    """libjpeg smooths only what is halved, and rounds up and down in turn; we match it."""
    full_width = lines.shape[1] // len(own)
    for y in range(len(lines)):
        for plane in range(len(own)):
            across, down, height, width = load_tuple(sampling, (plane, 0), _FIELDS)
            wide, tall = mcu[0] == 2 * across and width > 2, mcu[1] == 2 * down
            nearest = y // 2 if tall else y if mcu[1] == down else y * down // mcu[1]
            near = far = own[plane, nearest]
            other = nearest + 2 * (y % 2) - 1
            if tall and 0 <= mcu_row * down * SIZE + other < height:
                if other < 0:
                    far = above[plane, above.shape[1] // 2 - 1]
                else:
                    far = own[plane, other] if other < own.shape[1] // 2 else below[plane, 0]
            if wide and (tall or mcu[1] == down):
                double(near, far, width, (8, 7) if tall else (4, 8), line[plane])
            elif mcu[0] == across:
                interpolate(near, far, width, 1 + y % 2, line[plane])
            else:
                for x in range(full_width):
                    line[plane, x] = near[np.uint32(x * across) // np.uint32(mcu[0])]
        to_pixels(line, 0, full_width, colour, lines[y:], 0)
