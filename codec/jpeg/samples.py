"""Between a strip's pixels and its coefficients: colour, chroma resampling and the block DCT."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.jpeg.frame import Frame
from codec.jpeg.strip import Strip
from codec.quantize.kept import Piece
from codec.quantize.scalar import NO_OFFSETS, dequantize
from codec.runtime.memory import Array
from codec.transform.blocks import SIZE, Blocks
from codec.transform.colour import ColourSpace, to_pixels, to_planes, unchanged, ycbcr
from codec.transform.dct import block_dct, empty_planes, inverse_block_dct
from codec.transform.resample import double, halve


class Samples(NamedTuple):
    """A decoded strip, before its chroma is enlarged."""

    rows: range
    planes: Array
    """uint8, at full size. The planes of subsampled components are still blank."""
    subsampled: dict[int, Array]
    """Those components, with a spare row above and below for their neighbours' samples."""


Neighbours = tuple[Samples | None, Samples, Samples | None]


def colour_space(frame: Frame, is_ycbcr: bool = True) -> ColourSpace:
    return ycbcr() if is_ycbcr and len(frame.components) == 3 else unchanged(len(frame.components))


def analyze(pixels: Array, frame: Frame, rows: range) -> Iterator[Piece]:
    lines, width = frame.lines(rows), frame.mcu_columns * frame.across * SIZE
    planes = to_planes(pixels, colour_space(frame), range(lines.start, lines.stop), range(width))
    for n, (plane, component) in enumerate(zip(planes, frame.components, strict=True)):
        samples = plane if component.across == frame.across else halve(plane, width, frame.down)
        yield Piece(n, 0, block_dct(samples, frame.mcu_columns * component.across).patch())


def synthesize(strip: Strip, steps: list[Array]) -> Samples:
    frame = strip.frame
    height, width = len(strip.rows) * frame.down * SIZE, frame.mcu_columns * frame.across * SIZE
    samples = Samples(strip.rows, empty_planes(len(steps), height, width, np.uint8), {})
    for n, (levels, component) in enumerate(zip(strip.components, frame.components, strict=True)):
        plane = samples.planes[n]
        if (component.across, component.down) != (frame.across, frame.down):
            samples.subsampled[n] = empty_planes(1, levels.rows * SIZE + 2, levels.columns * SIZE, np.uint8)[0]
            plane = samples.subsampled[n][1:]
        coefficients = Blocks.empty(levels.rows, levels.columns, np.float32)
        dequantize(levels.patch(), steps[n], NO_OFFSETS, coefficients.patch())
        inverse_block_dct(coefficients, plane)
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
    to_pixels(own.planes, 0, colour, pixels, range(frame.width))
