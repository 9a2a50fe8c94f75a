"""Trellis-coded quantisation (Marcellin and Fischer 1990), entropy-constrained: the modelled code's quantiser.

There are two quantisers, whose values lie between each other's. A state machine, which the levels' parities drive, says
which one each coefficient takes. The encoder finds the path with the least error plus lambda times its bits, and so has
nearly the error of both together for the bits of one.

Where the model expects next to nothing, there is no gain in that. Such a coefficient takes the first quantiser and
leaves the state alone. Values are in half steps.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from codec.runtime.access import load, load_each, load_phases, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import magnitude, minimum, select, split, true_lanes, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.runtime.words import trailing_zeros, widen

_CHECKS = {32: (0o45, 0o10), 256: (0o515, 0o362)}
"""By the number of states, the parity checks of Ungerboeck's codes for one dimension (1987, Table I)."""
_LARGEST = 60000.0
_UNREACHED = 1e30
_FOUR = (0,) * 4


class Codebook(NamedTuple):
    """The state machine, and what each level stands for."""

    values: Array
    """float32 [quantiser, spread, n]: the sizes of the levels 1 and 2, and the distance between the larger ones."""
    first_spread: int
    """Coefficients of this spread and more move the state."""
    moves: Array
    """A *cursor* is twice the state plus its quantiser. This has the next one, at twice the state plus the parity."""
    butterflies: Array
    """[0, n] is the quantiser of the states 2n and 2n + 1, and [1, n] the parity that leads from 2n to n."""

    @classmethod
    def of(cls, values: Array, first_spread: int, states: int) -> Self:
        state, bit = np.indices((states, 2))
        parity, quantiser = (np.bitwise_count(state & check) & 1 for check in _CHECKS[states])
        following = state >> 1 | (parity ^ bit) * (states // 2)
        moves = (2 * following + quantiser[following, 0]).ravel().astype(np.int32)
        butterflies = np.array([quantiser[::2, 0], parity[::2, 0]], np.int32)
        return cls(np.ascontiguousarray(values, np.float32), first_spread, moves, butterflies)

    @classmethod
    def uniform(cls, spreads: int) -> Self:
        """One quantiser with a whole step between its values, and a state that never moves."""
        return cls.of(np.tile([2, 4, 2], (2, spreads, 1)), spreads, min(_CHECKS))


class Rates(NamedTuple):
    """A level costs `costs[quantiser, spread, min(abs(level) >> shifts[spread], the last)]` bits."""

    costs: Array
    shifts: Array
    lambda_: float
    """The squared error that one bit is worth, in units of (step / 2)²."""


class Paths(NamedTuple):
    """The search's scratch space. The first axis counts the coefficients that move the state."""

    places: Array
    sizes: Array
    """[n, 2 * quantiser + parity]: the best level's magnitude."""
    costs: Array
    turns: Array
    """[n, 32 states]: a bit for each, whether the best way there came from an odd state."""
    totals: Array
    """[n % 2, state]: the cost of the best way there."""

    @classmethod
    def empty(cls, count: int, codebook: Codebook) -> Self:
        states = len(codebook.moves) // 2
        return cls(
            np.empty(count, np.int32),
            np.empty((count, 4), np.int32),
            np.empty((count, 4), np.float32),
            np.empty((count, states // (2 * LANES)), np.uint32),
            aligned_empty((2, states), np.float32),
        )


@inlined
def quantiser_at(codebook: Codebook, cursor: int, spread: int) -> int:
    return cursor & widen(spread >= codebook.first_spread)  # type: ignore[no-any-return]


@inlined
def moved(codebook: Codebook, cursor: int, spread: int, level: int) -> int:
    following = widen(codebook.moves[np.uint64(cursor & -2 | level & 1)])
    return following if spread >= codebook.first_spread else cursor


@inlined
def value_of(codebook: Codebook, quantiser: int, spread: int, level: int) -> float:
    """Of a level that is not 0."""
    size = _size_of(codebook.values[np.uint64(quantiser), np.uint64(spread)], abs(level))
    return -size if level < 0 else size


@inlined
def _size_of(values: Array, level: int) -> float:
    return values[0] if level == 1 else values[1] + values[2] * np.float32(level - 2)  # type: ignore[no-any-return]


@routine
def cheapest_levels(
    values: Array, spreads: Array, codebook: Codebook, rates: Rates, paths: Paths, levels: Array
) -> None:
    """Quantise one pass, from the state 0. A spread of 0 marks a place with no coefficient."""
    count = 0
    for start in range(0, len(values), LANES):
        sixteen = load(spreads, (start,))
        store(levels, (start,), zeros_like(sixteen))
        is_large = (magnitude(load(values, (start,))) > 0.9) & (sixteen > 0)
        waiting = true_lanes(is_large | (sixteen > codebook.first_spread - 1))
        while waiting:
            x, waiting = start + trailing_zeros(waiting), waiting & waiting - 1
            size, spread = min(abs(values[x]), np.float32(_LARGEST)), widen(spreads[x])
            _weigh(size, 0, spread, codebook, rates, paths, count)
            if spread >= codebook.first_spread:
                _weigh(size, 1, spread, codebook, rates, paths, count)
                paths.places[count] = x
                count += 1
            else:
                level = paths.sizes[count, widen(paths.costs[count, 1] < paths.costs[count, 0])]
                levels[x] = -level if values[x] < 0 else level
    if count:
        _trace_back(_search(codebook.butterflies, paths, count), codebook.butterflies, paths, count, values, levels)


@inlined
def _weigh(size: Any, quantiser: int, spread: int, codebook: Codebook, rates: Rates, paths: Paths, n: int) -> None:
    """Note the best even and the best odd level. They are the two nearest, or the even one is 0."""
    row = np.uint64(quantiser), np.uint64(spread)
    values, bits, shift, lambda_ = (
        codebook.values[row],
        rates.costs[row],
        rates.shifts[row[1]],
        np.float32(rates.lambda_),
    )
    below = max(int((size - values[1]) / values[2] + np.float32(2)), 1)
    even, odd, last = below + 1 & -2, below | 1, len(bits) - 1
    even_cost = (size - _size_of(values, even)) ** 2 + lambda_ * bits[np.uint64(min(even >> shift, last))]
    odd_cost = (size - _size_of(values, odd)) ** 2 + lambda_ * bits[np.uint64(min(odd >> shift, last))]
    zero_cost, at = size * size + lambda_ * bits[0], 2 * quantiser
    paths.sizes[n, at], paths.sizes[n, at + 1] = even * (even_cost < zero_cost), odd
    paths.costs[n, at], paths.costs[n, at + 1] = min(even_cost, zero_cost), odd_cost


@routine
def _search(butterflies: Array, paths: Paths, count: int) -> int:
    """Viterbi's algorithm, 16 butterflies at a time. Returns the state where the best path ends."""
    totals, half = paths.totals, butterflies.shape[1]
    totals[0, :] = _UNREACHED
    totals[0, 0] = 0
    for n in range(count):
        first_even, first_odd, second_even, second_odd = split(load_each(paths.costs, (n, 0), _FOUR))
        for x in range(0, half, LANES):
            is_second, is_crossed = load(butterflies, (0, x)) > 0, load(butterflies, (1, x)) > 0
            even, odd = select(is_second, second_even, first_even), select(is_second, second_odd, first_odd)
            straight, across = select(is_crossed, odd, even), select(is_crossed, even, odd)
            from_even, from_odd = split(load_phases(totals, (n & 1, 2 * x), (0, 1)))
            low, high = (from_even + straight, from_odd + across), (from_even + across, from_odd + straight)
            store(totals, (~n & 1, x), minimum(low[0], low[1]))
            store(totals, (~n & 1, half + x), minimum(high[0], high[1]))
            paths.turns[n, x // LANES] = true_lanes(low[1] < low[0]) | true_lanes(high[1] < high[0]) << LANES
    ends, best = totals[count & 1], 0
    for state in range(len(ends)):
        best = state if ends[state] < ends[best] else best
    return best


@routine
def _trace_back(state: int, butterflies: Array, paths: Paths, count: int, values: Array, levels: Array) -> None:
    half = butterflies.shape[1]
    for n in range(count - 1, -1, -1):
        is_high, butterfly = widen(state >= half), state & half - 1
        turn = widen(paths.turns[n, np.uint64(butterfly >> 4)]) >> (butterfly & 15) + LANES * is_high & 1
        quantiser, parity = butterflies[0, np.uint64(butterfly)], butterflies[1, np.uint64(butterfly)] ^ is_high ^ turn
        level, x = paths.sizes[n, np.uint64(2 * quantiser + parity)], np.uint64(paths.places[n])
        levels[x], state = -level if values[x] < 0 else level, 2 * butterfly + turn
