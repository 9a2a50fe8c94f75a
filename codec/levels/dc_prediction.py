"""Replaces each DC level by its difference from a prediction, in place, and restores it."""

from typing import Any

from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array


@routine
def subtract_dc_prediction(levels: Array, columns: int) -> None:
    for row in range(len(levels) - 1, 0, -1):  # backwards, so that the neighbours are still whole
        for column in range(columns - 1, 0, -1):
            above, corner = levels[row - 1, 0, column], levels[row - 1, 0, column - 1]
            levels[row, 0, column] -= median_prediction(levels[row, 0, column - 1], above, corner)
        levels[row, 0, 0] -= levels[row - 1, 0, 0]
    for column in range(columns - 1, 0, -1):
        levels[0, 0, column] -= levels[0, 0, column - 1]


@routine
def add_dc_prediction(levels: Array, columns: int) -> None:
    for column in range(1, columns):
        levels[0, 0, column] += levels[0, 0, column - 1]
    for row in range(1, len(levels)):
        levels[row, 0, 0] += levels[row - 1, 0, 0]
        left = levels[row, 0, 0]
        for column in range(1, columns):
            above, corner = levels[row - 1, 0, column], levels[row - 1, 0, column - 1]
            levels[row, 0, column] += median_prediction(left, above, corner)
            left = levels[row, 0, column]


@inlined
def median_prediction(left: Any, above: Any, corner: Any) -> Any:
    """The plane through the three neighbours, kept between the two nearest, as in JPEG-LS."""
    return max(min(left, above), min(max(left, above), left + above - corner))
