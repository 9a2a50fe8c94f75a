"""Between a segment's pixels and its levels: colour, block DCT, lattice and quantiser.

A row of blocks passes through all four while it is in the cache, and a wide picture is cut into tiles to
keep it there. A tile takes in as many neighbouring blocks as the bank reaches. The boundary rule spoils only
those, so the rest come out exactly as if the whole picture had been transformed at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.banks.genlot import GenLOT
from codec.lot.header import Header
from codec.lot.steps import Quantisation
from codec.quantize.scalar import ROWS_PER_TALLY, DeadZone, dequantize, empty_tally, quantize, tally_errors
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, read_only
from codec.transform.blocks import SIZE, Blocks, empty_samples
from codec.transform.colour import ColourSpace, lines_of, opponent, to_pixels, to_planes
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct, inverse_block_dct
from codec.transform.lattice import Lattice, advance

Neighbours = tuple[Blocks | None, Blocks, Blocks | None]
"""The levels of a segment, between those above and below it."""

_TILE_COLUMNS = 112


class Span(NamedTuple):
    """A tile along one axis, in blocks."""

    start: int
    count: int
    before: int
    """The neighbours taken in before `start`."""
    total: int
    """The count with the neighbours on both sides."""


def analyze(
    pixels: Array, header: Header, bank: GenLOT, rows: range, steps: Array, dead_zone: DeadZone
) -> tuple[Blocks, Array]:
    """A segment's levels, and the tally of their errors."""
    lattice, colour = bank.lattice(np.float32), opponent(header.channels, header.depth)
    down = _span(rows.start, rows.stop, lattice.lag, header.rows)
    top = (down.start - down.before) * SIZE
    lines = lines_of(read_only(pixels[top : top + down.total * SIZE]))
    levels, tally = Blocks.empty(header.channels, len(rows), header.columns, np.int16), empty_tally(header.channels)
    planes, rings = _buffers(header, lattice)
    for across in _tiles(header.columns, lattice.lag):
        _analyze(lines, down, across, colour, planes, lattice, rings, steps, dead_zone, levels.data, tally)
    return levels, tally


def synthesize(neighbours: Neighbours, header: Header, bank: GenLOT, quantisation: Quantisation, pixels: Array) -> None:
    """Fill `pixels`, the rows that a segment covers."""
    lattice, colour = bank.lattice(np.float32, inverse=True), opponent(header.channels, header.depth)
    above, own, below = neighbours
    before, count = lattice.lag if above else 0, own.data.shape[1]
    after = min(lattice.lag, below.data.shape[1]) if below else 0
    down = Span(0, count, before, before + count + after)
    levels = (above or own).data, own.data, (below or own).data
    planes, rings = _buffers(header, lattice)
    for across in _tiles(header.columns, lattice.lag):
        _synthesize(*levels, down, across, *quantisation, lattice, rings, planes, colour, lines_of(pixels))


@kernel
def _analyze(
    lines: Array,
    down: Span,
    across: Span,
    colour: ColourSpace,
    planes: Array,
    lattice: Lattice,
    rings: Array,
    steps: Array,
    dead_zone: DeadZone,
    levels: Array,
    tally: Array,
) -> None:
    lag, left = lattice.lag, (across.start - across.before) * SIZE
    width = (across.total + LANES - 1) // LANES * LANES * SIZE
    for front in range(down.before + down.count + lag):
        if front < down.total:
            to_planes(lines, front * SIZE, left, width, colour, planes)
        row = front - lag - down.before
        for plane in range(len(rings)):
            ring = rings[plane]
            if front < down.total:
                block_dct(planes[plane * SIZE :], across.total, ring[front % (lag + 1)], EIGHT_BY_EIGHT)
            advance(ring, front, down.total, across.total, lattice)
            if row >= 0:
                lapped, out = ring[(front - lag) % (lag + 1)], levels[plane, row]
                quantize(lapped, across.before, across.count, steps[plane], dead_zone, out, across.start)
                if row % ROWS_PER_TALLY == 0:
                    tally_errors(lapped, across.before, across.count, steps[plane], out, across.start, tally[plane])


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
    planes: Array,
    colour: ColourSpace,
    lines: Array,
) -> None:
    lag, left = lattice.lag, across.start * SIZE
    width = min(across.count * SIZE, lines.shape[1] // len(rings) - left)
    for front in range(down.before + down.count + lag):
        source = front - down.before
        levels = above if source < 0 else own if source < down.count else below
        row = source - lag
        for plane in range(len(rings)):
            ring = rings[plane]
            if front < down.total:
                quantised = levels[plane, source if source < down.count else source - down.count]
                centroids, first = (offsets[plane, 0], offsets[plane, 1]), across.start - across.before
                dequantize(quantised, first, across.total, steps[plane], centroids, ring[front % (lag + 1)])
            advance(ring, front, down.total, across.total, lattice)
            if row >= 0:
                unlapped = ring[(front - lag) % (lag + 1)]
                inverse_block_dct(unlapped, across.total, planes[plane * SIZE :], 0, EIGHT_BY_EIGHT)
        if row >= 0:
            to_pixels(planes, across.before * SIZE, width, colour, lines[row * SIZE :], left)


def _buffers(header: Header, lattice: Lattice) -> tuple[Array, Array]:
    columns = min(header.columns, _TILE_COLUMNS)
    planes = empty_samples(header.channels * SIZE, columns * SIZE, np.float32)
    return planes, Blocks.empty(header.channels, lattice.ring_rows, columns, np.float32).data


def _tiles(columns: int, reach: int) -> Iterator[Span]:
    """With its neighbours, each tile but the last is a whole number of vectors wide."""
    start = 0
    while start < columns:
        end = max(start - reach, 0) + _TILE_COLUMNS
        stop = columns if end >= columns else end - reach
        yield _span(start, stop, reach, columns)
        start = stop


def _span(start: int, stop: int, reach: int, limit: int) -> Span:
    before = min(reach, start)
    return Span(start, stop - start, before, min(stop + reach, limit) - start + before)
