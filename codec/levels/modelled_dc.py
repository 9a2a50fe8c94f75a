"""The DC terms of the modelled codes: each is predicted from its neighbours, and the difference is quantised.

Terms are in halves of the AC terms' step. `dc` is [row, column]. `errors` is [role, row, column]: what the prediction
missed, kept from plane to plane, since chroma tends to miss where the plane before it did.
"""

import numpy as np

from codec.entropy.context import DC_CONTEXTS, LARGEST, SHIFTS, SPREADS
from codec.entropy.ranges import Coder, put_level, read_level
from codec.levels.dc_prediction import median_prediction
from codec.runtime.access import clear
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, widen

_STEP = 1.55
_ROUNDING = 0.37

Fit = tuple[float, float]
"""Running sums for the least-squares fit of this plane's errors to the last plane's: their product, and its square."""
Block = tuple[int, int, int]
"""Role, row and column."""


@routine
def put_dc(
    data: Array, coder: Coder, probabilities: Array, role: int, is_exact: bool, dc: Array, errors: Array,
    factors: Array | None = None,
) -> Coder:  # fmt: skip
    """Code `dc`, and replace it by what the decoder will have. `factors` multiply the step, block by block.

    With `is_exact`, the terms are even numbers, and stay as they are.
    """
    fit = 0.0, 0.0
    clear(errors[role])
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            factor = 1.0 if factors is None else np.float64(factors[row, column])
            guess, spread, expected = _predict(dc, errors, (role, row, column), fit, is_exact, factor)
            step = 2.0 if is_exact else _STEP * factor
            scaled = (dc[row, column] - expected) / step
            level = int(scaled + (_ROUNDING if scaled > 0 else -_ROUNDING))
            coder = put_level(data, coder, probabilities, DC_CONTEXTS + spread, widen(SHIFTS[spread]), level)
            fit = _store(dc, errors, (role, row, column), guess, expected + level * step, fit)
    return coder


@routine
def read_dc(
    data: Array, coder: Coder, probabilities: Array, role: int, is_exact: bool, dc: Array, errors: Array,
    factors: Array | None = None,
) -> Coder:  # fmt: skip
    fit = 0.0, 0.0
    clear(errors[role])
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            factor = 1.0 if factors is None else np.float64(factors[row, column])
            guess, spread, expected = _predict(dc, errors, (role, row, column), fit, is_exact, factor)
            step = 2.0 if is_exact else _STEP * factor
            level, coder = read_level(data, coder, probabilities, DC_CONTEXTS + spread, widen(SHIFTS[spread]))
            level *= coder[2] <= len(data)  # past the end of the data, a flat guess is better than noise
            fit = _store(dc, errors, (role, row, column), guess, expected + level * step, fit)
    return coder


@inlined
def _predict(
    dc: Array, errors: Array, block: Block, fit: Fit, is_exact: bool, factor: float
) -> tuple[float, int, float]:
    """The prediction from this plane; the context; and the prediction with what the last plane's error here adds."""
    role, row, column = block
    up, back, ahead = max(row - 1, 0), max(column - 1, 0), min(column + 1, dc.shape[1] - 1)
    left = np.float64(dc[row, back] if column else dc[up, 0] if row else 0)
    above, corner, beyond = (
        (dc[up, column] + 0.0, dc[up, back] + 0.0, dc[up, ahead] + 0.0) if row else (left, left, left)
    )
    guess = (median_prediction(left, above, corner) + 0.75 * left + 0.625 * above - 0.5 * corner + 0.125 * beyond) / 2
    activity = (abs(left - corner) + abs(above - corner) + abs(above - beyond)) * 0.1
    activity += 0.25 * abs(errors[role, row, back])
    activity += 0.2 * abs(errors[role, up, column]) + 0.1 * abs(errors[role, up, ahead])
    from_last_plane = 0.0
    if role:
        from_last_plane = errors[role - 1, row, column] * fit[0] / (fit[1] + 8)
        activity = 0.7 * activity + 0.05 * abs(errors[role - 1, row, column])
    cube = int(min((activity / factor + 0.25) * 16, 2.0**20)) ** 3  # its bit length counts thirds of an octave
    expected = guess + from_last_plane
    if is_exact:
        expected = 2.0 * int(expected / 2 + (0.5 if expected > 0 else -0.5))
    return guess, min(bit_length(cube) + 2, SPREADS - 1) if row or column else SPREADS - 12, expected


@inlined
def _store(dc: Array, errors: Array, block: Block, guess: float, term: float, fit: Fit) -> Fit:
    """Keep a decoded term and its error. Returns the updated fit."""
    role, row, column = block
    dc[row, column] = min(max(term, -LARGEST), LARGEST)
    error = dc[row, column] - guess
    errors[role, row, column] = error if abs(error) > 1e-6 else 0
    other = errors[role - 1, row, column] + 0.0 if role else 0.0
    return 0.875 * fit[0] + other * error + 1e-9, 0.875 * fit[1] + other * other + 1e-9
