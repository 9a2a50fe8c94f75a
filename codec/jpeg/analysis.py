"""From a strip's pixels to its levels: colour, chroma subsampling, block DCT and quantiser."""

import numpy as np

from codec.jpeg.colours import WRITTEN_COLOURS, colour_space, invert_inks
from codec.jpeg.frame import Frame
from codec.jpeg.strip import TILE_COLUMNS, empty_levels
from codec.quantize.scalar import DeadZone, Quantiser, quantize
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, read_only
from codec.transform.blocks import SIZE, ZIGZAG, Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, to_planes
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct
from codec.transform.resample import halve


def analyze(pixels: Array, frame: Frame, rows: range, quantiser: Quantiser) -> Blocks:
    """A strip's levels. The tally stays empty: JPEG has no place for centroids."""
    steps, _, dead_zone, _ = quantiser
    levels, count = empty_levels(frame, rows), len(frame.components)
    columns = min(levels.columns, TILE_COLUMNS)
    planes = empty_samples(count * frame.down * SIZE, columns * SIZE, np.float32)
    coefficients = Blocks.empty(1, 1, columns, np.float32).data[0, 0]
    colours = WRITTEN_COLOURS[count]
    strip = invert_inks(pixels[frame.lines(rows)].copy(), colours) if count == 4 else pixels[frame.lines(rows)]
    lines, colour = lines_of(read_only(strip)), colour_space(colours)
    _analyze(lines, colour, planes, frame.across, frame.down, coefficients, steps, dead_zone, *levels)
    return levels


@kernel
def _analyze(
    lines: Array,
    colour: ColourSpace,
    planes: Array,
    across: int,
    down: int,
    coefficients: Array,
    steps: Array,
    dead_zone: DeadZone,
    levels: Array,
    columns: int,
) -> None:
    """A tile of one row of MCUs passes through all the stages while it is in the cache."""
    height = down * SIZE
    for mcu_row in range(levels.shape[1] // down):
        for left in range(0, columns, TILE_COLUMNS):
            count = min(columns - left, TILE_COLUMNS)
            width = (count + LANES - 1) // LANES * LANES * SIZE
            to_planes(lines, mcu_row * height, left * SIZE, width, colour, planes)
            for plane in range(len(levels)):
                samples, rows, shrink = planes[plane * height : (plane + 1) * height], down, 1
                if 0 < plane < 3 and across == 2:
                    halve(samples, width, down)
                    rows, shrink = 1, 2
                for row in range(rows):
                    block_dct(samples[row * SIZE :], count // shrink, coefficients, EIGHT_BY_EIGHT)
                    out = levels[plane, mcu_row * rows + row]
                    quantize(coefficients, 0, count // shrink, steps[plane], ZIGZAG, dead_zone, out, left // shrink)
