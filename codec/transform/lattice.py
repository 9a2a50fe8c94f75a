"""The lattice stages that turn block DCT coefficients into those of a lapped transform, in place.

A block's bands are half even (symmetric) and half odd. Two kinds of step make a lattice:

* A *rotation* multiplies one half by an orthonormal matrix: W or U in R_m (Muramatsu Eq. 2.28).
* A *seam* is the part of S_m that reaches across blocks (Eq. 3.43): butterflies, U_{m-1} on what two
  neighbours share, and butterflies again. With W_{m-1} = I, multiplying it out leaves one flow for each
  pair of neighbours i, i + 1:

      flow[i]  = (U + I) / 4 @ ((even + odd)[i + 1] - (even - odd)[i])
      even[i] += flow[i] - flow[i - 1]
      odd[i]  -= flow[i] + flow[i - 1]

  and a change of sign in the odd half, which the next rotation takes over. The boundary rule is that
  nothing flows through the ends of the signal, so it needs no extension.

Each step is orthonormal, and its inverse is the same step with the matrix transposed.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from codec.runtime.access import load_rows, multiply, store_rows
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, lane_numbers, select, shift_in, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.transform.blocks import Blocks

Bands = tuple[int, ...]


class Step(IntEnum):
    ROTATE_EVEN = 0
    ROTATE_ODD = 1
    SEAM_ACROSS = 2
    SEAM_DOWN = 3


class Sweep(NamedTuple):
    """Steps that run on the bands `line + even` and `line + odd`, for each of `lines`.

    A separable bank has a line for each row (or column) of a block's bands.
    """

    lines: Array
    even: Bands
    odd: Bands
    steps: Array
    matrices: Array

    def inverse(self) -> "Sweep":
        return self._replace(steps=self.steps[::-1].copy(), matrices=self.matrices[::-1].swapaxes(1, 2).copy())

    def run(self, blocks: Blocks) -> None:
        flows = aligned_empty((len(self.steps), blocks.data.shape[1], blocks.data.shape[2]), blocks.data.dtype)
        _sweep(blocks.data, blocks.columns, *self, flows)


def seam_matrix(rotation: Array) -> Array:
    return np.asarray((rotation + np.eye(len(rotation))) / 4)


@kernel
def _sweep(
    blocks: Array, columns: int, lines: Array, even: Bands, odd: Bands, steps: Array, matrices: Array, flows: Array
) -> None:
    """All steps pass over one line of one row while it is in the L1 cache.

    A seam down needs the row below, so it and the steps after it follow one row behind.
    """
    lag = 0
    for step in steps:
        lag += step == Step.SEAM_DOWN
    for line in lines:
        for front in range(len(blocks) + lag):
            row = front
            for n in range(len(steps)):
                row -= steps[n] == Step.SEAM_DOWN
                if not 0 <= row < len(blocks):
                    continue
                if steps[n] == Step.SEAM_DOWN:
                    _seam_down(blocks, columns, row, line, even, odd, matrices, n, flows)
                elif steps[n] == Step.SEAM_ACROSS:
                    _seam_across(blocks, columns, row, line, even, odd, matrices, n)
                else:
                    half = even if steps[n] == Step.ROTATE_EVEN else odd
                    for column in range(0, columns, LANES):
                        at = row, line, column
                        store_rows(blocks, at, half, multiply(matrices, (n, 0, 0), load_rows(blocks, at, half)))


@inlined
def _seam_across(
    blocks: Array, columns: int, row: int, line: int, even: Bands, odd: Bands, matrices: Array, n: int
) -> None:
    flow = zeros_like(load_rows(blocks, (row, line, 0), even))
    for column in range(0, columns, LANES):
        at, right = (row, line, column), (row, line, column + 1)
        earlier, flow = flow, _flow(blocks, at, right, even, odd, matrices, n)
        flow = select(lane_numbers(np.int32) < columns - 1 - column, flow, 0)
        _exchange(blocks, at, even, odd, shift_in(earlier, flow), flow)


@inlined
def _seam_down(
    blocks: Array, columns: int, row: int, line: int, even: Bands, odd: Bands, matrices: Array, n: int, flows: Array
) -> None:
    for column in range(0, columns, LANES):
        at, kept = (row, line, column), (n, 0, column)
        above = load_rows(flows, kept, even)
        below = zeros_like(above)
        if row == 0:
            above = below
        if row + 1 < len(blocks):
            below = _flow(blocks, at, (row + 1, line, column), even, odd, matrices, n)
        store_rows(flows, kept, even, below)
        _exchange(blocks, at, even, odd, above, below)


@inlined
def _flow(blocks: Array, at: Bands, after: Bands, even: Bands, odd: Bands, matrices: Array, n: int) -> Rows:
    start = load_rows(blocks, after, even) + load_rows(blocks, after, odd)
    end = load_rows(blocks, at, even) - load_rows(blocks, at, odd)
    return multiply(matrices, (n, 0, 0), start - end)


@inlined
def _exchange(blocks: Array, at: Bands, even: Bands, odd: Bands, before: Rows, after: Rows) -> None:
    evens, odds = load_rows(blocks, at, even), load_rows(blocks, at, odd)
    store_rows(blocks, at, even, evens + (after - before))
    store_rows(blocks, at, odd, odds - (after + before))
