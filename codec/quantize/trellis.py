"""Trellis-coded quantisation with eight states, which also weighs each level's bits against its error.

Values are in half steps. An even state quantises to the even numbers, and an odd one to the odd numbers and zero;
the parity of each level picks the next state. The encoder finds the cheapest path, and so gets most of the gain of
a quantiser twice as fine. Sixteen paths run side by side: value n belongs to path n % 16.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import gather, load, load_rows, store, store_rows
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, magnitude, maximum, minimum, select, stack, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty

NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]], np.uint8)
"""By state and parity."""

# The state before each state, by an even and by an odd level. States 0 to 3 are reached from even ones.
_BY_EVEN, _BY_ODD = (tuple(np.argsort(NEXT_STATE[:, parity]).tolist()) for parity in (0, 1))
_BEFORE = np.array([_BY_EVEN, _BY_ODD], np.uint8)
_STATES, _CHOICES = tuple(range(8)), tuple(range(4))


class Rates(NamedTuple):
    """A level costs `costs[(quantiser * len(shifts) + context) * steps + min(level >> shifts[context], steps - 1)]`."""

    costs: Array
    shifts: Array
    steps: int
    price: float
    """Of a bit, in squared half steps."""


class Paths(NamedTuple):
    totals: Array
    is_odd: Array
    choices: Array
    states: Array

    @classmethod
    def empty(cls, count: int) -> Self:
        shapes = ((8, LANES), np.float32), ((count // LANES, 8, LANES), np.int8), ((count // LANES, 4, LANES), np.int32)
        return cls(*(aligned_empty(*shape) for shape in shapes), np.empty(LANES, np.uint8))  # type: ignore[call-arg]


@inlined
def value_of(level: int, state: int) -> int:
    return 2 * level - (state & 1) * ((level > 0) - (level < 0))


@routine
def quantize_by_trellis(values: Array, contexts: Array, rates: Rates, paths: Paths, levels: Array) -> None:
    totals, is_odd, choices, states = paths
    for state in range(8):
        store(totals, (state, 0), zeros_like(load(totals, (0, 0))) + (1e5 if state else 0))
    for n in range(len(is_odd)):
        size, context = minimum(magnitude(load(values, (n * LANES,))), 60000), load(contexts, (n * LANES,))
        shift = gather(rates.shifts, context)
        even_0, even_cost_0, odd_0, odd_cost_0 = _best_levels(size, 0, context, shift, rates)
        even_1, even_cost_1, odd_1, odd_cost_1 = _best_levels(size, 1, context, shift, rates)
        store_rows(choices, (n, 0, 0), _CHOICES, stack((even_0, odd_0, even_1, odd_1)))
        by_even = load_rows(totals, (0, 0), _BY_EVEN) + _by_state(even_cost_0, even_cost_1)
        by_odd = load_rows(totals, (0, 0), _BY_ODD) + _by_state(odd_cost_0, odd_cost_1)
        store_rows(is_odd, (n, 0, 0), _STATES, convert(select(by_odd < by_even, 1, zeros_like(by_odd)), np.int8))
        store_rows(totals, (0, 0), _STATES, minimum(by_even, by_odd))

    for lane in range(LANES):
        states[lane] = 0
        for state in range(1, 8):
            if totals[state, lane] < totals[states[lane], lane]:
                states[lane] = state
    for n in range(len(is_odd) - 1, -1, -1):
        for lane in range(LANES):
            reached = states[lane]
            parity = np.uint8(is_odd[n, reached, lane])
            level = choices[n, np.uint8((reached >> 2) * 2 + parity), lane]
            levels[n * LANES + lane] = -level if values[n * LANES + lane] < 0 else level
            states[lane] = _BEFORE[parity, reached]


@inlined
def _best_levels(size: Rows, quantiser: int, context: Rows, shift: Rows, rates: Rates) -> tuple[Rows, Rows, Rows, Rows]:
    """The best even and the best odd level, and their costs. They are the two nearest, or zero."""
    below, row = convert((size + quantiser) * 0.5, np.int32), (context + quantiser * len(rates.shifts)) * rates.steps
    even, odd = (below + 1) & ~1, below | 1
    zero_cost = size * size + gather(rates.costs, row) * rates.price
    even_cost = _cost(size, quantiser, even, row, shift, rates)
    is_zero = zero_cost < even_cost
    return select(is_zero, 0, even), minimum(zero_cost, even_cost), odd, _cost(size, quantiser, odd, row, shift, rates)


@inlined
def _cost(size: Rows, quantiser: int, level: Rows, row: Rows, shift: Rows, rates: Rates) -> Rows:
    error = size - convert(maximum(level * 2 - quantiser, 0), np.float32)
    return error * error + gather(rates.costs, row + minimum(level >> shift, rates.steps - 1)) * rates.price


@inlined
def _by_state(from_even_states: Rows, from_odd_states: Rows) -> Rows:
    first, second = stack((from_even_states, from_even_states)), stack((from_odd_states, from_odd_states))
    return stack((first, first, second, second))
