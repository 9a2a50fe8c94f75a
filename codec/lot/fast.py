"""The `fast` preset's code for a segment: Huffman symbols, with the table chosen by context.

A block is its count of non-zero levels, then each of them as a run of zeros and a size, as in JPEG.
Where the blocks to the left and above are both empty, a stretch of empty blocks is one symbol.
"""

import numpy as np

from codec.entropy.bits import PADDING, Reader, bit_position, derail, padded, reader_at
from codec.entropy.huffman import SYMBOLS, read_symbol
from codec.entropy.runs import LONGEST_RUN, level_of, mark_levels, size_and_bits
from codec.entropy.tokens import token
from codec.errors import FormatError
from codec.lot.prediction import add_dc_prediction, subtract_dc_prediction
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.words import bit_count, bit_length, shift_right, trailing_zeros
from codec.transform.blocks import BANDS, ZIGZAG, Blocks

# Table 0 is for stretches. The sum of the neighbours' counts picks one of the next 9 for a count. The
# position in the block and the levels still to come pick one of the last 20 for a level.
_STRETCH_TABLE = 0
_COUNT_TABLE = 1 + np.digitize(np.arange(2 * BANDS + 1), [1, 2, 3, 5, 8, 14, 24, 44]).astype(np.uint8)
_TABLE_BY_POSITION = 10 + np.digitize(np.arange(2 * BANDS), [1, 3, 10]).astype(np.uint8)
_TABLE_BY_REMAINING = 4 * np.digitize(np.arange(SYMBOLS), [2, 4, 8, 16]).astype(np.uint8)
TABLES = 30

_REST_OF_ROW = 0
_SIXTEEN_ZEROS = LONGEST_RUN

EXTRA_BITS = np.zeros((TABLES, SYMBOLS), np.uint8)
EXTRA_BITS[_STRETCH_TABLE, 1:17] = range(16)
EXTRA_BITS[_TABLE_BY_POSITION[0] :] = np.arange(SYMBOLS) >> 4


def tokenize(segment: list[Blocks]) -> Array:
    """The tokens of a segment's planes, whose DC levels are used up."""
    rows, _, pitch = segment[0].data.shape
    masks = np.empty((len(segment), rows, pitch), np.int64)
    most = 0
    for levels, plane_masks in zip(segment, masks, strict=True):
        subtract_dc_prediction(*levels)
        most += mark_levels(levels, plane_masks) + 5 * rows * levels.columns
    tokens, count = np.empty(most, np.uint32), 0
    for levels, plane_masks in zip(segment, masks, strict=True):
        count = _tokenize(*levels, plane_masks, tokens, count)
    return tokens[:count].copy()


def parse(payload: memoryview, lookup: Array, planes: int, rows: int, columns: int) -> list[Blocks]:
    data, segment, bit = padded(payload), [], 0
    for _ in range(planes):
        levels = Blocks.empty(rows, columns, np.int16)
        bit = _parse(data, bit, lookup, *levels, np.zeros(columns, np.uint8))
        add_dc_prediction(*levels)
        segment.append(levels)
    if (bit + 7) // 8 != len(payload):
        raise FormatError("a segment's levels are damaged")
    return segment


@kernel
def _tokenize(levels: Array, columns: int, masks: Array, tokens: Array, n: int) -> int:
    for row in range(len(levels)):
        column = count = 0
        while column < columns:
            neighbours = count + (bit_count(masks[row - 1, column]) if row else 0)
            if neighbours == 0:
                start = column
                while column < columns and masks[row, column] == 0:
                    column += 1
                tokens[n], n = _stretch_token(column - start, column == columns), n + 1
                if column == columns:
                    break
            mask = masks[row, column]
            count = bit_count(mask)
            tokens[n], n = token(_COUNT_TABLE[neighbours], count, 0), n + 1
            position = 0
            for remaining in range(count, 0, -1):
                table = _TABLE_BY_POSITION[np.uint64(position)] + _TABLE_BY_REMAINING[np.uint64(remaining)]
                found = trailing_zeros(mask)
                run = found - position
                while run > LONGEST_RUN:
                    tokens[n], n, run = token(table, _SIXTEEN_ZEROS, 0), n + 1, run - 16
                size, bits = size_and_bits(np.int64(levels[row, ZIGZAG[found], np.uint64(column)]))
                tokens[np.uint64(n)], n = token(table, size << 4 | run, bits), n + 1
                mask, position = mask & (mask - 1), found + 1
            column += 1
    return n


@inlined
def _stretch_token(length: int, to_the_end: bool) -> int:
    """The symbol is the bit length of `length + 1`, and the extra bits are that number's lower bits."""
    if to_the_end:
        return token(_STRETCH_TABLE, _REST_OF_ROW, 0)
    size = bit_length(length + 1)
    return token(_STRETCH_TABLE, size, length + 1 - (1 << (size - 1)))


@kernel
def _parse(data: Array, bit: int, lookup: Array, levels: Array, columns: int, counts: Array) -> int:
    """Returns the bit reached, which is past the end of `data` if the data is damaged."""
    reader = reader_at(data, bit)
    for row in range(len(levels)):
        blocks = levels[row]
        blocks[:] = 0
        column = count = 0
        while column < columns:
            neighbours = count + counts[np.uint64(column)]
            if neighbours == 0:
                size, bits, reader = read_symbol(data, reader, lookup, _STRETCH_TABLE)
                ones = shift_right((1 << min(size, 17)) - 1, 1)
                end = columns if size == _REST_OF_ROW else min(column + ones + (bits & ones), columns)
                while column < end:
                    counts[column], column = 0, column + 1
                if column == columns:
                    break
            count, _, reader = read_symbol(data, reader, lookup, _COUNT_TABLE[np.uint64(neighbours)])
            reader = _parse_block(data, reader, lookup, count, blocks, column)
            if bit_position(reader) > 8 * (len(data) - PADDING):
                return bit_position(reader)
            counts[np.uint64(column)], column = count, column + 1
    return bit_position(reader)


@inlined
def _parse_block(data: Array, reader: Reader, lookup: Array, count: int, blocks: Array, column: int) -> Reader:
    position = 0
    for remaining in range(count, 0, -1):
        table = _TABLE_BY_POSITION[np.uint64(position)] + _TABLE_BY_REMAINING[np.uint64(remaining)]
        symbol, bits, reader = read_symbol(data, reader, lookup, table)
        while symbol == _SIXTEEN_ZEROS and position < BANDS:
            symbol, bits, reader = read_symbol(data, reader, lookup, table)
            position += 16
        position += symbol & 15
        if position >= BANDS:
            return derail(reader)
        blocks[ZIGZAG[np.uint64(position)], np.uint64(column)] = level_of(symbol >> 4, bits)
        position += 1
    return reader
