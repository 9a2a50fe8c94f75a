"""The entropy code of a sequential scan, both ways (T.81 F.1.2 and F.2.2)."""

import numpy as np

from codec.entropy.bits import Reader, bit_position, derail, reader_at
from codec.entropy.huffman import read_symbol
from codec.entropy.runs import LONGEST_RUN, level_of, mark_levels, size_and_bits
from codec.entropy.tokens import BREAK, token
from codec.jpeg.strip import Strip
from codec.jpeg.tables import AC, DC
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.words import trailing_zeros
from codec.transform.blocks import BANDS, ZIGZAG

_END_OF_BLOCK = 0x00
_SIXTEEN_ZEROS = 0xF0


def tokenize(strip: Strip, restart: int, predictions: Array, continues: bool) -> Array:
    """A strip's tokens, in one interleaved scan; the chroma components share their tables.

    `predictions` holds each component's last DC level, and is updated. A strip that `continues` the tokens
    of the one before it may start with a restart.
    """
    masks = np.empty(strip.data.shape[::2], np.int64)
    most = top = 0
    for levels in strip.components:
        most += mark_levels(levels, masks[top:]) + 6 * levels.rows * levels.columns
        top += levels.rows
    tokens, walk = np.empty(most, np.uint32), strip.walk(range(len(strip.components)))
    return tokens[: _tokenize(strip.data, masks, *walk, restart, continues, predictions, tokens)]


@kernel
def _tokenize(
    levels: Array,
    masks: Array,
    units: Array,
    rows: int,
    columns: int,
    first: int,
    restart: int,
    continues: bool,
    predictions: Array,
    tokens: Array,
) -> int:
    n = 0
    until_restart = -1 if not restart else -first % restart if continues else restart
    for mcu_row in range(rows):
        for mcu_column in range(columns):
            if until_restart == 0:
                tokens[n], n, until_restart = BREAK, n + 1, restart
                predictions[:] = 0
            until_restart -= 1
            for unit in range(len(units)):
                row = np.uint64(units[unit, 0] + mcu_row * units[unit, 2])
                column = np.uint64(units[unit, 1] + mcu_column * units[unit, 3])
                component = np.uint64(units[unit, 4])
                tables = 2 if component else 0
                size, bits = size_and_bits(levels[row, 0, column] - predictions[component])
                tokens[np.uint64(n)], n = token(tables + DC, size, bits), n + 1
                predictions[component] = levels[row, 0, column]

                mask, position = masks[row, column] & ~1, 1
                while mask:
                    found = trailing_zeros(mask)
                    run = found - position
                    while run > LONGEST_RUN:
                        tokens[n], n, run = token(tables + AC, _SIXTEEN_ZEROS, 0), n + 1, run - 16
                    size, bits = size_and_bits(np.int64(levels[row, ZIGZAG[found], column]))
                    tokens[np.uint64(n)], n = token(tables + AC, run << 4 | size, bits), n + 1
                    mask, position = mask & (mask - 1), found + 1
                tokens[np.uint64(n)] = token(tables + AC, _END_OF_BLOCK, 0)
                n += position < BANDS
    return n


@kernel
def parse(
    data: Array,
    starts: Array,
    lookup: Array,
    restart: int,
    units: Array,
    rows: int,
    columns: int,
    first: int,
    state: Array,
    levels: Array,
) -> int:
    """Decode a strip into zeroed `levels`. Returns -1, or the number of the MCU at which the data failed.

    `starts` holds the byte at which each restart interval starts, and then the end. `state` carries the bit
    position, the count of bytes left unused, and each component's last DC level, from strip to strip.
    """
    interval, until_restart = first // restart, -first % restart
    reader, end = reader_at(data, state[0]), 8 * starts[interval + 1]
    for mcu_row in range(rows):
        for mcu_column in range(columns):
            if until_restart == 0:
                interval = (first + mcu_row * columns + mcu_column) // restart
                reader, end = reader_at(data, 8 * starts[interval]), 8 * starts[interval + 1]
                until_restart = restart
                state[2:] = 0
            for unit in range(len(units)):
                row = np.uint64(units[unit, 0] + mcu_row * units[unit, 2])
                column = np.uint64(units[unit, 1] + mcu_column * units[unit, 3])
                place = units[unit, 4]
                size, bits, reader = read_symbol(data, reader, lookup, 2 * place + DC)
                state[np.uint64(2 + place)] += level_of(size & 15, bits)
                levels[row, 0, column] = state[np.uint64(2 + place)]
                reader = _parse_ac(data, reader, lookup, 2 * place + AC, levels, row, column)
            if bit_position(reader) > end:
                return first + mcu_row * columns + mcu_column
            until_restart -= 1
            if until_restart == 0:
                state[1] += (end - bit_position(reader)) >> 3
    state[0] = bit_position(reader)
    return -1


@inlined
def _parse_ac(
    data: Array, reader: Reader, lookup: Array, table: int, levels: Array, row: np.uint64, column: np.uint64
) -> Reader:
    position = 1
    while position < BANDS:
        symbol, bits, reader = read_symbol(data, reader, lookup, table)
        position += symbol >> 4
        if symbol & 15:
            if position >= BANDS:
                return derail(reader)
            levels[row, ZIGZAG[np.uint64(position)], column] = level_of(symbol & 15, bits)
        elif symbol != _SIXTEEN_ZEROS:
            break
        position += 1
    return reader
