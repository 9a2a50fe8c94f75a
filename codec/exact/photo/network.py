"""A small fully connected network that runs on 16 samples at once, and learns by RMSprop as it goes.

Hidden units are rectified. Unit 0 of every layer's input is the constant 1, which gives the biases. Arrays are padded
to the widest layer.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load, load_each, load_rows, store, store_rows
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, maximum, select, stack, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.runtime.roots import square_root

WIDEST = 64
_AT_ONCE = (0, 1, 2, 3)  # rows of a product that are summed together: eight AVX2 registers


class Networks(NamedTuple):
    """One network for each channel, all of one shape."""

    sizes: Array
    """The units in each layer, from the inputs to the outputs."""
    weights: Array
    """[channel, layer, input, output]."""
    gradients: Array
    """Summed since the last update."""
    mean_squares: Array
    """Of each weight's recent gradients."""
    units: Array
    """[layer, unit, lane]: the values in the latest run."""
    deltas: Array
    """[layer, unit, lane]: the gradient of the log-likelihood at each unit."""
    deltas_by_lane: Array
    """[lane, unit]: one layer of `deltas`, transposed."""

    @classmethod
    def of(cls, layers: list[Array]) -> Self:
        """From each layer's weights, [channel, input, output]."""
        sizes = np.array([layers[0].shape[1], *(layer.shape[2] for layer in layers)])
        weights, gradients, mean_squares = (_zeros(len(layers[0]), len(layers), WIDEST, WIDEST) for _ in range(3))
        for n, layer in enumerate(layers):
            weights[:, n, : sizes[n], : sizes[n + 1]] = layer
        units, deltas = (_zeros(len(sizes), WIDEST, LANES) for _ in range(2))
        return cls(sizes, weights, gradients, mean_squares, units, deltas, _zeros(LANES, WIDEST))


def _zeros(*shape: int) -> Array:
    array = aligned_empty(shape, np.float32)
    array.fill(0)
    return array


@routine
def run(sizes: Array, weights: Array, units: Array) -> None:
    """From the inputs in `units[0]` to the outputs in `units[-1]`."""
    for layer in range(len(weights)):
        matrix, inputs, outputs = weights[layer], units[layer], units[layer + 1]
        is_hidden = layer + 1 < len(weights)
        for first in range(0, sizes[layer + 1], len(_AT_ONCE)):
            sums = zeros_like(load_rows(outputs, (0, 0), _AT_ONCE))
            for n in range(sizes[layer]):
                sums = sums + load_each(matrix, (n, first), _AT_ONCE) * load(inputs, (n, 0))
            store_rows(outputs, (first, 0), _AT_ONCE, maximum(sums, 0) if is_hidden else sums)
        if is_hidden:
            store(outputs, (0, 0), load(inputs, (0, 0)))


@routine
def add_gradients(networks: Networks, channel: int) -> None:
    """Backpropagate `deltas[-1]` through the latest run."""
    sizes, by_lane = networks.sizes, networks.deltas_by_lane
    for layer in range(len(sizes) - 2, -1, -1):
        inputs, deltas, gradients = (
            networks.units[layer],
            networks.deltas[layer + 1],
            networks.gradients[channel, layer],
        )
        for unit in range(sizes[layer + 1]):
            for lane in range(LANES):
                by_lane[lane, unit] = deltas[unit, lane]
        for first in range(0, sizes[layer], len(_AT_ONCE)):
            for output in range(0, sizes[layer + 1], LANES):
                sums = load_rows(gradients, (first, output), _AT_ONCE)
                for lane in range(LANES):
                    sums = sums + _column(inputs, first, lane) * load(by_lane, (lane, output))
                store_rows(gradients, (first, output), _AT_ONCE, sums)
        if layer:
            _pass_back(
                networks.weights[channel, layer],
                deltas[: sizes[layer + 1]],
                inputs[: sizes[layer]],
                networks.deltas[layer],
            )


@inlined
def _pass_back(matrix: Array, deltas: Array, inputs: Array, out: Array) -> None:
    for first in range(0, len(inputs), len(_AT_ONCE)):
        values = load_rows(inputs, (first, 0), _AT_ONCE)
        sums = zeros_like(values)
        for output in range(len(deltas)):
            sums = sums + _column(matrix, first, output) * load(deltas, (output, 0))
        store_rows(out, (first, 0), _AT_ONCE, select(values > 0, sums, 0))
    store(out, (0, 0), zeros_like(load(out, (0, 0))))  # the constant unit learns nothing


@inlined
def _column(matrix: Array, row: int, column: int) -> Rows:
    """`matrix[row : row + 4, column]`, each repeated along a row of lanes."""
    return stack(
        (
            load_each(matrix, (row, column), (0,)),
            load_each(matrix, (row + 1, column), (0,)),
            load_each(matrix, (row + 2, column), (0,)),
            load_each(matrix, (row + 3, column), (0,)),
        )
    )


@routine
def update(networks: Networks, rate: float, forgetting: float) -> None:
    """Move each weight along its gradient, divided by the root of its `mean_squares`; then clear the gradients."""
    sizes, speed, share = networks.sizes, np.float32(rate), np.float32(forgetting)
    for channel in range(len(networks.weights)):
        for layer in range(len(sizes) - 1):
            for unit in range(sizes[layer]):
                weights, gradients = networks.weights[channel, layer, unit], networks.gradients[channel, layer, unit]
                mean_squares = networks.mean_squares[channel, layer, unit]
                for first in range(0, sizes[layer + 1], LANES):
                    gradient, mean = load(gradients, (first,)), load(mean_squares, (first,))
                    mean = mean + (gradient * gradient + 0.0625 - mean) * share  # the constant damps tiny gradients
                    store(mean_squares, (first,), mean)
                    store(weights, (first,), load(weights, (first,)) + gradient * speed / square_root(mean))
                    store(gradients, (first,), zeros_like(gradient))
