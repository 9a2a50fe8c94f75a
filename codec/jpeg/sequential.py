"""The entropy code of a sequential scan, both ways (T.81 F.1.2 and F.2.2)."""

import numpy as np

from codec.entropy.bits import Reader, bit_position, derail, reader_at
from codec.entropy.huffman import read_symbol
from codec.entropy.runs import LONGEST_RUN, MOST_TOKENS, level_of, mark_levels, size_and_bits
from codec.entropy.tokens import BREAK, token
from codec.jpeg.strip import Walk
from codec.jpeg.tables import AC, DC
from codec.runtime.access import clear, load_tuple
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array, aligned_empty
from codec.runtime.words import rarely, trailing_zeros, widen
from codec.transform.blocks import BANDS, ZIGZAG, Blocks

_END_OF_BLOCK = 0x00
_SIXTEEN_ZEROS = 0xF0
_ALL_BANDS, _POSITIONS = np.arange(BANDS), np.argsort(ZIGZAG)
_FIELDS = (0,) * 6  # of a row of `Walk.units`


def tokenize(levels: Blocks, walk: Walk, restart: int, predictions: Array, continues: bool) -> Array:
    """A strip's tokens, in one interleaved scan; the chroma components share their tables.

    `predictions` holds each component's last DC level, and is updated. A strip that `continues` the tokens
    of the one before it may start with a restart.
    """
    masks = aligned_empty((len(walk.units), levels.data.shape[3]), np.int64)
    tokens = np.empty(walk.rows * walk.columns * len(walk.units) * MOST_TOKENS, np.uint32)
    until_restart = -1 if not restart else -walk.first % restart if continues else restart
    return tokens[: _tokenize(levels.data, masks, *walk[:3], restart, until_restart, predictions, tokens)]


@kernel
def _tokenize(
    levels: Array,
    masks: Array,
    units: Array,
    rows: int,
    columns: int,
    restart: int,
    until_restart: int,
    predictions: Array,
    tokens: Array,
) -> int:
    n = 0
    for mcu_row in range(rows):
        for unit in range(len(units)):
            plane, y, x, down, across, _ = load_tuple(units, (unit, 0), _FIELDS)
            if x == 0:
                mark_levels(levels[plane, y + mcu_row * down], columns * across, _ALL_BANDS, _POSITIONS, masks[unit])
        for mcu_column in range(columns):
            if until_restart == 0:
                tokens[n], n, until_restart = BREAK, n + 1, restart
                clear(predictions)
            until_restart -= 1
            for unit in range(len(units)):
                plane, y, x, down, across, _ = load_tuple(units, (unit, 0), _FIELDS)
                blocks = levels[np.uint64(plane), np.uint64(y + mcu_row * down)]
                column, tables = np.uint64(x + mcu_column * across), 2 if plane else 0
                size, bits = size_and_bits(blocks[0, column] - predictions[np.uint64(plane)])
                tokens[np.uint64(n)] = token(tables + DC, size, bits)
                predictions[np.uint64(plane)] = blocks[0, column]
                n = _tokenize_ac(blocks, column, masks[np.uint64(unit - x), column], tables + AC, tokens, n + 1)
    return n


@inlined
def _tokenize_ac(blocks: Array, column: np.uint64, mask: int, table: int, tokens: Array, n: int) -> int:
    mask, position = mask & ~1, 1
    while mask:
        found = trailing_zeros(mask)
        run = found - position
        while rarely(run > LONGEST_RUN):
            tokens[n], n, run = token(table, _SIXTEEN_ZEROS, 0), n + 1, run - 16
        size, bits = size_and_bits(widen(blocks[ZIGZAG[found], column]))
        tokens[np.uint64(n)], n = token(table, run << 4 | size, bits), n + 1
        mask, position = mask & (mask - 1), found + 1
    tokens[np.uint64(n)] = token(table, _END_OF_BLOCK, 0)
    return n + (position < BANDS)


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
    """Decode a strip into `levels`. Returns -1, or the number of the MCU at which the data failed.

    `starts` holds the byte at which each restart interval starts, and then the end. `state` carries the bit
    position, the count of bytes left unused, and each component's last DC level, from strip to strip.
    """
    interval, until_restart = first // restart, -first % restart
    reader, end = reader_at(data, state[0]), 8 * starts[interval + 1]
    for mcu_row in range(rows):
        for unit in range(len(units)):
            plane, y, x, down, _, _ = load_tuple(units, (unit, 0), _FIELDS)
            if x == 0:
                clear(levels[plane, y + mcu_row * down])
        for mcu_column in range(columns):
            if until_restart == 0:
                interval = (first + mcu_row * columns + mcu_column) // restart
                reader, end = reader_at(data, 8 * starts[interval]), 8 * starts[interval + 1]
                until_restart = restart
                clear(state[2:])
            for unit in range(len(units)):
                plane, y, x, down, across, place = load_tuple(units, (unit, 0), _FIELDS)
                blocks = levels[np.uint64(plane), np.uint64(y + mcu_row * down)]
                column = np.uint64(x + mcu_column * across)
                size, bits, reader = read_symbol(data, reader, lookup, 2 * place + DC)
                state[np.uint64(2 + place)] += level_of(size & 15, bits)
                blocks[0, column] = state[np.uint64(2 + place)]
                reader = _parse_ac(data, reader, lookup, 2 * place + AC, blocks, column)
            if bit_position(reader) > end:
                return first + mcu_row * columns + mcu_column
            until_restart -= 1
            if until_restart == 0:
                state[1] += (end - bit_position(reader)) >> 3
    state[0] = bit_position(reader)
    return -1


@inlined
def _parse_ac(data: Array, reader: Reader, lookup: Array, table: int, blocks: Array, column: np.uint64) -> Reader:
    position = 1
    while position < BANDS:
        symbol, bits, reader = read_symbol(data, reader, lookup, table)
        position += symbol >> 4
        if symbol & 15:
            if rarely(position >= BANDS):
                return derail(reader)
            blocks[ZIGZAG[np.uint64(position)], column] = level_of(symbol & 15, bits)
        elif symbol != _SIXTEEN_ZEROS:
            break
        position += 1
    return reader
