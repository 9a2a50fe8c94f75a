"""The type-I lapped Hadamard transform (Muramatsu 5.2): an axial lattice of order (1, 1) with nothing to optimise."""

import numpy as np

from codec.banks.structure import Layout, Stage, axes_of
from codec.design.search import Found, Problem
from codec.runtime.memory import Array
from codec.transform.dct import dct_matrix


class LappedHadamard:
    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        return lapped_hadamard(problem.layout)


def lapped_hadamard(layout: Layout) -> list[Stage]:
    """R_0 turns the DCT into Eq. 5.31's tree of Hadamard transforms, and negates one of each leaf's four bands."""
    assert layout.block
    walsh, is_difference = _walsh(layout.block[0])
    gamma = 1 - 2 * np.outer(is_difference, is_difference).ravel()
    first = gamma[:, None] * np.kron(walsh, walsh) @ dct_matrix(layout.block).T
    rotations = np.where(np.abs(first) < 1e-14, 0, first), np.eye(layout.channels), np.eye(layout.channels)
    return list(map(layout.stage, axes_of((1, 1)), rotations))


def _walsh(size: int) -> tuple[Array, Array]:
    """By sequency, so that rows 2j and 2j + 1 are the sum and the difference of row j of half the size."""
    if size == 1:
        return np.ones((1, 1)), np.zeros(1, int)
    smaller, is_difference = _walsh(size // 2)[0], (np.arange(size) + 1) // 2 % 2
    rows = [np.kron([1, 1 - 2 * is_difference[k]], smaller[k // 2]) for k in range(size)]
    return np.array(rows) / np.sqrt(2), is_difference
