"""One level of a bank on a signal of any size.

Whole blocks go through the lattice. Where a side is not a multiple of the block, the partial blocks at its end get
a DCT of their own size, and so add a sample to the lowest bands only. A separable bank still laps along them.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from codec.banks.periodic import PeriodicLattice, grid_of
from codec.banks.structure import Layout, Stage, orders
from codec.banks.termination import along_both_axes, on_lines, terminate
from codec.errors import CodecError
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks
from codec.transform.dct import dct_matrix
from codec.transform.lattice import Lattice, Step, run_on_row
from codec.transform.planes import analyze_plane, synthesize_plane

Shape = tuple[int, ...]
Region = tuple[slice, ...]
Subbands = Sequence[Array] | Array
"""One array [band, ...] where the signal is whole blocks."""

WRONG_SHAPES = "the subbands' shapes are not those that `analyze` gives for any signal"


class Level:
    """Takes signals of two or more dimensions. A 1-D bank runs along both axes of a picture."""

    def __init__(self, layout: Layout, stages: list[Stage]) -> None:
        self._layout, self._stages = layout, stages
        self.cell, self.period = grid_of(layout)
        if layout.dimensions == 1:
            self.cell = self.period = self.cell * 2
        self.channels = math.prod(self.cell) + sum(layout.extra)
        is_square = bool(layout.block) and len(self.cell) == 2 and self.cell[0] == self.cell[1] > 1
        # The half shift that closes an odd order needs a block's bands to be its samples.
        self.is_terminated = is_square and not (any(layout.extra) and any(n % 2 for n in orders(layout, stages)))
        self.lattice = functools.cache(self._lattice)

    def analyze(self, signal: Array, threads: int, depth: int = 0) -> Subbands:
        """`depth` counts the finer levels of the tree."""
        if not any(side % period for side, period in zip(signal.shape, self.period, strict=True)):
            return self._analyze_whole(signal, threads, depth)
        subbands = [np.empty(shape, signal.dtype) for shape in self.subband_shapes(signal.shape)]
        for is_whole, region, cell, bands, places in self._regions(signal.shape):
            view = signal[region]
            part = self._analyze_whole(view, threads, depth) if is_whole else self._analyze_rim(view, cell)
            for band, values in zip(bands, part, strict=True):
                subbands[band][places] = values
        return subbands

    def synthesize(self, subbands: Subbands, threads: int, depth: int = 0) -> Array:
        shape = self._signal_shape(subbands)
        if not any(side % period for side, period in zip(shape, self.period, strict=True)):
            return self._synthesize_whole(_stacked(subbands), shape, threads, depth)
        signal = np.empty(shape, subbands[0].dtype)
        for is_whole, region, cell, bands, places in self._regions(shape):
            part, view = np.stack([subbands[band][places] for band in bands]), signal[region]
            if is_whole:
                view[:] = self._synthesize_whole(part, view.shape, threads, depth)
            else:
                view[:] = self._synthesize_rim(part, cell)
        return signal

    def subband_shapes(self, shape: Shape) -> list[Shape]:
        sides = ([len(range(k, side, step)) for k in range(step)] for side, step in zip(shape, self.cell, strict=True))
        shapes = list(itertools.product(*sides))
        return shapes + shapes[-1:] * sum(self._layout.extra)  # the extra bands have the whole blocks only

    def _signal_shape(self, subbands: Subbands) -> Shape:
        if isinstance(subbands, np.ndarray):
            return tuple(side * step for side, step in zip(subbands.shape[1:], self.cell, strict=True))
        if all(band.ndim == len(self.cell) for band in subbands):
            count = math.prod(self.cell)
            sides = np.array([band.shape for band in subbands[:count]]).sum(axis=0)
            shape = tuple(int(side) * step // count for side, step in zip(sides, self.cell, strict=True))
            if all(shape) and [band.shape for band in subbands] == self.subband_shapes(shape):
                return shape
        raise CodecError(WRONG_SHAPES)

    def _regions(self, shape: Shape) -> Iterator[tuple[bool, Region, Shape, list[int], Region]]:
        """Whether it is the region of whole blocks; its samples; its blocks' shape; its bands; its place in them."""
        cuts = []
        for side, step, period in zip(shape, self.cell, self.period, strict=True):
            ends = 0, side - side % period, side - side % step, side
            cuts.append(
                [(n, a, b, min(step, b - a), step) for n, (a, b) in enumerate(itertools.pairwise(ends)) if a < b]
            )
        for pieces in itertools.product(*cuts):
            kinds, starts, stops, cell, steps = zip(*pieces, strict=True)
            bands = np.arange(math.prod(self.cell)).reshape(self.cell)[tuple(map(slice, cell))].ravel().tolist()
            bands = bands if any(kinds) else list(range(self.channels))
            places = tuple(slice(a // step, -(-b // step)) for a, b, step in zip(starts, stops, steps, strict=True))
            yield not any(kinds), tuple(map(slice, starts, stops)), cell, bands, places

    def _analyze_whole(self, signal: Array, threads: int, depth: int) -> Array:
        if self.is_terminated:
            lattice = self.lattice(signal.dtype, False)
            return analyze_plane(signal, self.cell[0], lattice, threads, sum(self._layout.extra))
        return self._periodic(signal.shape, depth).analyze(signal)

    def _synthesize_whole(self, subbands: Array, shape: Shape, threads: int, depth: int) -> Array:
        if self.is_terminated:
            return synthesize_plane(subbands, self.cell[0], self.lattice(subbands.dtype, True), threads)
        return self._periodic(shape, depth).synthesize(subbands)

    def _periodic(self, shape: Shape, depth: int) -> PeriodicLattice:
        """Without decimation, each level of a tree spreads its taps twice as far instead."""
        return PeriodicLattice(self._layout, self._stages, shape, 2**depth if self._layout.samples == 1 else 1)

    def _analyze_rim(self, signal: Array, cell: Shape) -> Array:
        grid, count = [side // step for side, step in zip(signal.shape, cell, strict=True)], len(cell)
        blocks = signal.reshape([n for pair in zip(grid, cell, strict=True) for n in pair])
        samples = blocks.transpose(*range(1, 2 * count, 2), *range(0, 2 * count, 2)).reshape(math.prod(cell), -1)
        return self._lap_rim((dct_matrix(cell).astype(signal.dtype) @ samples), cell, False).reshape(-1, *grid)

    def _synthesize_rim(self, subbands: Array, cell: Shape) -> Array:
        grid, count = subbands.shape[1:], len(cell)
        samples = dct_matrix(cell).T.astype(subbands.dtype) @ self._lap_rim(
            subbands.reshape(len(subbands), -1), cell, True
        )
        blocks = samples.reshape(*cell, *grid).transpose([n for axis in range(count) for n in (count + axis, axis)])
        return np.asarray(blocks.reshape([side * step for side, step in zip(grid, cell, strict=True)]))

    def _lap_rim(self, bands: Array, cell: Shape, inverse: bool) -> Array:
        """Run a 1-D bank's lattice along a single row, or column, of partial blocks: [band, block]."""
        size = self.cell[0]
        if self._layout.dimensions != 1 or size not in cell:
            return bands
        order = np.arange(len(bands)) if cell[1] == size else np.arange(len(bands)).reshape(cell).T.ravel()
        blocks = Blocks.of(bands[None, None, order])
        lattice = _packed(on_lines(self._steps, size, min(cell)), bands.dtype, inverse, size // 2)
        run_on_row(blocks.data[0], blocks.columns, lattice)
        return np.asarray(blocks.values[0, 0, np.argsort(order)])

    @functools.cached_property
    def _steps(self) -> list[Step]:
        return terminate(self._layout, self._stages)

    def _lattice(self, dtype: Any, inverse: bool) -> Lattice:
        """What follows the block DCT, or precedes its inverse."""
        steps = along_both_axes(self._steps, self.cell[0]) if self._layout.dimensions == 1 else self._steps
        return _packed(steps, dtype, inverse, self._layout.channels // 2)


def _packed(steps: list[Step], dtype: Any, inverse: bool, half: int) -> Lattice:
    return Lattice.of([step.inverse() for step in reversed(steps)] if inverse else steps, dtype, half)


def _stacked(subbands: Subbands) -> Array:
    """`np.stack`, without the copy where the subbands still lie as `analyze` made them."""
    if isinstance(subbands, np.ndarray):
        return subbands
    whole = subbands[-1].base
    if isinstance(whole, np.ndarray) and whole.shape == (len(subbands), *subbands[0].shape):
        pairs = zip(subbands, whole, strict=True)
        if all(band.__array_interface__ == view.__array_interface__ for band, view in pairs):
            return whole
    return np.stack(subbands)
