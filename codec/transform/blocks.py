"""The one type for a plane of block coefficients."""

import functools
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from codec.runtime.memory import LANES, Array, aligned_empty, round_up

SIZE = 8
"""The side of a block in JPEG."""

BANDS = SIZE * SIZE


@functools.cache
def zigzag(size: int) -> Array:
    """The bands of a block from low to high frequency (T.81 Figure A.6)."""

    def key(band: int) -> tuple[int, int]:
        vertical, horizontal = divmod(band, size)
        diagonal = vertical + horizontal
        return diagonal, vertical if diagonal % 2 else horizontal

    return np.array(sorted(range(size * size), key=key), np.uint8)


ZIGZAG = zigzag(SIZE)


class Blocks(NamedTuple):
    """Coefficients (floats) or quantised levels (int16) of the blocks in some planes.

    `data[plane, row, band, column]` is frequency (v, u) of one block, with band = v * size + u. Blocks
    side by side are neighbours in memory, so that a kernel handles 16 of them at once. Past `columns`
    lie at least 16 spare columns, up to a multiple of 32, which kernels may fill with anything.

    The stages work on one *row of blocks*, `data[plane, row]`, while it is in the cache.
    """

    data: Array
    columns: int

    @classmethod
    def empty(cls, planes: int, rows: int, columns: int, dtype: DTypeLike, bands: int = BANDS) -> Self:
        # An odd number of vectors keeps the bands of one block out of each other's cache sets.
        vectors = (columns + 2 * LANES - 1) // LANES | 1
        return cls(aligned_empty((planes, rows, bands, vectors * LANES), dtype), columns)

    @classmethod
    def of(cls, values: Array) -> Self:
        """A copy of an array indexed [plane, row, band, column]."""
        planes, rows, bands, columns = values.shape
        blocks = cls.empty(planes, rows, columns, values.dtype, bands)
        blocks.data[..., columns:] = 0
        blocks.values[:] = values
        return blocks

    @property
    def values(self) -> Array:
        """A view without the spare columns."""
        return self.data[..., : self.columns]


def empty_samples(height: int, width: int, dtype: DTypeLike, size: int = SIZE) -> Array:
    """Lines of samples, with the spare columns that the kernels run into."""
    return aligned_empty((height, round_up(width, size * LANES) + 2 * LANES), dtype)
