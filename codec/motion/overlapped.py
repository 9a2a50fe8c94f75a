"""Overlapped motion compensation at quarters of a pixel, all in integers.

Each macroblock predicts a window of twice its side, and the windows fade into one another, so the prediction has no
block edges for a lapped transform to spend bits on. A *cell* is the square between the middles of four macroblocks.

A *mode* is five integers: the directions that are used, then the forward and the backward vector.
"""

import numpy as np

from codec.motion.layout import MACROBLOCK, Layout, extend_edges
from codec.motion.search import PIXEL, phase_offsets
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, convert, maximum, minimum
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import HALF, load_apart, stack_matrix, store_apart
from codec.runtime.words import widen

FORWARD, BACKWARD, BOTH = 1, 2, 3
MODE_FIELDS = 5
MARGIN = 2 * MACROBLOCK
"""Room for a block that is wholly outside the picture, its window, and the filter."""

RAMP = np.array([0, 1, 1, 2, 3, 4, 6, 7, 9, 10, 12, 13, 14, 15, 15, 16])
"""Across a cell, the sixteenths that the later macroblock gives."""

Mode = tuple[int, int, int, int, int]
Taps = tuple[Array, int, int, Array, int, int]
"""Two references, each with two offsets. A prediction is the mean of the four samples."""


def _cell_weights(down: Array, across: Array) -> Array:
    """[corner, line, lane] in 256ths. A fifth corner stands for four that are alike."""
    corners = [np.outer(rows, columns) for rows in (16 - down, down) for columns in (16 - across, across)]
    return np.array([np.resize(weights, (MACROBLOCK, LANES)) for weights in (*corners, sum(corners))], np.int16)


_HALVED = (RAMP[0::2] + RAMP[1::2] + (np.arange(HALF) >= HALF // 2)) // 2
_WEIGHTS = np.array(  # by how many times a plane is halved. Halved across, Cb and Cr share the lanes.
    [_cell_weights(RAMP, RAMP), *(_cell_weights(down, np.tile(_HALVED, 2)) for down in (RAMP, _HALVED))]
)


@inlined
def mode_at(modes: Array, row: int, column: int) -> Mode:
    mode = modes[row, column]
    return widen(mode[0]), widen(mode[1]), widen(mode[2]), widen(mode[3]), widen(mode[4])


@inlined
def taps_of(
    forward: Array, backward: Array, layout: Layout, row: int, column: int, mode: Mode, down: int, across: int
) -> Taps:
    """For a plane that is halved `down` and `across` times. Any vector is safe: it stops at the margin."""
    kind = mode[0]
    earlier, later = (mode[1], mode[2]), (mode[3], mode[4])
    a, b = _offsets(layout, row, column, earlier if kind & FORWARD else later, down, across)
    c, d = _offsets(layout, row, column, later, down, across) if kind == BOTH else (a, b)
    return forward if kind & FORWARD else backward, a, b, backward if kind & BACKWARD else forward, c, d


@inlined
def _offsets(layout: Layout, row: int, column: int, vector: tuple[int, int], down: int, across: int) -> tuple[int, int]:
    side = MACROBLOCK * PIXEL
    x = min(max(vector[0], -side * (column + 1)), side * (layout.columns - column))
    y = min(max(vector[1], -side * (row + 1)), side * (layout.rows - row))
    # Halves go to the even neighbour, which needs less smoothing.
    return phase_offsets(layout, (x + (x >> 1 & across)) >> across, (y + (y >> 1 & down)) >> down)


@inlined
def predicted_row(taps: Taps, at: int, gap: int | None) -> Rows:
    first, a, b, second, c, d = taps
    pair = _wide(first, at + a, gap) + _wide(first, at + b, gap)
    return (pair + _wide(second, at + c, gap) + _wide(second, at + d, gap) + 2) >> 2


@inlined
def _wide(picture: Array, at: int, gap: int | None) -> Rows:
    return convert(load_apart(picture, at, gap), np.int16)


@kernel
def predict(target: Array, forward: Array, backward: Array, layout: Layout, modes: Array) -> None:
    sums = stack_matrix(np.int16, MACROBLOCK, LANES)
    for row in range(layout.rows + 1):
        for column in range(layout.columns + 1):
            cell = target, forward, backward, layout, modes, row, column, sums
            for plane in range(1 if layout.across else layout.planes):
                _blend(cell, layout.chroma + (plane - 1) * layout.gap if plane else layout.luma, None, 0, 0)
            if layout.across and layout.planes > 1:
                _blend(cell, layout.chroma, layout.gap, layout.down, 1)


@inlined
def _blend(
    cell: tuple[Array, Array, Array, Layout, Array, int, int, Array],
    start: int,
    gap: int | None,
    down: int,
    across: int,
) -> None:
    """The sums pass int16's top, which does no harm to the byte that is kept."""
    target, forward, backward, layout, modes, row, column, sums = cell
    rows, columns = (max(row - 1, 0), min(row, layout.rows - 1)), (max(column - 1, 0), min(column, layout.columns - 1))
    top, left = (row * MACROBLOCK - HALF) >> down, (column * MACROBLOCK - HALF) >> across
    at, height, weights = start + top * layout.pitch + left, MACROBLOCK >> down, _WEIGHTS[down + across]
    is_even = 0 < row < layout.rows and 0 < column < layout.columns
    for corner in range(1, 4):
        is_even &= mode_at(modes, rows[corner >> 1], columns[corner & 1]) == mode_at(modes, rows[0], columns[0])
    for corner in range(1 if is_even else 4):
        own_row, own_column = rows[corner >> 1], columns[corner & 1]
        taps = taps_of(
            forward, backward, layout, own_row, own_column, mode_at(modes, own_row, own_column), down, across
        )
        for y in range(height):
            share = predicted_row(taps, at + y * layout.pitch, gap) * load(weights, (4 if is_even else corner, y, 0))
            store(sums, (y, 0), share + load(sums, (y, 0)) if corner else share + 128)
    for y in range(height):
        store_apart(target, at + y * layout.pitch, gap, convert(load(sums, (y, 0)) >> 8, np.uint8))


@kernel
def make_reference(picture: Array, layout: Layout, height: int, width: int) -> None:
    """Fill the margins, and the three phases after the picture."""
    extend_edges(picture, layout, height, width)
    size, pitch = layout.size, layout.pitch
    for at in range(3, size - pitch, LANES):
        store(picture, (size + at,), _between(picture, at, 1))
    for phase in range(2):
        for at in range(phase * size + 3 * pitch, (phase + 1) * size - 5 * pitch, LANES):
            store(picture, (2 * size + at,), _between(picture, at, pitch))


@inlined
def _between(picture: Array, at: int, stride: int) -> Rows:
    """Halfway to the next sample, by the 8-tap interpolator of the DCT: (-1, 4, -11, 40, 40, -11, 4, -1) / 64."""
    total = _pair(picture, at, stride, 0) * 40 - _pair(picture, at, stride, 1) * 11
    total = total + _pair(picture, at, stride, 2) * 4 - _pair(picture, at, stride, 3)
    return convert(minimum(maximum((total + 32) >> 6, 0), 255), np.uint8)


@inlined
def _pair(picture: Array, at: int, stride: int, n: int) -> Rows:
    return _wide(picture, at - n * stride, None) + _wide(picture, at + (n + 1) * stride, None)
