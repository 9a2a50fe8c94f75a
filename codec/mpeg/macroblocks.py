"""Coding rows of macroblocks, a slice to each: choose the mode, quantise by the trellis, and write (H.262 6.2.5)."""

import functools

import numpy as np

from codec.entropy.bits import NEW_WRITER, Writer, put
from codec.entropy.codes import put_code, words_of
from codec.entropy.runs import size_and_bits
from codec.mpeg import tables
from codec.mpeg.headers import P_PICTURE, Coding
from codec.mpeg.modes import (
    MODE_FIELDS,
    MOST_MODES,
    TYPE_WORDS,
    Bench,
    Job,
    choose_mode,
    component_word,
    gain_of,
    is_skippable,
    reset,
)
from codec.mpeg.tables import BOTH, INCREMENT_ESCAPE, INTRA, PATTERN, QUANT, SCALES
from codec.quantize.runs import Nodes, RunCosts, choose_levels
from codec.runtime.access import clear
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import HALF, stack_matrix
from codec.runtime.words import widen
from codec.transform.blocks import BANDS, SIZE, ZIGZAG
from codec.transform.dct import LEVEL_SHIFT

MOST_BYTES = HALF * BANDS * 4
"""For a macroblock."""

_MAGNITUDES = 42  # the tables list up to 40
_INCREMENTS, _PATTERNS = words_of(tables.INCREMENTS), words_of(tables.PATTERNS)
_DC_SIZES = np.array([words_of(code) for code in tables.DC_SIZES])
_ENDS = words_of(dict(enumerate(tables.END_OF_BLOCK)))
_ESCAPE = int(tables.ESCAPE, 2)
_WORDS = np.array(  # [table, run, magnitude], and 0 where an escape is needed
    [
        words_of({run * _MAGNITUDES + level: word for (run, level), word in code.items()}, BANDS * _MAGNITUDES)
        for code in tables.COEFFICIENTS
    ]
).reshape(2, BANDS, _MAGNITUDES)
_BATCH_WIDTH, _TWO_SETS = LANES * SIZE, 2 * BANDS


@functools.cache
def run_costs(is_mpeg2: bool) -> tuple[RunCosts, RunCosts]:
    """For predicted blocks, and for intra blocks after their DC term."""

    def costs(table: int, is_intra: bool) -> RunCosts:
        bits = np.where(_WORDS[table], (_WORDS[table] & 63) + 1, 24 if is_mpeg2 else 20).astype(np.float32)
        ends = np.full(BANDS + 1, _ENDS[table] & 63, np.float32)
        ends[0] *= is_intra
        return RunCosts(bits, ends, 0.0 if is_intra else 0.5, 2047 if is_mpeg2 else 255)

    return costs(0, False), costs(int(is_mpeg2), True)


@kernel
def encode_rows(job: Job, rows: tuple[int, int], costs: tuple[RunCosts, RunCosts], nodes: Nodes, data: Array) -> int:
    """Returns the length of the slices."""
    bench = Bench(
        stack_matrix(np.int64, MOST_MODES, MODE_FIELDS),
        stack_matrix(np.float32, SIZE, _BATCH_WIDTH),
        stack_matrix(np.float32, _TWO_SETS, LANES),
        stack_matrix(np.float32, 4, LANES),
    )
    levels, scratch = stack_matrix(np.int32, HALF, BANDS), stack_matrix(np.float32, 2, BANDS)
    state, means = stack_matrix(np.int64, 2, MODE_FIELDS), stack_matrix(np.uint8, 2, LANES)
    coding, columns, last, dc, writer = job.coding, job.layout.columns, state[0], state[1], NEW_WRITER
    clear(bench.samples)
    for row in range(rows[0], rows[1]):
        writer, skipped, current = _put_slice_header(data, writer, coding, row, job.code), 0, job.code
        reset(last)
        clear(dc)
        for column in range(columns):
            for lane in range(LANES):  # what an intra block's DC term is predicted by, as a sample
                means[0, lane] = LEVEL_SHIFT + (dc[0] >> coding.dc_precision)
                means[1, lane] = LEVEL_SHIFT + (dc[1 + lane // HALF] >> coding.dc_precision)
            best, kept, lane = choose_mode(job, bench, row, column, last, means)
            mode, may_skip = bench.modes[best], 0 < column < columns - 1
            is_free = may_skip and is_skippable(coding, mode, last)
            pattern, code = _quantize(job, bench, kept, lane, mode[0], is_free, means, costs, nodes, scratch, levels)
            if is_free and not pattern:
                skipped += 1
            else:
                new_code = code if pattern and code != current else 0
                writer = _put_header(data, writer, coding, skipped, mode, last, pattern != 0, new_code)
                writer = _put_blocks(data, writer, coding, mode[0] == INTRA, pattern, job.layout.down, levels, dc)
                skipped, current = 0, new_code or current
            if mode[0] == INTRA:
                reset(last)
                continue
            clear(dc)
            last[0] = mode[0]
            for n in range(1, MODE_FIELDS):
                last[n] = mode[n] if mode[0] >> ((n - 1) >> 1) & 1 else last[n]
        if writer[1]:
            writer = put(data, writer, 0, 8 - writer[1])
    return writer[2]


@routine
def _quantize(
    job: Job,
    bench: Bench,
    kept: int,
    first_lane: int,
    kind: int,
    is_free: bool,
    means: Array,
    costs: tuple[RunCosts, RunCosts],
    nodes: Nodes,
    scratch: Array,
    levels: Array,
) -> tuple[int, int]:
    """Fill `levels[block]` in the order of the scan. Returns the pattern of coded blocks, and the scale's code."""
    coefficients, blocks, is_intra = bench.coefficients[kept * BANDS :], 8 - 2 * job.layout.down, int(kind == INTRA)
    values, steps, code, pattern, change = scratch[0], scratch[1], job.code, 0, 0.0
    if not job.coding.is_mpeg2 and code < 4:  # MPEG-1's levels end at 255
        for band in range(is_intra, BANDS):
            for lane in range(first_lane, first_lane + blocks):
                code = max(code, int(abs(coefficients[band, lane]) / 512) + 1)
    steps[:] = SCALES[job.coding.is_non_linear, code]
    for block in range(blocks):
        lane, pattern = first_lane + block, pattern << 1
        if not is_intra and gain_of(bench, kept, lane) == 0:
            continue
        for position in range(BANDS):
            values[position] = coefficients[ZIGZAG[position], lane]
        out = levels[block]
        cost = choose_levels(values[is_intra:], steps, costs[is_intra], job.price, nodes, out[is_intra:])
        if is_intra:
            middle, mean = LEVEL_SHIFT << job.coding.dc_precision, means[block >> 2, (block & 1) * HALF]
            level = int((values[0] / SIZE + mean) * (1 << job.coding.dc_precision) + 0.5)
            out[0] = min(max(level, 0), 2 * middle - 1) - middle
        if is_intra or cost < -job.price:
            pattern, change = pattern | 1, change + cost
    bits = (_PATTERNS[pattern >> (blocks - 6)] & 63) + (4 if is_free else -1)
    return pattern if is_intra or change + job.price * bits < 0 else 0, code


@inlined
def _put_slice_header(data: Array, writer: Writer, coding: Coding, row: int, code: int) -> Writer:
    if coding.is_tall:
        writer = put(data, writer, (0x101 + (row & 127)) << 3 | row >> 7, 35)
    else:
        writer = put(data, writer, 0x101 + row, 32)
    return put(data, writer, code << 1, 6)


@inlined
def _put_header(
    data: Array, writer: Writer, coding: Coding, skipped: int, mode: Array, last: Array, is_coded: bool, code: int
) -> Writer:
    """`code` is a new quantiser scale, or 0."""
    for _ in range(skipped // 33):
        writer = put_code(data, writer, _INCREMENTS[INCREMENT_ESCAPE])
    writer, kind = put_code(data, writer, _INCREMENTS[skipped % 33 + 1]), mode[0]
    if is_coded and kind != INTRA:
        kind = PATTERN if coding.kind == P_PICTURE and is_skippable(coding, mode, last) else kind | PATTERN
    writer = put_code(data, writer, TYPE_WORDS[coding.kind - 1, kind | QUANT * (code != 0)])
    if code:
        writer = put(data, writer, code, 5)
    for n in range(1, MODE_FIELDS):
        if (kind & BOTH) >> ((n - 1) >> 1) & 1:
            writer = put_code(data, writer, component_word(coding, n, mode[n] - last[n]))
    return writer


@inlined
def _put_blocks(
    data: Array, writer: Writer, coding: Coding, is_intra: bool, pattern: int, down: int, levels: Array, dc: Array
) -> Writer:
    blocks, table = 8 - 2 * down, coding.intra_table if is_intra else 0
    if pattern and not is_intra:
        word, more = _PATTERNS[pattern >> (blocks - 6)], blocks - 6
        writer = put(data, writer, (word >> 8) << more | pattern & ((1 << more) - 1), (word & 63) + more)
    for block in range(blocks):
        if not pattern >> (blocks - 1 - block) & 1:
            continue
        if is_intra:
            plane = (block >> 2) * (1 + (block & 1))
            size, bits = size_and_bits(levels[block, 0] - dc[plane])
            word, dc[plane] = _DC_SIZES[block >> 2, size], levels[block, 0]
            writer = put(data, writer, (word >> 8) << size | bits, (word & 63) + size)
        run = 0
        for position in range(int(is_intra), BANDS):
            level = widen(levels[block, position])
            if level:
                writer, run = _put_level(data, writer, coding.is_mpeg2, table, run, level, position == 0), 0
            else:
                run += 1
        writer = put_code(data, writer, _ENDS[table])
    return writer


@inlined
def _put_level(data: Array, writer: Writer, is_mpeg2: int, table: int, run: int, level: int, is_first: bool) -> Writer:
    word = 0x101 if is_first and abs(level) == 1 else _WORDS[table, run, min(abs(level), _MAGNITUDES - 1)]
    if word:
        return put(data, writer, (word >> 8) << 1 | (level < 0), (word & 63) + 1)
    if is_mpeg2:
        bits, length = level & 0xFFF, 12
    elif abs(level) < 128:
        bits, length = level & 0xFF, 8
    else:
        bits, length = (level < 0) << 15 | level & 0xFF, 16
    return put(data, writer, (_ESCAPE << 6 | run) << length | bits, 12 + length)
