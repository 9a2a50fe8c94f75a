"""The entropy code of a progressive scan of AC terms, both ways (T.81 G.1.2.2, G.1.2.3).

One symbol (EOBn) ends the band in a *run* of blocks. Where a writer ends such a run although it could go on, that is
a *cut*; the parser notes these, so that the tokenizer can give the same bytes.

A *mask* has a bit for each zigzag position at which a block's level is not zero. In a refining scan, *old* levels are
those that earlier scans made non-zero: each gets one correction bit. *Free* positions are the others.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.bits import Reader, bit_position, derail, peek, reader_at, refill, skip
from codec.entropy.huffman import LONGEST, read_symbol
from codec.entropy.runs import LONGEST_RUN as LONGEST_ZEROS
from codec.entropy.runs import level_of, size_and_bits
from codec.entropy.tokens import BREAK, RAW, token
from codec.jpeg.intervals import (
    EMPTY_BLOCKS,
    END,
    LONGEST_RUN,
    POSITION,
    RUN,
    Restarts,
    Source,
    enter,
    has_failed,
    leave,
    lose,
)
from codec.jpeg.scan import Band
from codec.jpeg.strip import Walk, mark_row
from codec.jpeg.tables import AC, SIXTEEN_ZEROS
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, rarely, shift_right, trailing_zeros, widen
from codec.transform.blocks import ZIGZAG

MOST_BLOCKS_IN_RUN = 0x7FFF


class RunLimits(NamedTuple):
    """Where the writer ends a run of blocks."""

    longest: int
    cuts: Array
    """For each block of the strip, whether the run ends before it."""


class OpenRun(NamedTuple):
    """The run of blocks that the last strip ended in."""

    blocks: int
    tokens: int
    """How many it has so far. They stand at the start of the buffer, its symbol first."""


@kernel
def tokenize(
    levels: Array,
    masks: Array,
    walk: Walk,
    band: Band,
    table: int,
    restarts: Restarts,
    limits: RunLimits,
    open_run: OpenRun,
    tokens: Array,
) -> tuple[int, int, int]:
    """Returns the count of tokens, the length of the run now open, and the place of that run's symbol."""
    (first, last, shift, refines), (restart, until_restart), (longest, cuts) = band, restarts, limits
    (run, n), opened = open_run, 0
    for row in range(walk.rows):
        blocks = levels[row]
        mark_row(blocks, walk.columns, masks)
        for column in range(walk.columns):
            if until_restart == 0:
                tokens[n], n, until_restart, run = BREAK, n + 1, restart, 0
            until_restart -= 1
            start, mask = n, masks[column] & _between(first, last + 1)
            if refines:
                n, position, mask = _tokenize_refined(blocks, column, mask, first, shift, table, tokens, n)
            else:
                n, position, mask = _tokenize_first(blocks, column, mask, first, shift, table, tokens, n)
            if n > start or run >= longest or cuts[row * walk.columns + column]:
                run = 0
            if position <= last:
                if not run:
                    opened, n = n, n + 1
                run += 1
                size = bit_length(run) - 1
                tokens[opened] = token(table, size << 4, run - (1 << size))
                n = _tokenize_corrections(blocks, column, mask, shift, tokens, n)
    return n, run, opened if run else n


@inlined
def _tokenize_first(
    blocks: Array, column: int, mask: int, position: int, shift: int, table: int, tokens: Array, n: int
) -> tuple[int, int, int]:
    """Returns the count of tokens, the position after the last level, and the old levels that lie past it."""
    while mask:
        found, mask = trailing_zeros(mask), mask & (mask - 1)
        level = widen(blocks[ZIGZAG[found], np.uint64(column)])
        if abs(level) >> shift:
            zeros = found - position
            while rarely(zeros > LONGEST_ZEROS):
                tokens[n], n, zeros = token(table, SIXTEEN_ZEROS, 0), n + 1, zeros - 16
            size, bits = size_and_bits(level >> shift if level > 0 else -(-level >> shift))
            tokens[np.uint64(n)], n, position = token(table, zeros << 4 | size, bits), n + 1, found + 1
    return n, position, 0


@inlined
def _tokenize_refined(
    blocks: Array, column: int, mask: int, position: int, shift: int, table: int, tokens: Array, n: int
) -> tuple[int, int, int]:
    old = new = 0
    while mask:
        found, mask = trailing_zeros(mask), mask & (mask - 1)
        size = abs(widen(blocks[ZIGZAG[found], np.uint64(column)])) >> shift
        old, new = old | widen(size > 1) << found, new | widen(size == 1) << found
    while new:
        found = trailing_zeros(new)
        target, zeros, free = position, -1, ~old & -(1 << position)
        while target < found + 1 and zeros < LONGEST_ZEROS:
            target, zeros, free = trailing_zeros(free) + 1, zeros + 1, free & (free - 1)
        if target > found:
            is_positive = blocks[ZIGZAG[found], np.uint64(column)] > 0
            tokens[np.uint64(n)], new = token(table, zeros << 4 | 1, widen(is_positive)), new & (new - 1)
        else:
            tokens[np.uint64(n)] = token(table, SIXTEEN_ZEROS, 0)
        passed, position = old & _between(0, target), target
        n, old = _tokenize_corrections(blocks, column, passed, shift, tokens, n + 1), old ^ passed
    return n, position, old


@inlined
def _tokenize_corrections(blocks: Array, column: int, mask: int, shift: int, tokens: Array, n: int) -> int:
    while mask:
        bits = count = 0
        while mask and count < 16:
            size = abs(widen(blocks[ZIGZAG[trailing_zeros(mask)], np.uint64(column)]))
            bits, count, mask = bits << 1 | size >> shift & 1, count + 1, mask & (mask - 1)
        tokens[np.uint64(n)], n = token(RAW, count, bits), n + 1
    return n


@kernel
def parse(source: Source, walk: Walk, band: Band, state: Array, levels: Array, masks: Array, cuts: Array) -> None:
    """Add the scan's bits to one component's levels and masks in a strip, going on from where `state` says.

    `cuts` gets, for a block after a cut, the length of the run that was cut. The rest of it is left alone.
    """
    data, _, lookup, restart = source
    reader, end = reader_at(data, state[POSITION]), state[END]
    mcu, until_restart, (first, last, shift, refines) = walk.first, -walk.first % restart, band
    empty_blocks, run = state[EMPTY_BLOCKS], state[RUN]
    for row in range(walk.rows):
        blocks, row_masks = levels[row], masks[row]
        for x in range(walk.columns):
            if until_restart == 0:
                (reader, end), until_restart = enter(source, mcu, state), restart
                empty_blocks = run = 0
            column, position = np.uint64(x), first
            mask = row_masks[column]
            if not empty_blocks and end >= 0:
                if refines:
                    reader, position, mask, empty_blocks = _parse_refined(
                        data, reader, lookup, band, blocks, column, mask
                    )
                else:
                    reader, position, mask, empty_blocks = _parse_first(
                        data, reader, lookup, band, blocks, column, mask
                    )
                if position == first:
                    cuts[mcu - walk.first] = run
                row_masks[column], run = mask, empty_blocks
                state[LONGEST_RUN] = max(state[LONGEST_RUN], run)
            if empty_blocks:
                empty_blocks -= 1
                if refines:
                    reader = _correct(data, reader, mask & _between(position, last + 1), shift, blocks, column)
            if rarely(has_failed(reader, end)):
                end, empty_blocks = lose(state, mcu), 0
            mcu, until_restart = mcu + 1, until_restart - 1
            if until_restart == 0 or mcu == walk.total:
                leave(data, reader, end, mcu == walk.total, state)
    state[POSITION], state[END], state[EMPTY_BLOCKS], state[RUN] = bit_position(reader), end, empty_blocks, run


@inlined
def _parse_first(
    data: Array, reader: Reader, lookup: Array, band: Band, blocks: Array, column: np.uint64, mask: int
) -> tuple[Reader, int, int, int]:
    """Returns the reader, the position reached, the new mask, and the length of the run that starts here."""
    position, last, shift, _ = band
    while position <= last:
        symbol, bits, reader = read_symbol(data, reader, lookup, AC)
        if symbol & 15 == 0 and symbol != SIXTEEN_ZEROS:
            return reader, position, mask, _run_length(symbol, bits)
        position += symbol >> 4
        if symbol & 15:
            if rarely(position > last):
                return derail(reader), position, mask, 0
            blocks[ZIGZAG[np.uint64(position)], column] = level_of(symbol & 15, bits) << shift
            mask |= 1 << position
        position += 1
    return reader, position, mask, 0


@inlined
def _parse_refined(
    data: Array, reader: Reader, lookup: Array, band: Band, blocks: Array, column: np.uint64, mask: int
) -> tuple[Reader, int, int, int]:
    position, last, shift, _ = band
    old, free = mask & _between(position, last + 1), ~mask & _between(position, last + 1)
    while position <= last:
        symbol, bits, reader = read_symbol(data, reader, lookup, AC)
        if symbol & 15 == 0 and symbol != SIXTEEN_ZEROS:
            return reader, position, mask, _run_length(symbol, bits)
        for _ in range(symbol >> 4):
            free &= free - 1
        if rarely(symbol & 15 > 1 or (not free and symbol & 15)):
            return derail(reader), position, mask, 0
        passed, position = old & (free ^ (free - 1)), trailing_zeros(free)
        reader, old = _correct(data, reader, passed, shift, blocks, column), old ^ passed
        if symbol & 15:
            blocks[ZIGZAG[np.uint64(position)], column] = (2 * (bits & 1) - 1) << shift
            mask |= 1 << position
        position, free = position + 1, free & (free - 1)
    return reader, position, mask, 0


@inlined
def _correct(data: Array, reader: Reader, mask: int, shift: int, blocks: Array, column: np.uint64) -> Reader:
    """Add a bit to the magnitude of each level in `mask`."""
    while mask:
        if rarely(reader[1] <= LONGEST):  # the next symbol must find its bits ready
            reader = refill(data, reader)
        band, change = ZIGZAG[np.uint64(trailing_zeros(mask))], peek(reader, 1) << shift
        level = widen(blocks[band, column])
        blocks[band, column] = level + (change ^ level >> 63) - (level >> 63)
        reader, mask = skip(reader, 1), mask & (mask - 1)
    return reader


@inlined
def _run_length(symbol: int, bits: int) -> int:
    return 1 << (symbol >> 4) | bits & ((1 << (symbol >> 4)) - 1)


@inlined
def _between(start: int, stop: int) -> int:
    """The mask of the positions in a range; `start` is below 64, and `stop` above 0."""
    return shift_right(-1, 64 - stop) & -(1 << start)  # type: ignore[no-any-return]
