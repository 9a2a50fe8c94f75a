"""The learned context model: from a coefficient's neighbourhood, its expected value and its spread.

A network with one hidden layer reads the magnitudes. It gives the spread, and how far to trust each signed guess.
The quantiser codes the difference from the expected value, so that also predicts signs and chroma, and moves the
reconstruction of a zero.
"""

import functools
from typing import NamedTuple

import numpy as np

from codec.entropy.neighbourhood import ALIGNED, DESCRIPTION, FEATURES, GUESSES, LUMA_FEATURES, Grid, describe, role_of
from codec.entropy.ranges import PROBABILITY_BITS, STEPS
from codec.models import load_arrays
from codec.runtime.access import load, store
from codec.runtime.dense import LINEAR, PLACES, RELU, dense, packed_weights
from codec.runtime.kernel import routine
from codec.runtime.lanes import convert, magnitude, maximum, minimum, select, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty

SPREADS = 48
"""Spread n stands for a mean magnitude of 2 ** ((n - 15) / 3) half steps. 0 marks a place with no block."""

SHIFTS = np.maximum((np.arange(SPREADS) - 22) // 3, 0).astype(np.int32)
"""For each spread, the low bits of a level that are left raw."""

DC_CONTEXTS, FLAG_CONTEXT = SPREADS, 2 * SPREADS
"""The contexts are the spreads of AC terms, those of DC terms, and one for flags."""

TRAINED_BANKS = "genlot-8-2", "genlot-16-2"
LARGEST = 30000
OUTPUTS = 3 + GUESSES


class Model(NamedTuple):
    hidden_weights: Array
    output_weights: Array
    by_band: Array
    """[role, pass, band, n]: the hidden layer's biases, the outputs' biases, and the aligned neighbours' weights."""
    probabilities: Array
    costs: Array
    """[context * STEPS + steps]: the bits of a level at those probabilities."""


@functools.lru_cache(maxsize=8)
def load_model(bank: str, size: int) -> Model:
    """Any other bank borrows the bands of a trained one, without the weights that depend on its signs."""
    arrays, trained = load_arrays("context"), 8 if size < 12 else 16
    nearest = np.arange(size) * trained // size
    by_band = arrays[f"bands{trained}"].astype(np.float32).take((nearest[:, None] * trained + nearest).ravel(), 2)
    if bank not in TRAINED_BANKS:
        by_band[..., -2 * ALIGNED :] = 0
    chances = arrays["probabilities"].reshape(-1, STEPS) / (1 << PROBABILITY_BITS)
    costs = np.cumsum(-np.log2(1 - chances), axis=1) + np.log2(1 - chances) - np.log2(chances)
    costs[:, 1:] += 1  # the sign
    costs[0] = [0, *[1e6] * (STEPS - 1)]
    weights = (packed_weights(arrays[name]) for name in ("hidden", "output"))
    return Model(*weights, by_band, arrays["probabilities"], costs.astype(np.float32).ravel())  # type: ignore[call-arg]


@functools.cache
def load_jpeg_model() -> Model:
    """For a JPEG's levels. They are coded as they are, so it has no costs."""
    arrays = load_arrays("jpeg")
    hidden, output = (packed_weights(arrays[name]) for name in ("hidden", "output"))
    return Model(hidden, output, arrays["bands8"].astype(np.float32), arrays["probabilities"], np.zeros(0, np.float32))


class Workspace(NamedTuple):
    rows: Array
    """The description, then the hidden layer, then the outputs."""
    flat: Array
    starts: Array

    @classmethod
    def of(cls, model: Model) -> "Workspace":
        rows = aligned_empty((DESCRIPTION + model.output_weights.shape[1] + OUTPUTS, PLACES), np.float32)
        return cls(rows, rows.reshape(-1), np.arange(len(rows)) * PLACES)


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
    sources: Array,
    work: Workspace,
    means: Array,
    spreads: Array,
) -> None:
    """Fill `means` and `spreads` for one pass. `scale` turns the field's units into this band's half steps."""
    rows, flat, starts = work
    role, outputs = role_of(grid, plane), len(rows) - OUTPUTS
    own, width = model.by_band[role, half, band], outputs - DESCRIPTION
    for start in range(0, grid.places, PLACES):
        describe(field, taps, scale, start, role > 0, rows)
        dense(
            flat,
            starts[: FEATURES if role else LUMA_FEATURES],
            0,
            model.hidden_weights,
            own,
            RELU,
            rows[DESCRIPTION:],
            0,
        )
        dense(flat, starts[DESCRIPTION:outputs], 0, model.output_weights, own[width:], LINEAR, rows[outputs:], 0)
        for x in range(0, PLACES, LANES):
            mean = zeros_like(load(rows, (0, x)))
            for axis in range(2):
                aligned = zeros_like(mean)
                for n in range(axis * ALIGNED, (axis + 1) * ALIGNED):
                    aligned = aligned + load(rows, (FEATURES + n, x)) * own[width + OUTPUTS + n]
                mean = mean + aligned * load(rows, (outputs + 1 + axis, x))
            for n in range(GUESSES):
                mean = mean + load(rows, (DESCRIPTION - GUESSES + n, x)) * load(rows, (outputs + 3 + n, x))
            spread = convert(minimum(maximum(load(rows, (outputs, x)) * 3 + 15.5, 1), SPREADS - 1), np.int32)
            is_gap = load(sources, (start + x,)) < 0
            mean = select(magnitude(mean) < 1 / 64, 0, minimum(maximum(mean, -LARGEST), LARGEST))
            store(means, (start + x,), select(is_gap, 0, mean))
            store(spreads, (start + x,), select(is_gap, 0, spread))
