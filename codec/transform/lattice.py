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

A bank of odd order also works for a while on blocks that are shifted by half a block. Such steps *straddle*:
they take some bands from the row below, and leave out the half blocks at the top and the bottom.

Each step is orthonormal, and its inverse is the same step with the matrix transposed.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from codec.runtime.access import displaced, flattened, load_narrow_rows, load_tuple, multiply, store_rows
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import REGISTER_LANES, Rows, narrow_lane_numbers, select, shift_in, zeros_like
from codec.runtime.memory import Array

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
    below: frozenset[int] | None = None
    """If the step straddles, the bands that it takes from the row below."""

    def inverse(self) -> Self:
        return self._replace(matrix=self.matrix.T)

    def widened(self, size: int) -> Self:
        """The same step with a larger matrix: the last bands are written several times over."""
        picks = np.minimum(np.arange(size), len(self.even) - 1)
        matrix = np.zeros((size, size))
        matrix[:, : len(self.even)] = self.matrix[picks]
        even, odd = ([(bands or self.even)[pick] for pick in picks] for bands in (self.even, self.odd))
        return self._replace(matrix=matrix, even=even, odd=odd)


def seam_matrix(rotation: Array) -> Array:
    return np.asarray((rotation + np.eye(len(rotation))) / 4)


class Lattice(NamedTuple):
    """Steps, packed for the kernels."""

    steps: Array
    """[step, field]: `_FIELDS`, then the even and the odd bands, then 1 for each of them that is below."""
    matrices: Array
    half: Bands
    """As long as a matrix is wide, which fixes that when a kernel compiles."""
    lag: int
    """How many rows the output trails the input, and how many a basis function reaches up and down."""
    reach: int
    """How many columns a basis function reaches to each side."""

    @classmethod
    def of(cls, steps: Sequence[Step], dtype: DTypeLike, half: int = 1) -> Self:
        half = max([half, *(len(step.even) for step in steps)])
        table, matrices, straddled = [], [], False
        for kind, matrix, lines, even, odd, below in (step.widened(half) for step in steps):
            straddles = below is not None
            waits = kind == Kind.SEAM_DOWN or (straddles and not straddled)
            is_below = [band in (below or ()) for band in (*even, *odd)]
            table.append((kind, waits, straddles, lines.stop, lines.step, *even, *odd, *is_below))
            matrices.append(matrix)
            straddled = straddles
        return cls(
            np.array(table, np.int64).reshape(-1, len(_FIELDS) + 4 * half),
            np.array(matrices, dtype, order="C").reshape(-1, half, half),
            (0,) * half,
            lag=sum(fields[1] for fields in table),
            reach=sum(step.kind == Kind.SEAM_ACROSS for step in steps),
        )

    @property
    def ring_rows(self) -> int:
        return 2 * self.lag + 1


_FIELDS = (0,) * 5  # the kind; whether it waits for the row below; whether it straddles; the lines' end and spacing


@routine
def advance(ring: Array, front: int, rows: int, columns: int, lattice: Lattice) -> None:
    """Take row `front` of a plane of `rows` rows of blocks into the lattice, and finish row `front - lag`.

    Row r lives in `ring[r % (lag + 1)]`; the rest of `ring` keeps the flow through each seam down. A step that
    needs the row below makes itself and all later steps work one row behind.
    """
    steps, matrices, half, lag, _ = lattice
    row, size = front, len(half)
    for n in range(len(steps)):
        kind, waits, straddles, stop, spacing = load_tuple(steps, (n, 0), _FIELDS)
        row -= waits
        if not 0 <= row < rows - straddles:
            continue
        slot = row % (lag + 1)
        next_slot = slot + 1 if slot < lag else 0
        blocks, matrix = ring[slot], matrices[n]
        even, odd = load_tuple(steps, (n, len(_FIELDS)), half), load_tuple(steps, (n, len(_FIELDS) + size), half)
        if straddles:
            blocks, bands = flattened(ring), ring.shape[1]
            start, down = slot * bands, (next_slot - slot) * bands
            even = displaced(even, start, load_tuple(steps, (n, len(_FIELDS) + 2 * size), half), down)
            odd = displaced(odd, start, load_tuple(steps, (n, len(_FIELDS) + 3 * size), half), down)
        if kind == Kind.ROTATION:
            _rotate(blocks, columns, stop, spacing, even, matrix)
        elif kind == Kind.SEAM_ACROSS:
            _seam_across(blocks, columns, stop, spacing, even, odd, matrix)
        else:
            below, flows = ring[next_slot], ring[lag + front - row]
            _seam_down(blocks, below, flows, row == 0, row == rows - 1, columns, stop, spacing, even, odd, matrix)


@kernel
def run_on_row(blocks: Array, columns: int, lattice: Lattice) -> None:
    """Run a lattice that reaches no other row on `blocks`, of shape (1, bands, pitch)."""
    advance(blocks, 0, 1, columns, lattice)


@inlined
def _rotate(blocks: Array, columns: int, stop: int, spacing: int, bands: Bands, matrix: Array) -> None:
    for line in range(0, stop, spacing):
        for column in range(0, columns, REGISTER_LANES):
            store_rows(blocks, (line, column), bands, multiply(matrix, load_narrow_rows(blocks, (line, column), bands)))


@inlined
def _seam_across(blocks: Array, columns: int, stop: int, spacing: int, even: Bands, odd: Bands, matrix: Array) -> None:
    for line in range(0, stop, spacing):
        flow = zeros_like(load_narrow_rows(blocks, (line, 0), even))
        for column in range(0, columns, REGISTER_LANES):
            at, right = (line, column), (line, column + 1)
            evens, odds = load_narrow_rows(blocks, at, even), load_narrow_rows(blocks, at, odd)
            earlier, flow = flow, _flow(matrix, evens, odds, blocks, right, even, odd)
            flow = select(narrow_lane_numbers(np.int32) < columns - 1 - column, flow, 0)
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
        for column in range(0, columns, REGISTER_LANES):
            at = line, column
            evens, odds = load_narrow_rows(blocks, at, even), load_narrow_rows(blocks, at, odd)
            earlier = zeros_like(evens) if is_first else load_narrow_rows(flows, at, even)
            flow = zeros_like(evens) if is_last else _flow(matrix, evens, odds, below, at, even, odd)
            store_rows(flows, at, even, flow)
            _exchange(blocks, at, even, odd, evens, odds, earlier, flow)


@inlined
def _flow(matrix: Array, evens: Rows, odds: Rows, after: Array, at: Bands, even: Bands, odd: Bands) -> Rows:
    return multiply(matrix, (load_narrow_rows(after, at, even) + load_narrow_rows(after, at, odd)) - (evens - odds))


@inlined
def _exchange(
    blocks: Array, at: Bands, even: Bands, odd: Bands, evens: Rows, odds: Rows, before: Rows, after: Rows
) -> None:
    store_rows(blocks, at, even, evens + (after - before))
    store_rows(blocks, at, odd, odds - (after + before))
