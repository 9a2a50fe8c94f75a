"""The gain, from 0 to 1, by which shrinkage multiplies each coefficient.

The gain is r / (1 + r), where r grows with the signal-to-noise ratio. The signal's energy is taken from a *guide*: the
noisy picture itself or an earlier estimate, in the same coefficient and in the bands nearest in frequency.

In colour, each block first gets its own colour axes, with the first along the colour in which that block varies. The
other two planes are then nearly empty.
"""

from typing import NamedTuple

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, lane_numbers, maximum, minimum, select, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty

NEIGHBOURS = 4
_LUMA_FLOOR = 0.4  # added to a block's luma energy, in threshold², so that a nearly flat block keeps the usual axes
_RATIOS = 1e-5, 1e5  # beyond these the gain is 0 or 1, and a power would leave float32's range


class Rule(NamedTuple):
    """r = (energy / threshold²) ** power."""

    threshold: float
    power: int
    """1 is Wiener's rule, and more comes closer to a hard threshold."""
    neighbour_weight: float
    """The part of each neighbouring band's energy that is added to a coefficient's own."""
    sparsity_power: float = 2.0
    size_power: float = 1.75
    """When results are blended, a block's weight is channels ** size_power / (its squared gains) ** sparsity_power."""

    def times(self, noise: float) -> "Rule":
        return self._replace(threshold=float(self.threshold * noise))


def scales_for(rule: Rule, variances: Array) -> Array:
    """What turns each band into units of the threshold, given its variance under white noise."""
    return np.asarray(variances**-0.5 / rule.threshold, np.float32)


def scratch_for(planes: int, bands: int) -> Array:
    return aligned_empty((2, planes, bands, LANES), np.float32)


@kernel
def apply_gains(
    bands: Array, guide: Array, scales: Array, neighbours: Array, rule: Rule, scratch: Array, kept: Array
) -> None:
    """Shrink [band, plane, block] in place, but for the lowpass. `guide` may be `bands`.

    `kept[plane, block]` gets the sum of the squared gains, which measures how much noise is left in the block.
    """
    values, guiding = scratch[0], scratch[1]
    count, planes, blocks = bands.shape
    for start in range(0, blocks, LANES):
        at = min(start, blocks - LANES)  # the last vector overlaps the one before, and leaves those lanes alone
        is_done = lane_numbers(np.int32) < start - at
        for band in range(1, count):
            for plane in range(planes):
                store(values, (plane, band, 0), load(bands, (band, plane, at)))
                store(guiding, (plane, band, 0), load(guide, (band, plane, at)) * scales[band])
        first = second = zeros_like(load(kept, (0, at)))
        if planes == 3:
            first, second = _reflection_axis(guiding)
            _reflect(guiding, first, second)
            _reflect(values, first, second)
        for plane in range(planes):
            shares = _shrink(values, guiding, plane, neighbours, rule)
            store(kept, (plane, at), select(is_done, load(kept, (plane, at)), shares))
        if planes == 3:
            _reflect(values, first, second)
        for band in range(1, count):
            for plane in range(planes):
                place = band, plane, at
                store(bands, place, select(is_done, load(bands, place), load(values, (plane, band, 0))))


@inlined
def _reflection_axis(guide: Array) -> tuple[Rows, Rows]:
    """(p, q), such that reflecting along (1, p, q) maps the regression line of chroma on luma to the luma axis."""
    luma = first = second = zeros_like(load(guide, (0, 0, 0)))
    for band in range(1, guide.shape[1]):
        value = load(guide, (0, band, 0))
        luma = luma + value * value
        first, second = first + value * load(guide, (1, band, 0)), second + value * load(guide, (2, band, 0))
    first, second = first / (luma + _LUMA_FLOOR), second / (luma + _LUMA_FLOOR)
    slope = first * first + second * second
    halving = (slope + 4) / (slope * 4 + 8)  # about 1 / (1 + sqrt(1 + slope)); any value gives a true reflection
    return first * halving, second * halving


@inlined
def _reflect(values: Array, p: Rows, q: Rows) -> None:
    scale = 2 / (p * p + q * q + 1)
    for band in range(1, values.shape[1]):
        luma, first, second = load(values, (0, band, 0)), load(values, (1, band, 0)), load(values, (2, band, 0))
        along = (luma + first * p + second * q) * scale
        store(values, (0, band, 0), luma - along)
        store(values, (1, band, 0), first - along * p)
        store(values, (2, band, 0), second - along * q)


@inlined
def _shrink(values: Array, guiding: Array, plane: int, neighbours: Array, rule: Rule) -> Rows:
    kept = zeros_like(load(values, (0, 0, 0))) + 1
    for band in range(1, values.shape[1]):
        own = load(guiding, (plane, band, 0))
        energy = own * own
        if rule.neighbour_weight:
            around = zeros_like(own)
            for n in range(NEIGHBOURS):
                other = load(guiding, (plane, neighbours[band, n], 0))
                around = around + other * other
            energy = energy + around * rule.neighbour_weight
        ratio = energy = minimum(maximum(energy, _RATIOS[0]), _RATIOS[1])
        for _ in range(1, rule.power):
            ratio = ratio * energy
        share = ratio / (ratio + 1)
        store(values, (plane, band, 0), load(values, (plane, band, 0)) * share)
        kept = kept + share * share
    return kept
