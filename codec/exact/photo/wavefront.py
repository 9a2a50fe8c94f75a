"""The order of the samples, and the buffer that holds their neighbours.

A sample depends on its left neighbour, so one line cannot be vectorised. Instead a *strip* of 16 lines is coded at
once, each line `LAG` pixels behind the one above. The 16 pixels of one *front* are the lanes of a vector. The buffer is
skewed to match, [front, plane, line], so any neighbour of all 16 is one load.
"""

import numpy as np

from codec.runtime.access import load
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows
from codec.runtime.memory import LANES, Array

LAG = 3
MOST_CHANNELS = 4

FIRST_FRONT = -4
"""A strip starts left of the picture, to fill in the neighbours that lie there."""

# fmt: off
NEIGHBOURS = np.array([  # (down, right), nearest first
    (0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2), (-1, 2), (-2, -1), (-2, 1),
    (-2, -2), (-2, 2), (0, -3), (-3, 0), (-1, -3), (-3, -1), (-3, 1), (-2, -3), (-2, 3), (0, -4),
])
# fmt: on
WEST, NORTH, NORTH_WEST, NORTH_EAST = range(4)

_ABOVE = 3  # lines kept from the strip before
_LINES = _ABOVE + LANES

SAMPLE, ERROR, ACTIVITY = 0, _LINES, 2 * _LINES
"""Where a channel's planes start: its samples, their prediction errors, and a running mean of the errors' sizes."""

CHANNEL = 3 * _LINES
FRONT = MOST_CHANNELS * CHANNEL
"""The distances in the buffer from one channel, and from one front, to the next."""

_OFFSETS = (NEIGHBOURS[:, 1] + LAG * NEIGHBOURS[:, 0]) * FRONT + NEIGHBOURS[:, 0]
_MARGIN = 16  # fronts before front 0, which the farthest neighbour stays within


def empty_buffer(width: int) -> Array:
    return np.zeros((width + LAG * LANES + 2 * _MARGIN) * FRONT, np.float32)


@inlined
def front_count(width: int) -> int:
    """Of a strip. The last line runs 3 pixels past the right edge, for the next strip to read."""
    return width + LAG * LANES


@inlined
def place_of(front: int, channel: int) -> int:
    """Where the first line's sample lies in the buffer."""
    return (front + _MARGIN) * FRONT + channel * CHANNEL + _ABOVE


@inlined
def neighbour(buffer: Array, place: int, which: int) -> Rows:
    return load(buffer, (place + _OFFSETS[np.uint64(which)],))


@routine
def start_next_strip(buffer: Array, width: int, channels: int) -> None:
    """Move the last lines of the finished strip to above the first."""
    for front in range(-_MARGIN, width):
        for plane in range(3 * channels):
            above = place_of(front, 0) + plane * _LINES - _ABOVE
            for line in range(above, above + _ABOVE):
                buffer[np.uint64(line)] = buffer[np.uint64(line + LAG * LANES * FRONT + LANES)]


@routine
def extend_upwards(buffer: Array, place: int) -> None:
    """The top line has nothing above it. Copy its latest sample there, in its own column and the next four."""
    for up in range(1, _ABOVE + 1):
        for right in range(5):
            buffer[place + (right - LAG * up) * FRONT - up] = buffer[place]
