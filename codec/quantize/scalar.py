"""The entropy-constrained scalar quantiser: a step for each band, a dead zone, and centroids."""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.kernel import kernel
from codec.runtime.lanes import convert, lane_numbers, magnitude, maximum, minimum, select, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.transform.blocks import BANDS, ZIGZAG, Patch

Offsets = tuple[float, float]
"""How far past a level of 1, and past a larger one, its centroid lies, in steps."""

NO_OFFSETS: Offsets = (0.0, 0.0)

_ROWS_PER_SAMPLE = 8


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


def quantize(coefficients: Patch, steps: Array, dead_zone: DeadZone, levels: Patch) -> None:
    """Fill `levels`, and up to 15 columns to its right. `steps` is float32, one for each band."""
    thresholds = aligned_empty((coefficients.columns + LANES,), np.float32)
    _quantize(*coefficients, steps, *dead_zone, levels.data, levels.left, thresholds)


def dequantize(levels: Patch, steps: Array, offsets: Offsets, coefficients: Patch) -> None:
    _dequantize(*levels, steps, *offsets, coefficients.data, coefficients.left)


def tally_errors(coefficients: Patch, steps: Array, levels: Patch) -> Array:
    """[count, summed error] of the AC levels of 1 and of the larger ones, on a sample of the rows."""
    tally = np.zeros((2, 2, LANES), np.float32)
    _tally(*coefficients, steps, levels.data, levels.left, tally)
    return np.asarray(np.add.reduce(tally, axis=2, dtype=np.float64))


def centroids(tally: Array) -> Array:
    """The `Offsets` that minimise the error, from the sum of any number of tallies."""
    return np.asarray(tally[..., 1] / (tally[..., 0] + 8))  # a few samples say little: lean towards 0


@kernel
def _quantize(
    coefficients: Array,
    left: int,
    columns: int,
    steps: Array,
    rounding: float,
    threshold: float,
    growth: float,
    limit: float,
    levels: Array,
    levels_left: int,
    thresholds: Array,
) -> None:
    for row in range(len(coefficients)):
        for column in range(0, columns, LANES):
            scaled = load(coefficients, (row, 0, left + column)) * (1 / steps[0])
            rounded = select(scaled < 0, scaled - 0.5, scaled + 0.5)
            store(levels, (row, 0, levels_left + column), convert(rounded, np.int16))
            store(thresholds, (column,), zeros_like(scaled) + threshold)
        for position in range(1, BANDS):
            band = ZIGZAG[position]
            reciprocal = np.float32(1) / steps[band]
            for column in range(0, columns, LANES):
                scaled = load(coefficients, (row, band, left + column)) * reciprocal
                needed = load(thresholds, (column,))
                dead = magnitude(scaled) < needed
                store(thresholds, (column,), select(dead, minimum(needed + growth, limit), threshold))
                rounded = select(scaled < 0, scaled - rounding, scaled + rounding)
                store(levels, (row, band, levels_left + column), convert(select(dead, 0, rounded), np.int16))


@kernel
def _dequantize(
    levels: Array, left: int, columns: int, steps: Array, one: float, more: float, out: Array, out_left: int
) -> None:
    for row in range(len(levels)):
        for band in range(BANDS):
            step = steps[band]
            for column in range(0, columns, LANES):
                level = convert(load(levels, (row, band, left + column)), np.float32)
                if band and (one != 0 or more != 0):
                    sign = minimum(maximum(level, -1), 1)
                    level = level + select(level == sign, sign * one, sign * more)
                store(out, (row, band, out_left + column), level * step)


@kernel
def _tally(
    coefficients: Array, left: int, columns: int, steps: Array, levels: Array, levels_left: int, tally: Array
) -> None:
    ones = larger = ones_error = larger_error = load(tally, (0, 0, 0))
    for row in range(0, len(coefficients), _ROWS_PER_SAMPLE):
        for band in range(1, BANDS):
            reciprocal = np.float32(1) / steps[band]
            for column in range(0, columns, LANES):
                level = magnitude(convert(load(levels, (row, band, levels_left + column)), np.float32))
                level = select(lane_numbers(np.int32) < columns - column, level, 0)
                error = magnitude(load(coefficients, (row, band, left + column))) * reciprocal - level
                ones = select(level == 1, ones + 1, ones)
                ones_error = select(level == 1, ones_error + error, ones_error)
                larger = select(level > 1, larger + 1, larger)
                larger_error = select(level > 1, larger_error + error, larger_error)
    store(tally, (0, 0, 0), ones)
    store(tally, (0, 1, 0), ones_error)
    store(tally, (1, 0, 0), larger)
    store(tally, (1, 1, 0), larger_error)
