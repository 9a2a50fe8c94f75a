"""Halving and doubling chroma planes, with samples sited between the luma samples as in JFIF."""

import numpy as np

from codec.runtime.access import load, load_phases, store, store_phases
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, lane_numbers, select, shift_in, split, stack
from codec.runtime.memory import LANES, Array
from codec.runtime.words import rarely


@routine
def halve(plane: Array, width: int, down: int) -> None:
    """Put the means of 2 samples across and `down` (1 or 2) down into the top left of a float plane."""
    for y in range(len(plane) // down):
        for x in range(0, width // 2, LANES):
            upper = load_phases(plane, (y * down, 2 * x), (0, 1))
            left, right = split(upper + load_phases(plane, (y * down + down - 1, 2 * x), (0, 1)))
            store(plane, (y, x), (left + right) * 0.25)


@inlined
def double(near: Array, far: Array, width: int, biases: tuple[int, int], line: Array) -> None:
    """Make a line twice as long from the two nearest lines of uint8 samples, with a triangle filter.

    The biases, in sixteenths, round the even and the odd samples.
    """
    centre = _blend(near, far, 0)
    for x in range(0, width, LANES):
        earlier, centre, lane = centre, _blend(near, far, x), lane_numbers(np.int16)
        left, right = shift_in(earlier, centre), _blend(near, far, x + 1)
        if rarely(x == 0 or x + LANES >= width):
            left = select(lane == (0 if x == 0 else -1), centre, left)
            right = select(lane == min(width - 1 - x, LANES), centre, right)
        pairs = stack((left + biases[0], right + biases[1])) + centre * 3
        store_phases(line, (2 * x,), convert(pairs >> 4, np.uint8))


@inlined
def interpolate(near: Array, far: Array, width: int, bias: int, line: Array) -> None:
    """The line a quarter of the way from `near` to `far`. The bias is in quarters."""
    for x in range(0, width, LANES):
        store(line, (x,), convert((_blend(near, far, x) + bias) >> 2, np.uint8))


@inlined
def _blend(near: Array, far: Array, x: int) -> Rows:
    return convert(load(near, (x,)), np.int16) * 3 + convert(load(far, (x,)), np.int16)
