"""The one type for a plane of block coefficients."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div

SIZE = 8
"""The side of a block in JPEG, and in the quantiser and the entropy coders."""

BANDS = SIZE * SIZE


def _zigzag_key(band: int) -> tuple[int, int]:
    vertical, horizontal = divmod(band, SIZE)
    diagonal = vertical + horizontal
    return diagonal, vertical if diagonal % 2 else horizontal


ZIGZAG = np.array(sorted(range(BANDS), key=_zigzag_key), np.uint8)
"""The bands from low to high frequency (T.81 Figure A.6)."""


class Blocks(NamedTuple):
    """Coefficients (floats) or quantised levels (int16) of a grid of blocks.

    `data[row, band, column]` is frequency (v, u) of one block, with band = v * size + u. Neighbouring
    blocks are neighbours in memory, so that a kernel handles 16 of them at once. Past `columns` lie at
    least 16 spare columns, which kernels may fill with anything.
    """

    data: Array
    columns: int

    @classmethod
    def empty(cls, rows: int, columns: int, dtype: DTypeLike, bands: int = BANDS) -> Self:
        # An odd number of vectors keeps the bands of one block out of each other's cache sets.
        vectors = (ceil_div(columns, LANES) + 1) | 1
        return cls(aligned_empty((rows, bands, vectors * LANES), dtype), columns)

    @classmethod
    def of(cls, values: Array) -> Self:
        """A copy of an array indexed [row, band, column]."""
        rows, bands, columns = values.shape
        blocks = cls.empty(rows, columns, values.dtype, bands)
        blocks.data[:, :, columns:] = 0
        blocks.values[:] = values
        return blocks

    @property
    def rows(self) -> int:
        return len(self.data)

    @property
    def values(self) -> Array:
        """A view without the spare columns."""
        return self.data[:, :, : self.columns]

    def patch(self, rows: slice = slice(None), left: int = 0, columns: int | None = None) -> "Patch":
        return Patch(self.data[rows], left, self.columns - left if columns is None else columns)


class Patch(NamedTuple):
    """A rectangle of blocks within `Blocks`, sharing its memory."""

    data: Array
    left: int
    columns: int

    @property
    def values(self) -> Array:
        return self.data[:, :, self.left : self.left + self.columns]
