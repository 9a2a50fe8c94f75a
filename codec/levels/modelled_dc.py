"""The DC terms of the modelled codes: each is predicted from its neighbours, and the difference is quantised."""

import numpy as np

from codec.entropy.context import DC_CONTEXTS, LARGEST, SHIFTS, SPREADS
from codec.entropy.ranges import Coder, put_level, read_level
from codec.levels.dc_prediction import median_prediction
from codec.runtime.access import clear
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, widen

_STEP = 1.55  # in half steps of the AC terms
_ROUNDING = 0.37


@routine
def put_dc(
    data: Array, coder: Coder, probabilities: Array, role: int, is_exact: bool, dc: Array, errors: Array
) -> Coder:
    """`dc` is [row, column], and is replaced by what the decoder will have. `errors` is kept from plane to plane.

    With `is_exact`, the terms are even numbers, and stay as they are.
    """
    fit, step = (0.0, 0.0), 2.0 if is_exact else _STEP
    clear(errors[role])
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            guess, spread, expected = _predict(dc, errors, role, row, column, fit, is_exact)
            scaled = (dc[row, column] - expected) / step
            level = int(scaled + (_ROUNDING if scaled > 0 else -_ROUNDING))
            coder = put_level(data, coder, probabilities, DC_CONTEXTS + spread, widen(SHIFTS[spread]), level)
            fit = _settle(dc, errors, role, row, column, guess, expected + level * step, fit)
    return coder


@routine
def read_dc(
    data: Array, coder: Coder, probabilities: Array, role: int, is_exact: bool, dc: Array, errors: Array
) -> Coder:
    fit, step = (0.0, 0.0), 2.0 if is_exact else _STEP
    clear(errors[role])
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            guess, spread, expected = _predict(dc, errors, role, row, column, fit, is_exact)
            level, coder = read_level(data, coder, probabilities, DC_CONTEXTS + spread, widen(SHIFTS[spread]))
            level *= coder[2] <= len(data)  # past the end, a flat guess is better than noise
            fit = _settle(dc, errors, role, row, column, guess, expected + level * step, fit)
    return coder


@inlined
def _predict(
    dc: Array, errors: Array, role: int, row: int, column: int, fit: tuple[float, float], is_exact: bool
) -> tuple[float, int, float]:
    """The guess from this plane, the context, and the guess with what the last plane's error here adds."""
    up, back, ahead = max(row - 1, 0), max(column - 1, 0), min(column + 1, dc.shape[1] - 1)
    left = np.float64(dc[row, back] if column else dc[up, 0] if row else 0)
    above, corner, beyond = (
        (dc[up, column] + 0.0, dc[up, back] + 0.0, dc[up, ahead] + 0.0) if row else (left, left, left)
    )
    guess = (median_prediction(left, above, corner) + 0.75 * left + 0.625 * above - 0.5 * corner + 0.125 * beyond) / 2
    unrest = (abs(left - corner) + abs(above - corner) + abs(above - beyond)) * 0.1
    unrest += 0.25 * abs(errors[role, row, back])
    unrest += 0.2 * abs(errors[role, up, column]) + 0.1 * abs(errors[role, up, ahead])
    lean = 0.0
    if role:
        lean = errors[role - 1, row, column] * fit[0] / (fit[1] + 8)
        unrest = 0.7 * unrest + 0.05 * abs(errors[role - 1, row, column])
    cube = int(min((unrest + 0.25) * 16, 2.0**20)) ** 3  # its bit length counts thirds of an octave
    expected = 2.0 * int((guess + lean) / 2 + (0.5 if guess + lean > 0 else -0.5)) if is_exact else guess + lean
    return guess, min(bit_length(cube) + 2, SPREADS - 1) if row or column else SPREADS - 12, expected


@inlined
def _settle(
    dc: Array,
    errors: Array,
    role: int,
    row: int,
    column: int,
    guess: float,
    term: float,
    fit: tuple[float, float],
) -> tuple[float, float]:
    """Store a term, and update the running least-squares fit of this plane's errors to the last plane's."""
    dc[row, column] = min(max(term, -LARGEST), LARGEST)
    error = dc[row, column] - guess
    errors[role, row, column] = error if abs(error) > 1e-6 else 0
    other = errors[role - 1, row, column] + 0.0 if role else 0.0
    return 0.875 * fit[0] + other * error + 1e-9, 0.875 * fit[1] + other * other + 1e-9
