"""The learned context model: from a coefficient's neighbourhood, its expected value and its spread.

A network with one hidden layer reads the magnitudes. It gives the spread, and a weight for each *hint*: a signed
guess at the coefficient, made from its neighbours.
The quantiser codes the difference from the expected value, so that also predicts signs and chroma, and moves the
reconstruction of a zero.
"""

import functools
from typing import NamedTuple

import numpy as np

from codec.entropy.neighbourhood import (
    ALIGNED,
    FEATURE_BITS,
    FEATURES,
    GUESSES,
    HINTS,
    LUMA_FEATURES,
    Grid,
    describe,
    role_of,
)
from codec.entropy.ranges import PROBABILITY_BITS, STEPS
from codec.entropy.tcq import Codebook
from codec.models import load_arrays
from codec.runtime.access import load, store
from codec.runtime.dense import WEIGHT_BITS, fixed_biases, hidden_layer, last_layer, packed_weights
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, magnitude, maximum, minimum, select, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty

SPREADS = 48
"""Spread n stands for a mean magnitude of 2 ** ((n - 15) / 3) half steps. 0 marks a place with no block."""

SHIFTS = np.maximum((np.arange(SPREADS) - 22) // 3, 0).astype(np.int32)
"""For each spread, the low bits of a level that are left raw."""

DC_CONTEXTS, FLAG_CONTEXT, SECOND_CONTEXTS = SPREADS, 2 * SPREADS, 3 * SPREADS + 1
"""The contexts are the spreads of AC terms, those of DC terms, one for flags, the spreads of the step map, and those of
AC terms in the second quantiser. The first models lack the last of these."""

MODELS = "context", "context-eye", "trellis", "trellis-wide"
"""The files in `codec.models`, by their ids in `.lot`. The first two have a uniform quantiser."""

TRAINED_BANKS = "genlot-8-2", "genlot-16-2"
LARGEST = 30000
WIDTH, WIDE, OUTPUTS = 16, 64, 3 + GUESSES

_OUTPUT_BITS = FEATURE_BITS + WEIGHT_BITS
_PLACES = 4 * LANES  # each stage runs over this many places in a row, which keeps its weights in registers
_FEATURE_STARTS, _LUMA_STARTS = (np.arange(n // 2) * _PLACES for n in (FEATURES, LUMA_FEATURES))
_HIDDEN_STARTS, _WIDE_STARTS = (np.arange(n // 2) * _PLACES for n in (WIDTH, WIDE))


class Model(NamedTuple):
    hidden_weights: Array
    output_weights: Array
    biases: Array
    """[role, pass, band, n]: the hidden layer's, then the outputs'."""
    aligned_weights: Array
    """[role, pass, band, hint]."""
    probabilities: Array
    costs: Array
    """[quantiser, spread, steps]: the bits of a level at those probabilities."""
    codebook: Codebook
    has_dc: bool = True
    """If not, the DC terms are coded elsewhere, and the model takes them to be zero."""

    def for_role(self, role: int) -> "Model":
        """With that role's numbers for every plane."""
        return self._replace(biases=self.biases[[role] * 3], aligned_weights=self.aligned_weights[[role] * 3])


@functools.lru_cache(maxsize=8)
def load_model(bank: str, size: int, name: str = MODELS[0]) -> Model:
    """A bank that was not trained on borrows the nearest bands of one that was, but not the weights for their signs."""
    arrays, trained = load_arrays(name), 8 if size < 12 else 16
    nearest = np.arange(size) * trained // size
    by_band = arrays[f"bands{trained}"].astype(np.float32).take((nearest[:, None] * trained + nearest).ravel(), 2)
    if bank not in TRAINED_BANKS:
        by_band[..., -2 * ALIGNED :] = 0
    return _model(arrays, by_band)


@functools.cache
def load_jpeg_model() -> Model:
    """For a JPEG's levels, which are coded as they are."""
    arrays = load_arrays("jpeg")
    return _model(arrays, arrays["bands8"].astype(np.float32))


def _model(arrays: dict[str, Array], by_band: Array) -> Model:
    hidden, output = (packed_weights(arrays[name]) for name in ("hidden", "output"))
    biases, aligned = fixed_biases(by_band[..., : -2 * ALIGNED], FEATURE_BITS), by_band[..., -2 * ALIGNED :].copy()
    probabilities, codebook, starts = arrays["probabilities"], Codebook.uniform(SPREADS), (0, 0)
    if "values" in arrays:
        codebook = Codebook.of(arrays["values"], int(arrays["first_spread"]), int(arrays["states"]))
        starts = 0, SECOND_CONTEXTS
    stops = np.array([probabilities[n * STEPS : (n + SPREADS) * STEPS] for n in starts]) / (1 << PROBABILITY_BITS)
    stops = stops.reshape(2, SPREADS, STEPS)
    costs = np.cumsum(-np.log2(1 - stops), axis=2) + np.log2(1 - stops) - np.log2(stops)
    costs[..., 1:] += 1  # the sign
    return Model(hidden, output, biases, aligned, probabilities, costs.astype(np.float32), codebook)


class Workspace(NamedTuple):
    features: Array
    hidden: Array
    outputs: Array
    hints: Array
    flat_features: Array
    flat_hidden: Array

    @classmethod
    def empty(cls) -> "Workspace":
        features, hidden, outputs = (aligned_empty((n, _PLACES), np.int32) for n in (FEATURES // 2, WIDE // 2, OUTPUTS))
        hints = aligned_empty((HINTS, _PLACES), np.float32)
        return cls(features, hidden, outputs, hints, features.reshape(-1), hidden.reshape(-1))


@routine
def predict(
    model: Model,
    field: Array,
    grid: Grid,
    taps: Array,
    scale: float,
    plane: int,
    band: int,
    half: int,
    gaps: Array,
    work: Workspace,
    means: Array,
    spreads: Array,
) -> None:
    """Fill `means` and `spreads` for one pass. `scale` turns the field's units into this band's half steps."""
    features, hidden, outputs, hints, flat_features, flat_hidden = work
    role = role_of(grid, plane)
    biases, weights = model.biases[role, half, band], model.aligned_weights[role, half, band]
    for start in range(0, grid.places, _PLACES):
        count = min(grid.places - start, _PLACES)
        for x in range(0, count, LANES):
            describe((field, taps, start + x), scale, role > 0, features, hints, x)
        for x in range(0, count, LANES):
            if role:
                hidden_layer(flat_features, _FEATURE_STARTS, x, model.hidden_weights, biases, hidden, x)
            else:
                hidden_layer(flat_features, _LUMA_STARTS, x, model.hidden_weights, biases, hidden, x)
        for x in range(0, count, LANES):
            if len(biases) > WIDE:
                last_layer(flat_hidden, _WIDE_STARTS, x, model.output_weights, biases[WIDE:], outputs, x)
            else:
                last_layer(flat_hidden, _HIDDEN_STARTS, x, model.output_weights, biases[WIDTH:], outputs, x)
        for x in range(0, count, LANES):
            mean = _mean(hints, weights, outputs, GUESSES if role else GUESSES - 2, x) * (scale / 2**_OUTPUT_BITS)
            mean = select(magnitude(mean) < 1 / 64, 0, minimum(maximum(mean, -LARGEST), LARGEST))
            spread = (load(outputs, (0, x)) >> _OUTPUT_BITS - 8) * 3 + 31 * 128 >> 8
            is_gap = load(gaps, (start + x,)) > 0
            store(means, (start + x,), select(is_gap, 0, mean))
            store(spreads, (start + x,), select(is_gap, 0, minimum(maximum(spread, 1), SPREADS - 1)))


@inlined
def _mean(hints: Array, weights: Array, outputs: Array, guesses: int, x: int) -> Rows:
    """The expected value: the sum of the hints, with the network's weights."""
    mean = zeros_like(load(hints, (0, x)))
    for axis in range(2):
        aligned = zeros_like(mean)
        for n in range(axis * ALIGNED, (axis + 1) * ALIGNED):
            aligned = aligned + load(hints, (n, x)) * weights[n]
        mean = mean + aligned * convert(load(outputs, (1 + axis, x)), np.float32)
    for n in range(guesses):
        mean = mean + load(hints, (2 * ALIGNED + n, x)) * convert(load(outputs, (3 + n, x)), np.float32)
    return mean
