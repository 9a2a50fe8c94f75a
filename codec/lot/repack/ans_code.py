"""The quick code for a strip of a JPEG's levels: each expected magnitude is the context of an ANS coder.

The lowest bands are first replaced by their differences from `edge_prediction`.

Each 16 blocks of a row are a *group*, which first says how many of its bands are coded. As in JPEG, a level is a symbol
for its magnitude's class, and raw bits for its place in the class and its sign. The raw bits are a separate stream.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy import ans
from codec.entropy.bits import (
    NEW_WRITER,
    PADDING,
    Reader,
    Writer,
    align,
    bit_position,
    padded,
    peek,
    put,
    reader_at,
    refill,
    skip,
)
from codec.entropy.expectation import OTHER_SLOT, SPREADS, absorb, empty_sizes, spreads_at, start_row, tap_places
from codec.errors import FormatError
from codec.jpeg.frame import Frame
from codec.jpeg.recipe import LARGEST_LEVEL
from codec.jpeg.strip import empty_levels
from codec.levels.dc_prediction import add_dc_prediction
from codec.levels.edge_prediction import GAINS, PREDICTED, Edges, apply_prediction, choose_gains
from codec.levels.workspace import band_order
from codec.lot.container import Fields, varint
from codec.models import load_arrays
from codec.runtime.access import clear, load, store
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import convert, lane_numbers, magnitude, select, true_lanes
from codec.runtime.memory import LANES, Array, ceil_div
from codec.runtime.words import trailing_zeros, widen
from codec.transform.blocks import BANDS, SIZE, Blocks

MODEL, _FIRST_MODEL = "quick-edges", "quick"

CONTEXTS = 3 * SPREADS + ans.SYMBOLS
"""One for each spread of DC terms, of luma's AC terms and of chroma's. A group's length has the length above it."""

_FIRSTS = np.array([0, 1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 41, 73, 137, 265, 777])  # the least magnitude of each class
_RAW_BITS = np.array([0, 1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7, 8, 10, 16])
_CLASSES = (np.searchsorted(_FIRSTS, np.arange(_FIRSTS[-1] + 1), "right") - 1).astype(np.uint8)
_DC_POSITION = 5  # after two diagonals, which say how well its prediction will do
_BANDS_A_STEP = BANDS // ans.SYMBOLS
_REFRESH = 1 << 14  # symbols between two updates of the probabilities


class _Plane(NamedTuple):
    levels: Array
    columns: int
    steps: Array
    weights: Array
    ac_contexts: int
    other: Array
    """The levels of the plane before. `other_rows` and `other_columns` map this plane's blocks to its blocks."""
    other_steps: Array
    other_rows: Array
    other_columns: Array
    order: Array
    """The bands, in the order that they are coded."""
    taps: Array
    sizes: Array
    flat_sizes: Array
    lengths: Array
    """For each group of the row: the last band that is coded, as a position in `order` // 4."""
    contexts: Array


def encode(frame: Frame, steps: Array, strip: Blocks, frequencies: ans.Frequencies | None = None) -> bytes:
    """The trainer passes `frequencies` of its own, and reads the counts from them afterwards."""
    (differences, gains), frequencies = predicted(frame, steps, strip), frequencies or _first_frequencies(MODEL)
    planes = planes_of(frame, steps, differences, MODEL)
    most = sum(2 * BANDS * len(plane.levels) * plane.columns for plane in planes)
    spans, raw, count, writer = np.empty(most, np.int32), np.empty(most + PADDING, np.uint8), 0, NEW_WRITER
    for plane in planes:
        count, writer = _encode(plane, frequencies, spans, count, raw, writer)
    coded = np.empty(2 * count + 32, np.uint8)
    start, length = _finish(spans[:count], coded, raw, writer)
    return gains.tobytes() + varint(length) + raw[:length].tobytes() + coded[start:].tobytes()


def decode(payload: memoryview, frame: Frame, steps: Array, rows: range, is_cut: bool = False) -> Blocks:
    """A payload that `is_cut` short gives the rows that it still holds, and predictions for the others."""
    fields, shape = Fields(payload, "a segment"), (len(frame.components), 2, PREDICTED)
    gains = np.frombuffer(fields.take(math.prod(shape)), np.uint8).reshape(shape) % GAINS
    strip = _decode_differences(fields, frame, steps, rows, is_cut, MODEL)
    for levels, edges in _predictors(frame, steps, strip, gains):
        apply_prediction(levels, levels, edges, True)
    return strip


def decode_first_generation(payload: memoryview, frame: Frame, steps: Array, rows: range, is_cut: bool) -> Blocks:
    """It predicts only the DC terms."""
    return _decode_differences(Fields(payload, "a segment"), frame, steps, rows, is_cut, _FIRST_MODEL)


def predicted(frame: Frame, steps: Array, strip: Blocks) -> tuple[Blocks, Array]:
    """A copy with differences in the predicted bands; and the gains, [plane, axis, u]."""
    copy, gains = (
        Blocks(np.empty_like(strip.data), strip.columns),
        np.zeros((len(frame.components), 2, PREDICTED), np.uint8),
    )
    for (levels, edges), out in zip(_predictors(frame, steps, strip, gains), copy.data, strict=True):
        out[: len(levels)] = levels
        choose_gains(levels, edges)
        apply_prediction(levels, out[: len(levels)], edges, False)
    return copy, gains


def _predictors(frame: Frame, steps: Array, strip: Blocks, gains: Array) -> Iterator[tuple[Array, Edges]]:
    rows, weights = strip.data.shape[1] // frame.down, load_arrays(MODEL)["edges"]
    for n, own in enumerate(frame.components):
        edges = Edges.of(np.maximum(steps[n], 1), weights, frame.mcu_columns * own.across, LARGEST_LEVEL, gains[n])
        yield strip.data[n, : rows * own.down], edges


def _first_frequencies(model: str) -> ans.Frequencies:
    return ans.Frequencies.of(load_arrays(model)["counts"])


def _decode_differences(fields: Fields, frame: Frame, steps: Array, rows: range, is_cut: bool, model: str) -> Blocks:
    length, rest, strip = fields.varint(), fields.rest(), empty_levels(frame, rows)
    length, data = min(length, len(rest)), padded(rest)
    frequencies, place = _first_frequencies(model), _start(data, length)
    for plane in planes_of(frame, steps, strip, model):
        place = _decode(plane, frequencies, data, place, model == _FIRST_MODEL)
        if model == _FIRST_MODEL:
            plane.levels[:, 0] = plane.levels[:, 0].clip(-LARGEST_LEVEL, LARGEST_LEVEL)
    if not (is_cut or _ends_well(data, length, place)):
        raise FormatError("a segment's levels are damaged")
    return strip


def planes_of(frame: Frame, steps: Array, strip: Blocks, model: str) -> list[_Plane]:
    planes, steps = [], np.maximum(steps, 1)
    order = np.insert(band_order(SIZE).astype(np.int64), 0 if model == _FIRST_MODEL else _DC_POSITION, 0)
    for n, own in enumerate(frame.components):
        rows, columns = strip.data.shape[1] // frame.down * own.down, frame.mcu_columns * own.across
        before, other, sizes = max(n - 1, 0), frame.components[max(n - 1, 0)], empty_sizes(columns)
        planes.append(
            _Plane(
                strip.data[n, :rows],
                columns,
                steps[n],
                load_arrays(model)["weights"][n % 3],
                SPREADS * (1 + (n % 3 > 0)),
                strip.data[before],
                steps[before],
                np.arange(rows) * other.down // own.down,
                np.arange(columns * (n % 3 > 0)) * other.across // own.across,
                order,
                tap_places(sizes.shape[1]),
                sizes,
                sizes.reshape(-1),
                np.zeros(ceil_div(columns, LANES), np.int64),
                np.empty(sizes.shape[1], np.int32),
            )
        )
    return planes


@kernel
def _encode(
    plane: _Plane, frequencies: ans.Frequencies, spans: Array, n: int, raw: Array, writer: Writer
) -> tuple[int, Writer]:
    due, lengths = n, plane.lengths
    for row in range(len(plane.levels)):
        if n >= due:
            ans.refresh(frequencies)
            due = n + _REFRESH
        for group in range(len(lengths)):
            length = _length(plane, row, group * LANES)
            spans[n], n, lengths[group] = ans.span_of(frequencies, 3 * SPREADS + lengths[group], length), n + 1, length
        start_row(plane.sizes, row)
        for position in range((_longest(lengths) + 1) * _BANDS_A_STEP):
            _find_contexts(plane, row, position)
            line, contexts = plane.levels[row, plane.order[position]], plane.contexts
            for group in range(len(lengths)):
                if position // _BANDS_A_STEP <= lengths[group]:
                    for column in range(group * LANES, min((group + 1) * LANES, plane.columns)):
                        symbol = _class_of(line[np.uint64(column)])
                        spans[np.uint64(n)], n = ans.span_of(frequencies, contexts[np.uint64(column)], symbol), n + 1
                    writer = _put_raw_bits(raw, writer, line, group * LANES, plane.columns)
            _absorb_band(plane, row, position)
    return n, writer


@kernel
def _decode(
    plane: _Plane, frequencies: ans.Frequencies, data: Array, place: tuple[ans.Decoder, Reader], has_median_dc: bool
) -> tuple[ans.Decoder, Reader]:
    (decoder, reader), due, lengths = place, 0, plane.lengths
    for row in range(len(plane.levels)):
        clear(plane.levels[row])
        if decoder[2] > len(data) - PADDING:
            continue
        if due <= 0:
            ans.refresh(frequencies)
            due = _REFRESH
        for group in range(len(lengths)):
            lengths[group], decoder = ans.read_symbol(data, decoder, frequencies, 3 * SPREADS + lengths[group])
        due -= len(lengths)
        start_row(plane.sizes, row)
        for position in range((_longest(lengths) + 1) * _BANDS_A_STEP):
            _find_contexts(plane, row, position)
            line, contexts = plane.levels[row, plane.order[position]], plane.contexts
            for group in range(len(lengths)):
                if position // _BANDS_A_STEP <= lengths[group]:
                    end = min((group + 1) * LANES, plane.columns)
                    due -= end - group * LANES
                    for column in range(group * LANES, end):
                        symbol, decoder = ans.read_symbol(data, decoder, frequencies, contexts[np.uint64(column)])
                        line[np.uint64(column)] = symbol
                    reader = _read_raw_bits(
                        data, reader, line, group * LANES, LARGEST_LEVEL << (position == 0 or not has_median_dc)
                    )
            _absorb_band(plane, row, position)
        if decoder[2] > len(data) - PADDING:
            clear(plane.levels[row])
    if has_median_dc:
        add_dc_prediction(plane.levels, plane.columns)
    return decoder, reader


@inlined
def _class_of(level: int) -> int:
    return widen(_CLASSES[np.uint64(min(abs(widen(level)), len(_CLASSES) - 1))])  # type: ignore[no-any-return]


@inlined
def _nonzero(line: Array, start: int, columns: int) -> int:
    """A bit for each block of a group that has a level here."""
    return ~true_lanes(load(line, (start,)) == 0) & (1 << min(columns - start, LANES)) - 1  # type: ignore[no-any-return]


@inlined
def _put_raw_bits(raw: Array, writer: Writer, line: Array, start: int, columns: int) -> Writer:
    rest = _nonzero(line, start, columns)
    while rest:
        level, rest = widen(line[np.uint64(start + trailing_zeros(rest))]), rest & rest - 1
        symbol = np.uint64(_class_of(level))
        writer = put(raw, writer, 2 * (abs(level) - _FIRSTS[symbol]) + (level < 0), _RAW_BITS[symbol])
    return writer


@inlined
def _read_raw_bits(data: Array, reader: Reader, line: Array, start: int, most: int) -> Reader:
    """Turn a group's classes into levels, by reading their raw bits."""
    rest = true_lanes(load(line, (start,)) > 0)
    while rest:
        column, rest = np.uint64(start + trailing_zeros(rest)), rest & rest - 1
        reader, count = refill(data, reader), _RAW_BITS[np.uint64(line[column])]
        bits = peek(reader, count)
        line[column] = min(_FIRSTS[np.uint64(line[column])] + (bits >> 1), most) * (1 - 2 * (bits & 1))
        reader = skip(reader, count)
    return reader


@inlined
def _longest(lengths: Array) -> int:
    longest = 0
    for group in range(len(lengths)):
        longest = max(longest, lengths[group])
    return longest


@inlined
def _length(plane: _Plane, row: int, column: int) -> int:
    for position in range(BANDS - 1, 0, -1):
        if _nonzero(plane.levels[row, plane.order[position]], column, plane.columns):
            return position // _BANDS_A_STEP
    return 0


@routine
def _find_contexts(plane: _Plane, row: int, position: int) -> None:
    band = plane.order[position]
    other, out = plane.other[plane.other_rows[row], band], plane.sizes[OTHER_SLOT, LANES:]
    step = plane.other_steps[band] * (band > 0)  # a DC term says nothing of another's error
    for column in range(len(plane.other_columns)):
        out[column] = np.float32(abs(widen(other[np.uint64(plane.other_columns[column])]))) * step
    taps, weights, first = plane.taps[row % 2, band], plane.weights[band], plane.ac_contexts if band else 0
    for group in range(len(plane.lengths)):
        if position // _BANDS_A_STEP <= plane.lengths[group]:
            spreads = spreads_at(plane.flat_sizes, taps, weights, plane.steps[band], group * LANES)
            store(plane.contexts, (group * LANES,), spreads + first)


@routine
def _absorb_band(plane: _Plane, row: int, position: int) -> None:
    band = plane.order[position]
    for column in range(0, plane.columns, LANES):
        sizes = magnitude(convert(load(plane.levels, (row, band, column)), np.float32)) * plane.steps[band]
        absorb(plane.sizes, row, band, column, select(lane_numbers(np.int32) < plane.columns - column, sizes, 0))


@kernel
def _finish(spans: Array, coded: Array, raw: Array, writer: Writer) -> tuple[int, int]:
    return ans.write_spans(spans, coded), align(raw, writer, 0)[2]


@kernel
def _start(data: Array, length: int) -> tuple[ans.Decoder, Reader]:
    return ans.new_decoder(data, length), reader_at(data, 0)


@kernel
def _ends_well(data: Array, length: int, place: tuple[ans.Decoder, Reader]) -> bool:
    return ans.ends_well(place[0], len(data) - PADDING) and (bit_position(place[1]) + 7) // 8 == length
