"""Reading a block's coefficients (H.262 7.2 to 7.4), and adding 16 blocks at a time to the picture."""

from typing import NamedTuple

import numpy as np

from codec.entropy.bits import Reader, derail, peek, refill, skip
from codec.entropy.codes import lookup_of, read_code, take
from codec.entropy.runs import level_of
from codec.mpeg import tables
from codec.mpeg.headers import Coding
from codec.runtime.access import clear, load
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import convert, saturate
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import load_apart, store_apart
from codec.runtime.words import rarely, widen
from codec.transform.blocks import BANDS, SIZE
from codec.transform.dct import EIGHT_BY_EIGHT, inverse_block_dct

_END, _ESCAPE = 64, 65  # stand in the run field of a table entry
_LONG = 1 << 10  # The lookup has two halves: one by 16 bits for codes that start with six zeros, and one by 10.
_FIRST = 2  # a third table, for the first coefficient of a non-intra block


def _coefficient_lookup(table: int) -> Array:
    words = {level << 8 | run: word for (run, level), word in tables.COEFFICIENTS[table & 1].items()}
    words |= {_ESCAPE: tables.ESCAPE, _END: tables.END_OF_BLOCK[table & 1]}
    if table == _FIRST:
        del words[_END]
        words[1 << 8] = tables.FIRST_ONE
    lookup = lookup_of(words, 16)
    return np.concatenate([lookup[:_LONG], lookup[::64]])


_COEFFICIENTS = np.concatenate([_coefficient_lookup(table) for table in range(3)])
_DC_SIZES = np.array([lookup_of(code, 10) for code in tables.DC_SIZES])
_SCANS = tables.SCANS


class Batch(NamedTuple):
    """Coded blocks are collected here until there are 16, which the inverse DCT transforms side by side."""

    coefficients: Array
    """[band, lane]."""
    places: Array
    """[0, lane] is where a block starts in the picture, and [1, lane] its pitch."""
    samples: Array


class Dequantizer(NamedTuple):
    """What turns one block's levels into coefficients (7.4)."""

    is_intra: bool
    dc: int
    """An intra block's first coefficient, which is coded apart; else 0."""
    weights: Array
    scale: int


@inlined
def read_dc(data: Array, reader: Reader, is_chroma: int) -> tuple[int, Reader]:
    """The difference between this block's DC level and the previous block's (7.2.1)."""
    size, reader = read_code(data, reader, _DC_SIZES[is_chroma])
    bits, reader = take(reader, size)
    return level_of(size, bits), reader


@inlined
def read_block(data: Array, reader: Reader, coding: Coding, block: Dequantizer, out: Array, lane: int) -> Reader:
    """Read and dequantise a block into one lane of `out`, which must hold zeros."""
    is_intra, dc, weights, scale = block
    table = 2 * _LONG * (coding.intra_table if is_intra else 0)
    current, position, half = (table, 0, 0) if is_intra else (2 * _LONG * _FIRST, -1, 1)
    column, scan, parity = np.uint64(lane), _SCANS[coding.scan], dc
    out[0, column] = dc
    while True:
        reader = refill(data, reader)
        bits = peek(reader, 16)
        entry = widen(_COEFFICIENTS[np.uint64(current + (bits if bits < _LONG else _LONG + (bits >> 6)))])
        reader, run, level, current = skip(reader, entry & 63), entry >> 8 & 0xFF, entry >> 16, table
        if run == _END:
            break
        if rarely(level == 0):
            run, level, reader = _read_escape(reader, coding.is_mpeg2)
            if entry == 0 or level == 0:
                return derail(reader)
            sign, level = level >> 63, abs(level)
        else:
            sign, reader = reader[0] >> 63, skip(reader, 1)
        position += run + 1
        if rarely(position >= BANDS):
            return derail(reader)
        band = scan[np.uint64(position)]
        value = (2 * level + half) * scale * widen(weights[band]) >> 5
        if not coding.is_mpeg2:  # MPEG-1 controls mismatch by making every coefficient odd
            value = max((value - 1) | 1, 0)
        value = min(value, 2047 - sign)
        out[band, column], parity = np.int32((value ^ sign) - sign), parity ^ value
    if coding.is_mpeg2:  # and MPEG-2 by making their sum odd (7.4.4)
        out[BANDS - 1, column] = np.int32(int(out[BANDS - 1, column]) ^ (~parity & 1))
    return reader


@inlined
def _read_escape(reader: Reader, is_mpeg2: int) -> tuple[int, int, Reader]:
    run, reader = take(reader, 6)
    length = 12 if is_mpeg2 else 8
    level, reader = reader[0] >> (64 - length), skip(reader, length)
    if not is_mpeg2 and level & 0x7F == 0:
        more, reader = take(reader, 8)
        level = 2 * level + more
    return run, level, reader


@routine
def add_batch(picture: Array, batch: Batch, count: int) -> None:
    """Add the first `count` blocks to their predictions, and empty the batch."""
    coefficients, places, samples = batch
    inverse_block_dct(coefficients, LANES, samples, 0, EIGHT_BY_EIGHT)
    clear(coefficients)
    if count & 1:  # blocks are added in pairs: pair the last with an empty one, aimed at the picture's spare lines
        places[0, count], places[1, count] = len(picture) - SIZE, 0
    for lane in range(0, count, 2):
        at, gap = places[0, lane], places[0, lane + 1] - places[0, lane]
        pitch, widening = places[1, lane], places[1, lane + 1] - places[1, lane]
        for y in range(SIZE):
            row = load(samples, (y, lane * SIZE)) + convert(load_apart(picture, at, gap), np.float32)
            store_apart(picture, at, gap, convert(saturate(row, 0.0, picture.dtype), picture.dtype))
            at, gap = at + pitch, gap + widening
