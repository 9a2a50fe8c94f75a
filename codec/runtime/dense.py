"""One fully connected layer of a neural network, for 16 samples at once. In integers, so the same on every machine.

Inputs and weights have 16 bits, and go in *pairs* to a 32-bit word: one instruction multiplies two pairs and adds
the products. Sums wrap around.
"""

from typing import Any

import numpy as np

from codec.runtime.access import load, load_each, store, store_rows
from codec.runtime.deferred import intrinsic, ir, types
from codec.runtime.kernel import inlined
from codec.runtime.lanes import REGISTER_LANES, Lanes, Rows, maximum, minimum, pack, shuffle, split, unpack
from codec.runtime.memory import LANES, Array

WEIGHT_BITS = 12
"""The fractional bits of a fixed-point weight."""
CEILING = 0x7FFF
"""The most that a hidden value can be."""

OUTPUTS = tuple(range(REGISTER_LANES // 2))  # outputs computed together: their sums take eight registers


def packed_weights(weights: Array) -> Array:
    """From floats [output, input] to pairs [output // n, input // 2, output % n], padded to a multiple of 8."""
    fixed = np.rint(np.pad(weights, [(0, -len(weights) % 8), (0, 0)]) * (1 << WEIGHT_BITS)).astype(np.int32)
    pairs = fixed[:, 0::2] & 0xFFFF | fixed[:, 1::2] << 16
    return np.ascontiguousarray(pairs.reshape(-1, len(OUTPUTS), pairs.shape[1]).swapaxes(1, 2))


def fixed_biases(biases: Array, input_bits: int) -> Array:
    """Biases in the fixed-point units of a layer's sums, for inputs with `input_bits` fractional bits."""
    return np.rint(biases.astype(np.float64) * (1 << input_bits + WEIGHT_BITS)).astype(np.int32)


@inlined
def paired(even: Rows, odd: Rows) -> Rows:
    """Two rows of int32 whose values fit 16 bits, as one row of pairs."""
    return even & 0xFFFF | odd << 16


@inlined
def hidden_layer(
    source: Array, inputs: Array, start: int, weights: Array, biases: Array, out: Array, x: int, ceiling: int = CEILING
) -> None:
    """A layer with ReLU, into `out[output // 2, x : x + 16]`: in the inputs' units and in pairs, for the next one."""
    for group in range(len(weights)):
        sums = sums_of(source, inputs, start, weights, biases, group)
        rows = split(minimum(maximum(sums >> WEIGHT_BITS, 0), ceiling))
        for n in range(len(OUTPUTS) // 2):
            store(out, (group * len(OUTPUTS) // 2 + n, x), rows[2 * n] | rows[2 * n + 1] << 16)


@inlined
def last_layer(source: Array, inputs: Array, start: int, weights: Array, biases: Array, out: Array, x: int) -> None:
    """A layer without ReLU or scaling, into `out[output, x : x + 16]` as int32."""
    for group in range(len(weights)):
        store_rows(out, (group * len(OUTPUTS), x), OUTPUTS, sums_of(source, inputs, start, weights, biases, group))


@inlined
def sums_of(source: Array, inputs: Array, start: int, weights: Array, biases: Array, group: int) -> Rows:
    """One group of outputs. Pair i of the inputs lies at `source[inputs[i] + start]`."""
    sums = load_each(biases, (group * len(OUTPUTS),), OUTPUTS)
    for i in range(len(inputs)):
        sums = sums + _products(load_each(weights, (group, i, 0), OUTPUTS), load(source, (inputs[i] + start,)))
    return sums


@intrinsic
def _products(_: Any, weights: Any, inputs: Any) -> Any:
    """Each pair's two products, added. It is spelt so that LLVM finds x86's `pmaddwd`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        def apart(pairs: Any) -> Any:
            halves = builder.bitcast(pairs, ir.VectorType(ir.IntType(16), 2 * LANES))
            return builder.sext(halves, ir.VectorType(ir.IntType(32), 2 * LANES))

        shared = apart(*unpack(builder, values[1]))
        products = [builder.mul(apart(row), shared) for row in unpack(builder, values[0])]
        halves = [[shuffle(builder, row, row, range(odd, 2 * LANES, 2)) for odd in (0, 1)] for row in products]
        return pack(builder, [builder.add(*both) for both in halves])

    return weights(weights, Lanes(types.int32)), emit
