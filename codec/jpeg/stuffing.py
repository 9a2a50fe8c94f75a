"""Byte stuffing and restart markers: the wrapping of a scan's entropy-coded data (T.81 B.1.1.5)."""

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


class Unstuffed(NamedTuple):
    data: Array
    starts: Array
    """The byte at which each restart interval starts, and then the end."""
    end: int
    """Where in the file the scan ends."""


def stuff(intervals: list[bytes]) -> Iterator[bytes]:
    for n, interval in enumerate(intervals):
        if n:
            yield marker(RST0 + (n - 1) % 8)
        yield interval.replace(b"\xff", b"\xff\x00")


def unstuff(file: memoryview, start: int, intervals: int) -> Unstuffed:
    """Up to `intervals` restart intervals; fewer if a marker is missing or out of turn."""
    source = np.frombuffer(file.toreadonly(), np.uint8, offset=start)
    data = np.empty(len(source) + PADDING, np.uint8)
    starts = np.zeros(min(intervals, len(source) // 2 + 1) + 1, np.int64)
    found, end = _unstuff(source, data, starts)
    return Unstuffed(data[: starts[found] + PADDING], starts[: found + 1], start + end)


@kernel
def _unstuff(source: Array, data: Array, starts: Array) -> tuple[int, int]:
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
        elif source[read + 1] == 0:
            data[written], read, written = 0xFF, read + 2, written + 1
        elif source[read + 1] == RST0 + (found - 1) % 8 and found + 1 < len(starts):
            starts[found], found, read = written, found + 1, read + 2
        else:
            break
    starts[found] = written
    store_word(data, (written,), 0)
    return found, read
