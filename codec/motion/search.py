"""The search for each macroblock's vector: the neighbours' vectors first, then ever smaller steps downhill.

Vectors count quarters of a pixel. A *reference* is a picture followed by its three other *phases*: the same at half a
pixel right, down, and both. A quarter position is the mean of the two nearest.
"""

from typing import NamedTuple

import numpy as np

from codec.motion.layout import MACROBLOCK, Layout
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, zeros_like
from codec.runtime.memory import Array
from codec.runtime.patches import distance, load_square, mean_of
from codec.runtime.words import bit_length, widen

PIXEL, HALF_PIXEL, QUARTER_PIXEL = 4, 2, 1
PHASES = 4
X, Y, ERROR = range(3)
"""A *motion field* is [row, column, these three]. The error is the sum of the absolute differences."""

FARTHEST = 511 * PIXEL, 127 * PIXEL
"""The longest vector, across and down: what MPEG-2's main level allows."""

_AROUND = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)])
_POOR_MATCH = 5 * MACROBLOCK**2  # with a larger error, the search also tries long jumps
_MOST_STEPS = 16

Found = tuple[int, int, int]
"""A vector and its cost."""


class SearchRules(NamedTuple):
    reach: tuple[int, int]
    """The longest vector, across and down."""
    precision: int
    """`HALF_PIXEL` or `QUARTER_PIXEL`."""
    lambda_: int
    """The absolute error that one bit of a vector is worth."""


class _Problem(NamedTuple):
    """The search for one macroblock."""

    source: Array
    reference: Array
    layout: Layout
    at: int
    """The offset of its first luma sample."""
    across: tuple[int, int]
    down: tuple[int, int]
    """The lowest and the highest value of each component."""
    predictor: tuple[int, int]
    rules: SearchRules


def empty_field(layout: Layout) -> Array:
    return np.zeros((layout.rows, layout.columns, 3), np.int32)


@inlined
def phase_offsets(layout: Layout, x: int, y: int) -> tuple[int, int]:
    """The offsets of the two samples whose mean is the prediction for a vector. At a half position they are equal."""
    left, upper, right, lower = half_positions(x, y)
    return phase_offset(layout, left, upper), phase_offset(layout, right, lower)


@inlined
def half_positions(x: int, y: int) -> tuple[int, int, int, int]:
    """The x and y, in half pixels, of the two samples on either side of a quarter position."""
    left, right, upper, lower = x >> 1, (x + 1) >> 1, y >> 1, (y + 1) >> 1
    if (left + upper + 1) & x & y & 1:  # of the two diagonals, the one whose ends are each filtered once
        left, right = right, left
    return left, upper, right, lower


@inlined
def phase_offset(layout: Layout, x: int, y: int) -> int:
    return ((x & 1) + 2 * (y & 1)) * layout.size + (y >> 1) * layout.pitch + (x >> 1)


@inlined
def vector_bits(change: int) -> int:
    """About what one component's difference from its prediction costs."""
    return 2 * bit_length(abs(change)) + 1  # type: ignore[no-any-return]


@kernel
def search(
    source: Array,
    reference: Array,
    layout: Layout,
    rows: tuple[int, int],
    hints: Array,
    rules: SearchRules,
    field: Array,
) -> None:
    """Fill some rows of `field`. No other row is read, so threads may share a picture.

    `hints` is a field of likely vectors. A block may overhang the picture by its own size, if the margin has room.
    """
    reach, precision, _ = rules
    overhang = min(layout.margin, MACROBLOCK) * PIXEL
    for row in range(rows[0], rows[1]):
        for column in range(layout.columns):
            at = layout.luma + MACROBLOCK * (row * layout.pitch + column)
            top, left = row * MACROBLOCK * PIXEL, column * MACROBLOCK * PIXEL
            bottom, right = (layout.rows - 1) * MACROBLOCK * PIXEL, (layout.columns - 1) * MACROBLOCK * PIXEL
            across = max(-left - overhang, -reach[X]), min(right - left + overhang, reach[X])
            down = max(-top - overhang, -reach[Y]), min(bottom - top + overhang, reach[Y])
            before, above = max(column - 1, 0), max(row - 1, rows[0])
            after, below = min(column + 1, layout.columns - 1), min(row + 1, layout.rows - 1)
            field[row, column, X] = field[row, column, Y] = 0
            if row == rows[0]:
                field[row, after, X] = field[row, after, Y] = 0
            neighbour = field[row, before] if column else field[above, column]
            predictor = widen(neighbour[X]), widen(neighbour[Y])
            problem = _Problem(source, reference, layout, at, across, down, predictor, rules)

            best = _try(problem, 0, 0, (1 << 20, 0, 1 << 30))
            for vector in neighbour, field[above, column], field[above, after]:
                best = _try(problem, widen(vector[X]), widen(vector[Y]), best)
            for vector in hints[row, column], hints[row, after], hints[below, column]:
                best = _try(problem, vector[X] & -precision, vector[Y] & -precision, best)
            best = _descend(problem, best, PIXEL, 4, _MOST_STEPS)
            if best[ERROR] > _POOR_MATCH:
                near = best
                for size in 2, 4, 8, 16, 32:
                    far = _descend(problem, near, size * PIXEL, 8, 1)
                    best = far if far[ERROR] < best[ERROR] else best
                if best[ERROR] < near[ERROR]:
                    best = _descend(problem, best, PIXEL, 8, _MOST_STEPS)
            best = _descend(problem, best, HALF_PIXEL, 8, 2)
            if precision == QUARTER_PIXEL:
                best = _descend(problem, best, QUARTER_PIXEL, 8, 2)
            field[row, column, X], field[row, column, Y] = best[X], best[Y]
            field[row, column, ERROR] = best[ERROR] - _vector_cost(problem, best[X], best[Y])


@routine
def _descend(problem: _Problem, best: Found, size: int, directions: int, steps: int) -> Found:
    """Move to the best of 4 or 8 neighbours at the distance `size`, until none is better or the steps run out."""
    for _ in range(steps):
        x, y, cost = best
        for n in range(directions):
            best = _try(problem, x + size * _AROUND[n, X], y + size * _AROUND[n, Y], best)
        if best[ERROR] == cost:
            break
    return best


@inlined
def _try(problem: _Problem, x: int, y: int, best: Found) -> Found:
    source, reference, layout, at, across, down, _, _ = problem
    x, y = min(max(x, across[0]), across[1]), min(max(y, down[0]), down[1])
    if x == best[X] and y == best[Y]:
        return best
    first, second = phase_offsets(layout, x, y)
    block = load_square(reference, at + first, layout.pitch)
    if first != second:
        block = mean_of(block, load_square(reference, at + second, layout.pitch))
    cost = distance(load_square(source, at, layout.pitch), block) + _vector_cost(problem, x, y)
    return (x, y, cost) if cost < best[ERROR] else best


@inlined
def _vector_cost(problem: _Problem, x: int, y: int) -> int:
    predictor, (_, precision, lambda_) = problem.predictor, problem.rules
    return lambda_ * (
        vector_bits((x - predictor[X]) >> (precision >> 1)) + vector_bits((y - predictor[Y]) >> (precision >> 1))
    )


@kernel
def detail_of(source: Array, layout: Layout, details: Array) -> None:
    """Each macroblock's error if it were predicted by its own mean."""
    for row in range(layout.rows):
        for column in range(layout.columns):
            block: Rows = load_square(source, layout.luma + MACROBLOCK * (row * layout.pitch + column), layout.pitch)
            mean = distance(block, zeros_like(block)) >> 8
            details[row, column] = distance(block, zeros_like(block) + mean)
