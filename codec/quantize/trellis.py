"""The trellis quantiser for codes of (run of zeros, level): JPEG's and MPEG's.

Each coefficient that could be kept is a node, and the cheapest path through them is the block's levels (Crouse and
Ramchandran, Joint Thresholding and Quantizer Selection, 1997).
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.kernel import routine
from codec.runtime.memory import Array
from codec.transform.blocks import BANDS


class RunCosts(NamedTuple):
    levels: Array
    """float32 [run, magnitude]: the bits of a level after a run of zeros. Larger magnitudes cost as the last."""
    ends: Array
    """float32 [n]: the bits that end a block whose last level is its n-th coefficient; [0] is for an empty one."""
    offset: float
    """A level other than 0 stands for (magnitude + offset) steps."""
    largest: int


class Nodes(NamedTuple):
    """Scratch space for one thread. Node 0 is the start of the block."""

    costs: Array
    ends: Array
    levels: Array
    before: Array

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(BANDS + 1, np.float32), *np.empty((3, BANDS + 1), np.int64))


@routine
def choose_levels(values: Array, steps: Array, costs: RunCosts, price: float, nodes: Nodes, levels: Array) -> float:
    """Quantise one block's coefficients, given in the order of the scan, with `price` as the squared error of a bit.

    Returns the squared error plus the price of the bits, less the squared error of a block of zeros.
    """
    widest, count = costs.levels.shape[1] - 1, 1
    nodes.costs[0], nodes.ends[0] = 0, 0
    last, least = 0, price * costs.ends[0]
    for position in range(len(values)):
        size, step = abs(values[position]), steps[position]
        levels[position] = 0
        if 2 * size <= (1 + costs.offset) * step:
            continue
        nearest, best = min(max(int(size / step - costs.offset + 0.5), 1), costs.largest), np.inf
        for level in range(nearest, max(nearest - 2, 0), -1):
            value = (level + costs.offset) * step
            change = value * (value - 2 * size)  # in the squared error, from that of a zero
            for node in range(count):
                cost = (
                    nodes.costs[node] + change + price * costs.levels[position - nodes.ends[node], min(level, widest)]
                )
                if cost < best:
                    best, nodes.levels[count], nodes.before[count] = cost, level, node
        nodes.costs[count], nodes.ends[count] = best, position + 1
        if best + price * costs.ends[position + 1] < least:
            last, least = count, best + price * costs.ends[position + 1]
        count += 1
    while last:
        position = nodes.ends[last] - 1
        levels[position] = -nodes.levels[last] if values[position] < 0 else nodes.levels[last]
        last = nodes.before[last]
    return least  # type: ignore[no-any-return]
