"""Overlapped motion compensation at quarters of a pixel, all in integers.

Each macroblock predicts a window of twice its side, and the windows fade into one another, so the prediction has no
block edges for a lapped transform to spend bits on. A *cell* is the square between the middles of four macroblocks.

A *mode* is five integers: the directions that are used, then the forward and the backward vector.
"""

import numpy as np

from codec.motion.layout import MACROBLOCK, Layout, extend_edges, plane_of
from codec.motion.search import PIXEL, phase_offsets
from codec.runtime.access import load, load_tuple, store
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, convert, magnitude, maximum, minimum
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import HALF, load_apart, stack_matrix, store_apart
from codec.runtime.words import trailing_zeros, widen

FORWARD, BACKWARD, BOTH = 1, 2, 3
MODE_FIELDS = 5
MARGIN = 2 * MACROBLOCK
"""Room for a block that is wholly outside the picture, its window, and the filter."""

RAMP = np.array([0, 1, 1, 2, 3, 4, 6, 7, 9, 10, 12, 13, 14, 15, 15, 16])
"""The weight of the right or lower macroblock at each sample across a cell, in sixteenths."""

Mode = tuple[int, int, int, int, int]
Source = tuple[int, int, int, int, int]
"""A mode for one plane: the directions, then two offsets for each of two references."""
Taps = tuple[Array, int, int, Array, int, int]
"""Two references, each with two offsets. A prediction is the mean of the four samples."""

_ALL_CORNERS = 0b1111
_FIELDS = (0,) * MODE_FIELDS


def _cell_weights(down: Array, across: Array) -> Array:
    """[set, line, lane]: the summed weights, in 256ths, of each set of a cell's four corners. A set is a bit mask."""
    corners = [np.outer(rows, columns) for rows in (16 - down, down) for columns in (16 - across, across)]
    sets = np.arange(_ALL_CORNERS + 1)[:, None] >> np.arange(4) & 1
    return np.tensordot(sets, [np.resize(weights, (MACROBLOCK, LANES)) for weights in corners], 1).astype(np.int16)


_HALVED = (RAMP[0::2] + RAMP[1::2] + (np.arange(HALF) >= HALF // 2)) // 2
_WEIGHTS = np.array(  # by how many times a plane is halved. Halved across, Cb and Cr share the lanes.
    [_cell_weights(RAMP, RAMP), *(_cell_weights(down, np.tile(_HALVED, 2)) for down in (RAMP, _HALVED))]
)


@inlined
def mode_at(modes: Array, row: int, column: int) -> Mode:
    kind, a, b, c, d = load_tuple(modes, (row, column, 0), _FIELDS)
    return widen(kind), widen(a), widen(b), widen(c), widen(d)


@inlined
def is_alike(one: Mode, other: Mode) -> bool:
    forward, backward = (one[1] ^ other[1]) | (one[2] ^ other[2]), (one[3] ^ other[3]) | (one[4] ^ other[4])
    return (one[0] ^ other[0]) | forward * (one[0] & FORWARD) | backward * (one[0] & BACKWARD) == 0


@inlined
def source_of(layout: Layout, row: int, column: int, mode: Mode, down: int, across: int) -> Source:
    """For a plane that is halved `down` and `across` times. Any vector is safe: it stops at the margin."""
    kind, earlier, later = mode[0], (mode[1], mode[2]), (mode[3], mode[4])
    a, b = _offsets(layout, row, column, earlier if kind & FORWARD else later, down, across)
    c, d = _offsets(layout, row, column, later, down, across) if kind == BOTH else (a, b)
    return kind, a, b, c, d


@inlined
def taps_of(forward: Array, backward: Array, source: Source) -> Taps:
    kind, a, b, c, d = source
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
    pair = load_wide(first, at + a, gap) + load_wide(first, at + b, gap)
    return (pair + load_wide(second, at + c, gap) + load_wide(second, at + d, gap) + 2) >> 2


@inlined
def load_wide(picture: Array, at: int, gap: int | None) -> Rows:
    return convert(load_apart(picture, at, gap), np.int16)


@inlined
def error_cost(error: Rows, knee: float) -> Rows:
    """Its square up to the `knee`. Beyond, it grows linearly, since the residual will code it."""
    size = magnitude(error)
    near = minimum(size, knee)
    return near * (size + size - near)


def predict(target: Array, forward: Array, backward: Array, layout: Layout, modes: Array) -> None:
    sources = np.empty((layout.rows + 2, layout.columns + 2, MODE_FIELDS), np.int64)
    _predict((target, forward, backward), layout, modes, sources)


@kernel
def _predict(pictures: tuple[Array, Array, Array], layout: Layout, modes: Array, sources: Array) -> None:
    _find_sources(layout, modes, 0, 0, sources)
    for plane in range(1 if layout.across else layout.planes):
        _blend(pictures, layout, sources, plane_of(layout, plane)[0], None, 0, 0)
    if layout.across and layout.planes > 1:
        _find_sources(layout, modes, layout.down, 1, sources)
        _blend(pictures, layout, sources, layout.chroma, layout.gap, layout.down, 1)


@routine
def _find_sources(layout: Layout, modes: Array, down: int, across: int, sources: Array) -> None:
    """Fill `sources` for each macroblock, with the edge ones repeated once, so that every cell has four corners."""
    for y in range(layout.rows + 2):
        for x in range(layout.columns + 2):
            row, column = min(max(y - 1, 0), layout.rows - 1), min(max(x - 1, 0), layout.columns - 1)
            source = source_of(layout, row, column, mode_at(modes, row, column), down, across)
            sources[y, x, 0], sources[y, x, 1], sources[y, x, 2], sources[y, x, 3], sources[y, x, 4] = source


@routine
def _blend(
    pictures: tuple[Array, Array, Array],
    layout: Layout,
    sources: Array,
    start: int,
    gap: int | None,
    down: int,
    across: int,
) -> None:
    """Predict each cell as the weighted sum of its four corners' predictions; equal corners are fetched once.

    The sums may wrap around in int16, which does not change the high byte that is kept.
    """
    (target, forward, backward), sums = pictures, stack_matrix(np.int16, MACROBLOCK, LANES)
    height, pitch, weights = MACROBLOCK >> down, layout.pitch, _WEIGHTS[down + across]
    for row in range(layout.rows + 1):
        for column in range(layout.columns + 1):
            at = start + (row * MACROBLOCK - HALF >> down) * pitch + (column * MACROBLOCK - HALF >> across)
            waiting = _ALL_CORNERS
            while waiting:
                source, alike = _corner(sources, row, column, trailing_zeros(waiting)), 0
                for corner in range(4):
                    alike |= _is_same(source, _corner(sources, row, column, corner)) << corner
                taps, is_first, waiting = taps_of(forward, backward, source), alike & 1, waiting & ~alike
                for y in range(height):
                    share = predicted_row(taps, at + y * pitch, gap) * load(weights, (alike, y, 0))
                    share = share + 128 if is_first else share + load(sums, (y, 0))
                    if waiting:
                        store(sums, (y, 0), share)
                    else:
                        store_apart(target, at + y * pitch, gap, convert(share >> 8, np.uint8))


@inlined
def _corner(sources: Array, row: int, column: int, corner: int) -> Source:
    return load_tuple(sources, (row + (corner >> 1), column + (corner & 1), 0), _FIELDS)  # type: ignore[no-any-return]


@inlined
def _is_same(one: Source, other: Source) -> bool:
    return one[0] ^ other[0] | one[1] ^ other[1] | one[2] ^ other[2] | one[3] ^ other[3] | one[4] ^ other[4] == 0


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
    return load_wide(picture, at - n * stride, None) + load_wide(picture, at + (n + 1) * stride, None)
