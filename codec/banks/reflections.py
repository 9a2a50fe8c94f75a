"""An orthonormal matrix as a few small integers: a product of Householder reflections.

A matrix of n rows takes n (n - 1) / 2 integers and n signs. Any integers give a matrix that is orthonormal to
float64's precision, so rounding them moves a bank a little, but cannot spoil its reconstruction.
"""

from typing import NamedTuple

import numpy as np

from codec.runtime.memory import Array

ONE = 1024
"""The first entry of each reflection's vector. The other entries are the integers, and are no larger."""


class Reflections(NamedTuple):
    """H_0 H_1 .. H_{n-2} diag(signs), where H_k reflects rows k and on along the vector (ONE, its integers)."""

    is_negative: Array
    """The n signs."""
    integers: Array
    """n - 1 for H_0, then n - 2 for H_1, and so on."""

    @classmethod
    def nearest(cls, matrix: Array) -> "Reflections":
        """By the QR decomposition. Each reflection is rounded at once, so that the later ones make up for it."""
        rest, tails = matrix.copy(), [np.zeros(0)]
        for k in range(len(rest) - 1):
            column = rest[k:, k]
            tails.append(np.rint(ONE * column[1:] / (column[0] + np.copysign(np.linalg.norm(column), column[0]))))
            _reflect(rest[k:], tails[-1])
        return cls(np.diag(rest) < 0, np.concatenate(tails).astype(np.int64))

    def matrix(self) -> Array:
        product, end = np.diag(np.where(self.is_negative, -1.0, 1.0)), len(self.integers)
        for count in range(1, len(product)):
            _reflect(product[-1 - count :], self.integers[end - count : end].astype(float))
            end -= count
        return product


def _reflect(rows: Array, tail: Array) -> None:
    """In place. The sums run in a fixed order, since a decoder's result must not depend on a BLAS."""
    vector, along = np.concatenate([[ONE], tail]), np.zeros(rows.shape[1])
    for entry, row in zip(vector, rows, strict=True):
        along += entry * row
    rows -= np.outer(vector, along * (2 / np.square(vector).sum()))  # a sum of whole numbers, so it is exact
