"""The lapped Hadamard transforms (Muramatsu 5.2) as axial lattices of order (1, 1). There is nothing to optimise."""

from dataclasses import dataclass

import numpy as np

from codec.banks.hadamard import band_signs, walsh_matrix
from codec.banks.structure import Stage, axes_of
from codec.design.search import Found, Problem
from codec.transform.dct import dct_matrix


@dataclass(frozen=True)
class LappedHadamard:
    type: str

    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        """R_0 replaces the DCT by the tree of Hadamard transforms of Eq. 5.31, with the signs of the type."""
        layout, size = problem.layout, problem.layout.dct_shape[0]
        hadamard = np.kron(walsh_matrix(size), walsh_matrix(size)) / size
        first = band_signs(size, self.type).reshape(-1, 1) * hadamard @ dct_matrix(layout.dct_shape).T
        rotations = np.where(np.abs(first) < 1e-14, 0, first), np.eye(layout.channels), np.eye(layout.channels)
        return list(map(layout.stage, axes_of((1, 1)), rotations))
