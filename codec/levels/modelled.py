"""The code for a segment in `balanced` and `best`: context model, quantiser and range coder, band by band.

The quantiser is inside the coder's loop, and is entropy-constrained: it knows what each level would cost. So both ends
exchange coefficients with the transform as very fine levels; `scale` is the size of one in halves of the real step.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.context import FLAG_CONTEXT, LARGEST, SECOND_CONTEXTS, SHIFTS, Model, predict
from codec.entropy.neighbourhood import band_start, locate, role_of
from codec.entropy.ranges import (
    STEPS,
    Coder,
    Tape,
    put_bit,
    put_level,
    read_bit,
    read_level,
    resume,
    suspend,
)
from codec.entropy.tcq import Codebook, Paths, Rates, cheapest_levels, moved, quantiser_at, value_of
from codec.errors import FormatError
from codec.levels.modelled_dc import put_dc, read_dc
from codec.levels.schedule import Schedule, plane_by_plane
from codec.levels.step_map import StepMap, power_of, put_step_map, read_step_map
from codec.levels.workspace import State, fetch_band, finish_band, finish_dc, give_band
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


NOTHING_GIVEN = np.zeros((0, 0, 0, 0), np.int16)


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
    given: Array = NOTHING_GIVEN
    """The fine levels of a prediction, if the segment is its error. The model takes them as plane 0, and the segment as
    plane 1, whose DC terms are a band like any."""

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
    paths: Paths
    tally: Array
    """float32 [quantiser, spread, the level 1 or 2, 2], for training: their count and the residuals' summed sizes."""


def encode(
    levels: Blocks,
    size: int,
    scale: float,
    rounding: RoundingCosts,
    model: Model,
    plan: Plan | None = None,
    probabilities: Array | None = None,
    tally: Array | None = None,
) -> bytes:
    """`levels` is replaced by what the decoder will have. So are `probabilities`, if given in place of the model's."""
    tape, plan = (
        Tape.for_writing(12 * levels.values.size + (1 << 20)),
        plan or Plan.plain(len(levels.data), size, levels.data.shape[1], levels.columns),
    )
    put(tape, levels, size, scale, rounding, model, plan, probabilities, tally)
    return tape.finished()


def put(
    tape: Tape,
    levels: Blocks,
    size: int,
    scale: float,
    rounding: RoundingCosts,
    model: Model,
    plan: Plan,
    probabilities: Array | None = None,
    tally: Array | None = None,
) -> None:
    """`encode`, as part of a longer stream."""
    state = _state(model, levels, size, plan, probabilities)
    places = state.grid.places
    scratch = _Candidates(
        np.zeros(2 * places, np.float32),
        aligned_empty((places,), np.float32),
        np.empty(places, np.int32),
        Paths.empty(places, model.codebook),
        np.zeros((2, 0, 2, 2), np.float32) if tally is None else tally,
    )
    rates = Rates(model.costs, SHIFTS, rounding.lambda_)
    _encode(levels.data, scale, model, state, plan, rates, rounding, scratch, tape)


def has_band_to_code(levels: Blocks, scale: float, rounding: RoundingCosts, plan: Plan) -> bool:
    """Whether any coefficient of the first plane is well past what `put` would skip."""
    largest = np.abs(levels.values[0]).max(1) / plan.step_map.factors[0, :, : levels.columns]
    return bool((largest.max() * scale) ** 2 > 2 * rounding.skip_energy)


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
    tape = Tape.for_reading(payload)
    is_sound = read(tape, levels, size, scale, model, plan)
    if not (is_cut or (is_sound and (len(plan.schedule) < planes * size * size or tape.ends_well()))):
        raise FormatError("a segment's levels are damaged")
    return levels


def read(
    tape: Tape, levels: Blocks, size: int, scale: float, model: Model, plan: Plan, probabilities: Array | None = None
) -> bool:
    """Fill `levels` from a longer stream. Returns whether its data was enough."""
    return _decode(tape, model, _state(model, levels, size, plan, probabilities), plan, scale, levels.data)


def _state(model: Model, levels: Blocks, size: int, plan: Plan, probabilities: Array | None) -> State:
    reads_field = bool(len(plan.given) or plan.schedule[:, 1].any())  # a picture's DC terms alone do not
    state = State.of(model, levels, size, len(plan.given), reads_field)
    return state if probabilities is None else state._replace(probabilities=probabilities)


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
    tape: Tape,
) -> None:
    data, ready = tape.data, 0
    grid, _, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    coder, error, is_coded, last_plane = put_step_map(data, resume(tape), probabilities, plan.step_map), 0.0, True, 0
    for n in range(len(plan.schedule)):
        plane, band = plan.schedule[n, 0], plan.schedule[n, 1]
        factors = plan.step_map.factors[power_of(grid, plane, band)]
        is_coded, last_plane = is_coded or plane != last_plane, plane  # the last band's flag is the context
        if band or len(plan.given):
            flag = FLAG_CONTEXT * STEPS + is_coded
            excess, rest = fetch_band(
                levels[plane - len(plan.given)], grid, band, scale, rounding.skip_energy, scratch.originals, factors
            )
            error += rest
            is_coded = excess > rounding.skip_energy / 2 + rounding.skip_share * error
            coder = put_bit(data, coder, probabilities, flag, is_coded)
            if is_coded and len(plan.given):
                ready = _give_bands(state, ready, band, scale, plan.given, factors)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 1.0, plane, band, half, gaps[half], work, means, spreads)
                for x in range(grid.places):
                    scratch.residuals[x] = scratch.originals[2 * x + half] - means[x]
                cheapest_levels(scratch.residuals, spreads, model.codebook, rates, scratch.paths, scratch.levels)
                coder = _put_pass(data, coder, state, model.codebook, scratch, band_start(grid, plane, band, half))
            finish_band(state, plane, band, is_coded, scale, levels[plane - len(plan.given)], factors)
        elif model.has_dc:
            for row in range(grid.rows):
                for column in range(grid.columns):
                    dc[row, column] = levels[plane, row, 0, column] * scale
            coder = put_dc(data, coder, probabilities, role_of(grid, plane), False, dc, dc_errors, factors)
            finish_dc(state, plane, scale, levels, factors)
    suspend(tape, coder)


@kernel
def _decode(tape: Tape, model: Model, state: State, plan: Plan, scale: float, levels: Array) -> bool:
    data, ready = tape.data, 0
    grid, _, field, gaps, probabilities, dc, dc_errors, taps, work, means, spreads = state
    coder, is_coded, last_plane = read_step_map(data, resume(tape), probabilities, plan.step_map), True, 0
    for n in range(len(plan.schedule)):
        plane, band = plan.schedule[n, 0], plan.schedule[n, 1]
        factors = plan.step_map.factors[power_of(grid, plane, band)]
        is_coded, last_plane = is_coded or plane != last_plane, plane  # the last band's flag is the context
        if band or len(plan.given):
            is_coded, coder = read_bit(data, coder, probabilities, FLAG_CONTEXT * STEPS + is_coded)
            if is_coded and len(plan.given):
                ready = _give_bands(state, ready, band, scale, plan.given, factors)
            for half in range(2 * is_coded):
                locate(grid, plane, band, half, taps)
                predict(model, field, grid, taps, 1.0, plane, band, half, gaps[half], work, means, spreads)
                coder = _read_pass(data, coder, state, model.codebook, band_start(grid, plane, band, half))
            if coder[2] > len(data):
                return False
            finish_band(state, plane, band, is_coded, scale, levels[plane - len(plan.given)], factors)
        elif model.has_dc:
            coder = read_dc(data, coder, probabilities, role_of(grid, plane), False, dc, dc_errors, factors)
            finish_dc(state, plane, scale, levels, factors)
    suspend(tape, coder)
    return coder[2] <= len(data)


@routine
def _give_bands(state: State, ready: int, band: int, scale: float, levels: Array, factors: Array) -> int:
    """Copy those of the prediction's bands that `band` reads. The first `ready` diagonals need no copying."""
    size = state.grid.size
    diagonal = band // size + band % size
    for each in range(max(ready, diagonal - 1), diagonal + 2):
        for v in range(max(each - size + 1, 0), min(each + 1, size)):
            give_band(state, v * size + each - v, scale, levels, factors)
    return diagonal + 2


@routine
def _put_pass(data: Array, coder: Coder, state: State, codebook: Codebook, scratch: _Candidates, start: int) -> Coder:
    out, cursor = state.field[start:], 0
    for x in range(len(state.spreads)):
        spread = widen(state.spreads[x])
        if spread:
            level, quantiser = widen(scratch.levels[x]), quantiser_at(codebook, cursor, spread)
            context, shift = spread + quantiser * SECOND_CONTEXTS, widen(SHIFTS[np.uint64(spread)])
            coder = put_level(data, coder, state.probabilities, context, shift, level)
            cursor = moved(codebook, cursor, spread, level)
            if level:
                out[x] = value_of(codebook, quantiser, spread, level)
                if scratch.tally.shape[1] and abs(level) <= 2:
                    scratch.tally[quantiser, spread, abs(level) - 1, 0] += 1
                    scratch.tally[quantiser, spread, abs(level) - 1, 1] += abs(scratch.residuals[x])
    _add_means(out, state.means)
    return coder


@routine
def _read_pass(data: Array, coder: Coder, state: State, codebook: Codebook, start: int) -> Coder:
    out, cursor = state.field[start:], 0
    for x in range(len(state.spreads)):
        spread = widen(state.spreads[x])
        if spread:
            quantiser = quantiser_at(codebook, cursor, spread)
            context, shift = spread + quantiser * SECOND_CONTEXTS, widen(SHIFTS[np.uint64(spread)])
            level, coder = read_level(data, coder, state.probabilities, context, shift)
            cursor = moved(codebook, cursor, spread, level)
            if level:
                out[x] = value_of(codebook, quantiser, spread, level)
    _add_means(out, state.means)
    return coder


@routine
def _add_means(out: Array, means: Array) -> None:
    for x in range(0, len(means), LANES):
        store(out, (x,), minimum(maximum(load(out, (x,)) + load(means, (x,)), -LARGEST), LARGEST))
