"""An adaptive binary range coder, and the code for a level on top of it.

A coder is a tuple, like the bit reader: the low end of the interval (when decoding, the distance from it), the
interval's width, and the next byte. Both ends work 16 bits at a time.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.entropy.bits import PADDING, padded
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, load_word, rarely, shift_right, widen

Coder = tuple[int, int, int]

PROBABILITY_BITS = 22
"""The probability of a 0 is an int32 with this many bits after the point."""

ADAPTATION = 7
"""Each bit moves its probability by 2 ** -ADAPTATION of the way."""

STEPS = 16
"""A level's magnitude is counted out in at most this many adaptive bits."""

_WIDEST, _NARROWEST = 1 << 56, 1 << 40
_SENTINEL = 0xB5C3

NEW_ENCODER: Coder = (0, _WIDEST, 0)


class Tape(NamedTuple):
    """Coded bytes with their coder, so that one kernel can go on where another has stopped."""

    data: Array
    coder: Array

    @classmethod
    def for_writing(cls, most_bytes: int) -> Self:
        return cls(np.empty(most_bytes, np.uint8), np.array(NEW_ENCODER))

    @classmethod
    def for_reading(cls, payload: memoryview) -> Self:
        data = padded(payload)
        return cls(data, np.array([int.from_bytes(data[:7]), _WIDEST, 7]))

    def finished(self) -> bytes:
        return self.data[: _finish(self)].tobytes()

    def ends_well(self) -> bool:
        return _ends_well(self)


@inlined
def resume(tape: Tape) -> Coder:
    return tape.coder[0], tape.coder[1], tape.coder[2]


@inlined
def suspend(tape: Tape, coder: Coder) -> None:
    tape.coder[0], tape.coder[1], tape.coder[2] = coder


@kernel
def _finish(tape: Tape) -> int:
    return finish(tape.data, resume(tape))


@kernel
def _ends_well(tape: Tape) -> bool:
    return ends_well(tape.data, resume(tape), len(tape.data) - PADDING)


@inlined
def put_bit(data: Array, coder: Coder, probabilities: Array, which: int, bit: bool) -> Coder:
    low, width, position = coder
    bound = (width >> PROBABILITY_BITS) * _adapt(probabilities, which, bit)
    return _shift_out(data, (low + bound, width - bound, position) if bit else (low, bound, position))


@inlined
def put_raw(data: Array, coder: Coder, bits: int, count: int) -> Coder:
    """Up to 16 bits that are as often 0 as 1."""
    low, width, position = coder
    return _shift_out(data, (low + bits * (width >> count), width >> count, position))


@inlined
def put_level(data: Array, coder: Coder, probabilities: Array, context: int, shift: int, level: int) -> Coder:
    coder = put_magnitude(data, coder, probabilities, context, shift, abs(level))
    return put_raw(data, coder, widen(level < 0), 1) if level else coder


@inlined
def put_magnitude(data: Array, coder: Coder, probabilities: Array, context: int, shift: int, magnitude: int) -> Coder:
    """All but its lowest `shift` bits in unary, with an Exp-Golomb tail; then those bits."""
    steps = magnitude >> shift
    for n in range(min(steps + 1, STEPS)):
        coder = put_bit(data, coder, probabilities, context * STEPS + n, n < steps)
    if rarely(steps >= STEPS):
        size = bit_length(steps - STEPS + 1) - 1
        coder = put_raw(data, put_raw(data, coder, size, 4), steps - STEPS + 1 - (1 << size), size)
    return put_raw(data, coder, magnitude & ((1 << shift) - 1), shift) if shift else coder


@routine
def finish(data: Array, coder: Coder) -> int:
    """The length of the data. It ends with a sentinel, which a decoder that has lost its way will not find."""
    low, _, position = put_raw(data, coder, _SENTINEL, 16)
    return _shift_out(data, (low + _NARROWEST - 1, 1, position))[2]


@inlined
def new_decoder(data: Array) -> Coder:
    """`data` is `padded`."""
    return shift_right(load_word(data, (0,)), 8), _WIDEST, 7


@inlined
def read_bit(data: Array, coder: Coder, probabilities: Array, which: int) -> tuple[bool, Coder]:
    distance, width, position = coder
    probability = probabilities[np.uint64(which)]
    bound = (width >> PROBABILITY_BITS) * probability
    if distance < bound:  # a branch, not a selection: most bits are easy to guess
        _adapt(probabilities, which, False)
        return False, _shift_in(data, (distance, bound, position))
    _adapt(probabilities, which, True)
    return True, _shift_in(data, (distance - bound, width - bound, position))


@inlined
def read_raw(data: Array, coder: Coder, count: int) -> tuple[int, Coder]:
    distance, width, position = coder
    width >>= count
    bits = widen(distance >= width) if count == 1 else min(distance // width, (1 << count) - 1)
    return bits, _shift_in(data, (min(distance - bits * width, width - 1), width, position))


@inlined
def read_level(data: Array, coder: Coder, probabilities: Array, context: int, shift: int) -> tuple[int, Coder]:
    level, coder = read_magnitude(data, coder, probabilities, context, shift)
    if level:
        is_negative, coder = read_raw(data, coder, 1)
        level *= 1 - 2 * is_negative
    return level, coder


@inlined
def read_magnitude(data: Array, coder: Coder, probabilities: Array, context: int, shift: int) -> tuple[int, Coder]:
    level = 0
    while level < STEPS:
        is_more, coder = read_bit(data, coder, probabilities, context * STEPS + level)
        if not is_more:
            break
        level += 1
    if rarely(level == STEPS):
        size, coder = read_raw(data, coder, 4)
        bits, coder = read_raw(data, coder, size)
        level += (1 << size) + bits - 1
    if shift:
        bits, coder = read_raw(data, coder, shift)
        level = level << shift | bits
    return level, coder


@routine
def ends_well(data: Array, coder: Coder, length: int) -> bool:
    """Whether the decoder is at the sentinel, and has used exactly `length` bytes."""
    sentinel, (distance, _, position) = read_raw(data, coder, 16)
    return sentinel == _SENTINEL and position == length + 5 and distance < _NARROWEST


@inlined
def _adapt(probabilities: Array, which: int, bit: bool) -> int:
    """Returns the probability as it was."""
    probability = widen(probabilities[np.uint64(which)])
    change = -(probability >> ADAPTATION) if bit else ((1 << PROBABILITY_BITS) - probability) >> ADAPTATION
    probabilities[np.uint64(which)] = probability + change
    return probability  # type: ignore[no-any-return]


@inlined
def _shift_out(data: Array, coder: Coder) -> Coder:
    low, width, position = coder
    if not rarely(width < _NARROWEST):
        return coder
    carry, place = low >= _WIDEST, position - 1
    while carry:
        data[place] += 1
        carry, place = data[place] == 0, place - 1
    data[position], data[position + 1] = low >> 48, low >> 40
    return (low & (_NARROWEST - 1)) << 16, width << 16, position + 2


@inlined
def _shift_in(data: Array, coder: Coder) -> Coder:
    distance, width, position = coder
    if not rarely(width < _NARROWEST):
        return coder
    more = shift_right(load_word(data, (min(position, len(data) - 8),)), 48)
    return distance << 16 | more, width << 16, position + 2
