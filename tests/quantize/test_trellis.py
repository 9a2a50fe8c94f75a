import itertools

import numpy as np
import pytest

from codec.quantize.trellis import Nodes, RunCosts, choose_levels
from codec.runtime.kernel import kernel


@kernel
def chosen(values, steps, costs, price, nodes, levels):
    return choose_levels(values, steps, costs, price, nodes, levels)


@pytest.mark.parametrize("offset", [0.0, 0.5])
def test_the_trellis_finds_the_cheapest_block(rng, offset):
    run, size = np.mgrid[:6, :4]
    costs = RunCosts(np.float32(2 + run + 1.5 * size + run * size), np.float32([1, 3, 3, 3, 3, 3, 0]), offset, 3)

    def total(levels):
        places = np.flatnonzero(levels)
        bits = costs.levels[np.diff(places, prepend=-1) - 1, abs(levels[places])].sum()
        bits += costs.ends[places[-1] + 1 if len(places) else 0]
        return ((values - (levels + offset * np.sign(levels)) * steps) ** 2).sum() + 0.5 * bits

    for _ in range(8):
        values, steps = np.float32(rng.laplace(0, 3, 6)), np.float32(rng.uniform(2, 4, 6))
        levels = np.empty(6, np.int16)
        cost = chosen(values, steps, costs, 0.5, Nodes.empty(), levels)
        every = np.array([*itertools.product(range(4), repeat=6)]) * np.sign(values).astype(int)
        assert total(levels) == pytest.approx(min(map(total, every)), abs=1e-3)
        assert cost == pytest.approx(total(levels) - (values**2).sum(), abs=1e-3)
