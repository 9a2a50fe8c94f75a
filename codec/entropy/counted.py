"""Adaptive binary range coding of flags and numbers, for short data: each context counts the bits that it has seen.

Each routine both writes and reads, so a syntax is spelt out once. When reading, the value passed in is ignored.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from codec.entropy.bits import PADDING, padded
from codec.entropy.ranges import (
    NEW_ENCODER,
    PROBABILITY_BITS,
    Coder,
    Tape,
    ends_well,
    finish,
    new_decoder,
    put_bit,
    read_bit,
)
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, rarely

MAGNITUDE_CONTEXTS = 8
CONTEXTS = 256

_LONGEST = 14  # bits in a magnitude, after its first
_MEMORY = 1024  # past this total, a context's counts are halved


class Channel(NamedTuple):
    """The coded bytes and the adaptive state, for writing or for reading."""

    data: Array
    counts: Array
    """[context, bit]: each starts at 2, and gains 5 when that bit is coded."""
    probability: Array
    """One element, since the range coder reads its probability from an array."""
    is_writing: bool

    @classmethod
    def of(cls, data: Array, is_writing: bool) -> Self:
        return cls(data, first_counts(), np.empty(1, np.int32), is_writing)

    @classmethod
    def on(cls, tape: Tape, counts: Array, is_writing: bool) -> Self:
        return cls(tape.data, counts, np.empty(1, np.int32), is_writing)


def first_counts() -> Array:
    return np.full((CONTEXTS, 2), 2, np.int32)


def write(syntax: Callable[..., int], most_bytes: int, *arguments: Any) -> bytes:
    """`syntax` is a kernel that takes a channel and the arguments, and returns what `close` does."""
    data = np.empty(most_bytes + 4 * PADDING, np.uint8)
    return data[: syntax(Channel.of(data, is_writing=True), *arguments)].tobytes()


def read(syntax: Callable[..., int], payload: memoryview, *arguments: Any) -> bool:
    """Run the kernel `syntax` as a decoder. Returns whether the data ended where it should."""
    return bool(syntax(Channel.of(padded(payload), is_writing=False), *arguments))


@inlined
def open_coder(channel: Channel) -> Coder:
    return NEW_ENCODER if channel.is_writing else new_decoder(channel.data)


@inlined
def close(channel: Channel, coder: Coder) -> int:
    if channel.is_writing:
        return finish(channel.data, coder)
    return int(ends_well(channel.data, coder, len(channel.data) - PADDING))


@inlined
def code_bit(channel: Channel, coder: Coder, context: int, bit: bool) -> tuple[bool, Coder]:
    data, counts, probability, is_writing = channel
    seen = counts[np.uint64(context)]
    zeros, ones = seen[0], seen[1]
    probability[0] = np.uint64(zeros << PROBABILITY_BITS) // np.uint64(zeros + ones)
    if is_writing:
        coder = put_bit(data, coder, probability, 0, bit)
    else:
        bit, coder = read_bit(data, coder, probability, 0)
    seen[np.uint64(bit)] += 5
    if rarely(zeros + ones > _MEMORY):
        seen[0], seen[1] = (seen[0] + 1) >> 1, (seen[1] + 1) >> 1
    return bit, coder


@routine
def code_nonzero(channel: Channel, coder: Coder, sign: int, first: int, number: int) -> tuple[int, Coder]:
    """A sign in the context `sign`, and an Exp-Golomb code in `MAGNITUDE_CONTEXTS` from `first` on."""
    is_negative, coder = code_bit(channel, coder, sign, number < 0)
    length, magnitude = 0, 1
    while length < _LONGEST:
        is_longer, coder = code_bit(channel, coder, first + min(length, 5), length + 1 < bit_length(abs(number)))
        if not is_longer:
            break
        length += 1
    for place in range(length - 1, -1, -1):
        bit, coder = code_bit(channel, coder, first + 6 + (magnitude > 1), abs(number) >> place & 1 == 1)
        magnitude = 2 * magnitude + bit
    return -magnitude if is_negative else magnitude, coder


@inlined
def bits_of(channel: Channel, context: int, bit: bool) -> float:
    """What coding `bit` in this context would cost now."""
    seen = channel.counts[context]
    return math.log2((seen[0] + seen[1]) / seen[int(bit)])
