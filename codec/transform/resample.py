"""Halving and doubling chroma planes, with samples sited between the luma samples as in JFIF."""

import numpy as np

from codec.runtime.access import load, load_phases, store, store_phases
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, convert, lane_numbers, select, shift_in, split, stack
from codec.runtime.memory import LANES, Array


@routine
def halve(plane: Array, width: int, down: int) -> None:
    """Put the means of 2 samples across and `down` (1 or 2) down into the top left of a float plane."""
    for y in range(len(plane) // down):
        for x in range(0, width // 2, LANES):
            upper = load_phases(plane, (y * down, 2 * x), (0, 1))
            left, right = split(upper + load_phases(plane, (y * down + down - 1, 2 * x), (0, 1)))
            store(plane, (y, x), (left + right) * 0.25)


@kernel
def double(plane: Array, width: int, across: int, down: int, result: Array) -> None:
    """Enlarge uint8 samples 1 or 2 times on each axis, by libjpeg's triangle filter and rounding.

    The first and last rows of `plane` are margins: they hold the rows above and below it.
    """
    # libjpeg rounds up and down in turn, so that the picture does not drift.
    left_bias, right_bias = (8, 7) if down == 2 else (4, 8)
    for y in range(min(len(result), (len(plane) - 2) * down)):
        near = 1 + y // down
        far = near if down == 1 else near - 1 + 2 * (y % 2)
        if across == 1:
            for x in range(0, width, LANES):
                store(result, (y, x), convert((_blend(plane, near, far, x) + (1 + y % 2)) >> 2, np.uint8))
            continue
        centre = _blend(plane, near, far, 0)
        for x in range(0, width, LANES):
            earlier, centre = centre, _blend(plane, near, far, x)
            lane = lane_numbers(np.int16)
            left = select(lane == (0 if x == 0 else -1), centre, shift_in(earlier, centre))
            right = select(lane == min(width - 1 - x, LANES), centre, _blend(plane, near, far, x + 1))
            pairs = stack((left + left_bias, right + right_bias)) + centre * 3
            store_phases(result, (y, 2 * x), convert(pairs >> 4, np.uint8))


@inlined
def _blend(plane: Array, near: int, far: int, x: int) -> Rows:
    return convert(load(plane, (near, x)), np.int16) * 3 + convert(load(plane, (far, x)), np.int16)
