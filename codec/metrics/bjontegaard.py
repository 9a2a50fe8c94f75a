"""The Bjøntegaard rate: how many more bits one curve needs than another, on average, at equal quality."""

import math
from collections.abc import Iterable

import numpy as np

_LEAST_OVERLAP = 0.3  # of the shorter curve's range


def bd_rate(
    anchor: Iterable[tuple[float, float]],
    test: Iterable[tuple[float, float]],
    *,
    within: tuple[float, float] = (-math.inf, math.inf),
) -> float:
    """In percent, from (rate, quality) points: −30 means that `test` needs 30% fewer bits than `anchor`.

    `within` limits the qualities that count. The result is NaN if the curves barely overlap, or if either has fewer
    than three points that rise.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import

    curves = _rising(anchor), _rising(test)
    if min(map(len, curves)) < 3:
        return math.nan
    low, high = max(curve[0][1] for curve in curves), min(curve[-1][1] for curve in curves)
    low, high = max(low, within[0]), min(high, within[1])
    if high - low < _LEAST_OVERLAP * min(within[1] - within[0], *(curve[-1][1] - curve[0][1] for curve in curves)):
        return math.nan
    areas = []
    for curve in curves:
        rates, qualities = zip(*curve, strict=True)
        areas.append(PchipInterpolator(qualities, np.log(rates)).integrate(low, high))
    return 100 * math.expm1((areas[1] - areas[0]) / (high - low))


def _rising(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    kept: list[tuple[float, float]] = []
    for rate, quality in sorted(
        (point[0], point[1]) for point in points if 0 < point[0] < math.inf and math.isfinite(point[1])
    ):
        if not kept or (rate > kept[-1][0] and quality > kept[-1][1]):
            kept.append((rate, quality))
    return kept
