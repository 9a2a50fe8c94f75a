import itertools

import numpy as np
import pytest

from codec.entropy.tcq import Codebook, Paths, Rates, cheapest_levels
from codec.runtime.kernel import kernel

FIRST_SPREAD = 2


@kernel
def quantised(values, spreads, codebook, rates, paths, levels):
    cheapest_levels(values, spreads, codebook, rates, paths, levels)


def cost_of(levels, values, spreads, codebook, rates):
    cursor, cost = 0, 0.0
    for level, value, spread in zip(levels, values, spreads, strict=False):
        quantiser = cursor & 1 if spread >= FIRST_SPREAD else 0
        one, two, gap = codebook.values[quantiser, spread].tolist()
        size = (0, one)[abs(level)] if abs(level) < 2 else two + gap * (abs(level) - 2)
        cost += (value - np.sign(level) * size) ** 2 + rates.lambda_ * rates.costs[quantiser, spread, abs(level)]
        cursor = codebook.moves[cursor & -2 | level & 1] if spread >= FIRST_SPREAD else cursor
    return cost


def search(values, spreads, codebook, rates):
    levels = np.empty(len(values), np.int32)
    quantised(np.float32(values), np.int32(spreads), codebook, rates, Paths.empty(len(values), codebook), levels)
    return levels


def tables(states, lambda_):
    codebook = Codebook.of(np.float32([[[2, 4, 2]] * 4, [[1, 3, 2]] * 4]), FIRST_SPREAD, states)
    return codebook, Rates(np.float32(np.tile(np.arange(16) * 0.6, (2, 4, 1))), np.zeros(4, np.int32), lambda_)


@pytest.mark.parametrize("states", [32, 256])
def test_the_search_finds_the_cheapest_of_all_sequences(rng, states):
    codebook, rates = tables(states, 0.3)
    for _ in range(3):
        values, spreads = rng.uniform(-4, 4, 16), np.pad(rng.integers(1, 4, 6), (0, 10))
        every = (np.sign(values[:6]).astype(int) * sizes for sizes in itertools.product(range(4), repeat=6))
        least = min(cost_of(levels, values, spreads, codebook, rates) for levels in every)
        found = search(values, spreads, codebook, rates)
        assert cost_of(found[:6], values, spreads, codebook, rates) == pytest.approx(least, abs=1e-4)
        assert not found[6:].any()


@pytest.mark.parametrize(("states", "published"), [(32, 1.27), (256, 1.33)])
def test_the_granular_gain_is_the_published_one(rng, states, published):
    """Marcellin and Fischer 1990, for a uniform source. A plain quantiser of the same rate has a step of 2."""
    (codebook, rates), values = tables(states, 0.0), rng.uniform(8, 24, 16000)
    error = cost_of(search(values, [3] * 16000, codebook, rates), values, [3] * 16000, codebook, rates) / 16000
    assert 10 * np.log10(2**2 / 12 / error) == pytest.approx(published, abs=0.15)
