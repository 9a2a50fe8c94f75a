"""One level of any bank, with periodic extension: for the banks that basis termination does not cover.

All blocks are laid out as one long row, so the rotations run on the lattice kernels, and a delay is a permutation.
"""

import functools
import math

import numpy as np

from codec.banks.structure import Layout, Stage
from codec.banks.termination import butterflies
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks
from codec.transform.dct import dct_matrix
from codec.transform.lattice import Kind, Lattice, Step, run_on_row


def grid_of(layout: Layout) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The decimation factor along each axis, and what the signal's sides must be multiples of."""
    if layout.block:
        return layout.block, layout.block
    (a, b), (c, d) = layout.decimation
    periods = layout.channels // math.gcd(c, d), layout.channels // math.gcd(a, b)
    return (layout.channels // periods[1], periods[1]), periods


class PeriodicLattice:
    """A lattice on a signal of one shape that wraps round at its borders. Each delay is `spread` blocks long."""

    def __init__(self, layout: Layout, stages: list[Stage], shape: tuple[int, ...], spread: int = 1) -> None:
        self._layout, self._stages, self._shape, self._spread = layout, stages, shape, spread
        self._cell = np.array(grid_of(layout)[0])[:, None]
        self._grid = tuple((np.array(shape) // self._cell[:, 0]).tolist())

    def analyze(self, signal: Array) -> Array:
        samples = self._by_blocks(signal) if self._layout.block else signal.take(self._places())
        blocks = Blocks.of((self._dct(signal) @ samples.reshape(self._layout.samples, -1))[None, None])
        for steps, bands, move in self._program():
            _run(blocks, steps)
            self._delay(blocks, bands, move)
        return np.reshape(blocks.values[0, 0], (-1, *self._grid))

    def synthesize(self, subbands: Array) -> Array:
        blocks = Blocks.of(subbands.reshape(1, 1, len(subbands), -1))
        for steps, bands, move in reversed(self._program()):
            self._delay(blocks, bands, -move)
            _run(blocks, [step.inverse() for step in reversed(steps)])
        signal, samples = np.empty(self._shape, subbands.dtype), self._dct(subbands).T @ blocks.values[0, 0]
        if self._layout.block:
            self._by_blocks(signal)[:] = samples.reshape(*self._layout.block, *self._grid)
        else:
            signal.put(self._places(), samples)
        return signal

    def _by_blocks(self, signal: Array) -> Array:
        """A view of rectangular blocks, with the axes within a block first, and then those of the grid."""
        split = signal.reshape([n for pair in zip(self._grid, self._cell[:, 0], strict=True) for n in pair])
        return split.transpose(*range(1, split.ndim, 2), *range(0, split.ndim, 2))

    @functools.cached_property
    def _origins(self) -> Array:
        """[axis, block]: where each skewed block starts. Each row of them starts further along than the one above."""
        origins, channels = np.indices(self._grid).reshape(2, -1) * self._cell, self._layout.channels
        adjugate, (down, period) = np.rint(np.linalg.inv(self._layout.decimation) * channels), self._cell[:, 0]
        skew = next(x for x in range(period) if not (adjugate @ (down, x) % channels).any())
        origins[1] += origins[0] // down * skew % period
        return np.asarray(origins)

    def _dct(self, like: Array) -> Array:
        return np.pad(dct_matrix(self._layout.dct_shape), [(0, sum(self._layout.extra)), (0, 0)]).astype(like.dtype)

    def _places(self) -> Array:
        """[sample, block]: where the samples of skewed blocks lie in the flattened signal."""
        points = self._origins[:, None, :] + self._layout.cosets.T[:, :, None]
        return np.asarray(np.ravel_multi_index(tuple(points), self._shape, mode="wrap"))

    def _program(self) -> list[tuple[list[Step], Array, Array]]:
        """The lattice as a list of: steps within each block, the bands to delay after them, and the delay."""
        steps: list[Step] = []
        program, counts = [], [0] * len(self._shape)
        for axis, W, U in self._stages:
            even, odd = self._layout.halves(axis)
            if axis is not None:
                # Delay the differences and advance the sums in turn, which keeps the filters centred.
                move, advances = self._spread * np.array(self._layout.decimation)[:, axis], counts[axis] % 2
                bands, move = (even[: len(odd)], -move) if advances else (odd[: len(even)], move)
                program.append(([*steps, *butterflies(even, odd)], bands, move))
                steps, counts[axis] = butterflies(even, odd), counts[axis] + 1
            steps += [Step(Kind.ROTATION, M, range(1), half.tolist()) for M, half in ((W, even), (U, odd))]
        return [*program, (steps, np.zeros(0, int), np.zeros(len(self._shape), int))]

    def _delay(self, blocks: Blocks, bands: Array, move: Array) -> None:
        if self._layout.block:
            grid, axes = blocks.values[0, 0].reshape(-1, *self._grid), tuple(range(1, 1 + len(move)))
            grid[bands] = np.roll(grid[bands], move // self._cell[:, 0], axes)
            return
        origins = (self._origins - move[:, None]) % np.array(self._shape)[:, None]
        sources = np.ravel_multi_index(tuple(origins // self._cell), self._grid)
        blocks.values[0, 0, bands] = blocks.values[0, 0, bands].take(sources, 1)


def _run(blocks: Blocks, steps: list[Step]) -> None:
    run_on_row(blocks.data[0], blocks.columns, Lattice.of(steps, blocks.data.dtype))
