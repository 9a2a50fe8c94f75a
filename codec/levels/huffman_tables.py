"""The Huffman tables chunk of a `.lot` file: the code lengths, as differences."""

import numpy as np

from codec.entropy.bits import NEW_WRITER, PADDING, align, bit_position, padded, put_number, read_number, reader_at
from codec.entropy.huffman import LONGEST, SYMBOLS, HuffmanTables
from codec.errors import FormatError
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array


def write_tables(lengths: Array) -> bytes:
    data = np.empty(4 * lengths.size + PADDING, np.uint8)
    return data[: _write(lengths, data)].tobytes()


def read_tables(payload: memoryview, count: int) -> HuffmanTables:
    lengths = np.zeros((count, SYMBOLS), np.uint8)
    if (_read(padded(payload), lengths) + 7) // 8 == len(payload):
        tables = HuffmanTables.from_lengths(lengths)
        if tables.are_prefix_codes():
            return tables
    raise FormatError("the Huffman tables are damaged")


@kernel
def _write(lengths: Array, data: Array) -> int:
    writer = NEW_WRITER
    for table in range(len(lengths)):
        used = 0
        for symbol in range(SYMBOLS):
            used += lengths[table, symbol] != 0
        writer = put_number(data, writer, used)
        expected = length = 0
        for symbol in range(SYMBOLS):
            if lengths[table, symbol]:
                change = lengths[table, symbol] - length
                writer = put_number(data, writer, symbol - expected)
                writer = put_number(data, writer, 2 * change - 1 if change > 0 else -2 * change)
                expected, length = symbol + 1, length + change
    return align(data, writer, 0xFF)[2]


@kernel
def _read(data: Array, lengths: Array) -> int:
    """Returns the bit reached, or a negative number."""
    reader = reader_at(data, 0)
    for table in range(len(lengths)):
        used, reader = read_number(data, reader)
        symbol, length = -1, 0
        for _ in range(used):
            gap, reader = read_number(data, reader)
            change, reader = read_number(data, reader)
            symbol += gap + 1
            length += (change + 1) // 2 if change % 2 else -(change // 2)
            if symbol >= SYMBOLS or not 1 <= length <= LONGEST:
                return -16
            lengths[table, symbol] = length
    return bit_position(reader)
