"""A strip's levels by the trellis quantiser, at the bits that JPEG's symbols take in this picture."""

from typing import NamedTuple, Self

import numpy as np

from codec.entropy.runs import LONGEST_RUN
from codec.jpeg.frame import Frame
from codec.jpeg.tables import END_OF_BLOCK, SIXTEEN_ZEROS
from codec.quantize.trellis import Nodes, RunCosts, choose_levels
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import BANDS, ZIGZAG, Blocks

_MASKING_POWER = 1.5  # in theory 2, as for a step; but only the rounding can follow the masking here
_LARGEST = 1023
_SIZES = np.frexp(np.arange(64))[1]


class Trellis(NamedTuple):
    costs: list[RunCosts]
    """For luma's Huffman table, and for chroma's."""
    lambda_: float
    """The squared error that one bit is worth, in squared steps of a typical band."""
    slope: float
    """At 0 all bands' errors count alike, which is best for PSNR. At 1 they count as the table has it."""

    @classmethod
    def of(cls, frequencies: Array, lambda_: float, slope: float) -> Self:
        """From the counts of AC symbols, [table, symbol]."""
        costs, (sixteens, zeros) = [], np.divmod(np.arange(BANDS), LONGEST_RUN + 1)
        for counts in frequencies + 0.25:
            bits = np.minimum(np.log2(counts.sum() / counts), 16)
            levels = sixteens[:, None] * bits[SIXTEEN_ZEROS] + bits[zeros[:, None] << 4 | _SIZES] + _SIZES
            ends = [*[bits[END_OF_BLOCK]] * (BANDS - 1), 0]
            costs.append(RunCosts(levels.astype(np.float32), np.array(ends, np.float32), 0.0, _LARGEST))
        return cls(costs, lambda_, slope)

    def quantize(self, frame: Frame, levels: Blocks, fine_step: float, steps: Array, masking: Array | None) -> Blocks:
        """`levels` comes in at `fine_step`, and is changed in place.

        `masking` has, for each block of luma, the logarithm of how much more error it hides than others.
        """
        typical, scratch = (
            steps[0, ZIGZAG[1:15]].mean(),
            _Block(np.empty(BANDS - 1, np.float32), np.empty(BANDS - 1, np.int16), Nodes.empty()),
        )
        for plane, own, (_, across, down, table) in zip(levels.data, steps[:, ZIGZAG], frame.components, strict=True):
            area = frame.across * frame.down // (across * down)  # the pixels that a sample stands for
            weights = (area ** (0.5 - 0.5 * self.slope) / typical * (typical / own) ** self.slope).astype(np.float32)
            blocks = plane[: len(plane) // frame.down * down]
            lambdas = np.full((len(blocks), frame.mcu_columns * across), self.lambda_)
            if masking is not None and table == 0:
                lambdas[: len(masking), : masking.shape[1]] *= np.exp(_MASKING_POWER * masking).clip(0.1, 10)
            _quantize(blocks, weights * np.float32(fine_step), weights * own, self.costs[table], lambdas, scratch)
        return levels


class _Block(NamedTuple):
    """Scratch space for one block's AC terms, in zigzag order."""

    values: Array
    levels: Array
    nodes: Nodes


@kernel
def _quantize(blocks: Array, scales: Array, steps: Array, costs: RunCosts, lambdas: Array, scratch: _Block) -> None:
    values, chosen, nodes = scratch
    for row in range(len(blocks)):
        for column in range(lambdas.shape[1]):
            blocks[row, 0, column] = np.rint(blocks[row, 0, column] * scales[0] / steps[0])
            for n in range(1, BANDS):
                values[n - 1] = blocks[row, ZIGZAG[n], column] * scales[n]
            choose_levels(values, steps[1:], costs, lambdas[row, column], nodes, chosen)
            for n in range(1, BANDS):
                blocks[row, ZIGZAG[n], column] = chosen[n - 1]
