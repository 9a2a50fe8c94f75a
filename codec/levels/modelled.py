"""The code for a segment in `balanced` and `best`: context model, quantiser and range coder, band by band.

The quantiser is inside the coder's loop, and is entropy-constrained: it knows what each level would cost. So both ends
exchange coefficients with the transform as very fine levels; `scale` is the size of one in halves of the real step.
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
from codec.levels.schedule import Schedule, plane_by_plane
from codec.levels.step_map import StepMap, power_of, put_step_map, read_step_map
from codec.levels.workspace import State, fetch_band, finish_band, finish_dc
from codec.quantize.ecsq import Rates, cheapest_levels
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


class Plan(NamedTuple):
    """What a segment holds beside its levels, and in which order."""

    schedule: Schedule
    step_map: StepMap

    @classmethod
    def plain(cls, planes: int, size: int, rows: int, columns: int) -> "Plan":
        """Plane by plane, with one step for all blocks."""
        return cls(plane_by_plane(planes, size), StepMap.flat(size, rows, columns))


class _Candidates(NamedTuple):
    """The encoder's scratch space for one band."""

    originals: Array
    residuals: Array
    """Of one pass: the originals less the model's means."""
    levels: Array


def encode(
    levels: Blocks,
    size: int,
    scale: float,
    rounding: RoundingCosts,
    model: Model,
    plan: Plan | None = None,
    probabilities: Array | None = None,
) -> bytes:
    """`levels` is replaced by what the decoder will have. So are `probabilities`, if given in place of the model's."""
    state = State.of(model, levels, size)
    state = state if probabilities is None else state._replace(probabilities=probabilities)
    plan, places = plan or Plan.plain(*state.grid[:4]), state.grid.places
    data = np.empty(12 * levels.values.size + (1 << 20), np.uint8)  # mostly never touched
    scratch = _Candidates(
        np.zeros(2 * places, np.float32), aligned_empty((places,), np.float32), np.empty(places, np.int32)
    )
    rates = Rates(model.costs, SHIFTS, STEPS, rounding.lambda_)
    return data[: _encode(levels.data, scale, model, state, plan, rates, rounding, scratch, data)].tobytes()


def decode(
    payload: memoryview,
    size: int,
    scale: float,
    model: Model,
    planes: int,
    rows: int,
    columns: int,
    is_cut: bool = False,
    plan: Plan | None = None,
) -> Blocks:
    """Of a payload that `is_cut` short, the bands that it still holds. Bands that the plan leaves out are zero."""
    levels, plan = (
        Blocks.empty(planes, rows, columns, np.int16, size * size),
        plan or Plan.plain(planes, size, rows, columns),
    )
    if is_cut or len(plan.schedule) < planes * size * size:
        levels.data.fill(0)
    if not (_decode(padded(payload), model, State.of(model, levels, size), plan, scale, levels.data) or is_cut):
        raise FormatError("a segment's levels are damaged")
    return levels


@kernel
def _encode(
    levels: Array,
    scale: float,
    model: Model,
    state: State,
    plan: Plan,
    rates: Rates,
    rounding: RoundingCosts,
    scratch: _Candidates,
    data: Array,
) -> int:
    grid, _, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    coder, error, is_coded, last_plane = put_step_map(data, NEW_ENCODER, probabilities, plan.step_map), 0.0, True, 0
    for n in range(len(plan.schedule)):
        plane, band = plan.schedule[n, 0], plan.schedule[n, 1]
        factors = plan.step_map.factors[power_of(grid, plane, band)]
        is_coded, last_plane = is_coded or plane != last_plane, plane  # the last band's flag is the context
        if band:
            flag = FLAG_CONTEXT * STEPS + is_coded
            excess, rest = fetch_band(
                levels, grid, plane, band, scale, rounding.skip_energy, scratch.originals, factors
            )
            error += rest
            is_coded = excess > rounding.skip_energy / 2 + rounding.skip_share * error
            coder = put_bit(data, coder, probabilities, flag, is_coded)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 1.0, plane, band, half, gaps[half], work, means, spreads)
                for x in range(grid.places):
                    scratch.residuals[x] = scratch.originals[2 * x + half] - means[x]
                cheapest_levels(scratch.residuals, spreads, rates, scratch.levels)
                coder = _put_pass(data, coder, state, scratch.levels, band_start(grid, plane, band, half))
            finish_band(state, plane, band, is_coded, scale, levels, factors)
        elif model.has_dc:
            for row in range(grid.rows):
                for column in range(grid.columns):
                    dc[row, column] = levels[plane, row, 0, column] * scale
            coder = put_dc(data, coder, probabilities, role_of(grid, plane), False, dc, dc_errors, factors)
            finish_dc(state, plane, scale, levels, factors)
    return finish(data, coder)


@kernel
def _decode(data: Array, model: Model, state: State, plan: Plan, scale: float, levels: Array) -> bool:
    """Whether the data was sound."""
    grid, _, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    coder, is_coded, last_plane = read_step_map(data, new_decoder(data), probabilities, plan.step_map), True, 0
    for n in range(len(plan.schedule)):
        plane, band = plan.schedule[n, 0], plan.schedule[n, 1]
        factors = plan.step_map.factors[power_of(grid, plane, band)]
        is_coded, last_plane = is_coded or plane != last_plane, plane  # the last band's flag is the context
        if band:
            is_coded, coder = read_bit(data, coder, probabilities, FLAG_CONTEXT * STEPS + is_coded)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 1.0, plane, band, half, gaps[half], work, means, spreads)
                coder = _read_pass(data, coder, state, band_start(grid, plane, band, half))
            if coder[2] > len(data):
                return False
            finish_band(state, plane, band, is_coded, scale, levels, factors)
        elif model.has_dc:
            coder = read_dc(data, coder, probabilities, role_of(grid, plane), False, dc, dc_errors, factors)
            finish_dc(state, plane, scale, levels, factors)
    if len(plan.schedule) < grid.planes * grid.size**2:
        return coder[2] <= len(data)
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
