"""A bank's coding gain and vanishing moments, measured from its filters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from codec.banks.bank import Bank
from codec.design import models
from codec.design.objectives import DECIBELS, CodingGain, ramp
from codec.runtime.memory import Array

_VANISHES = 1e-8
_MOST_TAPS = 4096


class Properties(NamedTuple):
    model: str | None
    coding_gain: float | None
    """In dB. Both are None where the bank is redundant, or its filters are too long to measure."""
    moments: int
    """0 if the bank leaks DC, 1 if not, and 2 if it also annihilates every ramp."""
    trend: float | None
    """The angle in degrees of the one ramp that it annihilates, if there is just one."""
    isotropic_gain: float | None
    """In dB, on pictures of the isotropic model at 0.95, whatever its own model. Banks can be compared by it."""


def measure(bank: Bank) -> Properties:
    """Under the model of its design, if that is a named one."""
    shape, filters = bank.filters.shape[1:], bank.filters.reshape(bank.channels, -1)
    moments, trend = 0, None
    if np.abs(filters[1:].sum(axis=1)).max() < _VANISHES:
        first = np.array([filters[1:] @ ramp(shape, tuple(axis)) for axis in np.eye(len(shape))])
        directions, sizes, _ = np.linalg.svd(first, full_matrices=False)
        moments = 2 if sizes[0] < _VANISHES else 1
        if moments == 1 and len(sizes) == 2 and sizes[1] < _VANISHES:
            trend = round(float(np.degrees(np.arctan2(*directions[:, 1]))), 6) % 180
    if bank.redundancy > 1 or not bank.order or filters.shape[1] > _MOST_TAPS:
        return Properties(None, None, moments, trend, None)
    name, correlation, angle = _design_model(bank.design, len(shape))
    gain = float(CodingGain(models.named(name, correlation, angle), shape).figure(filters))
    label = f"{'AR(1)' if len(shape) == 1 else name} {correlation:g}"
    return Properties(label, gain, moments, trend, _isotropic_gain(bank.filters))


def _isotropic_gain(filters: Array) -> float | None:
    """A 1-D bank runs along both axes."""
    model, shape = models.named("isotropic"), filters.shape[1:]
    if len(shape) > 1:
        return float(CodingGain(model, shape).figure(filters.reshape(len(filters), -1))) if len(shape) == 2 else None
    correlations = np.array([np.correlate(taps, taps, "full") for taps in filters])
    lags = np.indices((correlations.shape[1],) * 2) - (shape[0] - 1)
    return float(-DECIBELS * np.log(correlations @ model.autocorrelation(lags) @ correlations.T).mean())


def _design_model(design: Mapping[str, Any], dimensions: int) -> tuple[str, float, float]:
    """The name, the correlation and the angle. A file's record is free text, so it may hold anything."""
    name, correlation, angle = (design.get(field) for field in ("model", "correlation", "angle"))
    if isinstance(correlation, float) and 0 < correlation < 1:
        if name in ("separable", "isotropic"):
            return name, correlation, 0
        if name == "directional" and dimensions == 2 and isinstance(angle, int | float) and abs(angle) < 1e9:
            return name, correlation, angle
    return "isotropic", models.CORRELATION, 0
