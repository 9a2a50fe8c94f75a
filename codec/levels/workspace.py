"""What the encoder and the decoder of a modelled code keep for a segment, and how bands move in and out of it.

`scale` is the size of a level in the field's units. `factors`, where given, multiply the step block by block.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from codec.entropy.context import Model, Workspace
from codec.entropy.neighbourhood import TAP_COUNT, Grid, absorb_band, absorb_dc, band_start
from codec.runtime.access import clear, load, load_phases, store, store_phases
from codec.runtime.kernel import routine
from codec.runtime.lanes import convert, lane_numbers, maximum, minimum, select, split, stack, with_sign
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.runtime.words import widen
from codec.transform.blocks import Blocks


class State(NamedTuple):
    grid: Grid
    order: Array
    """The AC bands of a plane, in coding order."""
    field: Array
    """All that is decoded so far: see `codec.entropy.neighbourhood`."""
    gaps: Array
    probabilities: Array
    """The range coder's, which adapt."""
    dc: Array
    dc_errors: Array
    taps: Array
    work: Workspace
    means: Array
    """What the model expects of each coefficient in the current pass."""
    spreads: Array

    @classmethod
    def of(cls, model: Model, levels: Blocks, size: int, given: int = 0, reads_field: bool = True) -> Self:
        planes, rows = levels.data.shape[:2]
        grid = Grid.of(given + planes, size, rows, levels.columns, bool(given))
        return cls(
            grid,
            band_order(size),
            grid.empty_field(reads_field),
            grid.gaps(),
            model.probabilities.copy(),
            np.empty((rows, levels.columns), np.float32),
            np.zeros((3, rows, levels.columns), np.float32),
            np.empty(TAP_COUNT, np.int64),
            Workspace.empty(),
            aligned_empty((grid.places,), np.float32),
            aligned_empty((grid.places,), np.int32),
        )


@functools.cache
def band_order(size: int) -> Array:
    """The AC bands, diagonal by diagonal, each from its top."""
    return np.array(sorted(range(1, size * size), key=lambda band: sum(divmod(band, size))))


@routine
def fetch_band(
    levels: Array, grid: Grid, band: int, scale: float, threshold: float, originals: Array,
    factors: Array | None = None,
) -> tuple[float, float]:  # fmt: skip
    """Copy a band out of a plane's levels, in half steps. Gives their energy above and below `threshold`."""
    excess, total, least = 0, 0, int(threshold / scale**2)
    for row in range(grid.rows):
        line, out = levels[row, band], originals[row * grid.pitch :]
        for column in range(grid.columns):
            fine = np.float32(line[column]) if factors is None else line[column] / factors[row, column]
            out[column] = fine * np.float32(scale)
            excess += max(widen(np.int32(fine)) ** 2 - least, 0)
            total += widen(np.int32(fine)) ** 2
    return excess * scale**2, (total - excess) * scale**2


@routine
def give_band(state: State, band: int, scale: float, levels: Array, factors: Array) -> None:
    """Copy a band of the first plane, which both ends have, into the field."""
    grid, field = state.grid, state.field
    for row in range(grid.rows):
        place = row * grid.pitch
        evens = band_start(grid, 0, band, place & 1) + (place >> 1)
        odds = band_start(grid, 0, band, (place + 1) & 1) + ((place + 1) >> 1)
        for x in range(0, (grid.columns + 1) // 2, LANES):
            fine = convert(load_phases(levels, (0, row, band, 2 * x), (0, 1)), np.float32)
            even, odd = split(fine * scale / load_phases(factors, (row, 2 * x), (0, 1)))
            columns = (lane_numbers(np.int32) + x) * 2
            store(field, (evens + x,), select(columns < grid.columns, even, 0))
            store(field, (odds + x,), select(columns < grid.columns - 1, odd, 0))


@routine
def finish_dc(state: State, plane: int, scale: float, levels: Array, factors: Array | None = None) -> None:
    """Hand a plane's decoded DC terms to the context model, and to `levels`."""
    absorb_dc(state.field, state.grid, plane, state.dc, factors)
    for row in range(state.grid.rows):
        for column in range(state.grid.columns):
            fine = min(max(state.dc[row, column] / scale, -32767), 32767)
            levels[plane, row, 0, column] = int(fine + (0.5 if fine > 0 else -0.5))


@routine
def finish_band(
    state: State, plane: int, band: int, is_coded: bool, scale: float, levels: Array, factors: Array | None = None
) -> None:
    """The same for a band whose two passes are in the field, or zeros. `levels` are the plane's."""
    grid, field = state.grid, state.field
    if is_coded:
        absorb_band(field, grid, plane, band)
    for row in range(grid.rows):
        if not is_coded:
            clear(levels[row, band])
            continue
        place = row * grid.pitch
        evens = band_start(grid, plane, band, place & 1) + (place >> 1)
        odds = band_start(grid, plane, band, (place + 1) & 1) + ((place + 1) >> 1)
        for x in range(0, (grid.columns + 1) // 2, LANES):
            fine = stack((load(field, (evens + x,)), load(field, (odds + x,)))) * (1 / scale)
            if factors is not None:
                fine = fine * load_phases(factors, (row, 2 * x), (0, 1))
            fine = minimum(maximum(fine + with_sign(0.5, fine), -32767), 32767)
            store_phases(levels, (row, band, 2 * x), convert(fine, np.int16))
