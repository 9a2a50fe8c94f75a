"""A strip's levels by the trellis quantiser, at the bits that JPEG's symbols take in this picture."""

from typing import NamedTuple, Self

import numpy as np

from codec.entropy.runs import LONGEST_RUN
from codec.jpeg.frame import Frame
from codec.jpeg.tables import END_OF_BLOCK, SIXTEEN_ZEROS
from codec.quantize.runs import Nodes, RunCosts, choose_levels
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import BANDS, ZIGZAG, Blocks

PRICE = 0.1
"""Of a bit, in squared steps of a typical band."""

_SLOPE = 0.5  # at 0 all bands' errors count alike, which is best for PSNR; at 1 they count as the table has it
_LARGEST = 1023
_SIZES = np.frexp(np.arange(64))[1]


class Trellis(NamedTuple):
    costs: list[RunCosts]
    """For each quantisation table."""
    price: float

    @classmethod
    def of(cls, frequencies: Array, price: float) -> Self:
        """From the counts of AC symbols, [table, symbol]."""
        costs, (sixteens, zeros) = [], np.divmod(np.arange(BANDS), LONGEST_RUN + 1)
        for counts in frequencies + 0.25:
            bits = np.minimum(np.log2(counts.sum() / counts), 16)
            levels = sixteens[:, None] * bits[SIXTEEN_ZEROS] + bits[zeros[:, None] << 4 | _SIZES] + _SIZES
            ends = [*[bits[END_OF_BLOCK]] * (BANDS - 1), 0]
            costs.append(RunCosts(levels.astype(np.float32), np.array(ends, np.float32), 0.0, _LARGEST))
        return cls(costs, price)

    def quantize(self, frame: Frame, levels: Blocks, fine_step: float, steps: Array) -> Blocks:
        """`levels` comes in at `fine_step`, and is changed in place."""
        typical, scratch = (
            steps[0, ZIGZAG[1:15]].mean(),
            (np.empty(BANDS - 1, np.float32), np.empty(BANDS - 1, np.int16)),
        )
        for plane, own, (_, across, down, table) in zip(levels.data, steps[:, ZIGZAG], frame.components, strict=True):
            area = frame.across * frame.down // (across * down)  # the pixels that a sample stands for
            weights = (area ** (0.5 - 0.5 * _SLOPE) / typical * (typical / own) ** _SLOPE).astype(np.float32)
            blocks, columns = plane[: len(plane) // frame.down * down], frame.mcu_columns * across
            factors = weights * np.float32(fine_step), weights * own
            _quantize(blocks, columns, *factors, self.costs[table], self.price, Nodes.empty(), *scratch)
        return levels


@kernel
def _quantize(
    blocks: Array,
    columns: int,
    scales: Array,
    steps: Array,
    costs: RunCosts,
    price: float,
    nodes: Nodes,
    values: Array,
    chosen: Array,
) -> None:
    for row in range(len(blocks)):
        for column in range(columns):
            blocks[row, 0, column] = np.rint(blocks[row, 0, column] * scales[0] / steps[0])
            for n in range(1, BANDS):
                values[n - 1] = blocks[row, ZIGZAG[n], column] * scales[n]
            choose_levels(values, steps[1:], costs, price, nodes, chosen)
            for n in range(1, BANDS):
                blocks[row, ZIGZAG[n], column] = chosen[n - 1]
