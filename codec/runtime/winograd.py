"""A 3×3 convolution layer by Winograd's F(2×2, 3×3) (Lavin and Gray 2016): 16 products for 2×2 cells, in place of 36.

It is in integers, and gives exactly the direct sums. Cells are int32 [row, pair of channels, column], with one cell
more on each side. A pair is `even + (odd << 16)`, so that adding pairs adds both channels.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load_phases, load_rows, store_phases, store_rows
from codec.runtime.dense import OUTPUTS, WEIGHT_BITS, packed_weights, sums_of
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, maximum, minimum, split, stack
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import stack_matrix

LARGEST = 0x1FFF
"""Of the inputs and of the hidden values: a sum of four must fit 16 bits."""
COLUMNS = 2 * LANES
"""How many are worked out at once."""

_TERMS, _FOUR = 16, (0, 1, 2, 3)
_ROOM, _PRODUCTS = 25 * LANES, len(OUTPUTS) * _TERMS
_DOWN = tuple(4 * len(OUTPUTS) * n for n in _FOUR)
_STARTS = np.arange(0, _ROOM, LANES)  # of each pair of inputs
_NO_BIASES = np.zeros(1024, np.int32)
_SPREAD = np.array([[1, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 1]])


class Layer(NamedTuple):
    weights: Array
    """[16 * group of outputs + term, pair, output]."""
    biases: Array
    first_pair: int
    """Of the cells that it reads."""
    is_hidden: bool
    """A hidden layer gives pairs again. Any other gives each output's whole sum, in place of a pair."""

    @classmethod
    def of(cls, weights: Array, biases: Array, first_pair: int, is_hidden: bool) -> Self:
        """From integers [output, input, y, x]."""
        terms = (_SPREAD @ weights @ _SPREAD.T).reshape(*weights.shape[:2], _TERMS) / 2**WEIGHT_BITS
        packed = np.stack([packed_weights(terms[:, :, n]) for n in range(_TERMS)], 1)[
            : -(-len(weights) // len(OUTPUTS))
        ]
        return cls(packed.reshape(-1, *packed.shape[2:]), np.pad(biases, (0, LANES)), first_pair, is_hidden)


@kernel
def convolve(cells: Array, layer: Layer, rows: tuple[int, int], out: Array) -> None:
    """Fill an even number of `rows` of `out`, which is laid out like `cells`. Both have 16 spare columns."""
    spectra, products = stack_matrix(np.int32, _TERMS, _ROOM), stack_matrix(np.int32, _PRODUCTS, LANES)
    starts = _STARTS[: layer.weights.shape[1]]
    for row in range(rows[0], rows[1], 2):
        for x in range(0, cells.shape[2] - LANES, COLUMNS):
            for n in range(len(starts)):
                _spread(cells, row, layer.first_pair + n, x, spectra, n * LANES)
            for group in range(len(layer.weights) // _TERMS):
                for term in range(_TERMS):
                    sums = sums_of(spectra[term], starts, 0, layer.weights, _NO_BIASES, group * _TERMS + term)
                    store_rows(products, (term * len(OUTPUTS), 0), OUTPUTS, sums)
                for n in range(0, len(OUTPUTS), 2):
                    output = group * len(OUTPUTS) + n
                    even, odd = (
                        _gather(products, n) + layer.biases[output],
                        _gather(products, n + 1) + layer.biases[output + 1],
                    )
                    if layer.is_hidden:
                        _put(out, row, output // 2, x, _activated(even) | _activated(odd) << 16)
                    else:
                        _put(out, row, output, x, even)
                        _put(out, row, output + 1, x, odd)


@inlined
def _spread(cells: Array, row: int, pair: int, x: int, spectra: Array, at: int) -> None:
    """From 4×4 cells to their 16 terms, as the pairs of two int16 that `dense` takes."""
    a, b = _along(cells, row, pair, x), _along(cells, row + 1, pair, x)
    c, d = _along(cells, row + 2, pair, x), _along(cells, row + 3, pair, x)
    store_rows(spectra, (0, at), _FOUR, _unborrowed(a - c))
    store_rows(spectra, (4, at), _FOUR, _unborrowed(b + c))
    store_rows(spectra, (8, at), _FOUR, _unborrowed(c - b))
    store_rows(spectra, (12, at), _FOUR, _unborrowed(b - d))


@inlined
def _along(cells: Array, row: int, pair: int, x: int) -> Rows:
    (a, b), (c, d) = (
        split(load_phases(cells, (row, pair, x), (0, 1))),
        split(load_phases(cells, (row, pair, x + 2), (0, 1))),
    )
    return stack((a - c, b + c, c - b, b - d))


@inlined
def _unborrowed(pairs: Rows) -> Rows:
    """A negative even channel has borrowed 1 from the odd one."""
    return pairs + ((pairs & 0x8000) << 1)


@inlined
def _gather(products: Array, output: int) -> Rows:
    """From one output's 16 products to its sums in the four cells: upper left, lower left, upper right, lower right."""
    a, b = load_rows(products, (output, 0), _DOWN), load_rows(products, (output + len(OUTPUTS), 0), _DOWN)
    c, d = (
        load_rows(products, (output + 2 * len(OUTPUTS), 0), _DOWN),
        load_rows(products, (output + 3 * len(OUTPUTS), 0), _DOWN),
    )
    (e, f, g, h), (p, q, r, s) = split(a + a + b + c), split(b - c - d - d)
    return stack((e + e + f + g, f - g - h - h, p + p + q + r, q - r - s - s)) >> 2


@inlined
def _activated(sums: Rows) -> Rows:
    return minimum(maximum(sums >> WEIGHT_BITS, 0), LARGEST)


@inlined
def _put(out: Array, row: int, place: int, x: int, four: Rows) -> None:
    upper_left, lower_left, upper_right, lower_right = split(four)
    store_phases(out, (row + 1, place, x + 1), stack((upper_left, upper_right)))
    store_phases(out, (row + 2, place, x + 1), stack((lower_left, lower_right)))
