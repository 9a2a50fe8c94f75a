"""How a scan's parser moves from one restart interval to the next, and keeps count of damage (T.81 E.2.4).

An interval that fails is given up until the next one starts. Until then its `end`, a bit position, is `GIVEN_UP`.
"""

import numpy as np

from codec.entropy.bits import Reader, bit_position, reader_at
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array

# The fields of a scan's state, which lasts from strip to strip. After them come the last DC levels.
POSITION, END, LOST, FIRST_LOST, OVERLONG, JUNK, EMPTY_BLOCKS, RUN, LONGEST_RUN, PREDICTIONS = range(10)

GIVEN_UP = -1


def new_state() -> Array:
    return np.zeros(PREDICTIONS + 4, np.int64)


@inlined
def enter(data: Array, bounds: Array, interval: int, state: Array) -> tuple[Reader, int]:
    """A reader at the interval's start, and its end."""
    state[EMPTY_BLOCKS] = state[RUN] = 0
    for n in range(PREDICTIONS, PREDICTIONS + 4):
        state[n] = 0
    if interval >= len(bounds):
        return reader_at(data, 0), GIVEN_UP
    return reader_at(data, 8 * bounds[interval, 0]), 8 * bounds[interval, 1]


@routine
def lose(state: Array, mcu: int) -> int:
    if not state[LOST]:
        state[FIRST_LOST] = mcu
    state[LOST] += 1
    return GIVEN_UP


@inlined
def leave(data: Array, reader: Reader, end: int, is_last: bool, state: Array) -> None:
    """Bytes left over are junk if the writer could have meant them, and else a sign of damage."""
    if end - bit_position(reader) >= 8:
        _judge_leftovers(data, bit_position(reader), end >> 3, is_last, state)


@routine
def _judge_leftovers(data: Array, position: int, end: int, is_last: bool, state: Array) -> None:
    ones, start = (1 << (-position & 7)) - 1, (position + 7) >> 3
    is_meant = data[position >> 3] & ones == 0 or data[position >> 3] & ones == ones
    for n in range(start, start if is_last else end):
        is_meant &= data[n] == 0 or data[n] == 0xFF
    state[JUNK if is_meant else OVERLONG] += end - start
