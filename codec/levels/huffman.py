"""The `fast` preset's code for a segment: Huffman symbols, with the table chosen by context.

A block is its count of non-zero levels, then each of them as a run of zeros and a size, as in JPEG.
Where the blocks to the left and above are both empty, a stretch of empty blocks is one symbol. A block of more
than 64 bands is coded 64 at a time, each *part* as if it were a plane.
"""

import numpy as np

from codec.entropy.bits import PADDING, Reader, bit_position, derail, padded, reader_at
from codec.entropy.huffman import SYMBOLS, read_symbol
from codec.entropy.runs import LONGEST_RUN, MOST_TOKENS, level_of, mark_levels, size_and_bits
from codec.entropy.tokens import token
from codec.errors import FormatError
from codec.levels.dc_prediction import add_dc_prediction, subtract_dc_prediction
from codec.runtime.access import clear
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array, aligned_empty, ceil_div
from codec.runtime.words import bit_count, bit_length, rarely, shift_right, trailing_zeros, widen
from codec.transform.blocks import BANDS, Blocks

# Table 0 codes the length of a stretch of empty blocks. Tables 1 to 9 code a block's count, and are picked by the sum
# of the counts to the left and above. Tables 10 to 29 code a level, and are picked by its position in the block
# (4 classes) and by how many levels are still to come (5 classes).
_STRETCH_TABLE = 0
_COUNT_TABLE = 1 + np.digitize(np.arange(2 * BANDS + 1), [1, 2, 3, 5, 8, 14, 24, 44]).astype(np.uint8)
_TABLE_BY_REMAINING = 13 + 4 * np.digitize(np.arange(SYMBOLS), [2, 4, 8, 16]).astype(np.uint8)
_POSITION_STEPS = 1 << 0 | 1 << 2 | 1 << 9  # the last position of each class; counting bits beats a lookup
TABLES = 30

_REST_OF_ROW = 0
_SIXTEEN_ZEROS = LONGEST_RUN

EXTRA_BITS = np.zeros((TABLES, SYMBOLS), np.uint8)
EXTRA_BITS[_STRETCH_TABLE, 1:17] = range(16)
EXTRA_BITS[_COUNT_TABLE[-1] + 1 :] = np.arange(SYMBOLS) >> 4


def tokenize(levels: Blocks, scan: Array) -> Array:
    """The tokens of a segment. Its DC levels are overwritten with their differences from the prediction."""
    planes, rows, _, pitch = levels.data.shape
    parts = ceil_div(len(scan), BANDS)
    tokens = np.empty(planes * parts * rows * levels.columns * MOST_TOKENS, np.uint32)  # mostly never touched
    masks = aligned_empty((2, pitch), np.int64)
    return tokens[: _tokenize(*levels, scan, masks, tokens)].copy()


def parse(
    payload: memoryview, lookup: Array, scan: Array, planes: int, rows: int, columns: int, is_cut: bool = False
) -> Blocks:
    """A segment's levels. If the file `is_cut` short inside it, the missing rows are empty, and that is no error."""
    levels = Blocks.empty(planes, rows, columns, np.int16, len(scan))
    if is_cut:
        levels.data.fill(0)
    bits = _parse(padded(payload), lookup, scan, *levels, np.empty(columns, np.uint8))
    if (bits + 7) // 8 != len(payload) and not is_cut:
        raise FormatError("a segment's levels are damaged")
    return levels


@inlined
def _level_table(start: int, position: int, remaining: int) -> int:
    """The table for the next level, which lies at or after `position` in the part that begins at `start`."""
    steps_ahead = bit_count((0 if start else _POSITION_STEPS) >> position)
    return _TABLE_BY_REMAINING[np.uint64(remaining)] - steps_ahead  # type: ignore[no-any-return]


@kernel
def _tokenize(levels: Array, columns: int, scan: Array, masks: Array, tokens: Array) -> int:
    """Returns the count of tokens. `masks` is room for `mark_levels` of this row and the one above."""
    n = 0
    for plane in range(len(levels)):
        subtract_dc_prediction(levels[plane], columns)
        for start in range(0, len(scan), BANDS):
            clear(masks[1])
            for row in range(levels.shape[1]):
                blocks, own, above = levels[plane, row], masks[row % 2], masks[1 - row % 2]
                mark_levels(blocks, columns, scan[start : start + BANDS], own)
                n = _tokenize_row(blocks, columns, scan, start, own, above, tokens, n)
    return n


@inlined
def _tokenize_row(
    blocks: Array, columns: int, scan: Array, start: int, masks: Array, masks_above: Array, tokens: Array, n: int
) -> int:
    column = count = 0
    while column < columns:
        neighbours = count + bit_count(masks_above[np.uint64(column)])
        if neighbours == 0:
            first = column
            while column < columns and masks[np.uint64(column)] == 0:
                column += 1
            tokens[n], n = _stretch_token(column - first, column == columns), n + 1
            if column == columns:
                break
        mask = masks[np.uint64(column)]
        count = bit_count(mask)
        tokens[np.uint64(n)], n = token(_COUNT_TABLE[neighbours], count, 0), n + 1
        position = 0
        for remaining in range(count, 0, -1):
            table, found = _level_table(start, position, remaining), trailing_zeros(mask)
            run = found - position
            while rarely(run > LONGEST_RUN):
                tokens[n], n, run = token(table, _SIXTEEN_ZEROS, 0), n + 1, run - 16
            size, bits = size_and_bits(widen(blocks[scan[np.uint64(start + found)], np.uint64(column)]))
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
def _parse(data: Array, lookup: Array, scan: Array, levels: Array, columns: int, counts: Array) -> int:
    """Returns the bit reached, which is past the end of `data` if the data is damaged."""
    reader = reader_at(data, 0)
    for plane in range(len(levels)):
        for start in range(0, len(scan), BANDS):
            clear(counts)
            for row in range(levels.shape[1]):
                if start == 0:
                    clear(levels[plane, row])
                reader = _parse_row(data, reader, lookup, scan, start, levels[plane, row], columns, counts)
                if bit_position(reader) > 8 * (len(data) - PADDING):
                    clear(levels[plane, row])
                    add_dc_prediction(levels[plane], columns)
                    return bit_position(reader)
        add_dc_prediction(levels[plane], columns)
    return bit_position(reader)


@inlined
def _parse_row(
    data: Array, reader: Reader, lookup: Array, scan: Array, start: int, blocks: Array, columns: int, counts: Array
) -> Reader:
    """`counts` holds each block's number of non-zero levels in the row above, and gets this row's."""
    column, count, size_of_part = 0, 0, min(len(scan) - start, BANDS)
    while column < columns:
        neighbours = count + counts[np.uint64(column)]
        if neighbours == 0:
            size, bits, reader = read_symbol(data, reader, lookup, _STRETCH_TABLE)
            ones = shift_right((1 << min(size, 17)) - 1, 1)
            end = columns if size == _REST_OF_ROW else min(column + ones + (bits & ones), columns)
            while column < end:
                counts[np.uint64(column)], column = 0, column + 1
            if column == columns:
                break
        count, _, reader = read_symbol(data, reader, lookup, _COUNT_TABLE[np.uint64(neighbours)])
        position = 0
        for remaining in range(count, 0, -1):
            table = _level_table(start, position, remaining)
            symbol, bits, reader = read_symbol(data, reader, lookup, table)
            while rarely(symbol == _SIXTEEN_ZEROS) and position < BANDS:
                symbol, bits, reader = read_symbol(data, reader, lookup, table)
                position += 16
            position += symbol & 15
            if rarely(position + remaining > size_of_part):
                return derail(reader)
            blocks[scan[np.uint64(start + position)], np.uint64(column)] = level_of(symbol >> 4, bits)
            position += 1
        counts[np.uint64(column)], column = count, column + 1
    return reader
