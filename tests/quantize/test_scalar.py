import numpy as np
import pytest

from codec.quantize.scalar import DeadZone, Quantiser, centroids, dequantize, quantize_and_tally
from codec.runtime.kernel import kernel
from codec.transform.blocks import ZIGZAG, Blocks

DEAD_ZONE = DeadZone(0.42, 0.58, 0.03125, 0.85)
COLUMNS = 2001


@kernel
def round_trip(coefficients, quantiser, offsets, levels, restored):
    quantize_and_tally(coefficients, 0, COLUMNS, quantiser, 0, 0, levels, 0)
    dequantize(levels[0, 0], 0, COLUMNS, quantiser.steps[0], offsets, restored)


def plain_quantize(scaled):
    levels, needed = np.zeros(scaled.shape, int), DEAD_ZONE.threshold
    levels[0] = np.floor(np.abs(scaled[0]) + 0.5)
    for band in ZIGZAG[1:]:
        dead = np.abs(scaled[band]) < needed
        levels[band] = np.where(dead, 0, np.floor(np.abs(scaled[band]) + DEAD_ZONE.rounding))
        needed = np.where(dead, np.minimum(needed + DEAD_ZONE.growth, DEAD_ZONE.limit), DEAD_ZONE.threshold)
    return levels * np.sign(scaled)


def test_quantiser_equals_its_plain_twin(rng):
    steps = 2.0 ** rng.integers(0, 4, (1, 64)).astype(np.float32)
    scaled = np.round(rng.laplace(0, 0.7, (64, COLUMNS)) * 256) / 256
    coefficients = Blocks.of((scaled * steps.T).astype(np.float32)[None, None])
    levels, restored = Blocks.empty(1, 1, COLUMNS, np.int16), Blocks.empty(1, 1, COLUMNS, np.float32)
    quantiser = Quantiser.of(steps, ZIGZAG, DEAD_ZONE)
    round_trip(coefficients.data[0, 0], quantiser, (0.125, -0.25), levels.data, restored.data[0, 0])

    expected = plain_quantize(scaled)
    assert (levels.values[0, 0] == expected).all()

    offsets = np.sign(expected) * np.where(np.abs(expected) == 1, 0.125, -0.25)
    offsets[0] = 0
    assert (restored.values[0, 0] == (expected + offsets) * steps.T).all()

    errors, sizes = np.abs(scaled[1:]) - np.abs(expected[1:]), np.abs(expected[1:])
    means = [errors[sizes == 1].mean(), errors[sizes > 1].mean()]
    assert centroids([quantiser.tally])[0] == pytest.approx(means, abs=1e-3)
