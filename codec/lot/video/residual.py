"""Between a picture's prediction error and its levels: block DCT, lattice and quantiser, a row of blocks at a time.

A *sheet* is what the entropy coders take as one plane: the blocks of Y, or those of Cb with those of Cr under them.
"""

from typing import NamedTuple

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

_SEGMENT_BLOCKS = 2048  # part of the format: a file does not record where its segments are cut


class Sheet(NamedTuple):
    planes: int
    start: int
    gap: int
    pitch: int
    """Where the planes lie in a picture."""
    height: int
    width: int
    rows: int
    columns: int
    """Of blocks, in each plane."""

    @property
    def segments(self) -> list[slice]:
        """The rows of blocks that are coded together."""
        rows = self.planes * self.rows
        count = min(ceil_div(rows * self.columns, _SEGMENT_BLOCKS), ceil_div(rows, 8))
        return [slice(rows * n // count, rows * (n + 1) // count) for n in range(count)]

    def empty_levels(self, size: int) -> Blocks:
        return Blocks.empty(1, self.planes * self.rows, self.columns, np.int16, size * size)


def sheets_of(format: Format, layout: Layout, size: int) -> list[Sheet]:
    places = zip((1, 2), (layout.luma, layout.chroma), format.shapes, strict=False)
    return [
        Sheet(planes, start, layout.gap, layout.pitch, height, width, ceil_div(height, size), ceil_div(width, size))
        for planes, start, (height, width) in places
    ]


def analyze(
    source: Array, prediction: Array, sheet: Sheet, basis: Basis, step: float, dead_zone: DeadZone
) -> tuple[Blocks, Array]:
    """The levels, and the DC terms as they were."""
    levels, dc = sheet.empty_levels(basis.size), np.empty((sheet.planes * sheet.rows, sheet.columns), np.float32)
    workspace = _workspace(sheet, basis, step, inverse=False)
    _analyze(source, prediction, sheet, *workspace, basis.scan, dead_zone, levels.data[0], dc)
    return levels, dc


def synthesize(levels: Blocks, sheet: Sheet, basis: Basis, step: float, picture: Array) -> None:
    """Add the error to the prediction in `picture`."""
    _synthesize(levels.data[0], sheet, *_workspace(sheet, basis, step, inverse=True), picture)


def _workspace(sheet: Sheet, basis: Basis, step: float, inverse: bool) -> tuple[Lattice, Shape, Array, Array, Array]:
    size, lattice = basis.size, basis.lattice(inverse)
    ring = Blocks.empty(1, lattice.ring_rows, sheet.columns, np.float32, size * size).data[0]
    samples = empty_samples(size, sheet.columns * size, np.float32, size)
    return lattice, block_shape(size), np.full(size * size, step, np.float32), ring, samples


@kernel
def _analyze(
    source: Array,
    prediction: Array,
    sheet: Sheet,
    lattice: Lattice,
    shape: Shape,
    steps: Array,
    ring: Array,
    samples: Array,
    scan: Array,
    dead_zone: DeadZone,
    levels: Array,
    dc: Array,
) -> None:
    size, lag = len(shape[0]), lattice.lag
    clear(ring)
    for plane in range(sheet.planes):
        for front in range(sheet.rows + lag):
            if front < sheet.rows:
                for y in range(size):  # past the picture, the error at its edge is repeated
                    at = sheet.start + plane * sheet.gap + min(front * size + y, sheet.height - 1) * sheet.pitch
                    for x in range(0, sheet.width, LANES):
                        own, guess = load(source, (at + x,)), load(prediction, (at + x,))
                        store(samples, (y, x), convert(own, np.float32) - convert(guess, np.float32))
                    samples[y, sheet.width :] = samples[y, sheet.width - 1]
                block_dct(samples, sheet.columns, ring[front % (lag + 1)], shape)
            advance(ring, front, sheet.rows, sheet.columns, lattice)
            if front >= lag:
                row, lapped = plane * sheet.rows + front - lag, ring[(front - lag) % (lag + 1)]
                quantize(lapped, 0, sheet.columns, steps, scan, dead_zone, levels[row], 0)
                for column in range(sheet.columns):
                    dc[row, column] = lapped[0, column]


@kernel
def _synthesize(
    levels: Array,
    sheet: Sheet,
    lattice: Lattice,
    shape: Shape,
    steps: Array,
    ring: Array,
    samples: Array,
    picture: Array,
) -> None:
    size, lag = len(shape[0]), lattice.lag
    for plane in range(sheet.planes):
        clear(ring)
        busy_until = 0  # from then on the ring is all zeros, and an empty row changes nothing
        for front in range(sheet.rows + lag):
            row = levels[plane * sheet.rows + min(front, sheet.rows - 1)]
            if front < sheet.rows and not _is_empty(row, sheet.columns):
                busy_until = front + 3 * lag + 2
            if front >= busy_until:
                continue
            if front < sheet.rows:
                dequantize(row, 0, sheet.columns, steps, NO_OFFSETS, ring[front % (lag + 1)])
            advance(ring, front, sheet.rows, sheet.columns, lattice)
            if front >= lag:
                top = (front - lag) * size
                inverse_block_dct(ring[(front - lag) % (lag + 1)], sheet.columns, samples, 0, shape)
                for y in range(min(size, sheet.height - top)):
                    at = sheet.start + plane * sheet.gap + (top + y) * sheet.pitch
                    for x in range(0, sheet.width, LANES):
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
