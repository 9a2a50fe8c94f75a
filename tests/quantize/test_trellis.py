import itertools

import numpy as np
import pytest

from codec.quantize.trellis import NEXT_STATE, Paths, Rates, quantize_by_trellis
from codec.runtime.kernel import kernel


@kernel
def run(values, contexts, rates, paths, levels):
    quantize_by_trellis(values, contexts, rates, paths, levels)


def quantized(values, costs, price):
    levels, rates = np.empty(values.size, np.int32), Rates(costs, np.zeros(1, np.int32), 16, price)
    run(values.ravel(), np.zeros(values.size, np.int32), rates, Paths.empty(values.size), levels)
    return levels.reshape(values.shape)


def cost_of(path, values, costs, price):
    state = total = 0
    for level, value in zip(path, values.tolist(), strict=True):
        total += (value - (2 * level - state % 2 * np.sign(level))) ** 2 + price * costs[
            16 * (state % 2) + min(abs(level), 15)
        ]
        state = NEXT_STATE[state, level % 2]
    return total


def test_each_path_is_the_cheapest_of_all(rng):
    values, costs = (
        rng.laplace(0, 1.5, (5, 16)).clip(-5, 5).astype(np.float32),
        np.tile(np.arange(16, dtype=np.float32) * 1.5, 2),
    )
    for path, column in zip(quantized(values, costs, 0.3).T.tolist(), values.T, strict=True):
        every = itertools.product(*(range(0, 4 * sign, sign) for sign in np.where(column < 0, -1, 1)))
        assert cost_of(path, column, costs, 0.3) == pytest.approx(
            min(cost_of(other, column, costs, 0.3) for other in every), abs=1e-4
        )


def test_it_has_the_granular_gain_of_eight_states(rng):
    """Over a uniform quantiser of the same rate. No quantiser can gain more than 1.53 dB."""
    values, costs = rng.uniform(10, 500, (4000, 16)).astype(np.float32), np.zeros(32, np.float32)
    pairs = zip(quantized(values, costs, 0.0).T.tolist(), values.T, strict=True)
    error = sum(cost_of(path, column, costs, 0) for path, column in pairs) / values.size
    assert 0.8 < 10 * np.log10(2**2 / 12 / error) < 1.53
