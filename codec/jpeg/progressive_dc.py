"""The entropy code of a progressive scan of DC terms, both ways (T.81 G.1.2.1)."""

import numpy as np

from codec.entropy.bits import bit_position, peek, reader_at, refill, skip
from codec.entropy.huffman import read_symbol
from codec.entropy.runs import level_of, size_and_bits
from codec.entropy.tokens import BREAK, RAW, token
from codec.jpeg.intervals import END, POSITION, PREDICTIONS, Restarts, Source, enter, has_failed, leave, lose
from codec.jpeg.scan import Band
from codec.jpeg.strip import UNIT_FIELDS, Walk
from codec.jpeg.tables import DC
from codec.runtime.access import clear, load_tuple
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.runtime.words import rarely, widen


@kernel
def tokenize(
    levels: Array, walk: Walk, band: Band, slots: Array, restarts: Restarts, predictions: Array, tokens: Array
) -> int:
    """Returns the count of tokens. `predictions` holds each component's last DC level, and is updated."""
    n, (restart, until_restart), (_, _, shift, refines) = 0, restarts, band
    for mcu_row in range(walk.rows):
        for mcu_column in range(walk.columns):
            if until_restart == 0:
                tokens[n], n, until_restart = BREAK, n + 1, restart
                clear(predictions)
            until_restart -= 1
            for unit in range(len(walk.units)):
                plane, y, x, down, across, place = load_tuple(walk.units, (unit, 0), UNIT_FIELDS)
                level = widen(levels[plane, y + mcu_row * down, 0, x + mcu_column * across]) >> shift
                size, bits = size_and_bits(level - predictions[place])
                tokens[n] = token(RAW, 1, level & 1) if refines else token(2 * slots[place] + DC, size, bits)
                predictions[place], n = level, n + 1
    return n


@kernel
def parse(source: Source, walk: Walk, band: Band, state: Array, levels: Array) -> None:
    """Add the scan's bits to a strip's DC levels, going on from where `state` says."""
    (data, _, lookup, restart), (_, _, shift, refines) = source, band
    reader, end = reader_at(data, state[POSITION]), state[END]
    mcu, until_restart = walk.first, -walk.first % restart
    for mcu_row in range(walk.rows):
        for mcu_column in range(walk.columns):
            if until_restart == 0:
                (reader, end), until_restart = enter(source, mcu, state), restart
            for unit in range(len(walk.units) * (end >= 0)):
                plane, y, x, down, across, place = load_tuple(walk.units, (unit, 0), UNIT_FIELDS)
                terms, column = levels[np.uint64(plane), np.uint64(y + mcu_row * down), 0], x + mcu_column * across
                if refines:
                    reader = refill(data, reader)
                    terms[np.uint64(column)] |= peek(reader, 1) << shift
                    reader = skip(reader, 1)
                else:
                    size, bits, reader = read_symbol(data, reader, lookup, 2 * place + DC)
                    state[np.uint64(PREDICTIONS + place)] += level_of(size & 15, bits)
                    terms[np.uint64(column)] = state[np.uint64(PREDICTIONS + place)] << shift
            if rarely(has_failed(reader, end)):
                end = lose(state, mcu)
            mcu, until_restart = mcu + 1, until_restart - 1
            if until_restart == 0 or mcu == walk.total:
                leave(data, reader, end, mcu == walk.total, state)
    state[POSITION], state[END] = bit_position(reader), end
