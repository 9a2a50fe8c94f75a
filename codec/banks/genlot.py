"""The DCT-based GenLOT with an even number of channels and an even order (Muramatsu, chapters 2 and 3)."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from codec.runtime.memory import Array
from codec.transform.lattice import Kind, Lattice, Step, seam_matrix


@dataclass(frozen=True, eq=False)
class GenLOT:
    """The bank of Eq. 2.30, with R_0 = diag(W, U[0]) and R_m = diag(I, U[m]).

    That loses nothing: diag(W, W) commutes with Q(z), so every W_m can be moved into R_0.
    """

    name: str
    W: Array
    U: Array

    @property
    def channels(self) -> int:
        return 2 * len(self.W)

    @property
    def order(self) -> int:
        return len(self.U) - 1

    @property
    def filters(self) -> Array:
        """The analysis filters' impulse responses, (channels, taps)."""
        M = self.channels
        k, n = np.ogrid[:M, :M]
        CJ = (np.sqrt(np.where(k, 2, 1) / M) * np.cos(np.pi * k * (2 * n + 1) / (2 * M)))[:, ::-1]
        even, odd = self.W @ CJ[0::2], self.U[0] @ CJ[1::2]
        for U in self.U[1:]:
            upper, delayed = np.pad(even + odd, ((0, 0), (0, M))), np.pad(even - odd, ((0, 0), (M, 0)))
            even, odd = (upper + delayed) / 2, U @ (upper - delayed) / 2
        return np.stack([even, odd], axis=1).reshape(M, -1)

    def lattice(self, dtype: DTypeLike, inverse: bool = False) -> Lattice:
        """What turns block DCT coefficients into this bank's (Eq. 3.70, along both axes), or back."""
        return _lattice(self, dtype, inverse)


@functools.lru_cache(maxsize=32)
def _lattice(bank: GenLOT, dtype: DTypeLike, inverse: bool) -> Lattice:
    M, steps = bank.channels, []
    for seam, along, between in (Kind.SEAM_ACROSS, 1, M), (Kind.SEAM_DOWN, M, 1):
        lines, bands = range(0, M * between, between), range(0, M * along, along)
        even, odd = bands[0::2], bands[1::2]
        steps += [Step(Kind.ROTATION, bank.W, lines, even), Step(Kind.ROTATION, bank.U[0], lines, odd)]
        for m in range(2, bank.order + 1, 2):
            steps.append(Step(seam, seam_matrix(bank.U[m - 1]), lines, even, odd))
            steps.append(Step(Kind.ROTATION, -bank.U[m], lines, odd))
    steps = [step for step in steps if not np.array_equal(step.matrix, np.eye(M // 2))]
    return Lattice.of([step.inverse() for step in reversed(steps)] if inverse else steps, M // 2, dtype)
