"""Between a segment's pixels and its levels, for a bank of one level: colour, block DCT, lattice and quantiser.

A row of blocks passes through all four while it is in the cache.
"""

import numpy as np

from codec.lot.basis import Basis, Neighbours
from codec.lot.still.header import Header
from codec.lot.still.steps import Quantisation
from codec.quantize.scalar import Quantiser, dequantize, quantize_and_tally
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, read_only
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, opponent, to_pixels, to_planes
from codec.transform.dct import Shape, block_dct, block_shape, inverse_block_dct
from codec.transform.lattice import Lattice, advance
from codec.transform.spans import Span, spans_across, tile_columns


def analyze(pixels: Array, header: Header, basis: Basis, rows: range, quantiser: Quantiser) -> Blocks:
    size, lattice, colour = header.block, basis.lattice(inverse=False), opponent(header.channels, header.depth)
    down = Span.of(rows.start, rows.stop, lattice.lag, header.rows)
    top = (down.start - down.before) * size
    lines = lines_of(read_only(pixels[top : top + down.total * size]))
    levels = Blocks.empty(header.channels, len(rows), header.columns, np.int16, size * size)
    spans, planes, rings = _tiles(header, lattice)
    for across in spans:
        _analyze(lines, down, across, colour, planes, block_shape(size), lattice, rings, quantiser, levels.data)
    return levels


def synthesize(neighbours: Neighbours, header: Header, basis: Basis, quantisation: Quantisation, pixels: Array) -> None:
    """Fill `pixels`, the rows that a segment covers."""
    lattice, colour = basis.lattice(inverse=True), opponent(header.channels, header.depth)
    above, own, below = neighbours
    before, count = lattice.lag if above else 0, own.data.shape[1]
    after = min(lattice.lag, below.data.shape[1]) if below else 0
    down, shape = Span(0, count, before, before + count + after), block_shape(header.block)
    levels = (above or own).data, own.data, (below or own).data
    spans, planes, rings = _tiles(header, lattice)
    for across in spans:
        _synthesize(*levels, down, across, *quantisation, lattice, rings, shape, planes, colour, lines_of(pixels))


def _tiles(header: Header, lattice: Lattice) -> tuple[list[Span], Array, Array]:
    """The tiles, and room for one row of a tile: as samples, and in the lattice."""
    size, width = header.block, tile_columns(4 * header.block**2, lattice.reach)
    columns = min(header.columns, width)
    planes = empty_samples(header.channels * size, columns * size, np.float32, size)
    rings = Blocks.empty(header.channels, lattice.ring_rows, columns, np.float32, size * size).data
    return list(spans_across(header.columns, width, lattice.reach)), planes, rings


@kernel
def _analyze(
    lines: Array,
    down: Span,
    across: Span,
    colour: ColourSpace,
    planes: Array,
    shape: Shape,
    lattice: Lattice,
    rings: Array,
    quantiser: Quantiser,
    levels: Array,
) -> None:
    size = len(shape[0])
    lag, left = lattice.lag, (across.start - across.before) * size
    width = (across.total + LANES - 1) // LANES * LANES * size
    for front in range(down.before + down.own + lag):
        if front < down.total:
            to_planes(lines, front * size, left, width, colour, planes)
        row = front - lag - down.before
        for plane in range(len(rings)):
            ring = rings[plane]
            if front < down.total:
                block_dct(planes[plane * size :], across.total, ring[front % (lag + 1)], shape)
            advance(ring, front, down.total, across.total, lattice)
            if row >= 0:
                lapped = ring[(front - lag) % (lag + 1)]
                quantize_and_tally(lapped, across.before, across.own, quantiser, plane, row, levels, across.start)


@kernel
def _synthesize(
    above: Array,
    own: Array,
    below: Array,
    down: Span,
    across: Span,
    steps: Array,
    offsets: Array,
    lattice: Lattice,
    rings: Array,
    shape: Shape,
    planes: Array,
    colour: ColourSpace,
    lines: Array,
) -> None:
    size = len(shape[0])
    lag, left = lattice.lag, across.start * size
    width = min(across.own * size, lines.shape[1] // len(rings) - left)
    for front in range(down.before + down.own + lag):
        source = front - down.before
        levels = above if source < 0 else own if source < down.own else below
        row = source - lag
        for plane in range(len(rings)):
            ring = rings[plane]
            if front < down.total:
                quantised = levels[plane, source if source < down.own else source - down.own]
                centroids, first = (offsets[plane, 0], offsets[plane, 1]), across.start - across.before
                dequantize(quantised, first, across.total, steps[plane], centroids, ring[front % (lag + 1)])
            advance(ring, front, down.total, across.total, lattice)
            if row >= 0:
                unlapped = ring[(front - lag) % (lag + 1)]
                inverse_block_dct(unlapped, across.total, planes[plane * size :], 0, shape)
        if row >= 0:
            to_pixels(planes, across.before * size, width, colour, lines[row * size :], left)
