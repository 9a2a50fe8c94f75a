"""The transform of a `.lot` segment, both ways, in tiles that stay in the cache.

A tile takes in as many neighbouring blocks as the bank reaches. The boundary rule spoils only those,
so the rest come out exactly as if the whole picture had been transformed at once.
"""

from collections.abc import Iterator

import numpy as np

from codec.banks.genlot import GenLOT
from codec.lot.header import Header
from codec.lot.steps import Quantisation
from codec.quantize.kept import Piece
from codec.quantize.scalar import dequantize
from codec.runtime.memory import Array
from codec.transform.blocks import SIZE, Blocks
from codec.transform.colour import opponent, to_pixels, to_planes
from codec.transform.dct import block_dct, empty_planes, inverse_block_dct

Segment = list[Blocks]
"""The levels of each plane."""

Neighbours = tuple[Segment | None, Segment, Segment | None]

_TILE_COLUMNS = 112


def analyze(pixels: Array, header: Header, bank: GenLOT, rows: range) -> Iterator[Piece]:
    colour = opponent(header.channels, header.depth)
    outer_rows = _widened(rows, bank.reach, header.rows)
    inner_rows = slice(rows.start - outer_rows.start, rows.stop - outer_rows.start)
    for columns, outer in _tiles(header.columns, bank.reach):
        planes = to_planes(pixels, colour, _in_samples(outer_rows), _in_samples(outer))
        for n, plane in enumerate(planes):
            coefficients = bank.lap(block_dct(plane, len(outer)))
            yield Piece(n, columns.start, coefficients.patch(inner_rows, columns.start - outer.start, len(columns)))


def synthesize(
    neighbours: Neighbours,
    header: Header,
    bank: GenLOT,
    quantisation: Quantisation,
    pixels: Array,
) -> None:
    """Fill `pixels`, the rows that the middle one of three segments covers."""
    colour = opponent(header.channels, header.depth)
    above, own, below = neighbours
    sources = [(own, slice(None))]
    if above and bank.reach:
        sources.insert(0, (above, slice(-bank.reach, None)))
    if below and bank.reach:
        sources.append((below, slice(bank.reach)))
    height = sum(len(segment[0].data[rows]) for segment, rows in sources)
    top = bank.reach if above else 0

    for columns, outer in _tiles(header.columns, bank.reach):
        planes = empty_planes(header.channels, own[0].rows * SIZE, len(outer) * SIZE, np.float32)
        coefficients = Blocks.empty(height, len(outer), np.float32)
        for n, plane in enumerate(planes):
            row = 0
            for segment, rows in sources:
                levels = segment[n].patch(rows, outer.start, len(outer))
                dequantize(levels, quantisation.steps[n], quantisation.offsets[n], coefficients.patch(slice(row, None)))
                row += len(levels.data)
            bank.unlap(coefficients)
            inverse_block_dct(Blocks(coefficients.data[top : top + own[0].rows], len(outer)), plane)
        across = range(columns.start * SIZE, min(columns.stop * SIZE, header.width))
        to_pixels(planes, (columns.start - outer.start) * SIZE, colour, pixels, across)


def _tiles(columns: int, reach: int) -> Iterator[tuple[range, range]]:
    """Each tile's own columns, and those with its neighbours: a whole number of vectors if it can be."""
    left = 0
    while left < columns:
        first = max(left - reach, 0)
        right = columns if first + _TILE_COLUMNS >= columns else first + _TILE_COLUMNS - reach
        yield range(left, right), _widened(range(left, right), reach, columns)
        left = right


def _widened(blocks: range, reach: int, limit: int) -> range:
    return range(max(blocks.start - reach, 0), min(blocks.stop + reach, limit))


def _in_samples(blocks: range) -> range:
    return range(blocks.start * SIZE, blocks.stop * SIZE)
