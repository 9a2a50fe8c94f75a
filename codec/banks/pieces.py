"""How one level cuts each axis of a signal, so that it can take any length.

The lattice takes as many whole blocks as it can. The samples after them, the *rim*, get a block DCT of their own size,
which keeps the level orthonormal.

A short last block gives a smaller lowpass sample than the others: for a flat signal, by the square root of the share of
a block that it covers. The next level would take that for an edge. So it gives its own last block to the rim, with a
DCT that is weighted to match, and a flat signal has no details at any level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.runtime.memory import Array
from codec.transform.dct import dct_matrix


class Piece(NamedTuple):
    """A run of blocks of one size along one axis."""

    samples: slice
    blocks: slice
    """Where its coefficients lie in each subband."""
    size: int
    is_rim: bool
    last_share: float = 1.0
    """What its last sample covers of the original signal, as a share of what each of the others does."""

    def dct(self) -> Array:
        """[band, sample]: orthonormal, and a flat original signal falls wholly into band 0."""
        if self.last_share == 1:
            return dct_matrix((self.size,))
        flat = np.sqrt([1] * (self.size - 1) + [self.last_share])
        Q, R = np.linalg.qr(flat[:, None] * dct_matrix((self.size,)).T)
        return np.asarray((Q * np.sign(np.diag(R))).T)


def pieces_of(length: int, step: int, period: int, last_share: float) -> Iterator[Piece]:
    """Blocks have `step` samples, and the lattice takes a multiple of `period`."""
    regular = length - (last_share < 1)
    lapped, whole = regular - regular % period, regular - regular % step
    if lapped:
        yield Piece(slice(0, lapped), slice(0, lapped // step), step, is_rim=False)
    if lapped < whole:
        yield Piece(slice(lapped, whole), slice(lapped // step, whole // step), step, is_rim=True)
    if whole < length:
        yield Piece(slice(whole, length), slice(whole // step, whole // step + 1), length - whole, True, last_share)


def last_share(original_length: int, step: int, depth: int) -> float:
    """For the input of the level that has `depth` finer ones before it."""
    covered: int = step**depth
    return ((original_length - 1) % covered + 1) / covered
