"""The encoder's choice of modes. Windows overlap, so each macroblock is improved in turn with the others held still."""

from typing import NamedTuple

import numpy as np

from codec.lot.video.macroblocks.side import mode_bits, neighbours_of
from codec.motion.layout import MACROBLOCK, Layout
from codec.motion.overlapped import (
    BACKWARD,
    BOTH,
    FORWARD,
    MODE_FIELDS,
    RAMP,
    Mode,
    Taps,
    error_cost,
    is_alike,
    mode_at,
    predicted_row,
    source_of,
    taps_of,
)
from codec.motion.search import FARTHEST, X, Y
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, convert, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import HALF, stack_matrix, total
from codec.runtime.words import widen

_WINDOW = 2 * MACROBLOCK
_MOST_TRIED = 64


class ModeSearch(NamedTuple):
    """One picture's references, and the state of the choice."""

    forward: Array
    backward: Array
    has_two: bool
    """Whether there are two references, as in a B picture."""
    layout: Layout
    errors: Array
    """float32, laid out as luma: the source less the current prediction."""
    modes: Array
    lambda_: float
    """The squared error that a bit is worth."""
    knee: float
    """That of `error_cost`."""


def windows_of(count: int, length: int) -> Array:
    """[macroblock, sample]: the weights along one axis. Outside the picture they are 0."""
    windows = np.tile(np.concatenate([RAMP, 16 - RAMP]) / 16, (count, 1))
    windows[0, :MACROBLOCK] = windows[-1, MACROBLOCK:] = 1
    places = np.arange(count)[:, None] * MACROBLOCK + np.arange(_WINDOW) - HALF
    return np.where((places >= 0) & (places < length), windows, 0).astype(np.float32)


@kernel
def choose_modes(search: ModeSearch, found: Array, down: Array, across: Array, rounds: int) -> None:
    """`found` is what the search gave in each direction, and `down` and `across` are `windows_of` the picture."""
    modes, tried = search.modes, stack_matrix(np.int32, _MOST_TRIED, MODE_FIELDS)
    for turn in range(rounds + 1):
        for row in range(len(modes)):
            for column in range(modes.shape[1]):
                ahead, behind, window = found[0, row, column], found[1, row, column], (down[row], across[column])
                mode = (
                    BOTH if search.has_two else FORWARD,
                    widen(ahead[X]),
                    widen(ahead[Y]),
                    widen(behind[X]),
                    widen(behind[Y]),
                )
                if turn:
                    _add(search, row, column, window, mode_at(modes, row, column), 1.0)
                    mode = _improve(search, row, column, window, mode, tried)
                _set(modes[row, column], mode)
                _add(search, row, column, window, mode, -1.0)


Window = tuple[Array, Array]
Best = tuple[Mode, float, int]
"""A mode, its cost, and how many have been tried."""


@routine
def _improve(search: ModeSearch, row: int, column: int, window: Window, found: Mode, tried: Array) -> Mode:
    modes, place = search.modes, (row, column, window, tried)
    own, (expected, left, above) = mode_at(modes, row, column), neighbours_of(modes, row, column, search.has_two)
    right = mode_at(modes, row, min(column + 1, modes.shape[1] - 1))
    below = mode_at(modes, min(row + 1, len(modes) - 1), column)
    best: Best = own, np.inf, 0
    still = found[0], widen(0), widen(0), widen(0), widen(0)
    for mode in own, expected, left, above, right, below, found, still:
        best = _try(search, place, mode, best)
    if search.has_two:
        for _, a, b, c, d in best[0], found:
            for kind in FORWARD, BACKWARD, BOTH:
                best = _try(search, place, (kind, a, b, c, d), best)
    for _ in range(3):
        (kind, a, b, c, d), cost, _ = best
        for x, y in (1, 0), (-1, 0), (0, 1), (0, -1):
            best = _try(search, place, (kind, a + x, b + y, c, d), best)
            best = _try(search, place, (kind, a, b, c + x, d + y), best)
            best = _try(search, place, (kind, a + x, b + y, c - x, d - y), best)
        if best[1] == cost:
            break
    return best[0]


@routine
def _try(search: ModeSearch, place: tuple[int, int, Window, Array], mode: Mode, best: Best) -> Best:
    (row, column, (down, across), tried), (_, least, count), modes = place, best, search.modes
    for n in range(count):
        if is_alike(mode, (tried[n, 0], tried[n, 1], tried[n, 2], tried[n, 3], tried[n, 4])):
            return best
    if max(abs(mode[1]), abs(mode[2]), abs(mode[3]), abs(mode[4])) > FARTHEST[X]:
        return best
    _set(tried[count], mode)
    _set(modes[row, column], mode)
    bits = mode_bits(modes, row, column, search.has_two)  # and those of the two that it helps to predict
    if column + 1 < modes.shape[1]:
        bits += mode_bits(modes, row, column + 1, search.has_two)
    if row + 1 < len(modes):
        bits += mode_bits(modes, row + 1, column, search.has_two)
    taps, start = _window_taps(search, row, column, mode)
    sums = zeros_like(load(across, (0,)))
    for y in range(1, _WINDOW - 1):
        at = start + y * search.layout.pitch
        first = load(search.errors, (at,)) - _floats(predicted_row(taps, at, None)) * (load(across, (0,)) * down[y])
        at += LANES
        second = load(search.errors, (at,)) - _floats(predicted_row(taps, at, None)) * (
            load(across, (LANES,)) * down[y]
        )
        sums = sums + (error_cost(first, search.knee) + error_cost(second, search.knee))
    cost = total(sums) + search.lambda_ * bits
    return (mode, cost, count + 1) if cost < least else (best[0], least, count + 1)


@routine
def _add(search: ModeSearch, row: int, column: int, window: Window, mode: Mode, sign: float) -> None:
    """Add a macroblock's windowed prediction to the errors, or with a sign of -1 subtract it."""
    taps, start = _window_taps(search, row, column, mode)
    for y in range(_WINDOW):
        for x in range(0, _WINDOW, LANES):
            at = start + y * search.layout.pitch + x
            share = _floats(predicted_row(taps, at, None)) * (load(window[1], (x,)) * (window[0][y] * sign))
            store(search.errors, (at,), load(search.errors, (at,)) + share)


@inlined
def _window_taps(search: ModeSearch, row: int, column: int, mode: Mode) -> tuple[Taps, int]:
    """Where a mode's prediction is read from, and the offset of the macroblock's window."""
    taps = taps_of(search.forward, search.backward, source_of(search.layout, row, column, mode, 0, 0))
    return taps, search.layout.luma + (row * MACROBLOCK - HALF) * search.layout.pitch + column * MACROBLOCK - HALF


@inlined
def _floats(row: Rows) -> Rows:
    return convert(row, np.float32)


@inlined
def _set(fields: Array, mode: Mode) -> None:
    for n in range(MODE_FIELDS):
        fields[n] = mode[n]
