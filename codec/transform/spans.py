"""Cutting a plane of blocks into tiles that stay in the cache.

A tile takes in as many neighbouring blocks as the bank reaches. The boundary rule spoils only those, so the
rest come out exactly as if the whole plane had been transformed at once.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

from codec.runtime.memory import LANES, round_up

_TILE_BYTES = 28 << 10  # of one row of blocks


class Span(NamedTuple):
    """A tile along one axis, in blocks."""

    start: int
    own: int
    before: int
    """The neighbours taken in before `start`."""
    total: int
    """With the neighbours on both sides."""

    @classmethod
    def of(cls, start: int, stop: int, reach: int, limit: int) -> Self:
        before = min(reach, start)
        return cls(start, stop - start, before, min(stop + reach, limit) - start + before)


def tile_columns(block_bytes: int, reach: int) -> int:
    """The width of a tile with its neighbours: a whole number of vectors, most of them its own."""
    return round_up(max(_TILE_BYTES // block_bytes, 20 * reach, 3 * LANES), LANES)


def spans_across(columns: int, width: int, reach: int) -> Iterator[Span]:
    start = 0
    while start < columns:
        end = max(start - reach, 0) + width
        stop = columns if end >= columns else end - reach
        yield Span.of(start, stop, reach, columns)
        start = stop
