"""The entropy code of a sequential scan, both ways (T.81 F.1.2 and F.2.2)."""

import numpy as np

from codec.entropy.bits import Reader, bit_position, derail, reader_at
from codec.entropy.huffman import read_symbol
from codec.entropy.runs import LONGEST_RUN, level_of, size_and_bits
from codec.entropy.tokens import BREAK, token
from codec.jpeg.intervals import END, GIVEN_UP, POSITION, PREDICTIONS, Restarts, Source, enter, has_failed, leave, lose
from codec.jpeg.strip import UNIT_FIELDS, Walk, mark_row
from codec.jpeg.tables import AC, DC, END_OF_BLOCK, SIXTEEN_ZEROS
from codec.runtime.access import clear, load_tuple
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import Array
from codec.runtime.words import rarely, trailing_zeros, widen
from codec.transform.blocks import BANDS, ZIGZAG


@kernel
def tokenize(
    levels: Array, masks: Array, walk: Walk, slots: Array, restarts: Restarts, predictions: Array, tokens: Array
) -> int:
    """Returns the count of tokens. `predictions` holds each component's last DC level, and is updated."""
    n, units, (restart, until_restart) = 0, walk.units, restarts
    for mcu_row in range(walk.rows):
        for unit in range(len(units)):
            plane, y, x, down, across, _ = load_tuple(units, (unit, 0), UNIT_FIELDS)
            if x == 0:
                mark_row(levels[plane, y + mcu_row * down], walk.columns * across, masks[unit])
        for mcu_column in range(walk.columns):
            if until_restart == 0:
                tokens[n], n, until_restart = BREAK, n + 1, restart
                clear(predictions)
            until_restart -= 1
            for unit in range(len(units)):
                plane, y, x, down, across, place = load_tuple(units, (unit, 0), UNIT_FIELDS)
                blocks = levels[np.uint64(plane), np.uint64(y + mcu_row * down)]
                column, tables = np.uint64(x + mcu_column * across), 2 * slots[np.uint64(place)]
                size, bits = size_and_bits(blocks[0, column] - predictions[np.uint64(place)])
                tokens[np.uint64(n)] = token(tables + DC, size, bits)
                predictions[np.uint64(place)] = blocks[0, column]
                n = _tokenize_ac(blocks, column, masks[np.uint64(unit - x), column], tables + AC, tokens, n + 1)
    return n


@inlined
def _tokenize_ac(blocks: Array, column: np.uint64, mask: int, table: int, tokens: Array, n: int) -> int:
    mask, position = mask & ~1, 1
    while mask:
        found = trailing_zeros(mask)
        run = found - position
        while rarely(run > LONGEST_RUN):
            tokens[n], n, run = token(table, SIXTEEN_ZEROS, 0), n + 1, run - 16
        size, bits = size_and_bits(widen(blocks[ZIGZAG[found], column]))
        tokens[np.uint64(n)], n = token(table, run << 4 | size, bits), n + 1
        mask, position = mask & (mask - 1), found + 1
    tokens[np.uint64(n)] = token(table, END_OF_BLOCK, 0)
    return n + (position < BANDS)


@kernel
def parse(source: Source, walk: Walk, state: Array, levels: Array) -> None:
    """Fill a strip's levels, going on from where `state` says. A lost MCU is left empty."""
    data, _, lookup, restart = source
    reader, end, units = reader_at(data, state[POSITION]), state[END], walk.units
    mcu, until_restart = walk.first, -walk.first % restart
    for mcu_row in range(walk.rows):
        for unit in range(len(units)):
            plane, y, x, down, _, _ = load_tuple(units, (unit, 0), UNIT_FIELDS)
            if x == 0:
                clear(levels[plane, y + mcu_row * down])
        for mcu_column in range(walk.columns):
            if until_restart == 0:
                (reader, end), until_restart = enter(source, mcu, state), restart
            for unit in range(len(units) * (end >= 0)):
                plane, y, x, down, across, place = load_tuple(units, (unit, 0), UNIT_FIELDS)
                blocks = levels[np.uint64(plane), np.uint64(y + mcu_row * down)]
                column = np.uint64(x + mcu_column * across)
                size, bits, reader = read_symbol(data, reader, lookup, 2 * place + DC)
                state[np.uint64(PREDICTIONS + place)] += level_of(size & 15, bits)
                blocks[0, column] = state[np.uint64(PREDICTIONS + place)]
                reader = _parse_ac(data, reader, lookup, 2 * place + AC, blocks, column)
            if rarely(has_failed(reader, end)):
                if end != GIVEN_UP:
                    _erase(levels, units, mcu_row, mcu_column)
                end = lose(state, mcu)
            mcu, until_restart = mcu + 1, until_restart - 1
            if until_restart == 0 or mcu == walk.total:
                leave(data, reader, end, mcu == walk.total, state)
    state[POSITION], state[END] = bit_position(reader), end


@routine
def _erase(levels: Array, units: Array, mcu_row: int, mcu_column: int) -> None:
    """Drop what was read of an MCU that turned out to be damaged."""
    for unit in range(len(units)):
        plane, y, x, down, across, _ = load_tuple(units, (unit, 0), UNIT_FIELDS)
        for band in range(BANDS):
            levels[plane, y + mcu_row * down, band, x + mcu_column * across] = 0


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
        elif symbol != SIXTEEN_ZEROS:
            break
        position += 1
    return reader
