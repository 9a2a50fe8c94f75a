"""The range coder, wrapped so that one routine both writes and reads.

Each `code_*` routine takes the value to write, which a reader ignores, and returns the value. A model is therefore
written and compiled once, and the decoder cannot drift from the encoder.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.entropy import ranges
from codec.entropy.bits import PADDING, padded
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, rarely, widen

TOTAL_BITS = 24
"""The intervals of all of a symbol's values add up to 2 ** TOTAL_BITS."""

_SPARE_BYTES = 2048  # more than a coder writes between two calls of `is_exhausted`
_NARROWEST = 1 << 40  # the range coder moves two bytes when its width falls below this
_NUMBER_BITS = 18


class Stream(NamedTuple):
    data: Array
    state: Array
    """The three integers of a `ranges.Coder`."""
    limit: int
    """The byte position past which a writer is out of room, or a reader out of data."""
    is_reading: bool

    @classmethod
    def writer(cls, room: int) -> Self:
        return cls(np.empty(room + _SPARE_BYTES, np.uint8), np.array(ranges.NEW_ENCODER, np.int64), room, False)

    @classmethod
    def reader(cls, payload: bytes | memoryview) -> Self:
        stream = cls(padded(payload), np.zeros(3, np.int64), len(payload) + 5, True)  # it looks 5 bytes ahead
        _start_reading(stream)
        return stream

    def written(self) -> bytes | None:
        """End the stream. None if it ran out of room."""
        return None if self.state[2] > self.limit else self.data[: _finish(self)].tobytes()

    def ends_well(self) -> bool:
        """Whether a reader has arrived exactly at the writer's end mark."""
        return _ends_well(self)

    def write_numbers(self, numbers: Array | list[int]) -> None:
        """A list of integers from 0 to 2**17 that are of similar size."""
        _code_numbers(self, np.array(numbers, np.int64), _even_odds())

    def read_numbers(self, count: int) -> Array:
        numbers = np.zeros(count, np.int64)
        _code_numbers(self, numbers, _even_odds())
        return numbers


@inlined
def is_exhausted(stream: Stream) -> bool:
    return stream.state[2] > stream.limit  # type: ignore[no-any-return]


@inlined
def code_bit(stream: Stream, probability: int, bit: bool) -> bool:
    """`probability` is that of a 1, in units of 2 ** -TOTAL_BITS."""
    low, width = stream.state[0], stream.state[1]
    bound = (width >> TOTAL_BITS) * probability
    if stream.is_reading:
        bit = low < bound
    _narrow(stream, 0 if bit else bound, bound if bit else width - bound)
    return bit


@inlined
def next_point(stream: Stream) -> int:
    """For a reader: a point within the interval of the next symbol."""
    point = np.uint64(stream.state[0]) // np.uint64(stream.state[1] >> TOTAL_BITS)
    return min(widen(point), (1 << TOTAL_BITS) - 1)


@inlined
def code_interval(stream: Stream, start: int, end: int) -> None:
    unit = stream.state[1] >> TOTAL_BITS
    _narrow(stream, unit * start, unit * (end - start))


@inlined
def _narrow(stream: Stream, skipped: int, width: int) -> None:
    state = stream.state
    state[0], state[1] = min(state[0] - skipped, width - 1) if stream.is_reading else state[0] + skipped, width
    if rarely(width < _NARROWEST):
        _move_bytes(stream.data, state, stream.is_reading)


@kernel
def _move_bytes(data: Array, state: Array, is_reading: bool) -> None:
    coder = state[0], state[1], state[2]
    while coder[1] < _NARROWEST:  # coding no raw bits only renormalises
        coder = ranges.read_raw(data, coder, 0)[1] if is_reading else ranges.put_raw(data, coder, 0, 0)
    state[0], state[1], state[2] = coder


def _even_odds() -> Array:
    return np.full(_NUMBER_BITS, 1 << TOTAL_BITS - 1, np.int64)


@kernel
def _code_numbers(stream: Stream, numbers: Array, probabilities: Array) -> None:
    """Exp-Golomb codes, whose unary part adapts."""
    for n in range(len(numbers)):
        if is_exhausted(stream):
            return
        number, size = numbers[n] + 1, 0
        while size < _NUMBER_BITS - 1:
            is_longer = code_bit(stream, probabilities[size], size + 1 < bit_length(number))
            probabilities[size] += ((1 << TOTAL_BITS) - 4096 if is_longer else 4096) - probabilities[size] >> 4
            if not is_longer:
                break
            size += 1
        value = 1
        for place in range(size - 1, -1, -1):
            value = 2 * value + code_bit(stream, 1 << TOTAL_BITS - 1, number >> place & 1 == 1)
        numbers[n] = value - 1


@kernel
def _start_reading(stream: Stream) -> None:
    stream.state[0], stream.state[1], stream.state[2] = ranges.new_decoder(stream.data)


@kernel
def _finish(stream: Stream) -> int:
    return ranges.finish(stream.data, (stream.state[0], stream.state[1], stream.state[2]))


@kernel
def _ends_well(stream: Stream) -> bool:
    coder = stream.state[0], stream.state[1], stream.state[2]
    return ranges.ends_well(stream.data, coder, len(stream.data) - PADDING)
