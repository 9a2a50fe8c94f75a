"""The lattice stages that turn block DCT coefficients into those of a lapped transform, in place.

Half of a block's bands are even (their basis functions are symmetric), and half are odd. A lattice is a list of steps
of two kinds:

* A *rotation* multiplies one half by an orthonormal matrix: W or U in R_m (Muramatsu Eq. 2.28).
* A *seam* mixes each block with its neighbours along one axis. It is the part of S_m that reaches across blocks
  (Eq. 3.43): butterflies, U_{m-1} on what two neighbours share, and butterflies again. With W_{m-1} = I, that
  multiplies out to one vector, the *flow*, for each pair of neighbours i, i + 1:

      flow[i]  = (U + I) / 4 @ ((even + odd)[i + 1] - (even - odd)[i])
      even[i] += flow[i] - flow[i - 1]
      odd[i]  -= flow[i] + flow[i - 1]

  and a change of sign in the odd half, which is folded into the next rotation. The flow past either end of the signal
  is zero, so the signal needs no extension.

In a bank of odd order, some steps work on blocks that are shifted down by half a block. Such a step *straddles* two
rows of blocks: it takes some bands from the row below, and skips the half blocks at the top and the bottom.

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
from codec.runtime.rotations import rotate_neighbours

Bands = tuple[int, ...]


class Kind(IntEnum):
    ROTATION = 0
    SEAM_ACROSS = 1
    SEAM_DOWN = 2
    PLANE_ROTATIONS = 3
    """A rotation in the fast GenLOT's form (Fig. 2.4). Its matrix holds the angles for `rotate_neighbours`."""


class Step(NamedTuple):
    """One step, on the bands `line + even` and `line + odd` for each `line` in `lines`.

    A rotation lists its bands in `even`, whichever half they are. A separable bank repeats a step for each row, or each
    column, of a block's bands: those are its lines. Any other bank has the one line 0.
    """

    kind: Kind
    matrix: Array
    lines: range
    even: Sequence[int]
    odd: Sequence[int] = ()
    below: frozenset[int] | None = None
    """If the step straddles, the bands that it takes from the row below."""

    def inverse(self) -> Self:
        assert self.kind != Kind.PLANE_ROTATIONS
        return self._replace(matrix=self.matrix.T)

    def widened(self, size: int) -> Self:
        """The same step on `size` bands, since a kernel has one size of matrix. It repeats its last band."""
        assert self.kind != Kind.PLANE_ROTATIONS or size == len(self.even)
        picks = np.minimum(np.arange(size), len(self.even) - 1)
        matrix = np.zeros((size, size))
        matrix[:, : len(self.even)] = self.matrix[picks]
        even, odd = ([(bands or self.even)[pick] for pick in picks] for bands in (self.even, self.odd))
        return self._replace(matrix=matrix, even=even, odd=odd)


def seam_matrix(rotation: Array) -> Array:
    return np.asarray((rotation + np.eye(len(rotation))) / 4)


class Lattice(NamedTuple):
    """Steps, packed into arrays for the kernels."""

    steps: Array
    """[step, field]: `_FIELDS`, the even bands, the odd bands, then 1 for each of those that is in the row below."""
    matrices: Array
    """[step, row, column]."""
    like_bands: Bands
    """As long as a step has bands. A tuple's length is part of its type, so the kernels are compiled for it."""
    lag: int
    """How many rows of blocks a basis function reaches up and down. The output trails the input by as many."""
    reach: int
    """How many columns of blocks a basis function reaches to each side."""

    @classmethod
    def of(cls, steps: Sequence[Step], dtype: DTypeLike, half: int = 1) -> Self:
        """Each step is widened to at least `half` bands, so that banks of one block size share their kernels."""
        half = max([half, *(len(step.even) for step in steps)])
        table, matrices, straddled = [], [], False
        for step in (step.widened(half) for step in steps):
            straddles, bands = step.below is not None, (*step.even, *step.odd)
            waits = step.kind == Kind.SEAM_DOWN or (straddles and not straddled)
            is_below = [band in (step.below or ()) for band in bands]
            table.append((step.kind, waits, straddles, step.lines.stop, step.lines.step, *bands, *is_below))
            matrices.append(step.matrix)
            straddled = straddles
        return cls(
            np.array(table, np.int64).reshape(-1, len(_FIELDS) + 4 * half),
            np.array(matrices, dtype, order="C").reshape(-1, half, half),
            like_bands=(0,) * half,
            lag=sum(fields[1] for fields in table),
            reach=sum(step.kind == Kind.SEAM_ACROSS for step in steps),
        )

    @property
    def ring_rows(self) -> int:
        """How many rows of blocks the ring buffer of `advance` must have."""
        return 2 * self.lag + 1


_FIELDS = (0,) * 5  # the kind; whether it waits for the row below; whether it straddles; the lines' stop and spacing


class _Work(NamedTuple):
    """One step on one row of blocks, unpacked."""

    columns: int
    lines_stop: int
    lines_spacing: int
    even: Bands
    odd: Bands
    matrix: Array


@routine
def advance(ring: Array, front: int, rows: int, columns: int, lattice: Lattice) -> None:
    """Take row `front` of a plane of `rows` rows of blocks into the lattice, and finish row `front - lag`.

    `ring` is a ring buffer: row r is in `ring[r % (lag + 1)]`. The rest of it holds the latest flow of each seam
    down. A step that needs the row below works one row behind the step before it, and so do all later steps.
    """
    steps, like, lag = lattice.steps, lattice.like_bands, lattice.lag
    row, size = front, len(like)
    for n in range(len(steps)):
        kind, waits, straddles, stop, spacing = load_tuple(steps, (n, 0), _FIELDS)
        row -= waits
        if not 0 <= row < rows - straddles:
            continue
        slot = row % (lag + 1)
        next_slot = slot + 1 if slot < lag else 0
        blocks = ring[slot]
        even, odd = load_tuple(steps, (n, len(_FIELDS)), like), load_tuple(steps, (n, len(_FIELDS) + size), like)
        if straddles:  # number the bands through the whole ring, so that one step can reach two rows
            blocks, bands = flattened(ring), ring.shape[1]
            start, down = slot * bands, (next_slot - slot) * bands
            even = displaced(even, start, load_tuple(steps, (n, len(_FIELDS) + 2 * size), like), down)
            odd = displaced(odd, start, load_tuple(steps, (n, len(_FIELDS) + 3 * size), like), down)
        work = _Work(columns, stop, spacing, even, odd, lattice.matrices[n])
        if kind == Kind.ROTATION:
            _rotate(blocks, work)
        elif kind == Kind.PLANE_ROTATIONS:
            _rotate_by_planes(blocks, work)
        elif kind == Kind.SEAM_ACROSS:
            _seam_across(blocks, work)
        else:
            _seam_down(blocks, ring[next_slot], ring[lag + front - row], row == 0, row == rows - 1, work)


@kernel
def run_on_row(blocks: Array, columns: int, lattice: Lattice) -> None:
    """Run a lattice that reaches no other row on `blocks`, of shape (1, bands, pitch)."""
    advance(blocks, 0, 1, columns, lattice)


@inlined
def _rotate(blocks: Array, work: _Work) -> None:
    for line in range(0, work.lines_stop, work.lines_spacing):
        for column in range(0, work.columns, REGISTER_LANES):
            rows = load_narrow_rows(blocks, (line, column), work.even)
            store_rows(blocks, (line, column), work.even, multiply(work.matrix, rows))


@inlined
def _rotate_by_planes(blocks: Array, work: _Work) -> None:
    for line in range(0, work.lines_stop, work.lines_spacing):
        for column in range(0, work.columns, REGISTER_LANES):
            rows = load_narrow_rows(blocks, (line, column), work.even)
            store_rows(blocks, (line, column), work.even, rotate_neighbours(work.matrix, rows))


@inlined
def _seam_across(blocks: Array, work: _Work) -> None:
    for line in range(0, work.lines_stop, work.lines_spacing):
        flow = zeros_like(load_narrow_rows(blocks, (line, 0), work.even))
        for column in range(0, work.columns, REGISTER_LANES):
            at = line, column
            evens, odds = load_narrow_rows(blocks, at, work.even), load_narrow_rows(blocks, at, work.odd)
            earlier, flow = flow, _flow(evens - odds, blocks, (line, column + 1), work)
            flow = select(narrow_lane_numbers(np.int32) < work.columns - 1 - column, flow, 0)
            _exchange(blocks, at, (evens, odds), shift_in(earlier, flow), flow, work)


@inlined
def _seam_down(blocks: Array, below: Array, flows: Array, is_first: bool, is_last: bool, work: _Work) -> None:
    """`flows` comes with the flow from the row above, and gets the flow to the row below."""
    for line in range(0, work.lines_stop, work.lines_spacing):
        for column in range(0, work.columns, REGISTER_LANES):
            at = line, column
            evens, odds = load_narrow_rows(blocks, at, work.even), load_narrow_rows(blocks, at, work.odd)
            earlier = zeros_like(evens) if is_first else load_narrow_rows(flows, at, work.even)
            flow = zeros_like(evens) if is_last else _flow(evens - odds, below, at, work)
            store_rows(flows, at, work.even, flow)
            _exchange(blocks, at, (evens, odds), earlier, flow, work)


@inlined
def _flow(differences: Rows, neighbours: Array, at: Bands, work: _Work) -> Rows:
    sums = load_narrow_rows(neighbours, at, work.even) + load_narrow_rows(neighbours, at, work.odd)
    return multiply(work.matrix, sums - differences)


@inlined
def _exchange(blocks: Array, at: Bands, halves: tuple[Rows, Rows], before: Rows, after: Rows, work: _Work) -> None:
    """Apply the flows before and after each block to its even and odd bands."""
    store_rows(blocks, at, work.even, halves[0] + (after - before))
    store_rows(blocks, at, work.odd, halves[1] - (after + before))
