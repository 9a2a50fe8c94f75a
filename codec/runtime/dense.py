"""One layer of a neural network, at 32 places at once. Float32 in a fixed order, so the same on every machine."""

import numpy as np

from codec.runtime.access import load, load_each, store_rows
from codec.runtime.kernel import inlined
from codec.runtime.lanes import maximum
from codec.runtime.memory import LANES, Array

PLACES = 2 * LANES
_OUTPUTS = tuple(range(8))  # at a time: their sums and weights then fit the 32 registers of AVX-512

RELU, LINEAR = 0.0, -1e30
"""The least that an output can be."""


def packed_weights(weights: Array) -> Array:
    """From [output, input] to what `dense` takes. The outputs are padded to a multiple of 8."""
    padded = np.pad(weights.astype(np.float32), [(0, -len(weights) % len(_OUTPUTS)), (0, 0)])
    return np.ascontiguousarray(padded.reshape(-1, len(_OUTPUTS), padded.shape[1]).swapaxes(1, 2))


@inlined
def dense(
    source: Array, inputs: Array, start: int, weights: Array, biases: Array, floor: float, out: Array, left: int
) -> None:
    """`out[o, left + x] = max(biases[o] + sum(weights[o, i] * source[inputs[i] + start + x]), floor)`."""
    for group in range(len(weights)):
        top = group * len(_OUTPUTS)
        first = second = load_each(biases, (top,), _OUTPUTS)
        for i in range(len(inputs)):
            factors, at = load_each(weights, (group, i, 0), _OUTPUTS), inputs[i] + start
            first = first + factors * load(source, (at,))
            second = second + factors * load(source, (at + LANES,))
        store_rows(out, (top, left), _OUTPUTS, maximum(first, floor))
        store_rows(out, (top, left + LANES), _OUTPUTS, maximum(second, floor))
