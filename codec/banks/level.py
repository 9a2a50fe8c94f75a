"""One level of a bank, on a signal of any size. `pieces` says what happens at a size that is not whole blocks."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from codec.banks.periodic import PeriodicLattice, grid_of
from codec.banks.pieces import Piece, last_share, pieces_of
from codec.banks.plane_rotations import in_rotation_form
from codec.banks.structure import Layout, Stage, orders
from codec.banks.termination import along_both_axes, on_lines, terminate
from codec.errors import CodecError
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks
from codec.transform.lattice import Lattice, Step, run_on_row
from codec.transform.planes import analyze_plane, synthesize_plane

Shape = tuple[int, ...]
Subbands = Sequence[Array] | Array
"""A list of arrays, or one array [band, ...] if they all have the same shape."""

WRONG_SHAPES = "the subbands' shapes are not those that `analyze` gives for any signal"

_SAMPLES_AT_ONCE = 1 << 15  # of the lines that one call of the kernel takes, so that they stay in the cache


class Position(NamedTuple):
    """Where a level stands in a wavelet tree."""

    depth: int = 0
    """How many finer levels there are."""
    original: Shape = ()
    """The sides of the tree's own input. Not needed if those are whole blocks at every level."""


FINEST = Position()


class Level:
    """Transforms the last `dimensions` axes of an array, and carries the others along.

    A 1-D bank runs along each of those axes in turn. Any other bank has as many dimensions as the level.

    Attributes:
        cell: The decimation factor along each axis.
        period: What the sides must be multiples of, for the lattice to take the whole signal.
        is_terminated: Whether the borders get basis termination. If not, the signal wraps round.
    """

    def __init__(self, layout: Layout, stages: list[Stage], dimensions: int) -> None:
        self._layout, self._stages, self.dimensions = layout, stages, dimensions
        self._is_separable = layout.dimensions == 1
        self.cell, self.period = (sides * (dimensions // layout.dimensions) for sides in grid_of(layout))
        self.channels = math.prod(self.cell) + sum(layout.extra)
        is_square = bool(layout.block) and dimensions == 2 and self.cell[0] == self.cell[1] > 1
        # An odd order is terminated by shifting the blocks by half, which needs as many bands as samples.
        self.is_terminated = is_square and not (any(layout.extra) and any(n % 2 for n in orders(layout, stages)))
        self.lattice = functools.cache(self._lattice)

    def analyze(self, signal: Array, threads: int, position: Position = FINEST) -> Subbands:
        carried, sides = signal.shape[: -self.dimensions], signal.shape[-self.dimensions :]
        regions = list(self._regions(sides, position))
        if len(regions) == 1 and not _has_rim(regions[0]):
            return self._analyze_region(signal, regions[0], threads, position.depth)
        subbands = [np.zeros(carried + shape, signal.dtype) for shape in self.subband_shapes(sides)]
        for pieces in regions:
            part = self._analyze_region(signal[_samples(pieces)], pieces, threads, position.depth)
            for band, values in zip(self._bands(pieces), part, strict=True):
                subbands[band][_blocks(pieces)] = values
        return subbands

    def synthesize(self, subbands: Subbands, threads: int, position: Position = FINEST) -> Array:
        if isinstance(subbands, np.ndarray):
            shape = self._scaled(subbands.shape[1:])
        else:
            shape = self.signal_shape([band.shape for band in subbands])
        regions = list(self._regions(shape[-self.dimensions :], position))
        if len(regions) == 1 and not _has_rim(regions[0]):
            return self._synthesize_region(_stacked(subbands), regions[0], threads, position.depth)
        signal = np.empty(shape, subbands[0].dtype)
        for pieces in regions:
            part = np.stack([subbands[band][_blocks(pieces)] for band in self._bands(pieces)])
            signal[_samples(pieces)] = self._synthesize_region(part, pieces, threads, position.depth)
        return signal

    def subband_shapes(self, sides: Shape) -> list[Shape]:
        lengths = ([len(range(k, n, step)) for k in range(step)] for n, step in zip(sides, self.cell, strict=True))
        shapes = list(itertools.product(*lengths))
        return shapes + shapes[-1:] * sum(self._layout.extra)  # the extra bands have the whole blocks only

    def signal_shape(self, shapes: Sequence[Shape]) -> Shape:
        """Of the signal whose subbands have these shapes."""
        carried, count = shapes[0][: -self.dimensions], math.prod(self.cell)
        if all(len(shape) == len(carried) + self.dimensions for shape in shapes):
            totals = [sum(sides) for sides in zip(*shapes[:count], strict=True)][len(carried) :]
            sides = tuple(total * step // count for total, step in zip(totals, self.cell, strict=True))
            if all(carried + sides) and list(shapes) == [carried + shape for shape in self.subband_shapes(sides)]:
                return carried + sides
        raise CodecError(WRONG_SHAPES)

    def _scaled(self, shape: Shape) -> Shape:
        """From the shape of a subband to that of a signal of whole blocks."""
        steps = (1,) * (len(shape) - self.dimensions) + self.cell
        return tuple(side * step for side, step in zip(shape, steps, strict=True))

    def _regions(self, sides: Shape, position: Position) -> Iterator[tuple[Piece, ...]]:
        """Each region has one piece of each axis."""
        shares = [1.0] * len(sides)
        if position.original:
            shares = [last_share(n, step, position.depth) for n, step in zip(position.original, self.cell, strict=True)]
        return itertools.product(*map(pieces_of, sides, self.cell, self.period, shares))

    def _bands(self, pieces: Sequence[Piece]) -> list[int]:
        """The bands that a region has. A short block has only the lowest ones."""
        if not _has_rim(pieces):
            return list(range(self.channels))
        bands = np.arange(math.prod(self.cell)).reshape(self.cell)
        return list(bands[*(slice(piece.size) for piece in pieces)].ravel().tolist())

    def _analyze_region(self, signal: Array, pieces: Sequence[Piece], threads: int, depth: int) -> Array:
        if _has_rim(pieces) or (self._is_separable and not self.is_terminated):
            return self._analyze_axis_by_axis(signal, pieces)
        analyze = functools.partial(self._analyze_whole, depth=depth)
        return _for_each_carried(analyze, signal, 0, signal.ndim - self.dimensions, threads)

    def _synthesize_region(self, subbands: Array, pieces: Sequence[Piece], threads: int, depth: int) -> Array:
        if _has_rim(pieces) or (self._is_separable and not self.is_terminated):
            return self._synthesize_axis_by_axis(subbands, pieces)
        synthesize = functools.partial(self._synthesize_whole, depth=depth)
        return _for_each_carried(synthesize, subbands, 1, subbands.ndim - 1 - self.dimensions, threads)

    def _analyze_whole(self, signal: Array, threads: int, depth: int) -> Array:
        """A signal of whole blocks, with no axis carried along."""
        if self.is_terminated:
            lattice = self.lattice(signal.dtype, False, fast=True)
            return analyze_plane(signal, self.cell[0], lattice, threads, sum(self._layout.extra))
        return self._periodic(signal.shape, depth).analyze(signal)

    def _synthesize_whole(self, subbands: Array, threads: int, depth: int) -> Array:
        if self.is_terminated:
            return synthesize_plane(subbands, self.cell[0], self.lattice(subbands.dtype, True, fast=True), threads)
        return self._periodic(self._scaled(subbands.shape[1:]), depth).synthesize(subbands)

    def _periodic(self, shape: Shape, depth: int) -> PeriodicLattice:
        """Without decimation, each level of a tree spreads its taps twice as far instead."""
        return PeriodicLattice(self._layout, self._stages, shape, 2**depth if self._layout.samples == 1 else 1)

    def _analyze_axis_by_axis(self, signal: Array, pieces: Sequence[Piece]) -> Array:
        """A block DCT along each axis. A 1-D bank's lattice follows it, along each axis on which this is no rim."""
        bands = signal
        for axis, piece in reversed(list(enumerate(pieces, -len(pieces)))):
            blocks = bands.reshape(*bands.shape[:axis], -1, piece.size, *bands.shape[bands.ndim + axis + 1 :])
            bands = np.tensordot(piece.dct().astype(signal.dtype), blocks, (1, axis))
            if self._is_separable and not piece.is_rim:
                self._lap(bands, axis, inverse=False)
        bands = bands.reshape(-1, *bands.shape[len(pieces) :])
        bands[0] *= self._missing_sign(pieces)
        return bands

    def _synthesize_axis_by_axis(self, subbands: Array, pieces: Sequence[Piece]) -> Array:
        bands = subbands.copy()
        bands[0] *= self._missing_sign(pieces)
        bands = bands.reshape(*(piece.size for piece in pieces), *bands.shape[1:])
        for axis, piece in enumerate(pieces, -len(pieces)):
            if self._is_separable and not piece.is_rim:
                self._lap(bands, axis, inverse=True)
            blocks = np.moveaxis(np.tensordot(piece.dct().astype(bands.dtype), bands, (0, 0)), 0, axis)
            bands = blocks.reshape(*blocks.shape[: axis - 1], -1, *blocks.shape[blocks.ndim + axis + 1 :])
        return bands

    def _missing_sign(self, pieces: Sequence[Piece]) -> int:
        """A bank whose lowpass is negative needs the same sign from the DCTs that stand in for it on the rim."""
        rims = sum(piece.is_rim for piece in pieces)
        return int(self._lowpass_sign ** (rims if self._is_separable else 1))

    @functools.cached_property
    def _lowpass_sign(self) -> int:
        """A flat signal is in the DCT's band 0 alone, and meets each W in turn."""
        response = np.eye(self._layout.channels)[0]
        for stage in self._stages:
            response = self._layout.rotation(stage) @ response
        return -1 if response[0] < 0 else 1

    def _lap(self, bands: Array, axis: int, inverse: bool) -> None:
        """Run a 1-D bank's lattice in place on [band, ...], whose blocks follow one another along `axis`."""
        if not self._steps:
            return
        view = np.moveaxis(bands, (0, axis), (-2, -1))
        size, columns = view.shape[-2:]
        lines = view.reshape(-1, columns)  # the bands of one line of blocks, then those of the next
        count = min(len(lines) // size, max(_SAMPLES_AT_ONCE // (size * columns), 1))
        lattice = _packed(on_lines(self._steps, size, count), bands.dtype, inverse, size // 2, fast=True)
        buffer = Blocks.of(lines[None, None, : count * size])
        for start in range(0, len(lines), count * size):
            part = lines[start : start + count * size]
            buffer.values[0, 0, : len(part)] = part
            run_on_row(buffer.data[0], columns, lattice)
            part[:] = buffer.values[0, 0, : len(part)]
        view[:] = lines.reshape(view.shape)

    @functools.cached_property
    def _steps(self) -> list[Step]:
        return terminate(self._layout, self._stages)

    def _lattice(self, dtype: Any, inverse: bool, fast: bool = False) -> Lattice:
        """What follows the 2-D block DCT, or precedes its inverse.

        `fast` allows plane rotations. They round differently from the matrices, so the `.lot` format cannot use them.
        """
        steps = along_both_axes(self._steps, self.cell[0]) if self._is_separable else self._steps
        return _packed(steps, dtype, inverse, self._layout.channels // 2, fast and self._is_separable)


def _has_rim(pieces: Sequence[Piece]) -> bool:
    return any(piece.is_rim for piece in pieces)


def _samples(pieces: Sequence[Piece]) -> Any:
    """A region's index in the signal."""
    return (..., *(piece.samples for piece in pieces))


def _blocks(pieces: Sequence[Piece]) -> Any:
    """A region's index in each subband."""
    return (..., *(piece.blocks for piece in pieces))


def _packed(steps: list[Step], dtype: Any, inverse: bool, half: int, fast: bool) -> Lattice:
    steps = [step.inverse() for step in reversed(steps)] if inverse else steps
    if fast and all(len(step.even) == half for step in steps):
        steps = list(map(in_rotation_form, steps))
    return Lattice.of(steps, dtype, half)


def _for_each_carried(work: Callable[[Array, int], Array], array: Array, start: int, count: int, threads: int) -> Array:
    """Call `work(part, threads)` for each index of the `count` axes from `start` on.

    Those axes come after the bands: `start` is 1 for subbands, and 0 for a signal. The result is the other of the two.
    """
    if not count:
        return work(array, threads)
    carried = array.shape[start : start + count]
    parts = [array[(slice(None),) * start + index] for index in np.ndindex(carried)]
    each = max(threads // len(parts), 1)
    results = np.stack(parallel_map(lambda part: work(part, each), parts, threads // each), 1 - start)
    return results.reshape(*results.shape[: 1 - start], *carried, *results.shape[2 - start :])


def _stacked(subbands: Subbands) -> Array:
    """`np.stack`, without the copy if the subbands are still the views of one array that `analyze` gave."""
    if isinstance(subbands, np.ndarray):
        return subbands
    whole = subbands[-1].base
    if isinstance(whole, np.ndarray) and whole.shape == (len(subbands), *subbands[0].shape):
        pairs = zip(subbands, whole, strict=True)
        if all(band.__array_interface__ == view.__array_interface__ for band, view in pairs):
            return whole
    return np.stack(subbands)
