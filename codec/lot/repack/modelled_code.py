"""The best code for a strip of a JPEG's levels: the context model and range coder of `balanced`, without loss.

The model reads dequantised coefficients, and predicts a mean and a spread for each level. The mean falls between two
levels, so a level is coded as its distance from the nearer one. The context is the spread and the mean's fraction.

Luma is coded alone. Cb and Cr are then coded together, with luma, scaled to their size, as a neighbour.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import PADDING, padded
from codec.entropy.context import FLAG_CONTEXT, SHIFTS, SPREADS, Model, load_jpeg_model, predict
from codec.entropy.neighbourhood import band_start, locate, role_of
from codec.entropy.ranges import (
    NEW_ENCODER,
    STEPS,
    Coder,
    ends_well,
    finish,
    new_decoder,
    put_bit,
    put_magnitude,
    read_bit,
    read_magnitude,
)
from codec.errors import FormatError
from codec.jpeg.frame import Frame
from codec.jpeg.recipe import LARGEST_LEVEL
from codec.jpeg.strip import empty_levels
from codec.levels.modelled_dc import put_dc, read_dc
from codec.levels.workspace import State, fetch_band, finish_band, finish_dc
from codec.quantize.scalar import NEAREST, NO_OFFSETS, DeadZone, dequantize, quantize
from codec.runtime.access import load, load_phases, store
from codec.runtime.kernel import kernel, routine
from codec.runtime.lanes import convert, magnitude, maximum, minimum, select, split, with_sign
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.runtime.words import widen
from codec.transform.blocks import BANDS, SIZE, ZIGZAG, Blocks, empty_samples
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct, inverse_block_dct
from codec.transform.resample import halve

FRACTIONS = 4
"""The classes of a mean's distance from the nearest level."""

FIRST_CONTEXT = FLAG_CONTEXT + 1
FIRST_SIGN = (FIRST_CONTEXT + FRACTIONS * SPREADS) * STEPS
"""After the probabilities of `balanced` come those of magnitudes by spread and fraction, and then those of signs."""


class Group(NamedTuple):
    """Planes of one size that the model sees together."""

    levels: Blocks
    steps: Array
    known: int
    """How many of its first planes only serve as neighbours, and are not coded."""
    targets: list[Array]
    """For each coded plane, the part of the strip that holds its levels."""


class _Pass(NamedTuple):
    """Scratch for one band: its levels, the side of the nearest level that each mean is on, and the coded distances."""

    originals: Array
    signs: Array
    distances: Array


def encode(frame: Frame, steps: Array, strip: Blocks, probabilities: Array | None = None) -> bytes:
    """The trainer passes `probabilities` of its own, and reads them afterwards."""
    data, coder = np.empty(12 * strip.values.size + (1 << 16), np.uint8), NEW_ENCODER  # mostly never touched
    model = load_jpeg_model()
    probabilities = model.probabilities.copy() if probabilities is None else probabilities
    for group in groups(frame, steps, strip):
        for plane, target in zip(group.levels.values[group.known :], group.targets, strict=True):
            plane[:] = target
        coder = _run(data, coder, False, model, probabilities, group)
    return data[: _finish(data, coder)].tobytes()


def decode(payload: memoryview, frame: Frame, steps: Array, rows: range, is_cut: bool = False) -> Blocks:
    """A payload that `is_cut` short gives the bands that it still holds, and zeros for the others."""
    model = load_jpeg_model()
    data, strip, probabilities = padded(payload), empty_levels(frame, rows), model.probabilities.copy()
    coder = _start(data)
    for group in groups(frame, steps, strip):
        coder = _run(data, coder, True, model, probabilities, group)
        for plane, target in zip(group.levels.values[group.known :], group.targets, strict=True):
            plane.clip(-LARGEST_LEVEL, LARGEST_LEVEL, out=target)
    if not (is_cut or _ends_well(data, coder)):
        raise FormatError("a segment's levels are damaged")
    return strip


def groups(frame: Frame, steps: Array, strip: Blocks) -> Iterator[Group]:
    """The groups in coding order. Each is built from `strip` when it is asked for, so decode one before the next."""
    rows, steps = strip.data.shape[1] // frame.down, np.maximum(steps, 1)
    sampling = [(component.across, component.down) for component in frame.components]
    targets = [
        plane[: rows * down, :, : frame.mcu_columns * across]
        for plane, (across, down) in zip(strip.data, sampling, strict=True)
    ]
    is_pair = len(sampling) >= 3 and sampling[1] == sampling[2]
    for n, target in enumerate(targets):
        if is_pair and n == 2:
            continue
        levels = Blocks.empty(3 if is_pair and n == 1 else 1, len(target), target.shape[2], np.int16)
        levels.data.fill(0)
        if len(levels.data) == 1:
            yield Group(levels, steps[n : n + 1], 0, [target])
            continue
        own = steps[:3].copy()
        if sampling[0] == sampling[1]:
            levels.values[0] = targets[0]
        elif sampling[0][0] == 2 * sampling[1][0] and sampling[0][1] in (sampling[1][1], 2 * sampling[1][1]):
            own[0], columns = 1, targets[0].shape[2]
            samples = empty_samples(SIZE * sampling[0][1] // sampling[1][1], columns * SIZE, np.float32)
            samples.fill(0)
            scratch = Blocks.empty(1, 1, columns, np.float32).data[0, 0]
            _halve_luma(strip.data[0], columns, steps[0], scratch, samples, own[0], NEAREST, levels.data[0])
        yield Group(levels, own, 1, targets[1:3])


def _run(data: Array, coder: Coder, is_reading: bool, model: Model, probabilities: Array, group: Group) -> Coder:
    state = State.of(model, group.levels, SIZE)._replace(probabilities=probabilities)
    places = state.grid.places
    scratch = _Pass(np.zeros(2 * places, np.float32), aligned_empty((places,), np.float32), np.empty(places, np.int32))
    return _code(data, coder, is_reading, model, state, scratch, group.steps, group.known, group.levels.data)


@kernel
def _halve_luma(
    luma: Array, columns: int, steps: Array, scratch: Array, samples: Array, ones: Array, rounding: DeadZone, out: Array
) -> None:
    down = len(samples) // SIZE
    for row in range(len(out)):
        for n in range(down):
            dequantize(luma[row * down + n], 0, columns, steps, NO_OFFSETS, scratch)
            inverse_block_dct(scratch, columns, samples[n * SIZE :], 0, EIGHT_BY_EIGHT)
        halve(samples, columns * SIZE, down)
        block_dct(samples, columns // 2, scratch, EIGHT_BY_EIGHT)
        _clip(scratch, columns // 2)
        quantize(scratch, 0, columns // 2, ones, ZIGZAG, rounding, out[row], 0)


@routine
def _clip(coefficients: Array, columns: int) -> None:
    """Processors differ in how they convert a float that is too large for an integer, so keep it in range."""
    for band in range(BANDS):
        for x in range(0, columns, LANES):
            store(
                coefficients, (band, x), minimum(maximum(load(coefficients, (band, x)), -LARGEST_LEVEL), LARGEST_LEVEL)
            )


@kernel
def _code(
    data: Array,
    coder: Coder,
    is_reading: bool,
    model: Model,
    state: State,
    scratch: _Pass,
    steps: Array,
    known: int,
    levels: Array,
) -> Coder:
    """Writes or reads. One kernel does both, since packing a file needs both, and the model is slow to compile."""
    grid, order, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    for plane in range(grid.planes):
        for row in range(grid.rows):
            for column in range(grid.columns):
                dc[row, column] = 2 * levels[plane, row, 0, column]
        if plane >= known and is_reading:
            coder = read_dc(data, coder, probabilities, role_of(grid, plane), True, dc, dc_errors)
        elif plane >= known:
            coder = put_dc(data, coder, probabilities, role_of(grid, plane), True, dc, dc_errors)
        for row in range(grid.rows):
            for column in range(grid.columns):
                dc[row, column] *= steps[plane, 0] / 2
        finish_dc(state, plane, np.float64(steps[plane, 0]), levels)

        is_coded = True
        for band in order:
            step, flag = np.float64(steps[plane, band]), FLAG_CONTEXT * STEPS + is_coded
            if plane < known or not is_reading:
                is_coded = fetch_band(levels[plane], grid, band, 1.0, 0.0, scratch.originals)[0] > 0
            if plane < known:
                _fill_known(
                    scratch.originals, step, field, band_start(grid, plane, band, 0), band_start(grid, plane, band, 1)
                )
                continue
            if is_reading:
                is_coded, coder = read_bit(data, coder, probabilities, flag)
            else:
                coder = put_bit(data, coder, probabilities, flag, is_coded)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 2 / step, plane, band, half, gaps[half], work, means, spreads)
                _centre(means, spreads, half, scratch)
                if is_reading:
                    coder = _read_pass(data, coder, probabilities, spreads, scratch.distances)
                else:
                    coder = _put_pass(data, coder, probabilities, spreads, scratch.distances)
                _store_coefficients(means, scratch, step, field[band_start(grid, plane, band, half) :])
            if is_reading and coder[2] > len(data):
                return coder
            finish_band(state, plane, band, is_coded, step, levels[plane])
    return coder


@routine
def _fill_known(originals: Array, step: float, field: Array, evens: int, odds: int) -> None:
    for x in range(0, len(originals) // 2, LANES):
        even, odd = split(load_phases(originals, (2 * x,), (0, 1)) * step)
        store(field, (evens + x,), even)
        store(field, (odds + x,), odd)


@routine
def _centre(means: Array, spreads: Array, half: int, scratch: _Pass) -> None:
    """Turn each mean into the nearest level, and each spread into a context.

    A distance from that level is positive on the side where the mean lies.
    """
    for x in range(0, len(means), LANES):
        mean, spread = load(means, (x,)) * 0.5, load(spreads, (x,))
        nearest = convert(convert(mean + with_sign(0.5, mean), np.int32), np.float32)
        sign = select(mean < nearest, -1, mean * 0 + 1)
        fraction = minimum(convert(magnitude(mean - nearest) * (2 * FRACTIONS), np.int32), FRACTIONS - 1)
        even, odd = split(load_phases(scratch.originals, (2 * x,), (0, 1)))
        distance = convert(((odd if half else even) - nearest) * sign, np.int32)
        store(means, (x,), nearest)
        store(spreads, (x,), spread * FRACTIONS + fraction)
        store(scratch.signs, (x,), sign)
        store(scratch.distances, (x,), distance)


@routine
def _put_pass(data: Array, coder: Coder, probabilities: Array, contexts: Array, distances: Array) -> Coder:
    for x in range(len(contexts)):
        context, distance = widen(contexts[x]), widen(distances[x])
        if context:
            shift = widen(SHIFTS[np.uint64(context) // FRACTIONS])
            coder = put_magnitude(data, coder, probabilities, FIRST_CONTEXT + context, shift, abs(distance))
            if distance:
                coder = put_bit(data, coder, probabilities, FIRST_SIGN + context, distance < 0)
    return coder


@routine
def _read_pass(data: Array, coder: Coder, probabilities: Array, contexts: Array, distances: Array) -> Coder:
    for x in range(len(contexts)):
        context, distance = widen(contexts[x]), 0
        if context:
            shift = widen(SHIFTS[np.uint64(context) // FRACTIONS])
            distance, coder = read_magnitude(data, coder, probabilities, FIRST_CONTEXT + context, shift)
            if distance:
                is_negative, coder = read_bit(data, coder, probabilities, FIRST_SIGN + context)
                distance *= 1 - 2 * is_negative
        distances[x] = distance
    return coder


@routine
def _store_coefficients(nearest: Array, scratch: _Pass, step: float, out: Array) -> None:
    for x in range(0, len(nearest), LANES):
        level = load(nearest, (x,)) + convert(load(scratch.distances, (x,)), np.float32) * load(scratch.signs, (x,))
        store(out, (x,), minimum(maximum(level, -LARGEST_LEVEL), LARGEST_LEVEL) * step)


@kernel
def _start(data: Array) -> Coder:
    return new_decoder(data)


@kernel
def _finish(data: Array, coder: Coder) -> int:
    return finish(data, coder)


@kernel
def _ends_well(data: Array, coder: Coder) -> bool:
    return ends_well(data, coder, len(data) - PADDING)
