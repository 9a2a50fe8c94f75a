"""How a scan's parser moves from one restart interval to the next, and keeps count of damage (T.81 E.2.4).

A parser knows the bit at which its interval ends. Two negative values in that place mean that it reads nothing until
the next interval: `GIVEN_UP` after damage, and `SKIPPED` where the caller does not want these blocks.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.bits import Reader, bit_position, reader_at
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array

# The fields of a scan's state, an int64 array that lasts from strip to strip.
POSITION = 0  # the next bit to read
END = 1  # the bit at which the interval ends
LOST = 2  # how many MCUs could not be read
FIRST_LOST = 3  # the first of them
OVERLONG = 4  # bytes left over after an interval that point to damage
JUNK = 5  # bytes left over that a writer may have meant as padding
EMPTY_BLOCKS = 6  # progressive: the blocks still to come in this end-of-band run (EOBRUN)
RUN = 7  # the whole length of that run
LONGEST_RUN = 8  # the longest run so far
PREDICTIONS = 9  # from here on, each component's last DC level

GIVEN_UP = -1

UNWANTED = -1
"""In place of an interval's last byte in `Source.bounds`."""

SKIPPED = 8 * UNWANTED


class Source(NamedTuple):
    """A scan's bits, and what it takes to read them."""

    data: Array
    """Without stuffing and markers."""
    bounds: Array
    """[restart interval, 2]: the bytes at which it starts and ends."""
    lookup: Array
    """Of the scan's Huffman tables."""
    restart: int
    """The MCUs in an interval."""


class Restarts(NamedTuple):
    """Where a scan's writer puts restart markers, in MCUs."""

    interval: int
    first: int
    """From the start of the strip; negative for never."""


def new_states(scans: int) -> Array:
    """A parser that starts inside an interval skips the rest of it."""
    states = np.zeros((scans, PREDICTIONS + 4), np.int64)
    states[:, END] = SKIPPED
    return states


@inlined
def enter(source: Source, mcu: int, state: Array) -> tuple[Reader, int]:
    """A reader for the interval that starts at `mcu`, and the bit at which it ends."""
    state[EMPTY_BLOCKS] = state[RUN] = 0
    for n in range(PREDICTIONS, PREDICTIONS + 4):
        state[n] = 0
    interval = mcu // source.restart
    if interval >= len(source.bounds):
        return reader_at(source.data, 0), GIVEN_UP
    return reader_at(source.data, 8 * source.bounds[interval, 0]), 8 * source.bounds[interval, 1]


@inlined
def has_failed(reader: Reader, end: int) -> bool:
    """Whether the MCU that was just passed is lost."""
    return bit_position(reader) > end and end != SKIPPED


@routine
def lose(state: Array, mcu: int) -> int:
    """Count a lost MCU, and return the interval's new end."""
    if not state[LOST]:
        state[FIRST_LOST] = mcu
    state[LOST] += 1
    return GIVEN_UP


@inlined
def leave(data: Array, reader: Reader, end: int, is_last: bool, state: Array) -> None:
    """After an interval's last MCU: count any whole bytes that were not read."""
    if end - bit_position(reader) >= 8:
        _count_leftovers(data, bit_position(reader), end >> 3, is_last, state)


@routine
def _count_leftovers(data: Array, position: int, end: int, is_last: bool, state: Array) -> None:
    """They pass as padding if the last byte read is filled with zeros or ones, and, before a restart, so are they."""
    ones, start = (1 << (-position & 7)) - 1, (position + 7) >> 3
    is_padding = data[position >> 3] & ones == 0 or data[position >> 3] & ones == ones
    for n in range(start, start if is_last else end):
        is_padding &= data[n] == 0 or data[n] == 0xFF
    state[JUNK if is_padding else OVERLONG] += end - start
