"""The entropy-constrained scalar quantiser (ECSQ): each level has the least error plus lambda times its bits.

It serves a coder whose levels cost what their contexts say. Values are in half steps, so level n stands for 2n.
"""

from typing import NamedTuple

import numpy as np

from codec.runtime.access import gather, load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, magnitude, minimum, select
from codec.runtime.memory import LANES, Array


class Rates(NamedTuple):
    """A level costs `costs[context * steps + min(abs(level) >> shifts[context], steps - 1)]` bits."""

    costs: Array
    shifts: Array
    steps: int
    lambda_: float
    """The squared error that one bit is worth, in units of (step / 2)²."""


@routine
def cheapest_levels(values: Array, contexts: Array, rates: Rates, levels: Array) -> None:
    """Each level is the cheapest of the two nearest and zero."""
    for x in range(0, len(values), LANES):
        value, context = load(values, (x,)), load(contexts, (x,))
        size, row, shift = minimum(magnitude(value), 60000), context * rates.steps, gather(rates.shifts, context)
        below = convert(size * 0.5, np.int32)
        down, up = _cost(size, below, row, shift, rates), _cost(size, below + 1, row, shift, rates)
        zero = size * size + gather(rates.costs, row) * rates.lambda_
        level = select(zero < minimum(down, up), 0, select(up < down, below + 1, below))
        store(levels, (x,), select(value < 0, 0 - level, level))


@inlined
def _cost(size: Rows, level: Rows, row: Rows, shift: Rows, rates: Rates) -> Rows:
    error = size - convert(level * 2, np.float32)
    return error * error + gather(rates.costs, row + minimum(level >> shift, rates.steps - 1)) * rates.lambda_
