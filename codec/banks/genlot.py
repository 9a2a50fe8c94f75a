"""The DCT-based GenLOT with an even number of channels and an even order (Muramatsu, chapters 2 and 3)."""

import functools
from dataclasses import dataclass

import numpy as np

from codec.runtime.memory import Array
from codec.transform.blocks import Blocks
from codec.transform.lattice import Step, Sweep, seam_matrix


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
    def reach(self) -> int:
        """How many blocks a basis function extends past its own, on each side."""
        return self.order // 2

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

    def lap(self, blocks: Blocks) -> Blocks:
        """Turn block DCT coefficients into this bank's, in place (Eq. 3.70, along both axes)."""
        for sweep in _sweeps(self, blocks.data.dtype, inverse=False):
            sweep.run(blocks)
        return blocks

    def unlap(self, blocks: Blocks) -> Blocks:
        for sweep in _sweeps(self, blocks.data.dtype, inverse=True):
            sweep.run(blocks)
        return blocks


@functools.lru_cache(maxsize=32)
def _sweeps(bank: GenLOT, dtype: np.dtype, inverse: bool) -> list[Sweep]:
    if inverse:
        return [sweep.inverse() for sweep in reversed(_sweeps(bank, dtype, inverse=False))]
    M, sweeps = bank.channels, []
    for seam, along, between in (Step.SEAM_ACROSS, 1, M), (Step.SEAM_DOWN, M, 1):
        stages = [(Step.ROTATE_EVEN, bank.W), (Step.ROTATE_ODD, bank.U[0])]
        for m in range(2, bank.order + 1, 2):
            stages += [(seam, seam_matrix(bank.U[m - 1])), (Step.ROTATE_ODD, -bank.U[m])]
        stages = [stage for stage in stages if not np.array_equal(stage[1], np.eye(M // 2))]
        if stages:
            steps, matrices = zip(*stages, strict=True)
            bands = tuple(range(0, M * along, along))
            lines = np.arange(M) * between
            sweeps.append(Sweep(lines, bands[0::2], bands[1::2], np.array(steps), np.array(matrices, dtype)))
    return sweeps
