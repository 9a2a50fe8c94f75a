"""Between a strip's pixels and its levels: colour, chroma resampling, block DCT and quantiser."""

from typing import NamedTuple

import numpy as np

from codec.jpeg.frame import Frame
from codec.jpeg.strip import empty_levels
from codec.quantize.scalar import NO_OFFSETS, DeadZone, dequantize, empty_tally, quantize
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, read_only
from codec.transform.blocks import SIZE, Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, to_pixels, to_planes, unchanged, ycbcr
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct, inverse_block_dct
from codec.transform.resample import double, halve

_TILE_COLUMNS = 128


class Samples(NamedTuple):
    """A decoded strip, before its chroma is enlarged."""

    rows: range
    planes: Array
    """uint8, at full size. The planes of subsampled components are still blank."""
    subsampled: dict[int, Array]
    """Those components, with a spare line above and below for their neighbours' samples."""


Neighbours = tuple[Samples | None, Samples, Samples | None]


def colour_space(frame: Frame, is_ycbcr: bool = True) -> ColourSpace:
    return ycbcr() if is_ycbcr and len(frame.components) == 3 else unchanged(len(frame.components))


def analyze(pixels: Array, frame: Frame, rows: range, steps: Array, dead_zone: DeadZone) -> tuple[Blocks, Array]:
    """A strip's levels. The tally is empty: JPEG has no place for centroids."""
    levels, count = empty_levels(frame, rows), len(frame.components)
    columns = min(levels.columns, _TILE_COLUMNS)
    planes = empty_samples(count * frame.down * SIZE, columns * SIZE, np.float32)
    coefficients = Blocks.empty(1, 1, columns, np.float32).data[0, 0]
    lines = lines_of(read_only(pixels[frame.lines(rows)]))
    _analyze(lines, colour_space(frame), planes, frame.across, frame.down, coefficients, steps, dead_zone, *levels)
    return levels, empty_tally(count)


def synthesize(levels: Blocks, frame: Frame, rows: range, steps: list[Array]) -> Samples:
    height, width = len(rows) * frame.down * SIZE, levels.columns * SIZE
    samples = Samples(rows, empty_samples(len(steps) * height, width, np.uint8).reshape(len(steps), height, -1), {})
    coefficients = Blocks.empty(1, 1, min(levels.columns, _TILE_COLUMNS), np.float32).data[0, 0]
    for n, (_, across, down, _) in enumerate(frame.components):
        plane, count, columns = samples.planes[n], len(rows) * down, frame.mcu_columns * across
        if (across, down) != (frame.across, frame.down):
            samples.subsampled[n] = empty_samples(count * SIZE + 2, columns * SIZE, np.uint8)
            plane = samples.subsampled[n][1:]
        _synthesize(levels.data[n, :count], columns, steps[n], coefficients, plane)
    return samples


def paint(neighbours: Neighbours, frame: Frame, colour: ColourSpace, pixels: Array) -> None:
    """Fill `pixels`, the rows that the middle one of three strips covers."""
    above, own, below = neighbours
    for n, plane in own.subsampled.items():
        _, across, down, _ = component = frame.components[n]
        height, width = frame.samples(component)
        wider, taller = frame.across / across, frame.down / down
        if taller in (1, 2) and (wider == 1 or (wider == 2 and width > 2)):  # where libjpeg smooths
            last = min(height - own.rows.start * down * SIZE, len(plane) - 2)
            plane[0] = above.subsampled[n][-2] if above else plane[1]
            plane[last + 1] = below.subsampled[n][1] if below else plane[last]
            double(plane, width, int(wider), int(taller), own.planes[n])
        else:
            rows, columns = np.arange(len(pixels)), np.arange(frame.width)
            repeated = plane.take(1 + rows * down // frame.down, 0).take(columns * across // frame.across, 1)
            own.planes[n, : len(pixels), : frame.width] = repeated
    _paint(own.planes.reshape(-1, own.planes.shape[2]), frame.width, colour, lines_of(pixels))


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
        for left in range(0, columns, _TILE_COLUMNS):
            count = min(columns - left, _TILE_COLUMNS)
            width = (count + LANES - 1) // LANES * LANES * SIZE
            to_planes(lines, mcu_row * height, left * SIZE, width, colour, planes)
            for plane in range(len(levels)):
                samples, rows, shrink = planes[plane * height : (plane + 1) * height], down, 1
                if plane and across == 2:
                    halve(samples, width, down)
                    rows, shrink = 1, 2
                for row in range(rows):
                    block_dct(samples[row * SIZE :], count // shrink, coefficients, EIGHT_BY_EIGHT)
                    out = levels[plane, mcu_row * rows + row]
                    quantize(coefficients, 0, count // shrink, steps[plane], dead_zone, out, left // shrink)


@kernel
def _synthesize(levels: Array, columns: int, steps: Array, coefficients: Array, samples: Array) -> None:
    for row in range(len(levels)):
        for left in range(0, columns, _TILE_COLUMNS):
            count = min(columns - left, _TILE_COLUMNS)
            dequantize(levels[row], left, count, steps, NO_OFFSETS, coefficients)
            inverse_block_dct(coefficients, count, samples[row * SIZE :], left * SIZE, EIGHT_BY_EIGHT)


@kernel
def _paint(planes: Array, width: int, colour: ColourSpace, lines: Array) -> None:
    to_pixels(planes, 0, width, colour, lines, 0)
