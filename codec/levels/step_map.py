"""A step that varies by region: finer where errors show, and coarser where texture hides them.

Each *cell*, about 16 pixels a side, has an index i. Luma's lowest bands take the step times √2 ** i. Texture hides
less of the error in the other bands: they take the square root of that factor, and chroma its fourth root.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.entropy.context import DC_CONTEXTS, FLAG_CONTEXT
from codec.entropy.neighbourhood import Grid, role_of
from codec.entropy.ranges import STEPS, Coder
from codec.levels.modelled_dc import put_dc, read_dc
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import LANES, Array, ceil_div, round_up

LOWEST_INDEX, HIGHEST_INDEX = -6, 9
POWERS = 1, 0.5, 0.25
"""Of the factor: for luma's lowest bands, for its other bands, and for chroma."""

_ROOTS = np.sqrt(np.ldexp(1.0, np.arange(LOWEST_INDEX, HIGHEST_INDEX + 1)))
_FACTORS = np.array(
    [_ROOTS, np.sqrt(_ROOTS), np.sqrt(np.sqrt(_ROOTS))], np.float32
)  # square roots round alike everywhere
_OWN_CONTEXTS = (FLAG_CONTEXT + 1 - DC_CONTEXTS) * STEPS  # moves the DC code's contexts to after the flags'


class StepMap(NamedTuple):
    terms: Array
    """float32 [row, column] of cells: twice each index, which the DC code takes as exact terms. Empty for no map."""
    errors: Array
    """The DC code's scratch space."""
    factors: Array
    """float32 [power, row, column] of blocks."""
    cell: int
    """The side of a cell, in blocks."""

    @classmethod
    def flat(cls, size: int, rows: int, columns: int) -> Self:
        """No map at all."""
        return cls.of(np.zeros((0, 0)), size, rows, columns)

    @classmethod
    def given(cls, factors: Array) -> Self:
        """One that is coded elsewhere, for all bands. `factors` is [row, column] of blocks, with spare columns."""
        nothing = np.zeros((1, 0, 0), np.float32)
        return cls(nothing[0], nothing, factors[None].repeat(len(POWERS), 0), 1)

    @classmethod
    def unread(cls, size: int, rows: int, columns: int) -> Self:
        return cls.of(np.zeros(cells_of(size, rows, columns)), size, rows, columns)

    @classmethod
    def of(cls, indices: Array, size: int, rows: int, columns: int) -> Self:
        factors = np.ones((len(POWERS), rows, round_up(columns + 1, 2 * LANES)), np.float32)
        return cls(
            (2 * indices).astype(np.float32), np.empty((1, *indices.shape), np.float32), factors, cell_side(size)
        )


def cell_side(size: int) -> int:
    """In blocks of `size` pixels."""
    return 2 if size < 12 else 1


def cells_of(size: int, rows: int, columns: int) -> tuple[int, int]:
    return ceil_div(rows, cell_side(size)), ceil_div(columns, cell_side(size))


@inlined
def power_of(grid: Grid, plane: int, band: int) -> int:
    """Which of `POWERS` a band takes. Luma's lowest bands are those below a quarter of the highest frequency."""
    is_low = 16 * ((band // grid.size) ** 2 + (band % grid.size) ** 2) < grid.size**2
    return 2 if role_of(grid, plane) else 0 if is_low else 1


@routine
def put_step_map(data: Array, coder: Coder, probabilities: Array, step_map: StepMap) -> Coder:
    coder = put_dc(
        data, coder, probabilities[_OWN_CONTEXTS:], 0, True, step_map.terms, step_map.errors, step_map.factors[0]
    )
    _fill_factors(step_map)
    return coder


@routine
def read_step_map(data: Array, coder: Coder, probabilities: Array, step_map: StepMap) -> Coder:
    coder = read_dc(
        data, coder, probabilities[_OWN_CONTEXTS:], 0, True, step_map.terms, step_map.errors, step_map.factors[0]
    )
    _fill_factors(step_map)
    return coder


@routine
def _fill_factors(step_map: StepMap) -> None:
    """Until this has run, all the factors are 1."""
    terms, _, factors, cell = step_map
    for row in range(min(len(terms) * cell, factors.shape[1])):
        for column in range(terms.shape[1] * cell):
            index = min(max(int(terms[row // cell, column // cell]) // 2, LOWEST_INDEX), HIGHEST_INDEX)
            for power in range(len(POWERS)):
                factors[power, row, column] = _FACTORS[power, index - LOWEST_INDEX]
