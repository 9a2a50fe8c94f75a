"""Decoding a picture's slices, macroblock by macroblock (H.262 6.2.4, 6.2.5)."""

from typing import NamedTuple

import numpy as np

from codec.entropy.bits import PADDING, Reader, bit_position, derail, peek, reader_at, refill, skip
from codec.entropy.codes import lookup_of, read_code, take
from codec.motion.layout import MACROBLOCK, Layout
from codec.mpeg import tables
from codec.mpeg.headers import B_PICTURE, FRAME, I_PICTURE, LAST_SLICE, P_PICTURE, Coding
from codec.mpeg.residual import Batch, Dequantizer, add_batch, read_block, read_dc
from codec.mpeg.tables import BOTH, FORWARD, INCREMENT_ESCAPE, INTRA, PATTERN, QUANT, SCALES, STUFFING
from codec.mpeg.vectors import DUAL_PRIME, FIELD, TWO_FIELDS, TWO_HALVES, WHOLE, Pictures, predict, read_vectors
from codec.runtime.access import clear
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import lane_numbers, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.patches import stack_matrix, store_apart
from codec.runtime.words import bit_length
from codec.transform.blocks import BANDS, SIZE

INTACT, DAMAGED, OUTSIDE = range(3)
"""The status of a slice. An `OUTSIDE` one has a vector that points outside the picture."""

_INCREMENTS, _PATTERNS = lookup_of(tables.INCREMENTS), lookup_of(tables.PATTERNS)
_TYPES = np.array([lookup_of(code, 6) for code in tables.MACROBLOCK_TYPES])
_SHAPES = np.array([[-1, WHOLE, TWO_HALVES, DUAL_PRIME], [-1, TWO_FIELDS, WHOLE, DUAL_PRIME]])  # Tables 6-18, 6-17
_DC = 5  # the row of `motion` that holds each plane's last DC level, less that of mid-grey
_BATCH_WIDTH = LANES * SIZE


class Decoding(NamedTuple):
    """What stays the same throughout a picture."""

    coding: Coding
    weights: Array
    """The quantiser matrices: [matrix, band]."""
    layout: Layout
    pictures: Pictures


class _Macroblock(NamedTuple):
    row: int
    column: int
    is_intra: bool
    has_field_dct: int
    scale: int


@kernel
def decode_slices(data: Array, start: int, stop: int, picture: Decoding, done: Array) -> tuple[int, int]:
    """Decode the slices whose start codes begin from byte `start` up to `stop`, and mark their macroblocks `done`.

    Returns how many macroblocks those are, and the worst status.
    """
    coefficients, samples = stack_matrix(np.float32, BANDS, LANES), stack_matrix(np.float32, SIZE, _BATCH_WIDTH)
    batch, motion = Batch(coefficients, stack_matrix(np.int64, 2, LANES), samples), stack_matrix(np.int64, 6, 4)
    clear(coefficients)
    count, worst, waiting, at = 0, INTACT, 0, start
    while at < min(stop, len(data) - PADDING - 3):
        if data[at + 2] > 1:
            at += 3
        elif data[at] or data[at + 1] or data[at + 2] != 1 or not 1 <= data[at + 3] <= LAST_SLICE:
            at += 1
        else:
            first, end, status, waiting, reader = _slice(data, at, picture, batch, waiting, motion)
            if status == INTACT:
                for address in range(first, end):
                    done[address] = 1
                count, at = count + end - first, bit_position(reader) >> 3
            else:
                worst, at = max(worst, status), at + 4
    add_batch(picture.pictures.target, batch, waiting)
    return count, worst


@inlined
def _slice(
    data: Array, at: int, picture: Decoding, batch: Batch, waiting: int, motion: Array
) -> tuple[int, int, int, int, Reader]:
    """Returns its first macroblock, the one after its last, its status, and how many blocks now wait in the batch."""
    coding, _, layout, pictures = picture
    row, code, reader = _slice_header(data, at, coding)
    limit, last_bit = layout.columns * layout.rows >> (coding.structure != FRAME), 8 * (len(data) - PADDING)
    increment, reader = _read_increment(data, reader)
    row, column = row + (increment - 1) // layout.columns, (increment - 1) % layout.columns
    first = address = row * layout.columns + column
    skipped, kind = 0, INTRA
    clear(motion)
    while address < limit and bit_position(reader) <= last_bit:
        if skipped:  # 7.6.6
            if coding.kind == I_PICTURE or (coding.kind == B_PICTURE and kind & INTRA):
                break
            kind, shape, by_fields = kind & BOTH if coding.kind == B_PICTURE else 0, WHOLE, 0
            motion[0, FIELD] = motion[2, FIELD] = coding.structure - 1
        else:
            kind, shape, by_fields, code, reader = _read_modes(data, reader, coding, code)
            if not (kind and code) or shape < 0:
                break
            has_concealment = kind & INTRA != 0 and coding.has_concealment != 0
            for direction in range(2):
                if (kind | has_concealment) >> direction & 1:
                    reader = read_vectors(data, reader, coding, shape, direction, motion)
            reader = skip(reader, int(has_concealment))
        if not kind & BOTH and not (kind & INTRA and coding.has_concealment):  # 7.6.3.4
            clear(motion[:_DC])
            motion[0, FIELD] = coding.structure - 1
        if not kind & INTRA:
            clear(motion[_DC])
            directions = FORWARD if coding.kind == P_PICTURE else kind
            if not predict(pictures, layout, coding, (row, column), directions, shape, motion):
                return first, address, OUTSIDE if bit_position(reader) <= last_bit else DAMAGED, waiting, reader
        if kind & (INTRA | PATTERN):
            macroblock = _Macroblock(row, column, kind & INTRA != 0, by_fields, SCALES[coding.is_non_linear, code])
            reader, waiting = _read_blocks(data, reader, picture, macroblock, motion[_DC], batch, waiting)
        address, column = address + 1, column + 1
        if column == layout.columns:
            row, column = row + 1, 0
        if skipped:
            skipped -= 1
        else:
            reader = refill(data, reader)
            if peek(reader, 23) == 0:
                return first, address, INTACT if bit_position(reader) <= last_bit else DAMAGED, waiting, reader
            increment, reader = _read_increment(data, reader)
            skipped = increment - 1
    return first, address, DAMAGED, waiting, reader


@inlined
def _slice_header(data: Array, at: int, coding: Coding) -> tuple[int, int, Reader]:
    """Its row, and the code of its quantiser scale."""
    row, reader = take(reader_at(data, 8 * at + 24), 8)
    high, reader = take(reader, 3 * coding.is_tall)
    code, reader = take(reader, 5)
    while peek(reader, 1):  # extra information, a byte at a time
        reader = refill(data, skip(reader, 9))
    return (high << 7) + row - 1, code, skip(reader, 1)


@inlined
def _read_increment(data: Array, reader: Reader) -> tuple[int, Reader]:
    increment = 0
    while True:
        code, reader = read_code(data, reader, _INCREMENTS)
        if code < INCREMENT_ESCAPE:
            return increment + max(code, 1), reader
        increment += 0 if code == STUFFING else 33


@inlined
def _read_modes(data: Array, reader: Reader, coding: Coding, code: int) -> tuple[int, int, int, int, Reader]:
    """A macroblock's type, the shape of its prediction, whether its DCT is by fields, and the scale's code."""
    kind, reader = read_code(data, reader, _TYPES[coding.kind - 1])
    is_frame, shape, by_fields = coding.structure == FRAME, WHOLE, 0
    if not (is_frame and coding.frames_only):
        if kind & BOTH:
            shape, reader = take(reader, 2)
            shape = _SHAPES[int(is_frame), shape]
        if is_frame and kind & (INTRA | PATTERN):
            by_fields, reader = take(reader, 1)
    if kind & QUANT:
        code, reader = take(reader, 5)
    return kind, -1 if shape == DUAL_PRIME and coding.kind != P_PICTURE else shape, by_fields, code, reader


@inlined
def _read_blocks(
    data: Array, reader: Reader, picture: Decoding, macroblock: _Macroblock, dc: Array, batch: Batch, waiting: int
) -> tuple[Reader, int]:
    """Read a macroblock's coded blocks into the batch. `dc` holds each plane's DC predictor."""
    (coding, weights, layout, pictures), (row, column, is_intra, by_fields, scale) = picture, macroblock
    target = pictures.target
    blocks, (luma, chroma, pitch) = 8 - 2 * layout.down, _corners(layout, coding, row, column)
    if is_intra:
        pattern, nothing = (1 << blocks) - 1, zeros_like(lane_numbers(np.uint8))
        for y in range(MACROBLOCK):
            store_apart(target, luma + y * pitch, None, nothing)
            store_apart(target, chroma + (y >> layout.down) * pitch, layout.gap, nothing)
    else:
        pattern, reader = read_code(data, reader, _PATTERNS)
        more, reader = take(reader, blocks - 6)
        pattern = pattern << (blocks - 6) | more
    while pattern:
        block = blocks - bit_length(pattern)
        pattern ^= 1 << (blocks - 1 - block)
        is_chroma, right, lower, first = block >> 2, block & 1, block >> 1 & 1, 0
        if is_intra:
            plane = is_chroma + (is_chroma & right)
            change, reader = read_dc(data, reader, is_chroma)
            dc[plane] += change
            first = 1024 + (dc[plane] << (3 - coding.dc_precision))
            if not 0 <= first < 2048:
                return derail(reader), waiting
        dequantizer = Dequantizer(is_intra, first, weights[2 * is_chroma + (not is_intra)], scale)
        reader = read_block(data, reader, coding, dequantizer, batch.coefficients, waiting)
        interleaved = by_fields & ~(is_chroma & layout.down)
        corner = chroma + right * layout.gap if is_chroma else luma + right * SIZE
        batch.places[0, waiting] = corner + lower * (pitch if interleaved else SIZE * pitch)
        batch.places[1, waiting], waiting = pitch << interleaved, waiting + 1
        if waiting == LANES:
            add_batch(target, batch, waiting)
            waiting = 0
    return reader, waiting


@inlined
def _corners(layout: Layout, coding: Coding, row: int, column: int) -> tuple[int, int, int]:
    """Where a macroblock's Y and Cb start, and the pitch of its lines."""
    is_field = coding.structure != FRAME
    pitch, start = layout.pitch << is_field, (coding.structure - 1) * layout.pitch if is_field else 0
    luma = layout.luma + start + MACROBLOCK * (row * pitch + column)
    return luma, layout.chroma + start + (MACROBLOCK >> layout.down) * row * pitch + SIZE * column, pitch
