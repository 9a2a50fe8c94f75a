"""The Bjøntegaard rate: how many more bits one curve needs than another, on average, at equal quality."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.interpolate import PchipInterpolator

_LEAST_OVERLAP = 0.3  # of the shorter curve's range


def bd_rate(anchor: Iterable[tuple[float, float]], test: Iterable[tuple[float, float]]) -> float:
    """From (rate, quality in dB) points; −0.3 means 30% fewer bits. NaN if the curves barely overlap."""
    curves = _rising(anchor), _rising(test)
    if min(map(len, curves)) < 3:
        return math.nan
    low, high = max(curve[0][1] for curve in curves), min(curve[-1][1] for curve in curves)
    if high - low < _LEAST_OVERLAP * min(curve[-1][1] - curve[0][1] for curve in curves):
        return math.nan
    areas = []
    for curve in curves:
        rates, qualities = zip(*curve, strict=True)
        areas.append(PchipInterpolator(qualities, np.log(rates)).integrate(low, high))
    return math.expm1((areas[1] - areas[0]) / (high - low))


def _rising(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    kept: list[tuple[float, float]] = []
    for rate, quality in sorted(point for point in points if math.isfinite(point[1])):
        if not kept or (rate > kept[-1][0] and quality > kept[-1][1]):
            kept.append((rate, quality))
    return kept
