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

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from codec.runtime.access import load_rows, load_tuple, multiply, store_rows
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, lane_numbers, select, shift_in, zeros_like
from codec.runtime.memory import LANES, Array

Bands = tuple[int, ...]


class Kind(IntEnum):
    ROTATION = 0
    SEAM_ACROSS = 1
    SEAM_DOWN = 2


class Step(NamedTuple):
    """One step, on the bands `line + even` and `line + odd` for each of `lines`. A rotation has no `odd`.

    A separable bank has a line for each row, or each column, of a block's bands.
    """

    kind: Kind
    matrix: Array
    lines: range
    even: Sequence[int]
    odd: Sequence[int] = ()

    def inverse(self) -> Self:
        return self._replace(matrix=self.matrix.T)


def seam_matrix(rotation: Array) -> Array:
    return np.asarray((rotation + np.eye(len(rotation))) / 4)


class Lattice(NamedTuple):
    """Steps whose matrices are of one size, packed for the kernels."""

    steps: Array
    """[step, field]: the kind, where the lines stop, their spacing, the even bands, the odd bands."""
    matrices: Array
    half: Bands
    """As long as a matrix is wide, which fixes that when a kernel compiles."""
    lag: int
    """How many rows the output trails the input: one for each seam down."""

    @classmethod
    def of(cls, steps: Sequence[Step], half: int, dtype: DTypeLike) -> Self:
        table = [(kind, lines.stop, lines.step, *even, *(odd or even)) for kind, _, lines, even, odd in steps]
        matrices = np.array([step.matrix for step in steps], dtype).reshape(-1, half, half)
        lag = sum(step.kind == Kind.SEAM_DOWN for step in steps)
        return cls(np.array(table, np.int64).reshape(-1, 3 + 2 * half), matrices, (0,) * half, lag)

    @property
    def ring_rows(self) -> int:
        return 2 * self.lag + 1


@routine
def advance(ring: Array, front: int, rows: int, columns: int, lattice: Lattice) -> None:
    """Take row `front` of a plane of `rows` rows of blocks into the lattice, and finish row `front - lag`.

    Row r lives in `ring[r % (lag + 1)]`; the rest of `ring` keeps the flow through each seam down. Such a
    seam needs the row below, so it and the steps after it work one row behind.
    """
    steps, matrices, half, lag = lattice
    row = front
    for n in range(len(steps)):
        kind, stop, spacing = steps[n, 0], steps[n, 1], steps[n, 2]
        row -= kind == Kind.SEAM_DOWN
        if not 0 <= row < rows:
            continue
        blocks, matrix = ring[row % (lag + 1)], matrices[n]
        even, odd = load_tuple(steps, (n, 3), half), load_tuple(steps, (n, 3 + len(half)), half)
        if kind == Kind.ROTATION:
            _rotate(blocks, columns, stop, spacing, even, matrix)
        elif kind == Kind.SEAM_ACROSS:
            _seam_across(blocks, columns, stop, spacing, even, odd, matrix)
        else:
            below, flows = ring[(row + 1) % (lag + 1)], ring[lag + front - row]
            _seam_down(blocks, below, flows, row == 0, row == rows - 1, columns, stop, spacing, even, odd, matrix)


@inlined
def _rotate(blocks: Array, columns: int, stop: int, spacing: int, bands: Bands, matrix: Array) -> None:
    for line in range(0, stop, spacing):
        for column in range(0, columns, LANES):
            store_rows(blocks, (line, column), bands, multiply(matrix, load_rows(blocks, (line, column), bands)))


@inlined
def _seam_across(blocks: Array, columns: int, stop: int, spacing: int, even: Bands, odd: Bands, matrix: Array) -> None:
    for line in range(0, stop, spacing):
        flow = zeros_like(load_rows(blocks, (line, 0), even))
        for column in range(0, columns, LANES):
            at, right = (line, column), (line, column + 1)
            evens, odds = load_rows(blocks, at, even), load_rows(blocks, at, odd)
            earlier, flow = flow, _flow(matrix, evens, odds, blocks, right, even, odd)
            flow = select(lane_numbers(np.int32) < columns - 1 - column, flow, 0)
            _exchange(blocks, at, even, odd, evens, odds, shift_in(earlier, flow), flow)


@inlined
def _seam_down(
    blocks: Array,
    below: Array,
    flows: Array,
    is_first: bool,
    is_last: bool,
    columns: int,
    stop: int,
    spacing: int,
    even: Bands,
    odd: Bands,
    matrix: Array,
) -> None:
    for line in range(0, stop, spacing):
        for column in range(0, columns, LANES):
            at = line, column
            evens, odds = load_rows(blocks, at, even), load_rows(blocks, at, odd)
            earlier = zeros_like(evens) if is_first else load_rows(flows, at, even)
            flow = zeros_like(evens) if is_last else _flow(matrix, evens, odds, below, at, even, odd)
            store_rows(flows, at, even, flow)
            _exchange(blocks, at, even, odd, evens, odds, earlier, flow)


@inlined
def _flow(matrix: Array, evens: Rows, odds: Rows, after: Array, at: Bands, even: Bands, odd: Bands) -> Rows:
    return multiply(matrix, (load_rows(after, at, even) + load_rows(after, at, odd)) - (evens - odds))


@inlined
def _exchange(
    blocks: Array, at: Bands, even: Bands, odd: Bands, evens: Rows, odds: Rows, before: Rows, after: Rows
) -> None:
    store_rows(blocks, at, even, evens + (after - before))
    store_rows(blocks, at, odd, odds - (after + before))
