import itertools

import numpy as np
import pytest

from codec.quantize.ecsq import Rates, cheapest_levels
from codec.quantize.trellis import Nodes, RunCosts, choose_levels
from codec.runtime.kernel import kernel


@kernel
def rounded(values, contexts, rates, levels):
    cheapest_levels(values, contexts, rates, levels)


@kernel
def chosen(values, steps, costs, price, nodes, levels):
    return choose_levels(values, steps, costs, price, nodes, levels)


def test_each_level_is_the_cheapest_of_all(rng):
    values, contexts = rng.laplace(0, 3, 1600).clip(-25, 25).astype(np.float32), rng.integers(0, 2, 1600, np.int32)
    costs, levels = np.float32([np.arange(16) * 0.7 + 2, np.arange(16) * 2.0 + 3]), np.empty(1600, np.int32)
    costs[1, 0] = 0.1
    rounded(values, contexts, Rates(costs.ravel(), np.zeros(2, np.int32), 16, 0.4), levels)
    every = np.arange(-15, 16)
    totals = (values[:, None] - 2 * every) ** 2 + 0.4 * costs[contexts][:, abs(every)]
    assert (levels == every[totals.argmin(axis=1)]).all()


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
