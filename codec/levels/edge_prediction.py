"""Predicts a JPEG's lowest bands from the block above and the block to the left: a picture goes on across their edges.

Along axis 0, band (0, u) is guessed from the bands (v, u) of its own block and of the one above. Axis 1 is the same,
transposed. The DC term mixes both guesses, and trusts the axis whose other bands were guessed better.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, convert, float_bits, lane_numbers, magnitude, select, zeros_like
from codec.runtime.memory import LANES, Array, round_up
from codec.runtime.patches import total
from codec.transform.blocks import SIZE

PREDICTED, DEPTH = 4, 5
"""The u that are predicted, and the v that are read, are below these."""
GAINS = 8
"""A prediction is scaled by one of so many *gains*, from 0 to 7/5. A noisy picture wants a low one."""

_UNIT_GAIN = 5
_SAMPLED = 5  # the encoder chooses the gains on one row of blocks in so many


class Edges(NamedTuple):
    """One plane's predictor."""

    steps: Array
    weights: Array
    """float32 [u, the neighbour or the block itself, v], for dequantised coefficients."""
    columns: int
    largest: int
    """No level is larger."""
    gains: Array
    """uint8 [axis, u]."""
    guesses: Array
    doubts: Array
    """Scratch space for one row of blocks, [axis, column]."""

    @classmethod
    def of(cls, steps: Array, weights: Array, columns: int, largest: int, gains: Array) -> Self:
        return cls(
            steps.astype(np.float32),
            weights,
            columns,
            largest,
            gains,
            *np.zeros((2, 2, round_up(columns, LANES) + LANES), np.float32),
        )


@kernel
def choose_gains(levels: Array, edges: Edges) -> None:
    """Each is the one that leaves the least sum of log(1 + |difference|)."""
    for axis in range(2):
        for u in range(PREDICTED):
            band, costs = _band(axis, 0, u), edges.doubts[0]
            costs[:GAINS] = 0
            for row in range(1, len(levels), _SAMPLED):
                _guess(levels, edges, row, axis, u)
                for x in range(1, edges.columns, LANES):
                    own, beside = _floats(levels, row, band, x), _floats(levels, row - 1 + axis, band, x - axis)
                    guess, is_inside = load(edges.guesses, (axis, x)), lane_numbers(np.int32) < edges.columns - x
                    own, guess = (own, guess + beside * edges.weights[u, 0, 0]) if u else (own - beside, guess)
                    for gain in range(GAINS):
                        scaled = guess * (gain / _UNIT_GAIN)
                        difference = magnitude(own - select(magnitude(scaled) < 0.6, 0, scaled))
                        costs[gain] += total(select(is_inside, (float_bits(difference + 1) >> 16) - (127 << 7), 0))
            best = 0
            for gain in range(GAINS):
                best = gain if costs[gain] < costs[best] else best
            edges.gains[axis, u] = best


@kernel
def apply_prediction(levels: Array, out: Array, edges: Edges, is_restoring: bool) -> None:
    """Put the differences into `out`, a copy of `levels`. To restore the levels, pass one array twice."""
    guesses, doubts, half = edges.guesses, edges.doubts, np.float32(0.5)
    for row in range(len(levels)):
        doubts[:] = 2 * edges.steps[1]
        for axis in range(2):
            for u in range(1, PREDICTED):
                band, gain, doubt = _band(axis, 0, u), np.float32(edges.gains[axis, u] / _UNIT_GAIN), doubts[axis]
                weight, step, line = edges.weights[u, 0, 0], edges.steps[band], out[row, band]
                beside = levels[max(row - 1 + axis, 0), band]
                _guess(levels, edges, row, axis, u)
                for x in range(axis, edges.columns if row or axis else 0):
                    guess = gain * (guesses[axis, x] + weight * np.float32(beside[np.uint64(x - axis)]))
                    doubt[x] += step * np.float32(
                        abs(_apply(line, x, guess, np.float32(0.4), edges.largest, is_restoring))
                    )
        for axis in range(2):
            _guess(levels, edges, row, axis, 0)
        down, across = np.float32(edges.gains[0, 0] / _UNIT_GAIN), np.float32(edges.gains[1, 0] / _UNIT_GAIN)
        above, own, line = levels[max(row - 1, 0), 0], levels[row, 0], out[row, 0]
        for x in range(0 if row else 1, edges.columns):
            share = doubts[0, x] / (doubts[0, x] + doubts[1, x]) if row and x else np.float32(x > 0)
            upper = np.float32(above[x]) + down * guesses[0, x] if row else np.float32(0)
            left = np.float32(own[x - 1]) + across * guesses[1, x] if x else upper
            _apply(line, x, upper + share * (left - upper), half, edges.largest, is_restoring)


@inlined
def _apply(line: Array, x: int, guess: Any, rounding: Any, largest: int, is_restoring: bool) -> int:
    """Returns the difference."""
    size, before = np.int32(min(abs(guess) + rounding, np.float32(largest))), line[x]
    predicted = -size if guess < 0 else size
    line[x] = min(max(before + predicted, -largest), largest) if is_restoring else before - predicted
    return before if is_restoring else line[x]  # type: ignore[no-any-return]


@routine
def _guess(levels: Array, edges: Edges, row: int, axis: int, u: int) -> None:
    """The part of the prediction that comes from v = 1 on, in steps of the predicted band."""
    beside, unit = max(row - 1 + axis, 0), edges.steps[_band(axis, 0, u)]
    for x in range(axis, edges.columns, LANES):
        guess = zeros_like(load(edges.guesses, (0, 0)))
        for v in range(1, DEPTH):
            band = _band(axis, v, u)
            theirs, own = _floats(levels, beside, band, x - axis), _floats(levels, row, band, x)
            guess = guess + (theirs * edges.weights[u, 0, v] + own * edges.weights[u, 1, v]) * edges.steps[band]
        store(edges.guesses, (axis, x), guess / unit)


@inlined
def _band(axis: int, v: int, u: int) -> int:
    return u * SIZE + v if axis else v * SIZE + u


@inlined
def _floats(levels: Array, row: int, band: int, x: int) -> Rows:
    return convert(load(levels, (row, band, x)), np.float32)
