import numpy as np
import pytest

from codec.entropy import ranges
from codec.entropy.bits import padded
from codec.runtime.kernel import kernel

START = ranges.NEW_ENCODER


@kernel
def write(levels, shift, probabilities, data):
    coder = START
    for level in levels:
        coder = ranges.put_level(data, coder, probabilities, 0, shift, level)
    return ranges.finish(data, coder)


@kernel
def read(data, shift, probabilities, levels):
    coder = ranges.new_decoder(data)
    for n in range(len(levels)):
        levels[n], coder = ranges.read_level(data, coder, probabilities, 0, shift)
    return ranges.ends_well(data, coder, len(data) - 8)


def even_chances():
    return np.full(ranges.STEPS, 1 << (ranges.PROBABILITY_BITS - 1), np.int32)


@pytest.mark.parametrize(("spread", "shift"), [(0.15, 0), (2, 0), (40, 3), (3000, 8), (3000, 0)])
def test_levels_come_back_in_about_their_entropy(rng, spread, shift):
    levels, data = (
        np.rint(rng.laplace(0, spread, 200_000)).astype(np.int64).clip(-30000, 30000),
        np.empty(1 << 20, np.uint8),
    )
    length, back = write(levels, shift, even_chances(), data), np.empty_like(levels)
    assert read(padded(data[:length].tobytes()), shift, even_chances(), back)
    assert (back == levels).all()
    counts = np.unique(levels, return_counts=True)[1]
    entropy = -counts @ np.log2(counts / len(levels))
    assert entropy < 8 * length < entropy * (1.03 if spread < 10 << shift else 1.2)
