"""Byte stuffing and restart markers: the wrapping of a scan's entropy-coded data (T.81 B.1.1.5)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import PADDING
from codec.jpeg.markers import RST0, marker
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.runtime.words import load_word, store_word

_LOW_BITS = 0x0101010101010101
_HIGH_BITS = -0x7F7F7F7F7F7F7F80  # 0x8080..80 as an int64

# Damage makes false markers, but hardly ever the start of a whole DHT, SOS, DQT, DNL or DRI segment.
# An EOI is false if the next marker is a restart.
_AFTER_A_SCAN = re.compile(
    rb"\xff(?:\xc4[\x00-\x08].[\x00-\x03\x10-\x13]|\xda\x00[\x08-\x0e][\x01-\x04]|\xdb[\x00-\x02][\x43\x83\x84\xc5]"
    rb"|[\xdc\xdd]\x00\x04|\xd9(?!(?:[^\xff]|\xff\x00)*+\xff[\xd0-\xd7]))",
    re.DOTALL,
)


class Unstuffed(NamedTuple):
    data: Array
    bounds: Array
    """[restart interval, 2]: where in `data` it starts and ends. A lost one is empty, or missing from the end."""
    span: slice
    """Where in the file the data lies."""
    is_in_turn: bool
    """Whether the restart markers count 0 to 7 in turn, as they must."""


def stuff(intervals: list[bytes]) -> Iterator[bytes]:
    """A scan's data: the intervals with a 00 after each FF, and restart markers between them."""
    for n, interval in enumerate(intervals):
        if n:
            yield marker(RST0 + (n - 1) % 8)
        yield interval.replace(b"\xff", b"\xff\x00")


class Unstuffer:
    """Removes the stuffing from the scans of one file. They share a buffer, each at its own offset in the file."""

    def __init__(self, file: memoryview) -> None:
        self._file, self._source = file, np.frombuffer(file.toreadonly(), np.uint8)
        self._buffer = np.empty(len(file) + PADDING, np.uint8)

    def unstuff(self, start: int, intervals: int, resync: bool) -> Unstuffed:
        """The scan at `start`. With `resync`, if it seems to end too early, look past the marker that ended it."""
        source, data = self._source[start:], self._buffer[start:]
        most = min(intervals, len(source) // 2) + 8
        starts, numbers = np.zeros(most + 1, np.int64), np.zeros(most, np.uint8)
        count, length = _unstuff(source, False, data, starts, numbers)
        if resync and count < intervals:
            after = _AFTER_A_SCAN.search(self._file, start + length)
            length = (after.start() if after else len(self._file)) - start
            count, _ = _unstuff(source[:length], True, data, starts, numbers)

        bounds = np.empty((count, 2), np.int64)
        bounds[:, 0], bounds[:, 1] = starts[:count], starts[1 : count + 1]
        needed = min(count, intervals) - 1
        is_in_turn = not needed or bool((numbers[:needed] == np.arange(needed) % 8).all())
        if resync and (count < intervals or not is_in_turn):
            is_whole = start + length < len(self._file)
            bounds = _renumbered(bounds, numbers[: count - 1].tolist(), intervals if is_whole else 0)
        return Unstuffed(data[: starts[count] + PADDING], bounds, slice(start, start + length), is_in_turn)


def _renumbered(bounds: Array, numbers: list[int], intervals: int) -> Array:
    """Put each interval where its marker says, believing a marker out of turn only if the next one agrees."""
    places, rows = [0], [0]
    for n, number in enumerate(numbers):
        expected, following = places[-1] % 8, numbers[n + 1] if n + 1 < len(numbers) else (number + 1) % 8
        if number != expected and following == expected:
            continue
        places.append(places[-1] + 1 + ((number - expected) % 8 if following == (number + 1) % 8 else 0))
        rows.append(n + 1)
    found, index = bounds[rows], np.array(places)
    # Markers count modulo 8, so only the total shows that 8, 16, .. were lost. Assume it was at the first gap, or else
    # in the longest interval.
    if 0 < (rounds := (intervals - 1 - places[-1]) // 8) <= max(bounds[-1, 1], 1 << 10):
        gaps = np.flatnonzero(np.diff(index) > 1)
        index[1 + (gaps[0] if len(gaps) else np.diff(found).argmax()) :] += 8 * rounds
    placed = np.zeros((index[-1] + 1, 2), np.int64)
    placed[index] = found
    return placed


@kernel
def _unstuff(source: Array, ignores_markers: bool, data: Array, starts: Array, numbers: Array) -> tuple[int, int]:
    """Returns the intervals found and the bytes read. `numbers` gets the number of each restart marker."""
    read = written = 0
    found = 1
    while read < len(source):
        while read + 16 < len(source):  # eight bytes at a time, while none is FF
            word = load_word(source, (read,))
            if (~word - _LOW_BITS) & word & _HIGH_BITS:
                break
            store_word(data, (written,), word)
            read, written = read + 8, written + 8
        while read < len(source) and source[read] != 0xFF:
            data[written], read, written = source[read], read + 1, written + 1
        while read + 1 < len(source) and source[read + 1] == 0xFF:  # fill bytes
            read += 1
        if read + 1 >= len(source):
            read = len(source)
        elif source[read + 1] & 0xF8 == RST0 and found < len(numbers):
            starts[found], numbers[found - 1], found, read = written, source[read + 1] & 7, found + 1, read + 2
        elif source[read + 1] == 0 or ignores_markers:
            data[written], read, written = 0xFF, read + 2, written + 1
        else:
            break
    starts[found] = written
    store_word(data, (written,), 0)
    return found, read
