"""The plain scalar quantiser: a step for each band, a fixed dead zone, and centroids.

It does not know what a level costs. The quantisers that do are `tcq`, for the modelled code, and `trellis`.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load, load_rows, store, store_rows
from codec.runtime.kernel import routine
from codec.runtime.lanes import (
    convert,
    lane_numbers,
    magnitude,
    maximum,
    minimum,
    select,
    split,
    stack,
    with_sign,
    zeros_like,
)
from codec.runtime.memory import LANES, Array

Offsets = tuple[float, float]
"""What the decoder adds to a level of 1, and to a larger one, to reach the mean of what it stands for. In steps."""

NO_OFFSETS: Offsets = (0.0, 0.0)

_ROWS_PER_TALLY = 8  # enough to measure the centroids


class DeadZone(NamedTuple):
    """When an AC term rounds up, in steps. DC terms always round to the nearest level.

    Both formats code the run of zeros before each level, so a lone 1 after a long run costs the most
    bits. The threshold for leaving zero therefore grows along the run.
    """

    rounding: float
    """Added to a magnitude before it is cut to a level."""
    threshold: float
    """The smallest magnitude that is kept, right after another level."""
    growth: float
    """What each zero adds to the threshold."""
    limit: float
    """The most that the threshold reaches."""

    def widened(self, amount: float) -> Self:
        return type(self)(self.rounding - amount, self.threshold + amount, self.growth, self.limit + amount)


NEAREST = DeadZone(0.5, 0.5, 0.0, 0.5)


class Quantiser(NamedTuple):
    """The steps and the rounding for one strip of a picture."""

    steps: Array
    """float32 [plane, band]."""
    scan: Array
    dead_zone: DeadZone
    tally: Array
    """[plane, 4, lane]: the count and the summed error of the levels of 1, and of the larger ones, for `centroids`."""

    @classmethod
    def of(cls, steps: Array, scan: Array, dead_zone: DeadZone) -> Self:
        return cls(steps, scan, dead_zone, np.zeros((len(steps), 4, LANES), np.float32))


@routine
def quantize(
    coefficients: Array,
    skip: int,
    columns: int,
    steps: Array,
    scan: Array,
    dead_zone: DeadZone,
    levels: Array,
    left: int,
) -> None:
    """Quantise a row of blocks from column `skip` on, into `levels` from column `left` on.

    `steps` is float32, one for each band, and `scan` is the order in which the bands will be coded.
    Up to 15 more columns of `levels` are overwritten.
    """
    rounding, threshold, growth, limit = dead_zone
    for column in range(0, columns, LANES):
        scaled = load(coefficients, (0, skip + column)) * (np.float32(1) / steps[0])
        store(levels, (0, left + column), convert(scaled + with_sign(0.5, scaled), np.int16))
        needed = zeros_like(scaled) + threshold
        for position in range(1, len(scan)):
            band = scan[position]
            scaled = load(coefficients, (band, skip + column)) * (np.float32(1) / steps[band])
            dead = magnitude(scaled) < needed
            needed = select(dead, needed + growth, threshold)
            needed = minimum(needed, limit)
            rounded = select(dead, 0, scaled + with_sign(rounding, scaled))
            store(levels, (band, left + column), convert(rounded, np.int16))


@routine
def dequantize(levels: Array, skip: int, columns: int, steps: Array, offsets: Offsets, coefficients: Array) -> None:
    """Fill a row of blocks from the levels from column `skip` on."""
    one, more = offsets
    for band in range(len(steps)):
        step = steps[band]
        for column in range(0, columns, LANES):
            level = convert(load(levels, (band, skip + column)), np.float32)
            if band and (one != 0 or more != 0):
                sign = minimum(maximum(level, -1), 1)
                level = level + select(level == sign, sign * one, sign * more)
            store(coefficients, (band, column), level * step)


@routine
def _tally_errors(
    coefficients: Array, skip: int, columns: int, steps: Array, levels: Array, left: int, tally: Array
) -> None:
    """Add the AC levels of a row that `quantize` has just filled to one plane of a tally."""
    ones, ones_error, larger, larger_error = split(load_rows(tally, (0, 0), (0, 1, 2, 3)))
    for band in range(1, len(steps)):
        reciprocal = np.float32(1) / steps[band]
        for column in range(0, columns, LANES):
            level = magnitude(convert(load(levels, (band, left + column)), np.float32))
            level = select(lane_numbers(np.int32) < columns - column, level, 0)
            error = magnitude(load(coefficients, (band, skip + column))) * reciprocal - level
            ones = select(level == 1, ones + 1, ones)
            ones_error = select(level == 1, ones_error + error, ones_error)
            larger = select(level > 1, larger + 1, larger)
            larger_error = select(level > 1, larger_error + error, larger_error)
    store_rows(tally, (0, 0), (0, 1, 2, 3), stack((ones, ones_error, larger, larger_error)))


@routine
def quantize_and_tally(
    coefficients: Array, skip: int, columns: int, quantiser: Quantiser, plane: int, row: int, levels: Array, left: int
) -> None:
    """Quantise a row of blocks into `levels[plane, row]`."""
    steps, scan, dead_zone, tally = quantiser
    quantize(coefficients, skip, columns, steps[plane], scan, dead_zone, levels[plane, row], left)
    if row % _ROWS_PER_TALLY == 0:
        _tally_errors(coefficients, skip, columns, steps[plane], levels[plane, row], left, tally[plane])


def centroids(tallies: list[Array]) -> Array:
    """The `Offsets` of each plane that minimise the error."""
    totals = np.add.reduce(tallies, axis=(0, 3), dtype=np.float64)
    return np.asarray(totals[:, 1::2] / (totals[:, 0::2] + 8))  # a few samples say little: lean towards 0
