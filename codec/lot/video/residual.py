"""Between a picture's prediction error and its levels: block DCT, lattice and quantiser, a row of blocks at a time.

A `Residual` is what the entropy coders take as one plane: the blocks of Y, or those of Cb with those of Cr under them.
"""

from typing import Any, NamedTuple

import numpy as np

from codec.lot.basis import Basis
from codec.media.frames import Format
from codec.motion.layout import Layout
from codec.quantize.scalar import NO_OFFSETS, DeadZone, dequantize, quantize
from codec.runtime.access import clear, load, store
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import convert, lane_numbers, saturate, select
from codec.runtime.memory import LANES, Array, ceil_div
from codec.runtime.patches import total
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.dct import Shape, block_dct, block_shape, inverse_block_dct
from codec.transform.lattice import Lattice, advance
from codec.transform.spans import Span, sweep


class Residual(NamedTuple):
    planes: int
    start: int
    gap: int
    pitch: int
    """The offset of the first plane in a picture, that from one plane to the next, and that between lines."""
    height: int
    width: int
    rows: int
    columns: int
    """Each plane's size in blocks."""

    def segments(self, blocks: int) -> list[slice]:
        """The rows of blocks that are coded together. Each generation fixes about how many `blocks` that is."""
        rows = self.planes * self.rows
        count = min(ceil_div(rows * self.columns, blocks), ceil_div(rows, 8))
        return [slice(rows * n // count, rows * (n + 1) // count) for n in range(count)]

    def empty_levels(self, size: int) -> Blocks:
        return Blocks.empty(1, self.planes * self.rows, self.columns, np.int16, size * size)


class _Workspace(NamedTuple):
    lattice: Lattice
    shape: Shape
    steps: Array
    scan: Array
    rings: Array
    """The rows of blocks that the lattice is working on, as a ring buffer."""
    samples: Array
    """One row of blocks, as samples."""


def residuals_of(format: Format, layout: Layout, size: int) -> list[Residual]:
    places = zip((1, 2), (layout.luma, layout.chroma), format.shapes, strict=False)
    return [
        Residual(planes, start, layout.gap, layout.pitch, height, width, ceil_div(height, size), ceil_div(width, size))
        for planes, start, (height, width) in places
    ]


def analyze(
    source: Array, prediction: Array, residual: Residual, basis: Basis, step: float, dead_zone: DeadZone
) -> tuple[Blocks, Array]:
    """The levels of the prediction error, and its DC terms before quantisation."""
    levels, dc = (
        residual.empty_levels(basis.size),
        np.empty((residual.planes * residual.rows, residual.columns), np.float32),
    )
    workspace = _workspace(residual, basis, step, inverse=False)
    _analyze(source, prediction, residual, workspace, dead_zone, levels.data[0], dc)
    return levels, dc


def synthesize(levels: Blocks, residual: Residual, basis: Basis, step: float, picture: Array) -> None:
    """Add the error to the prediction in `picture`."""
    _synthesize(levels.data[0], residual, _workspace(residual, basis, step, inverse=True), picture)


def _workspace(residual: Residual, basis: Basis, step: float, inverse: bool) -> _Workspace:
    size, lattice = basis.size, basis.lattice(inverse)
    rings = Blocks.empty(residual.planes, lattice.ring_rows, residual.columns, np.float32, size * size).data
    samples = empty_samples(size, residual.columns * size, np.float32, size)
    return _Workspace(lattice, block_shape(size), np.full(size * size, step, np.float32), basis.scan, rings, samples)


@kernel
def _analyze(
    source: Array,
    prediction: Array,
    residual: Residual,
    workspace: _Workspace,
    dead_zone: DeadZone,
    levels: Array,
    dc: Array,
) -> None:
    clear(workspace.rings)
    rows, data = (
        Span(0, residual.rows, 0, residual.rows),
        (residual, workspace, source, prediction, dead_zone, levels, dc),
    )
    sweep(workspace.rings, rows, residual.columns, workspace.lattice, _read_errors, _write_levels, data)


@inlined
def _read_errors(data: Any, plane: int, row: int, blocks: Array) -> None:
    residual, workspace, source, prediction = data[:4]
    samples, size = workspace.samples, len(workspace.shape[0])
    for y in range(size):  # past the picture, the error at its edge is repeated
        at = residual.start + plane * residual.gap + min(row * size + y, residual.height - 1) * residual.pitch
        for x in range(0, residual.width, LANES):
            own, guess = load(source, (at + x,)), load(prediction, (at + x,))
            store(samples, (y, x), convert(own, np.float32) - convert(guess, np.float32))
        samples[y, residual.width :] = samples[y, residual.width - 1]
    block_dct(samples, residual.columns, blocks, workspace.shape)


@inlined
def _write_levels(data: Any, plane: int, row: int, blocks: Array) -> None:
    residual, workspace, _, _, dead_zone, levels, dc = data
    row += plane * residual.rows
    quantize(blocks, 0, residual.columns, workspace.steps, workspace.scan, dead_zone, levels[row], 0)
    for column in range(residual.columns):
        dc[row, column] = blocks[0, column]


@kernel
def _synthesize(levels: Array, residual: Residual, workspace: _Workspace, picture: Array) -> None:
    """This is `sweep`'s loop, but it skips runs of empty rows."""
    lattice, shape, steps, _, rings, samples = workspace
    size, lag, ring = len(shape[0]), lattice.lag, rings[0]
    for plane in range(residual.planes):
        clear(ring)
        busy_until = 0  # from then on the ring is all zeros, and an empty row changes nothing
        for front in range(residual.rows + lag):
            row = levels[plane * residual.rows + min(front, residual.rows - 1)]
            if front < residual.rows and not _is_empty(row, residual.columns):
                busy_until = front + 3 * lag + 2
            if front >= busy_until:
                continue
            if front < residual.rows:
                dequantize(row, 0, residual.columns, steps, NO_OFFSETS, ring[front % (lag + 1)])
            advance(ring, front, residual.rows, residual.columns, lattice)
            if front >= lag:
                top = (front - lag) * size
                inverse_block_dct(ring[(front - lag) % (lag + 1)], residual.columns, samples, 0, shape)
                for y in range(min(size, residual.height - top)):
                    at = residual.start + plane * residual.gap + (top + y) * residual.pitch
                    for x in range(0, residual.width, LANES):
                        sums = load(samples, (y, x)) + convert(load(picture, (at + x,)), np.float32)
                        store(picture, (at + x,), convert(saturate(sums, 0.0, picture.dtype), picture.dtype))


@inlined
def _is_empty(levels: Array, columns: int) -> bool:
    for column in range(0, columns, LANES):
        bits = load(levels, (0, column))
        for band in range(1, len(levels)):
            bits = bits | load(levels, (band, column))
        if total(select(lane_numbers(np.int32) < columns - column, select(bits == 0, bits, 1), 0)):
            return False
    return True
