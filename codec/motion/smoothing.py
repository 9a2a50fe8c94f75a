"""Filtering a source picture along its motion, before it is coded as a reference.

The pictures around it inherit what it holds. So the best thing to code is a mean of them all, as far as they show the
same; noise that only one of them has is not worth its bits.
"""

from typing import NamedTuple

import numpy as np

from codec.media.frames import Format, Frame
from codec.motion.layout import Layout
from codec.motion.overlapped import FORWARD, MODE_FIELDS, make_reference, predict
from codec.motion.search import FARTHEST, PHASES, QUARTER_PIXEL, SearchRules, empty_field, search
from codec.runtime.access import load, store
from codec.runtime.kernel import kernel
from codec.runtime.lanes import convert, saturate, zeros_like
from codec.runtime.memory import LANES, Array, frame_buffer

_TOLERANCE = 0.3
"""A neighbour counts a quarter where it differs by this many steps."""


class Neighbour(NamedTuple):
    source: Array
    hints: Array
    """A field of likely vectors into it."""


def smoothed(source: Array, neighbours: list[Neighbour], format: Format, layout: Layout, step: float) -> Array:
    """`step` is about what the picture will be coded with."""
    if not neighbours:
        return source
    reference, prediction = layout.empty(PHASES), layout.empty()
    floats = frame_buffer((3, layout.size), np.float32)
    floats.fill(0)
    sums, squares = floats[:2], floats[2]
    field, modes = empty_field(layout), np.full((layout.rows, layout.columns, MODE_FIELDS), FORWARD, np.int32)
    for other, hints in neighbours:
        reference[: layout.size], prediction[:] = other, source
        make_reference(reference, layout, format.height, format.width)
        search(source, reference, layout, (0, layout.rows), hints, SearchRules(FARTHEST, QUARTER_PIXEL, 4), field)
        modes[..., 1:3] = field[..., :2]
        predict(prediction, reference, reference, layout, modes)
        _add(source, prediction, layout.pitch, 1 / (_TOLERANCE * step) ** 2, squares, sums)
    _mix(source, sums, prediction)
    return layout.picture(Frame(layout.views(prediction, format.shapes), format))


@kernel
def _add(own: Array, other: Array, pitch: int, scale: float, squares: Array, sums: Array) -> None:
    """Add the differences and their weights, which fall with the mean squared difference over 5×5 samples."""
    for at in range(2, len(own) - pitch, LANES):
        row = zeros_like(load(squares, (0,)))
        for x in range(at - 2, at + 3):
            difference = convert(convert(load(other, (x,)), np.int16) - convert(load(own, (x,)), np.int16), np.float32)
            row = row + difference * difference
        store(squares, (at,), row)
    for at in range(2 * pitch, len(own) - 3 * pitch, LANES):
        square = load(squares, (at,))
        for y in 1, 2:
            square = square + load(squares, (at - y * pitch,)) + load(squares, (at + y * pitch,))
        doubt = square * (scale / 25) + 1
        weight = (zeros_like(doubt) + 1) / (doubt * doubt)
        difference = convert(load(other, (at,)), np.float32) - convert(load(own, (at,)), np.float32)
        store(sums, (0, at), load(sums, (0, at)) + weight * difference)
        store(sums, (1, at), load(sums, (1, at)) + weight)


@kernel
def _mix(own: Array, sums: Array, out: Array) -> None:
    for at in range(0, len(own) - LANES + 1, LANES):
        mean = convert(load(own, (at,)), np.float32) + load(sums, (0, at)) / (load(sums, (1, at)) + 1)
        store(out, (at,), convert(saturate(mean, 0.0, out.dtype), np.uint8))
