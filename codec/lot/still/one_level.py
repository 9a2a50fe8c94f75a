"""Between a segment's pixels and its levels, for a bank of one level: colour, block DCT, lattice and quantiser.

A row of blocks passes through all four while it is in the cache.
"""

from typing import NamedTuple

import numpy as np

from codec.lot.basis import Basis, Neighbours
from codec.lot.still.coding import Quantisation
from codec.lot.still.header import Header
from codec.lot.still.tunings import colour_space
from codec.quantize.scalar import Quantiser, dequantize, quantize_and_tally
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import LANES, Array, read_only
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, to_pixels, to_planes
from codec.transform.dct import Shape, block_dct, block_shape, inverse_block_dct
from codec.transform.lattice import Lattice
from codec.transform.spans import Span, spans_across, sweep, tile_columns

Three = tuple[Array, Array, Array]
"""The levels of the segment above, of the segment itself, and of the one below."""


def analyze(pixels: Array, header: Header, basis: Basis, rows: range, quantiser: Quantiser) -> Blocks:
    size, lattice, colour = header.block, basis.lattice(inverse=False), colour_space(header)
    down = Span.of(rows.start, rows.stop, lattice.lag, header.rows)
    top = (down.start - down.before) * size
    lines = lines_of(read_only(pixels[top : top + down.total * size]))
    levels = Blocks.empty(header.channels, len(rows), header.columns, np.int16, size * size)
    spans, planes, rings = _tiles(header, lattice)
    for across in spans:
        _analyze(_Tile(lines, down, across, colour, planes, block_shape(size)), lattice, rings, quantiser, levels.data)
    return levels


def synthesize(neighbours: Neighbours, header: Header, basis: Basis, quantisation: Quantisation, pixels: Array) -> None:
    """Fill `pixels`, the rows that a segment covers."""
    lattice, colour = basis.lattice(inverse=True), colour_space(header)
    above, own, below = neighbours
    before, count = lattice.lag if above else 0, own.data.shape[1]
    after = min(lattice.lag, below.data.shape[1]) if below else 0
    down, shape = Span(0, count, before, before + count + after), block_shape(header.block)
    levels = (above or own).data, own.data, (below or own).data
    spans, planes, rings = _tiles(header, lattice)
    for across in spans:
        _synthesize(_Tile(lines_of(pixels), down, across, colour, planes, shape), lattice, rings, levels, *quantisation)


def _tiles(header: Header, lattice: Lattice) -> tuple[list[Span], Array, Array]:
    """The tiles, and room for one row of a tile: as samples, and in the lattice."""
    size, width = header.block, tile_columns(4 * header.block**2, lattice.reach)
    columns = min(header.columns, width)
    planes = empty_samples(header.channels * size, columns * size, np.float32, size)
    rings = Blocks.empty(header.channels, lattice.ring_rows, columns, np.float32, size * size).data
    return list(spans_across(header.columns, width, lattice.reach)), planes, rings


class _Tile(NamedTuple):
    """A tile's pixels, and room for one row of its blocks as planes of samples."""

    lines: Array
    down: Span
    across: Span
    colour: ColourSpace
    planes: Array
    shape: Shape


@kernel
def _analyze(tile: _Tile, lattice: Lattice, rings: Array, quantiser: Quantiser, levels: Array) -> None:
    sweep(rings, tile.down, tile.across.total, lattice, _read_pixels, _write_levels, (tile, quantiser, levels))


@inlined
def _read_pixels(data: tuple[_Tile, Quantiser, Array], plane: int, row: int, blocks: Array) -> None:
    lines, down, across, colour, planes, shape = data[0]
    size = len(shape[0])
    if plane == 0:
        left, width = (across.start - across.before) * size, (across.total + LANES - 1) // LANES * LANES * size
        to_planes(lines, (down.before + row) * size, left, width, colour, planes)
    block_dct(planes[plane * size :], across.total, blocks, shape)


@inlined
def _write_levels(data: tuple[_Tile, Quantiser, Array], plane: int, row: int, blocks: Array) -> None:
    tile, quantiser, levels = data
    quantize_and_tally(blocks, tile.across.before, tile.across.own, quantiser, plane, row, levels, tile.across.start)


@kernel
def _synthesize(tile: _Tile, lattice: Lattice, rings: Array, levels: Three, steps: Array, offsets: Array) -> None:
    sweep(rings, tile.down, tile.across.total, lattice, _read_levels, _write_pixels, (tile, levels, steps, offsets))


@inlined
def _read_levels(data: tuple[_Tile, Three, Array, Array], plane: int, row: int, blocks: Array) -> None:
    tile, (above, own, below), steps, offsets = data
    levels = above if row < 0 else own if row < tile.down.own else below
    quantised = levels[plane, row if row < tile.down.own else row - tile.down.own]
    centroids, first = (offsets[plane, 0], offsets[plane, 1]), tile.across.start - tile.across.before
    dequantize(quantised, first, tile.across.total, steps[plane], centroids, blocks)


@inlined
def _write_pixels(data: tuple[_Tile, Three, Array, Array], plane: int, row: int, blocks: Array) -> None:
    lines, _, across, colour, planes, shape = data[0]
    size, channels = len(shape[0]), len(data[2])
    inverse_block_dct(blocks, across.total, planes[plane * size :], 0, shape)
    if plane == channels - 1:
        left = across.start * size
        width = min(across.own * size, lines.shape[1] // channels - left)
        to_pixels(planes, across.before * size, width, colour, lines[row * size :], left)
