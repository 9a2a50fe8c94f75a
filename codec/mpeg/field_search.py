"""The search for a macroblock's field vectors: each of its two fields, in each field of the reference (H.262 7.6.4)."""

from typing import NamedTuple

from codec.motion.layout import MACROBLOCK
from codec.motion.search import X, Y, vector_bits
from codec.mpeg.modes import BOTTOM, FIELDS, Job, f_code
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array
from codec.runtime.patches import distance, load_apart, mean_of
from codec.runtime.words import widen

_LINES = MACROBLOCK // 2
_MOST_STEPS = 6

_Found = tuple[int, int, int]
"""x and y, in half samples of a field, and their cost."""


class _Problem(NamedTuple):
    """The search for one field of a macroblock in one field of a reference."""

    source: Array
    reference: Array
    own: int
    other: int
    """The offsets of the block's first sample in the two."""
    pitch: int
    across: tuple[int, int]
    down: tuple[int, int]
    """The lowest and the highest value of each component."""
    predictor: tuple[int, int]
    lambda_: int


@routine
def search_fields(job: Job, row: int, column: int, direction: int, last: Array, mode: Array) -> None:
    """Put one direction's two vectors, and the fields that they read, into `mode`."""
    layout, first, frame_vector = job.layout, 1 + 2 * direction, job.found[direction, row, column]
    reference, at = job.backward if direction else job.forward, layout.luma + MACROBLOCK * (row * layout.pitch + column)
    wide, tall = 8 << f_code(job.coding, first), 4 << f_code(job.coding, first + 1)  # y has half the range (7.6.3.2)
    across = max(-2 * MACROBLOCK * column, -wide), min(2 * MACROBLOCK * (layout.columns - 1 - column), wide - 1)
    down = max(-2 * _LINES * row, -tall), min(2 * _LINES * (layout.rows - 1 - row), tall - 1)
    lambda_ = int(0.75 * job.lambda_**0.5 + 0.5)
    for parity in range(2):
        n, least, chosen = first + BOTTOM * parity, 1 << 30, 0
        predictor = last[n], last[n + 1] >> 1
        for field in range(2):
            own, other = at + parity * layout.pitch, at + field * layout.pitch
            problem = _Problem(job.source, reference, own, other, 2 * layout.pitch, across, down, predictor, lambda_)
            best = _try(problem, predictor[X], predictor[Y], (1 << 20, 0, 1 << 30))
            best = _try(problem, 0, parity - field, best)  # no motion: the other field lies half a line off
            best = _try(problem, widen(frame_vector[X]) >> 1, (widen(frame_vector[Y]) >> 2) + parity - field, best)
            best = _descend(problem, best)
            if best[2] < least:
                (mode[n], mode[n + 1]), least, chosen = (best[X], 2 * best[Y]), best[2], field
        mode[FIELDS] |= chosen << (2 * direction + parity)


@routine
def _descend(problem: _Problem, best: _Found) -> _Found:
    """Whole samples downhill, and then the eight half samples around."""
    for _ in range(_MOST_STEPS):
        x, y, cost = best
        for right, lower in (2, 0), (-2, 0), (0, 2), (0, -2):
            best = _try(problem, x + right, y + lower, best)
        if best[2] == cost:
            break
    x, y, _ = best
    for lower in range(-1, 2):
        for right in range(-1, 2):
            best = _try(problem, x + right, y + lower, best)
    return best


@inlined
def _try(problem: _Problem, x: int, y: int, best: _Found) -> _Found:
    source, reference, own, other, pitch, across, down, predictor, lambda_ = problem
    x, y = min(max(x, across[0]), across[1]), min(max(y, down[0]), down[1])
    if x == best[X] and y == best[Y]:
        return best
    cost = lambda_ * (vector_bits(x - predictor[X]) + vector_bits(y - predictor[Y]))
    other, right, below = other + (y >> 1) * pitch + (x >> 1), x & 1, (y & 1) * pitch
    for line in range(_LINES):  # a mean of means rounds up a little more than the decoder, which does no harm here
        at = other + line * pitch
        upper = mean_of(load_apart(reference, at, None), load_apart(reference, at + right, None))
        lower = mean_of(load_apart(reference, at + below, None), load_apart(reference, at + below + right, None))
        cost += distance(load_apart(source, own + line * pitch, None), mean_of(upper, lower))
    return (x, y, cost) if cost < best[2] else best
