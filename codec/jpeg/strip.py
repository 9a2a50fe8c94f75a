"""The levels of a few rows of MCUs, and the order in which a scan visits their blocks (T.81 A.2)."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from codec.jpeg.frame import Frame
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

_STRIP_PIXELS = 1 << 17


def strip_height(frame: Frame) -> int:
    """In MCUs: what keeps a strip in the L2 cache."""
    return min(max(_STRIP_PIXELS // (64 * frame.across * frame.down * frame.mcu_columns), 1), 64)


class Walk(NamedTuple):
    """A scan's way through a strip."""

    units: Array
    """For each block of an MCU: its row and column in the first MCU, the rows and columns from one MCU to
    the next, and its component's place in the scan."""
    rows: int
    columns: int
    first: int
    """How many of the scan's MCUs come before the strip."""


class Strip(NamedTuple):
    """The components lie one under another in `data`, so that one kernel serves any number of them."""

    frame: Frame
    rows: range
    data: Array
    components: list[Blocks]

    @classmethod
    def empty(cls, frame: Frame, rows: range) -> Self:
        height = len(rows) * sum(component.down for component in frame.components)
        data, components, top = Blocks.empty(height, frame.mcu_columns * frame.across, np.int16).data, [], 0
        for _, across, down, _ in frame.components:
            components.append(Blocks(data[top : top + len(rows) * down], frame.mcu_columns * across))
            top += len(rows) * down
        return cls(frame, rows, data, components)

    def walk(self, scanned: Sequence[int]) -> Walk:
        frame, units = self.frame, []
        for place, n in enumerate(scanned):
            top = sum(blocks.rows for blocks in self.components[:n])
            _, across, down, _ = component = frame.components[n]
            if len(scanned) == 1:  # not interleaved: each block is an MCU, and none is there only to fill one
                rows, columns = frame.blocks(component)
                above = self.rows.start * down
                return Walk(np.array([(top, 0, 1, 1, 0)]), min(rows - above, len(self.rows) * down), columns, above * columns)
            units += [(top + y, x, down, across, place) for y in range(down) for x in range(across)]
        return Walk(np.array(units), len(self.rows), frame.mcu_columns, self.rows.start * frame.mcu_columns)
