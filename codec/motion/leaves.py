"""Overlapped motion compensation for blocks of 8 to 64 pixels: the *leaves* of quadtrees.

Each leaf predicts a window that reaches past its sides, and further for a larger leaf. A sample is the mean of the
predictions that cover it, by their windows' weights. The sums are whole numbers that float32 holds exactly.

A *motion map* has `MAP_FIELDS` numbers for each *cell* of 8×8 pixels: its leaf's mode (see `overlapped`) and level.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.media.frames import Format
from codec.motion.layout import Layout
from codec.motion.overlapped import BACKWARD, BOTH, FORWARD, MODE_FIELDS, Mode, load_wide, mode_at
from codec.motion.search import half_positions, phase_offset
from codec.runtime.access import load
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, convert, saturate, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div
from codec.runtime.patches import HALF, load_apart, store_apart

CELL = 8
TOP_LEVEL = 3
"""A leaf of level n has 2 ** n cells a side."""
TREE_CELLS = 1 << TOP_LEVEL
LEVEL, MAP_FIELDS = MODE_FIELDS, MODE_FIELDS + 1

REACHES = 4, 8, 16, 16
"""By level, how far a window extends past its leaf."""
FULL_WEIGHT, PREDICTION_UNIT = 256, 32
LONGEST_WINDOW = (CELL << TOP_LEVEL) + 2 * REACHES[-1]


def _window(level: int, halved: int) -> Array:
    """Along one axis, in sixteenths. It rises as a smooth step over twice its reach, and falls in the same way."""
    reach, side = REACHES[level] >> halved, CELL << level >> halved
    places = (np.arange(2 * reach) + 0.5) / (2 * reach)
    ramp = np.rint(16 * places**2 * (3 - 2 * places))
    window = np.concatenate([ramp, np.full(side - 2 * reach, 16), 16 - ramp])
    return np.pad(window, (0, LONGEST_WINDOW - len(window)))


WINDOWS = np.array([[_window(level, halved) for level in range(TOP_LEVEL + 1)] for halved in (0, 1)], np.float32)
_ACROSS = np.stack(
    [
        WINDOWS[0],
        WINDOWS[1, :, : LONGEST_WINDOW // 2].reshape(TOP_LEVEL + 1, -1, HALF).repeat(2, 1).reshape(TOP_LEVEL + 1, -1),
    ]
)
"""Halved across, Cb and Cr share the lanes."""


class Area(NamedTuple):
    """The samples that are predicted together: a plane, or Cb and Cr if they are halved across."""

    start: int
    height: int
    width: int
    down: int
    across: int
    """1 if it is halved in that direction."""


class Sums(NamedTuple):
    """float32, laid out as a picture. Both are 0 between pictures."""

    predictions: Array
    weights: Array

    @classmethod
    def zeros(cls, layout: Layout) -> Self:
        both = aligned_empty((2, layout.size + 8 * LANES), np.float32)
        both.fill(0)
        return cls(*both)


class Scene(NamedTuple):
    """What a picture is predicted from. A P picture has the same reference twice."""

    forward: Array
    backward: Array
    layout: Layout
    sums: Sums


Leaf = tuple[int, int, int]
"""The row and the column of its first cell, and its level."""
Hypothesis = tuple[Array, int, int, int, int, int, int]
"""A reference, a vector's whole pixels (x, y), and the offsets of the two nearest half positions and the two beyond."""


def areas_of(format: Format, layout: Layout) -> list[Area]:
    starts = [layout.chroma] if layout.across else [layout.chroma, layout.chroma + layout.gap]
    chroma = [Area(start, *format.shapes[-1], layout.down, layout.across) for start in starts]
    return [Area(layout.luma, *format.shapes[0], 0, 0), *(chroma if layout.planes > 1 else [])]


def empty_map(format: Format) -> Array:
    return np.zeros((ceil_div(format.height, CELL), ceil_div(format.width, CELL), MAP_FIELDS), np.int16)


def predict(target: Array, scene: Scene, areas: list[Area], motion: Array) -> None:
    for area in areas:
        _add_all(scene, area, motion, scene.layout.gap if area.across else None)
    divide(target, scene, areas)


def divide(target: Array, scene: Scene, areas: list[Area]) -> None:
    """From the sums of all the leaves to the prediction."""
    for area in areas:
        _divide(target, scene, area, scene.layout.gap if area.across else None)


@kernel
def _add_all(scene: Scene, area: Area, motion: Array, gap: int | None) -> None:
    for row in range(len(motion)):
        for column in range(motion.shape[1]):
            level = motion[row, column, LEVEL]
            if (row | column) & (1 << level) - 1 == 0:
                add_leaf(scene, area, (row, column, level), mode_at(motion, row, column), 1.0, gap)


@kernel
def _divide(target: Array, scene: Scene, area: Area, gap: int | None) -> None:
    predictions, weights = scene.sums
    for y in range(area.height):
        for x in range(-LANES >> area.across, area.width + (LANES >> area.across), LANES >> area.across):
            at = area.start + y * scene.layout.pitch + x
            total, weight = load_apart(predictions, at, gap), load_apart(weights, at, gap)
            if 0 <= x < area.width:
                mean = saturate(total / (weight * PREDICTION_UNIT), 0.0, target.dtype)
                store_apart(target, at, gap, convert(mean, np.uint8))
            store_apart(predictions, at, gap, zeros_like(total))
            store_apart(weights, at, gap, zeros_like(total))


@inlined
def window_of(area: Area, leaf: Leaf) -> tuple[int, int, range, range]:
    """Its top and its left; and within the picture, its lines and the left ends of its strips of 16 lanes."""
    row, column, level = leaf
    reach, length = REACHES[level], (CELL << level) + 2 * REACHES[level]
    top, left = row * CELL - reach >> area.down, column * CELL - reach >> area.across
    lines = range(max(top, 0), min(top + (length >> area.down), area.height))
    return top, left, lines, range(left, min(left + (length >> area.across), area.width), LANES >> area.across)


@routine
def add_leaf(scene: Scene, area: Area, leaf: Leaf, mode: Mode, sign: float, gap: int | None) -> None:
    """With a sign of -1, take it out of the sums again."""
    (top, left, lines, strips), (predictions, weights), pitch = window_of(area, leaf), scene.sums, scene.layout.pitch
    first, second = hypotheses_of(scene, area, mode)
    down = WINDOWS[area.down, leaf[2]]
    for x in strips:
        across = load(_ACROSS, (area.across, leaf[2], x - left << area.across)) * sign
        for y in lines:
            at, weight = area.start + y * pitch + x, across * down[np.uint64(y - top)]
            row = _sharp_row(first, area, pitch, (x, y), gap)
            row = row + (_sharp_row(second, area, pitch, (x, y), gap) if mode[0] == BOTH else row)
            store_apart(predictions, at, gap, load_apart(predictions, at, gap) + convert(row, np.float32) * weight)
            store_apart(weights, at, gap, load_apart(weights, at, gap) + weight)


@inlined
def hypotheses_of(scene: Scene, area: Area, mode: Mode) -> tuple[Hypothesis, Hypothesis]:
    """A mode with one direction has it twice."""
    earlier = _hypothesis(scene.forward, scene.layout, area, mode[1], mode[2])
    later = _hypothesis(scene.backward, scene.layout, area, mode[3], mode[4])
    return earlier if mode[0] & FORWARD else later, later if mode[0] & BACKWARD else earlier


@inlined
def _hypothesis(reference: Array, layout: Layout, area: Area, x: int, y: int) -> Hypothesis:
    x, y = x + (x >> 1 & area.across) >> area.across, y + (y >> 1 & area.down) >> area.down  # halves go to even
    left, upper, right, lower = half_positions(x & 3, y & 3)
    near = phase_offset(layout, left, upper), phase_offset(layout, right, lower)
    far = (
        phase_offset(layout, 2 * left - right, 2 * upper - lower),
        phase_offset(layout, 2 * right - left, 2 * lower - upper),
    )
    return reference, x >> 2, y >> 2, near[0], near[1], far[0], far[1]


@inlined
def place_in(hypothesis: Hypothesis, area: Area, pitch: int, place: tuple[int, int]) -> int:
    """Any vector is safe. A row stops where it lies wholly in the margin, which repeats the edge."""
    x = min(max(place[0] + hypothesis[1], -4 - (LANES >> area.across)), area.width + 3)
    return area.start + min(max(place[1] + hypothesis[2], -5), area.height + 3) * pitch + x


@inlined
def _sharp_row(hypothesis: Hypothesis, area: Area, pitch: int, place: tuple[int, int], gap: int | None) -> Rows:
    """In sixteenths: (-1, 9, 9, -1) along the line through the two nearest half positions."""
    (reference, _, _, a, b, c, d), at = hypothesis, place_in(hypothesis, area, pitch, place)
    near = load_wide(reference, at + a, gap)
    if a == b:
        return near << 4
    return (
        (near + load_wide(reference, at + b, gap)) * 9
        - load_wide(reference, at + c, gap)
        - load_wide(reference, at + d, gap)
    )
