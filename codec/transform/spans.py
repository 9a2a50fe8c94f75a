"""Cutting a plane of blocks into tiles that stay in the cache, and running a lattice down a tile.

A tile takes in as many neighbouring blocks as the bank reaches. Treating the tile's edge as the plane's makes only
those neighbours wrong, so its own blocks come out exactly as if the whole plane had been transformed at once.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

from codec.runtime.kernel import inlined
from codec.runtime.memory import LANES, Array, round_up
from codec.transform.lattice import Lattice, advance

_TILE_BYTES = 28 << 10  # of one row of blocks

RowRoutine = Callable[[Any, int, int, Array], None]
"""A routine of (the caller's own data, a plane, a row of the tile, that row's blocks in the ring buffer)."""


class Span(NamedTuple):
    """A tile along one axis, in blocks."""

    start: int
    """The first of the tile's own blocks."""
    own: int
    """How many blocks are its own."""
    before: int
    """How many neighbours it takes in before `start`."""
    total: int
    """How many blocks it has, with the neighbours on both sides."""

    @classmethod
    def of(cls, start: int, stop: int, reach: int, limit: int) -> Self:
        """With `reach` neighbours on each side, as far as the plane's `limit` blocks go."""
        before = min(reach, start)
        return cls(start, stop - start, before, min(stop + reach, limit) - start + before)


def tile_columns(block_bytes: int, reach: int) -> int:
    """The width of a tile with its neighbours: a whole number of vectors, and mostly its own blocks."""
    return round_up(max(_TILE_BYTES // block_bytes, 20 * reach, 3 * LANES), LANES)


def spans_across(columns: int, width: int, reach: int) -> Iterator[Span]:
    """Tiles side by side, each at most `width` blocks wide with its neighbours."""
    start = 0
    while start < columns:
        end = max(start - reach, 0) + width
        stop = columns if end >= columns else end - reach
        yield Span.of(start, stop, reach, columns)
        start = stop


@inlined
def sweep(
    rings: Array, down: Span, columns: int, lattice: Lattice, fill: RowRoutine, drain: RowRoutine, data: Any
) -> None:
    """Run a lattice down a tile, one row of blocks at a time, with a ring buffer for each plane.

    `fill` puts each row into the ring, and `drain` takes each of the tile's own rows out once it is finished. Rows
    count from the tile's first own row, so the neighbours above it are negative.
    """
    lag = lattice.lag
    for front in range(down.before + down.own + lag):
        row = front - down.before
        for plane in range(len(rings)):
            ring = rings[plane]
            if front < down.total:
                fill(data, plane, row, ring[front % (lag + 1)])
            advance(ring, front, down.total, columns, lattice)
            if row >= lag:
                drain(data, plane, row - lag, ring[(front - lag) % (lag + 1)])
