"""Halving and doubling chroma planes, with samples sited between the luma samples as in JFIF."""

import numpy as np

from codec.runtime.access import load, load_phases, store, store_phases
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, convert, lane_numbers, select, shift_in, split, stack
from codec.runtime.memory import LANES, Array, round_up
from codec.transform.blocks import SIZE
from codec.transform.dct import empty_planes


def halve(plane: Array, width: int, down: int) -> Array:
    """The means of 2 samples across and `down` (1 or 2) samples down a float plane."""
    result = empty_planes(1, len(plane) // down, width // 2, plane.dtype)[0]
    _halve(plane, result, width // 2, round_up(width // 2, SIZE * LANES), down)
    return np.asarray(result)


def double(plane: Array, width: int, across: int, down: int, result: Array) -> None:
    """Enlarge uint8 samples 1 or 2 times on each axis, by libjpeg's triangle filter and rounding.

    The first and last rows of `plane` are margins: they hold the rows above and below it.
    """
    _double(plane, width, across, down, result)


@kernel
def _halve(plane: Array, result: Array, width: int, padded_width: int, down: int) -> None:
    for y in range(len(result)):
        for x in range(0, padded_width, LANES):
            source = 2 * x if x < width else 0  # the spare columns only need to be finite
            upper = load_phases(plane, (y * down, source), (0, 1))
            left, right = split(upper + load_phases(plane, (y * down + down - 1, source), (0, 1)))
            store(result, (y, x), (left + right) * 0.25)


@kernel
def _double(plane: Array, width: int, across: int, down: int, result: Array) -> None:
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
