"""The levels of a few rows of MCUs, and the order in which a scan visits their blocks (T.81 A.2)."""

import functools
from typing import NamedTuple, Self

import numpy as np

from codec.entropy.runs import mark_levels
from codec.jpeg.frame import Frame
from codec.runtime.kernel import inlined
from codec.runtime.memory import Array, ceil_div
from codec.transform.blocks import ZIGZAG, Blocks

TILE_COLUMNS = 128
"""How many blocks of a row the transform takes at a time, to stay in the cache."""

UNIT_FIELDS = (0,) * 6
"""For `load_tuple`: a tuple as long as a row of `Walk.units`."""

_STRIP_PIXELS = 1 << 18


def strip_height(frame: Frame) -> int:
    """In rows of MCUs, nearly equal for all strips. A strip is one thread's task."""
    most = min(max(_STRIP_PIXELS // (64 * frame.across * frame.down * frame.mcu_columns), 1), 64)
    return ceil_div(frame.mcu_rows, ceil_div(frame.mcu_rows, most))


def empty_levels(frame: Frame, rows: range) -> Blocks:
    """A plane for each component. One that is subsampled uses only the top left of its plane."""
    return Blocks.empty(len(frame.components), len(rows) * frame.down, frame.mcu_columns * frame.across, np.int16)


@inlined
def mark_row(blocks: Array, columns: int, masks: Array) -> None:
    """Give each block of a row a mask of the zigzag positions at which it has a level."""
    mark_levels(blocks, columns, ZIGZAG, masks)


class Walk(NamedTuple):
    """The order in which a scan visits the blocks of a strip."""

    units: Array
    """For each block of an MCU: its plane, its row and column in the first MCU, the rows and columns from one
    MCU to the next, and its component's place in the scan."""
    rows: int
    columns: int
    """The strip's size, in the scan's MCUs."""
    first: int
    """How many of the scan's MCUs come before the strip."""
    total: int
    """How many the whole scan has."""

    @classmethod
    def through(cls, frame: Frame, rows: range, scanned: tuple[int, ...]) -> Self:
        if len(scanned) > 1:
            units = _units(tuple((n, frame.components[n].across, frame.components[n].down) for n in scanned))
            columns = frame.mcu_columns
            return cls(units, len(rows), columns, rows.start * columns, frame.mcu_rows * columns)
        # Not interleaved: each block is an MCU, and the blocks that only pad the frame's MCUs are left out (A.2.2).
        component = frame.components[scanned[0]]
        (height, columns), above = frame.blocks(component), rows.start * component.down
        count = min(height - above, len(rows) * component.down)
        return cls(_units(((scanned[0], 1, 1),)), count, columns, above * columns, height * columns)


@functools.lru_cache(maxsize=32)
def _units(components: tuple[tuple[int, int, int], ...]) -> Array:
    return np.array(
        [
            (plane, y, x, down, across, place)
            for place, (plane, across, down) in enumerate(components)
            for y in range(down)
            for x in range(across)
        ]
    )
