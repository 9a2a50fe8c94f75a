"""Fixed prefix codes, which a standard lists bit by bit. They need not be canonical, as Huffman tables are."""

from collections.abc import Mapping

import numpy as np

from codec.entropy.bits import Reader, Writer, derail, peek, put, refill, skip
from codec.runtime.kernel import inlined
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, widen

Code = Mapping[int, str]
"""Each value's code word, as text such as "0110"."""


def listed(text: str, first: int = 0) -> dict[int, str]:
    """A code from its words, separated by spaces, for the values from `first` upwards."""
    return dict(enumerate(text.split(), first))


def lookup_of(code: Code, bits: int | None = None) -> Array:
    """For `read_code`: by the next bits, the value above a byte with the length; 0 where no word fits."""
    bits = bits or max(map(len, code.values()))
    lookup = np.zeros(1 << bits, np.int32)
    for value, word in code.items():
        spare = bits - len(word)
        lookup[int(word, 2) << spare : (int(word, 2) + 1) << spare] = value << 8 | len(word)
    return lookup


def words_of(code: Code, values: int | None = None) -> Array:
    """For `put_code`: by the value, its bits above a byte with their length."""
    words = np.zeros(values or max(code) + 1, np.int64)
    for value, word in code.items():
        words[value] = int(word, 2) << 8 | len(word)
    return words


@inlined
def read_code(data: Array, reader: Reader, lookup: Array) -> tuple[int, Reader]:
    """Gives 0 and a derailed reader if no word fits. At least 40 more bits are ready afterwards."""
    reader = refill(data, reader)
    entry = widen(lookup[np.uint64(peek(reader, bit_length(len(lookup) - 1)))])
    return entry >> 8, skip(reader, entry & 63) if entry else derail(reader)


@inlined
def take(reader: Reader, length: int) -> tuple[int, Reader]:
    """Read from 0 to 32 raw bits, without a refill."""
    return peek(reader, 32) >> (32 - length), skip(reader, length)


@inlined
def put_code(data: Array, writer: Writer, word: int) -> Writer:
    return put(data, writer, word >> 8, word & 63)
