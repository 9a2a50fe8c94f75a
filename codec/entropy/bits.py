"""The bit reader and writer of every kernel, most significant bit first.

Each is a tuple of three integers, so that it lives in registers; every call returns the next one.
Neither branches.
"""

import numpy as np

from codec.runtime.kernel import inlined
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, load_word, shift_right, store_word

Reader = tuple[int, int, int]
"""The next bits at the top of a word, how many of them are valid, and the next byte to load."""

Writer = tuple[int, int, int]
"""The latest bits at the bottom of a word, how many of them are past `position`, and that byte position."""

PADDING = 8
"""The spare bytes that a buffer needs after its last bit."""

NEW_WRITER: Writer = (0, 0, 0)

_FAR_PAST_THE_END = 1 << 48


def padded(data: bytes | memoryview) -> Array:
    buffer = np.zeros(len(data) + PADDING, np.uint8)
    buffer.data[: len(data)] = data
    return buffer


@inlined
def reader_at(data: Array, bit: int) -> Reader:
    return skip(refill(data, (0, 0, bit >> 3)), bit & 7)


@inlined
def bit_position(reader: Reader) -> int:
    """Reading past the end is safe, and gives nonsense: compare this with the end to find out."""
    _, count, position = reader
    return 8 * position - count


@inlined
def derail(reader: Reader) -> Reader:
    """Mark the data as invalid, by moving the reader past any end. Callers check `bit_position` anyway."""
    return reader[0], reader[1], _FAR_PAST_THE_END


@inlined
def refill(data: Array, reader: Reader) -> Reader:
    """Make at least 56 bits ready."""
    word, count, position = reader
    word |= shift_right(load_word(data, (min(position, len(data) - PADDING),)), count)
    return word, count | 56, position + ((63 - count) >> 3)


@inlined
def peek(reader: Reader, length: int) -> int:
    """The next `length` bits, which must be ready. `length` is at least 1."""
    return shift_right(reader[0], 64 - length)  # type: ignore[no-any-return]


@inlined
def skip(reader: Reader, length: int) -> Reader:
    word, count, position = reader
    return word << length, count - length, position


@inlined
def put(data: Array, writer: Writer, bits: int, length: int) -> Writer:
    """Append from 1 to 56 bits."""
    word, count, position = writer
    word, count = word << length | bits, count + length
    store_word(data, (position,), word << (64 - count))
    return word, count & 7, position + (count >> 3)


@inlined
def align(data: Array, writer: Writer, fill: int) -> Writer:
    """Complete the last byte with the low bits of `fill`."""
    spare = -writer[1] & 7
    return put(data, writer, fill & ((1 << spare) - 1), spare) if spare else writer


@inlined
def put_number(data: Array, writer: Writer, number: int) -> Writer:
    """Append the Exp-Golomb code of a number from 0 to 2**16."""
    return put(data, writer, number + 1, 2 * bit_length(number + 1) - 1)


@inlined
def read_number(data: Array, reader: Reader) -> tuple[int, Reader]:
    reader = refill(data, reader)
    length = 2 * min(64 - bit_length(reader[0]), 17) + 1
    return (peek(reader, length) - 1) & 0x3FFFF, skip(reader, length)
