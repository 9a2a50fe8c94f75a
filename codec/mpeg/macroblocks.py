"""Coding rows of macroblocks, a slice to each: choose the mode, quantise by the trellis, and write (H.262 6.2.5)."""

import functools
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import NEW_WRITER, Writer, put
from codec.entropy.codes import put_code, words_of
from codec.entropy.runs import size_and_bits
from codec.mpeg import tables
from codec.mpeg.candidates import MOST_MODES
from codec.mpeg.decision import Choice, Trials, choose_mode, is_worth_coding
from codec.mpeg.headers import B_PICTURE, P_PICTURE, Coding
from codec.mpeg.modes import (
    BOTTOM,
    FIELD_DCT,
    FIELDS,
    MODE_SIZE,
    TYPE_WORDS,
    Job,
    component_word,
    is_skippable,
    reset_predictors,
    update_predictors,
)
from codec.mpeg.tables import BOTH, INCREMENT_ESCAPE, INTRA, PATTERN, QUANT, SCALES, SCANS
from codec.quantize.trellis import Nodes, RunCosts, choose_levels
from codec.runtime.access import clear
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import HALF, stack_matrix
from codec.runtime.words import widen
from codec.transform.blocks import BANDS, SIZE
from codec.transform.dct import LEVEL_SHIFT

MOST_BYTES = HALF * BANDS * 4
"""What one macroblock can take, at most."""

_MOST_BITS_A_BLOCK = 768  # MPEG-2 limits a macroblock to 4608 bits in 4:2:0 (8.2)
_NEAR_SCALES = 1.3
_BY_FRAME, _BY_FIELDS = 2, 1  # frame_motion_type (Table 6-17)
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


class Scales(NamedTuple):
    """[row, column] of macroblocks."""

    codes: Array
    lambdas: Array


class _Quantizer(NamedTuple):
    """The trellis quantiser's tables and scratch space."""

    costs: tuple[RunCosts, RunCosts]
    nodes: Nodes
    values: Array
    steps: Array
    levels: Array
    """The result: [block, position in the scan]."""


class _Header(NamedTuple):
    """What a macroblock's header says beside its mode."""

    skipped: int
    """How many macroblocks before it."""
    has_blocks: bool
    new_code: int
    """A new quantiser_scale_code, or 0."""


@functools.cache
def run_costs(is_mpeg2: bool) -> tuple[RunCosts, RunCosts]:
    """The trellis quantiser's tables: for predicted blocks, and for intra blocks after their DC term."""

    def costs(table: int, is_intra: bool) -> RunCosts:
        bits = np.where(_WORDS[table], (_WORDS[table] & 63) + 1, 24 if is_mpeg2 else 20).astype(np.float32)
        ends = np.full(BANDS + 1, _ENDS[table] & 63, np.float32)
        ends[0] *= is_intra
        return RunCosts(bits, ends, 0.0 if is_intra else 0.5, 2047 if is_mpeg2 else 255)

    return costs(0, False), costs(int(is_mpeg2), True)


@kernel
def encode_rows(
    picture: Job, scales: Scales, rows: tuple[int, int], costs: tuple[RunCosts, RunCosts], nodes: Nodes, data: Array
) -> int:
    """Write the slices of some rows into `data`, and return their length."""
    trials = Trials(
        stack_matrix(np.int64, MOST_MODES, MODE_SIZE),
        stack_matrix(np.float32, SIZE, _BATCH_WIDTH),
        stack_matrix(np.float32, _TWO_SETS, LANES),
        stack_matrix(np.float32, 4, LANES),
        stack_matrix(np.uint8, 2, LANES),
    )
    scratch, predictors = stack_matrix(np.float32, 2, BANDS), stack_matrix(np.int64, 2, MODE_SIZE)
    quantizer = _Quantizer(costs, nodes, scratch[0], scratch[1], stack_matrix(np.int32, HALF, BANDS))
    coding, columns, last, dc, writer = picture.coding, picture.layout.columns, predictors[0], predictors[1], NEW_WRITER
    most_bits = _MOST_BITS_A_BLOCK * (8 - 2 * picture.layout.down) if coding.is_mpeg2 else 8 * MOST_BYTES
    clear(trials.samples)
    for row in range(rows[0], rows[1]):
        current, skipped = scales.codes[row, 0], 0
        writer = _put_slice_header(data, writer, coding, row, current)
        reset_predictors(last)
        clear(dc)
        for column in range(columns):
            for lane in range(LANES):
                trials.means[0, lane] = LEVEL_SHIFT + (dc[0] >> coding.dc_precision)
                trials.means[1, lane] = LEVEL_SHIFT + (dc[1 + lane // HALF] >> coding.dc_precision)
            job = _job_at(picture, scales, row, column, current)
            choice = choose_mode(job, trials, row, column, last)
            mode, code = trials.modes[choice.mode], _finest_code(job, trials, choice)
            may_skip, start, first_dc = (
                0 < column < columns - 1 and is_skippable(coding, mode, last),
                writer,
                (dc[0], dc[1], dc[2]),
            )
            while True:  # again with a coarser scale, in the rare case that the macroblock is too long
                pattern = _quantize(job, trials, choice, code, may_skip, quantizer)
                if may_skip and not pattern:
                    skipped += 1
                    break
                header = _Header(skipped, pattern != 0, code if pattern and code != current else 0)
                writer = _put_header(data, writer, coding, header, mode, last)
                writer = _put_blocks(data, writer, job, mode[0] == INTRA, pattern, quantizer.levels, dc)
                if 8 * (writer[2] - start[2]) + writer[1] - start[1] <= most_bits or code == len(SCALES[0]) - 1:
                    skipped, current = 0, header.new_code or current
                    break
                writer, code, (dc[0], dc[1], dc[2]) = start, code + 1, first_dc
            if mode[0] == INTRA:
                reset_predictors(last)
                continue
            clear(dc)
            if not (skipped and coding.kind == B_PICTURE):  # 7.6.6.4
                update_predictors(last, mode)
        if writer[1]:
            writer = put(data, writer, 0, 8 - writer[1])
    return writer[2]


@inlined
def _job_at(picture: Job, scales: Scales, row: int, column: int, current: int) -> Job:
    """A new scale costs about eight bits, so the `current` one stays while it is near. Lambda is always exact."""
    wanted, table = scales.codes[row, column], SCALES[picture.coding.is_non_linear]
    is_near = max(table[wanted], table[current]) <= _NEAR_SCALES * min(table[wanted], table[current])
    source, forward, backward, prediction, found, layout, coding = picture[:7]
    code = current if is_near else wanted
    return Job(source, forward, backward, prediction, found, layout, coding, code, scales.lambdas[row, column])


@inlined
def _finest_code(job: Job, trials: Trials, choice: Choice) -> int:
    """The job's quantiser_scale_code, or a larger one where MPEG-1's levels would pass 255."""
    code, coefficients = job.code, trials.coefficients[choice.set * BANDS :]
    if not job.coding.is_mpeg2 and code < 4:
        for band in range(int(trials.modes[choice.mode, 0] == INTRA), BANDS):
            for lane in range(choice.lane, choice.lane + 6):
                code = max(code, int(abs(coefficients[band, lane]) / 512) + 1)
    return code


@routine
def _quantize(job: Job, trials: Trials, choice: Choice, code: int, may_skip: bool, quantizer: _Quantizer) -> int:
    """Fill `quantizer.levels`. Returns the coded block pattern: 0 if the blocks are not worth their header."""
    (costs, nodes, values, steps, levels), coding, scan = quantizer, job.coding, SCANS[job.coding.scan]
    coefficients, blocks = trials.coefficients[choice.set * BANDS :], 8 - 2 * job.layout.down
    is_intra, pattern, change = int(trials.modes[choice.mode, 0] == INTRA), 0, 0.0
    steps[:] = SCALES[coding.is_non_linear, code]
    for block in range(blocks):
        pattern <<= 1
        if not is_intra and not is_worth_coding(trials, choice, block):
            continue
        for position in range(BANDS):
            values[position] = coefficients[scan[position], choice.lane + block]
        out = levels[block]
        cost = choose_levels(values[is_intra:], steps, costs[is_intra], job.lambda_, nodes, out[is_intra:])
        if is_intra:
            middle, mean = LEVEL_SHIFT << coding.dc_precision, trials.means[block >> 2, (block & 1) * HALF]
            level = int((values[0] / SIZE + mean) * (1 << coding.dc_precision) + 0.5)
            out[0] = min(max(level, 0), 2 * middle - 1) - middle
        if is_intra or cost < -job.lambda_:
            pattern, change = pattern | 1, change + cost
    bits = (_PATTERNS[pattern >> (blocks - 6)] & 63) + (4 if may_skip else -1) + 1 - coding.frames_only
    return pattern if is_intra or change + job.lambda_ * bits < 0 else 0


@inlined
def _put_slice_header(data: Array, writer: Writer, coding: Coding, row: int, code: int) -> Writer:
    if coding.is_tall:
        writer = put(data, writer, (0x101 + (row & 127)) << 3 | row >> 7, 35)
    else:
        writer = put(data, writer, 0x101 + row, 32)
    return put(data, writer, code << 1, 6)


@inlined
def _put_header(data: Array, writer: Writer, coding: Coding, header: _Header, mode: Array, last: Array) -> Writer:
    for _ in range(header.skipped // 33):
        writer = put_code(data, writer, _INCREMENTS[INCREMENT_ESCAPE])
    writer, kind = put_code(data, writer, _INCREMENTS[header.skipped % 33 + 1]), mode[0]
    if header.has_blocks and kind != INTRA:
        kind = PATTERN if coding.kind == P_PICTURE and is_skippable(coding, mode, last) else kind | PATTERN
    writer = put_code(data, writer, TYPE_WORDS[coding.kind - 1, kind | QUANT * (header.new_code != 0)])
    if not coding.frames_only and kind & BOTH:
        writer = put(data, writer, _BY_FIELDS if mode[FIELDS] else _BY_FRAME, 2)
    if not coding.frames_only and header.has_blocks:
        writer = put(data, writer, mode[FIELD_DCT], 1)
    if header.new_code:
        writer = put(data, writer, header.new_code, 5)
    for direction in range(2):
        for parity in range((2 if mode[FIELDS] else 1) if kind >> direction & 1 else 0):
            if mode[FIELDS]:
                writer = put(data, writer, mode[FIELDS] >> (2 * direction + parity) & 1, 1)
            for axis in range(2):
                n = 1 + 2 * direction + BOTTOM * parity + axis
                writer = put_code(data, writer, component_word(coding, mode, last, n))
    return writer


@inlined
def _put_blocks(
    data: Array, writer: Writer, job: Job, is_intra: bool, pattern: int, levels: Array, dc: Array
) -> Writer:
    """`dc` holds each plane's DC predictor."""
    coding = job.coding
    blocks, table = 8 - 2 * job.layout.down, coding.intra_table if is_intra else 0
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
