"""The code for a segment in `balanced` and `best`: context model, quantiser and range coder, band by band.

Here the quantiser is inside the coder's loop. Both ends exchange coefficients with the transform as very fine
levels; `scale` is the size of one of those in halves of the real step.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.bits import PADDING, padded
from codec.entropy.context import FLAG_CONTEXT, LARGEST, SHIFTS, Model, predict
from codec.entropy.neighbourhood import band_start, locate, role_of
from codec.entropy.ranges import (
    NEW_ENCODER,
    STEPS,
    Coder,
    ends_well,
    finish,
    new_decoder,
    put_bit,
    put_level,
    read_bit,
    read_level,
)
from codec.errors import FormatError
from codec.levels.modelled_dc import put_dc, read_dc
from codec.levels.workspace import State, fetch_band, finish_band, finish_dc
from codec.quantize.priced import Rates, quantize_at_price
from codec.runtime.access import load, store
from codec.runtime.kernel import kernel, routine
from codec.runtime.lanes import maximum, minimum
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.runtime.words import widen
from codec.transform.blocks import Blocks

HALF_STEP = 0.5
"""The unit of the context model, in steps."""

LAMBDA = 0.4
"""The squared error that one bit is worth, in units of (step / 2)²."""


class RoundingCosts(NamedTuple):
    """How the encoder weighs error against bits and decoding time. Energies are in units of (step / 2)²."""

    lambda_: float = LAMBDA
    """The squared error that one bit is worth."""
    skip_energy: float = 3.0
    """Only a coefficient's energy above this counts towards coding its band at all."""
    skip_share: float = 0.0007
    """A band is skipped unless what counts reaches this share of the segment's error so far. That trades 1% of the
    size for an eighth of the decoder's time. A blank page has no error, so each of its marks is kept."""


def encode(
    levels: Blocks, size: int, scale: float, rounding: RoundingCosts, model: Model, probabilities: Array | None = None
) -> bytes:
    """`levels` is replaced by what the decoder will have. So are `probabilities`, if given in place of the model's."""
    state = State.of(model, levels, size)
    state = state if probabilities is None else state._replace(probabilities=probabilities)
    places = state.grid.places
    data = np.empty(12 * levels.values.size + (1 << 20), np.uint8)  # mostly never touched
    originals, values = np.zeros(2 * places, np.float32), aligned_empty((places,), np.float32)
    scratch = originals, values, np.empty(places, np.int32)
    rates = Rates(model.costs, SHIFTS, STEPS, rounding.lambda_)
    return data[: _encode(levels.data, scale, model, state, rates, rounding, *scratch, data)].tobytes()


def decode(
    payload: memoryview,
    size: int,
    scale: float,
    model: Model,
    planes: int,
    rows: int,
    columns: int,
    is_cut: bool = False,
) -> Blocks:
    """Of a payload that `is_cut` short, the bands that it still holds."""
    levels = Blocks.empty(planes, rows, columns, np.int16, size * size)
    if is_cut:
        levels.data.fill(0)
    if not (_decode(padded(payload), model, State.of(model, levels, size), scale, levels.data) or is_cut):
        raise FormatError("a segment's levels are damaged")
    return levels


@kernel
def _encode(
    levels: Array,
    scale: float,
    model: Model,
    state: State,
    rates: Rates,
    rounding: RoundingCosts,
    originals: Array,
    values: Array,
    chosen: Array,
    data: Array,
) -> int:
    grid, order, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    coder, lost = NEW_ENCODER, 0.0
    for plane in range(grid.planes):
        if model.has_dc:
            for row in range(grid.rows):
                for column in range(grid.columns):
                    dc[row, column] = levels[plane, row, 0, column] * scale
            coder = put_dc(data, coder, probabilities, role_of(grid, plane), False, dc, dc_errors)
            finish_dc(state, plane, scale, levels)
        is_coded = True
        for band in order:
            flag = FLAG_CONTEXT * STEPS + is_coded
            excess, rest = fetch_band(levels, grid, plane, band, scale, rounding.skip_energy, originals)
            lost += rest
            is_coded = excess > rounding.skip_energy / 2 + rounding.skip_share * lost
            coder = put_bit(data, coder, probabilities, flag, is_coded)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 1.0, plane, band, half, gaps[half], work, means, spreads)
                for x in range(grid.places):
                    values[x] = originals[2 * x + half] - means[x]
                quantize_at_price(values, spreads, rates, chosen)
                coder = _put_pass(data, coder, state, chosen, band_start(grid, plane, band, half))
            finish_band(state, plane, band, is_coded, scale, levels)
    return finish(data, coder)


@kernel
def _decode(data: Array, model: Model, state: State, scale: float, levels: Array) -> bool:
    grid, order, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    coder = new_decoder(data)
    for plane in range(grid.planes):
        if model.has_dc:
            coder = read_dc(data, coder, probabilities, role_of(grid, plane), False, dc, dc_errors)
            finish_dc(state, plane, scale, levels)
        is_coded = True
        for band in order:
            is_coded, coder = read_bit(data, coder, probabilities, FLAG_CONTEXT * STEPS + is_coded)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 1.0, plane, band, half, gaps[half], work, means, spreads)
                coder = _read_pass(data, coder, state, band_start(grid, plane, band, half))
            if coder[2] > len(data):
                return False
            finish_band(state, plane, band, is_coded, scale, levels)
    return ends_well(data, coder, len(data) - PADDING)


@routine
def _put_pass(data: Array, coder: Coder, state: State, chosen: Array, start: int) -> Coder:
    out = state.field[start:]
    for x in range(len(chosen)):
        spread, level = widen(state.spreads[x]), widen(chosen[x])
        if spread:
            coder = put_level(data, coder, state.probabilities, spread, widen(SHIFTS[np.uint64(spread)]), level)
        out[x] = 2 * level
    _add_means(out, state.means)
    return coder


@routine
def _read_pass(data: Array, coder: Coder, state: State, start: int) -> Coder:
    out = state.field[start:]
    for x in range(len(state.spreads)):
        spread, level = widen(state.spreads[x]), 0
        if spread:
            level, coder = read_level(data, coder, state.probabilities, spread, widen(SHIFTS[np.uint64(spread)]))
        out[x] = 2 * level
    _add_means(out, state.means)
    return coder


@routine
def _add_means(out: Array, means: Array) -> None:
    for x in range(0, len(means), LANES):
        store(out, (x,), minimum(maximum(load(out, (x,)) + load(means, (x,)), -LARGEST), LARGEST))
