"""A weight for each band's step, tuned for the eye: a curve over the band's frequency, given at a few knots.

`tools/train eye` fits the knots. They tilt with the *log step*: the natural logarithm of the step over `TYPICAL_STEP`.
"""

import functools
import math

import numpy as np

from codec.models import load_arrays
from codec.runtime.memory import Array

KNOTS = 0, 0.125, 0.25, 0.5, 1
"""Frequencies, where 1 is the highest along one axis. Past the last, the curve goes straight on."""

TYPICAL_STEP = 8.0
"""Of luma's DC, in a picture that scores about 70."""
FITTED = -1.0, 1.2
"""The log steps that the fit saw."""


def log_step_of(step: float) -> float:
    return min(max(math.log(step / TYPICAL_STEP), FITTED[0]), FITTED[1])


def fitted_knots(name: str, step: float) -> Array:
    """[plane, knot]: the weights for one kind of file, as multiples of `step`."""
    base, slope = load_arrays("eye")[name].astype(np.float64)
    flattening = min(max(step / 2, 0.25), 1) ** 0.5  # near the finest step, every band must become exact
    return np.asarray(np.exp((base + slope * log_step_of(step)) * flattening))


def between_knots(knots: Array, size: int) -> Array:
    """float64 [plane, band], from [plane, knot]. It is the same on every machine: `.lot` holds only the knots."""
    lower, share = places_between_knots(size)
    return np.asarray(np.maximum(knots[:, lower] + (knots[:, lower + 1] - knots[:, lower]) * share, knots.min()))


@functools.cache
def places_between_knots(size: int) -> tuple[Array, Array]:
    """For each band, the knot below its frequency, and its share of the way to the next."""
    v, u = np.divmod(np.arange(size * size), size)
    frequency, knots = np.sqrt(v * v + u * u) / size, np.array(KNOTS)
    lower = np.minimum(np.searchsorted(knots, frequency, "right") - 1, len(knots) - 2)
    return lower, (frequency - knots[lower]) / (knots[lower + 1] - knots[lower])
