"""Between a segment's pixels and its levels, for a small bank that runs again on its own lowpass."""

import numpy as np

from codec.lot.basis import Basis, Neighbours
from codec.lot.still.coding import Quantisation
from codec.lot.still.header import Header
from codec.lot.still.tunings import colour_space
from codec.quantize.scalar import Quantiser, dequantize, quantize_and_tally
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, read_only, round_up
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.colour import lines_of, paint_planes, split_pixels
from codec.transform.planes import analyze_plane, synthesize_plane
from codec.transform.spans import Span


def analyze(pixels: Array, header: Header, basis: Basis, rows: range, quantiser: Quantiser) -> Blocks:
    size, down = header.block, Span.of(rows.start, rows.stop, basis.reach, header.rows)
    top, height, width = (down.start - down.before) * size, down.total * size, header.columns * size
    planes = empty_samples(header.channels * height, width, np.float32, 1)
    colour = colour_space(header)
    split_pixels(lines_of(read_only(pixels[top : top + height])), round_up(width, LANES), colour, planes)
    levels = Blocks.empty(header.channels, len(rows), header.columns, np.int16, size * size)
    coefficients = Blocks.empty(1, len(rows), header.columns, np.float32, size * size)
    coefficients.data[..., header.columns :] = 0
    for plane in range(header.channels):
        lowpass = planes[plane * height : (plane + 1) * height, :width]
        for level in reversed(range(basis.levels)):
            subbands = analyze_plane(lowpass, basis.side, basis.lattice(inverse=False))
            _corner(coefficients, basis, level)[:] = _by_block(subbands, basis, level)[down.before :][: down.own]
            lowpass = subbands[0]
        _quantize(coefficients.data[0], header.columns, quantiser, plane, levels.data)
    return levels


def synthesize(neighbours: Neighbours, header: Header, basis: Basis, quantisation: Quantisation, pixels: Array) -> None:
    size, (above, own, below) = header.block, neighbours
    parts = [own.data[:, :0] if above is None else above.data[:, above.data.shape[1] - basis.reach :], own.data]
    levels = np.concatenate([*parts, own.data[:, :0] if below is None else below.data[:, : basis.reach]], axis=1)
    rows, top = levels.shape[1], parts[0].shape[1] * size
    planes = empty_samples(header.channels * len(pixels), header.width, np.float32, 1)
    planes[:, header.width :] = 0
    coefficients = Blocks.empty(1, rows, header.columns, np.float32, size * size)
    for plane, (steps, offsets) in enumerate(zip(*quantisation, strict=True)):
        _dequantize(levels[plane], header.columns, steps, offsets, coefficients.data[0])
        lowpass = coefficients.values[0, :, 0]
        for level in range(basis.levels):
            subbands = np.empty((basis.side**2, *lowpass.shape), np.float32)
            _by_block(subbands, basis, level)[:] = _corner(coefficients, basis, level)
            subbands[0] = lowpass
            lowpass = synthesize_plane(subbands, basis.side, basis.lattice(inverse=True))
        planes[plane * len(pixels) :][: len(pixels), : header.width] = lowpass[top:][: len(pixels), : header.width]
    paint_planes(planes, header.width, colour_space(header), lines_of(pixels))


def _corner(blocks: Blocks, basis: Basis, level: int) -> Array:
    """A view of where a level (0 is the coarsest) lies in each block: [row, v, y, u, x, column]."""
    side, n, rows = basis.side, basis.side**level, blocks.data.shape[1]
    square = blocks.data.reshape(rows, basis.size, basis.size, -1)[:, : side * n, : side * n, : blocks.columns]
    return square.reshape(rows, side, n, side, n, -1)


def _by_block(subbands: Array, basis: Basis, level: int) -> Array:
    """A view of that level's subbands with the same indices."""
    side, n = basis.side, basis.side**level
    return subbands.reshape(side, side, -1, n, subbands.shape[2] // n, n).transpose(2, 0, 3, 1, 5, 4)


@kernel
def _quantize(coefficients: Array, columns: int, quantiser: Quantiser, plane: int, levels: Array) -> None:
    for row in range(len(coefficients)):
        quantize_and_tally(coefficients[row], 0, columns, quantiser, plane, row, levels, 0)


@kernel
def _dequantize(levels: Array, columns: int, steps: Array, offsets: Array, coefficients: Array) -> None:
    for row in range(len(levels)):
        dequantize(levels[row], 0, columns, steps, (offsets[0], offsets[1]), coefficients[row])
