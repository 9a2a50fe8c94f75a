"""Huffman tables: the optimal ones for given counts, and their forms for writing and reading.

A symbol may be followed by raw *extra bits*. How many is the format's business: it supplies an array
`extra_bits[table, symbol]`, of at most 16 each.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.entropy.bits import Reader, derail, peek, refill, skip
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.words import rarely, widen

SYMBOLS = 256
LONGEST = 16

# A table's lookup is made of *entries*: a symbol, above a byte with the length of its code and extra bits together.
# Its first part has an entry for each value of the next _QUICK_BITS, or 0 if the code is longer. For those there are
# MAXCODE (padded to 16 bits) and VALPTR - MINCODE by length (T.81 F.2.2.3), and then each code's entry.
_QUICK_BITS = 10
_LAST_CODES = 1 << _QUICK_BITS
_SHIFTS = _LAST_CODES + 32
_ENTRIES = _SHIFTS + 32
_LOOKUP_SIZE = 2048


class HuffmanTables(NamedTuple):
    """Several tables, each as in T.81 B.2.4.2."""

    counts: Array
    """uint16 [table, length - 1]: how many codes have each length."""
    symbols: Array
    """uint8 [table, n]: the symbols in the order of their codes."""

    @classmethod
    def blank(cls, tables: int) -> Self:
        return cls(np.zeros((tables, LONGEST), np.uint16), np.zeros((tables, SYMBOLS), np.uint8))

    @classmethod
    def from_lengths(cls, lengths: Array) -> Self:
        """From uint8 [table, symbol] code lengths, where 0 means unused."""
        tables = cls.blank(len(lengths))
        _sort_by_length(lengths, tables.counts, tables.symbols, np.empty(LONGEST + 1, np.int64))
        return tables

    def are_prefix_codes(self) -> bool:
        """Whether no table has more codes than its lengths allow (Kraft). Check tables from a file before use."""
        return bool((self.counts @ _SHARES).max() <= 1 << LONGEST)

    def code_words(self, extra_bits: Array) -> Array:
        """For writing: each symbol's code, shifted past its extra bits, above a byte with their joint length."""
        words = np.zeros(self.symbols.shape, np.int64)
        _code_words(*self, extra_bits, words)
        return words

    def lookup(self, extra_bits: Array) -> Array:
        """The tables in the form that `read_symbol` takes."""
        lookup = np.zeros(len(self.counts) * _LOOKUP_SIZE, np.uint16)
        _lookup(*self, extra_bits, lookup)
        return lookup


_SHARES = 1 << np.arange(LONGEST)[::-1]


def optimal_lengths(frequencies: Array, reserve_all_ones: bool = False) -> Array:
    """The code lengths, of at most 16 bits, that spend the fewest bits on int64 [table, symbol] counts.

    JPEG forbids a code of all ones (T.81 C.2).
    """
    lengths = np.zeros(frequencies.shape, np.uint8)
    weights = np.empty((4, 2 * SYMBOLS + 4), np.int64)
    _package_merge(
        frequencies, int(reserve_all_ones), lengths, weights, np.empty((LONGEST, weights.shape[1]), np.int16)
    )
    return lengths


@inlined
def read_symbol(data: Array, reader: Reader, lookup: Array, table: int) -> tuple[int, int, Reader]:
    """A symbol, and a number whose lowest bits are its extra bits.

    The reader must have 16 bits ready, as it has after `reader_at`, `refill` and this function. The lookup then need
    not wait for the refill.
    """
    entry = widen(lookup[np.uint64(table * _LOOKUP_SIZE + peek(reader, _QUICK_BITS))])
    reader = refill(data, reader)
    if rarely(entry == 0):
        entry = _long_entry(peek(reader, LONGEST), lookup, table * _LOOKUP_SIZE)
        if entry == 0:
            return 0, 0, derail(reader)
    length = entry & 63
    return entry >> 8, peek(reader, length), skip(reader, length)


@inlined
def _long_entry(bits: int, lookup: Array, start: int) -> int:
    """The entry of a code that is too long for the quick part: try each length in turn (T.81 F.2.2.3)."""
    for length in range(_QUICK_BITS + 1, LONGEST + 1):
        if bits <= lookup[np.uint64(start + _LAST_CODES + length)]:
            rank = (bits >> (LONGEST - length)) + lookup[np.uint64(start + _SHIFTS + length)]
            return lookup[np.uint64(start + _ENTRIES + (rank & 0xFF))]  # type: ignore[no-any-return]
    return 0


@kernel
def _package_merge(frequencies: Array, reserved: int, lengths: Array, scratch: Array, leaves_among: Array) -> None:
    """Length-limited Huffman codes by Larmore and Hirschberg's package-merge. A reserved code is a leaf of weight 0.

    `leaves_among[depth, n]` is how many of the n lightest items at that depth are leaves and not packages.
    """
    symbols, leaves, merged, packages = scratch[0], scratch[1], scratch[2], scratch[3]
    heaviest = 1 << 60
    for table in range(len(frequencies)):
        leaves[0] = 0
        count = reserved
        for symbol in range(SYMBOLS):  # an insertion sort: few symbols are in use
            weight = frequencies[table, symbol]
            if weight:
                place = count
                while place and leaves[place - 1] > weight:
                    leaves[place], symbols[place] = leaves[place - 1], symbols[place - 1]
                    place -= 1
                leaves[place], symbols[place] = weight, symbol
                count += 1
        leaves[count] = heaviest

        depths, size = max(min(LONGEST, count - 1), 1), 0
        for depth in range(depths):
            for n in range(size // 2):
                packages[n] = merged[2 * n] + merged[2 * n + 1]
            packages[size // 2] = heaviest
            size, taken = count + size // 2, 0
            for n in range(size):
                leaves_among[depth, n] = taken
                leaf, package = leaves[np.uint64(taken)], packages[np.uint64(n - taken)]
                merged[n] = min(leaf, package)
                taken += leaf <= package
            leaves_among[depth, size] = taken

        chosen = max(2 * count - 2, count)
        for depth in range(depths - 1, -1, -1):
            taken = leaves_among[depth, chosen]
            for n in range(reserved, taken):
                lengths[table, symbols[n]] += 1
            chosen = 2 * (chosen - taken)


@kernel
def _sort_by_length(lengths: Array, counts: Array, symbols: Array, places: Array) -> None:
    for table in range(len(lengths)):
        for length in lengths[table]:
            if length:
                counts[table, length - 1] += 1
        places[1] = 0
        for length in range(1, LONGEST):
            places[length + 1] = places[length] + counts[table, length - 1]
        for symbol, length in enumerate(lengths[table]):
            if length:
                symbols[table, places[length]] = symbol
                places[length] += 1


@kernel
def _code_words(counts: Array, symbols: Array, extra_bits: Array, words: Array) -> None:
    for table in range(len(counts)):
        code = n = 0
        for length in range(1, LONGEST + 1):  # T.81 C.2
            for _ in range(counts[table, length - 1]):
                extra = extra_bits[table, symbols[table, n]]
                words[table, symbols[table, n]] = code << (extra + 8) | (length + extra)
                code, n = code + 1, n + 1
            code <<= 1


@kernel
def _lookup(counts: Array, symbols: Array, extra_bits: Array, lookup: Array) -> None:
    for table in range(len(counts)):
        row, code, n = lookup[table * _LOOKUP_SIZE :], 0, 0
        for length in range(1, LONGEST + 1):
            row[_SHIFTS + length] = n - code
            for _ in range(counts[table, length - 1]):
                symbol = widen(symbols[table, n])
                row[_ENTRIES + n] = entry = symbol << 8 | (length + extra_bits[table, symbol])
                if length <= _QUICK_BITS:
                    row[code << (_QUICK_BITS - length) : (code + 1) << (_QUICK_BITS - length)] = entry
                code, n = code + 1, n + 1
            row[_LAST_CODES + length] = max((code << (LONGEST - length)) - 1, 0)
            code <<= 1
