"""MPEG's motion compensation: a block from half a pixel's position, as the mean of its neighbours (H.262 7.6.4)."""

from typing import NamedTuple

import numpy as np

from codec.motion.layout import MACROBLOCK, Layout
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, convert
from codec.runtime.memory import Array
from codec.runtime.patches import load_apart, mean_of, store_apart

WHOLE_FRAME = -1
"""Stands for a field's parity (0 for top, 1 for bottom) where the prediction is by frame."""


class _Block(NamedTuple):
    target: int
    source: int
    """The offsets of its first sample in the two pictures, before the vector is applied."""
    pitch: int
    height: int


@inlined
def compensate(
    target: Array,
    reference: Array,
    layout: Layout,
    place: tuple[int, int, int],
    parities: tuple[int, int],
    vector: tuple[int, int],
    averaging: bool,
) -> bool:
    """Predict a macroblock's width of all three planes, unless the vector (x, y) points outside the picture.

    `place` is the top, the left and the height. If `parities` name a field of the target and of the reference, it
    counts a field's lines. With `averaging`, the prediction is averaged with the one that is there.
    """
    (top, left, height), (x, y), is_field = place, vector, parities[0] != WHOLE_FRAME
    lines, pitch = layout.rows * MACROBLOCK >> is_field, layout.pitch << is_field
    if not (0 <= 2 * left + x <= 2 * MACROBLOCK * (layout.columns - 1) and 0 <= 2 * top + y <= 2 * (lines - height)):
        return False
    own, other = max(parities[0], 0) * layout.pitch, max(parities[1], 0) * layout.pitch
    at = layout.luma + top * pitch + left
    _copy(target, reference, _Block(at + own, at + other, pitch, height), None, vector, averaging)
    at = layout.chroma + (top >> layout.down) * pitch + (left >> 1)
    x, y = (x + (x < 0)) >> 1, (y + (y < 0)) >> 1 if layout.down else y  # halved towards zero (7.6.3.7)
    _copy(target, reference, _Block(at + own, at + other, pitch, height >> layout.down), layout.gap, (x, y), averaging)
    return True


@inlined
def _copy(target: Array, source: Array, block: _Block, gap: int | None, vector: tuple[int, int], mix: bool) -> None:
    """Copy 16 samples a line. With a gap, they are 8 of Cb and, `gap` bytes on, 8 of Cr."""
    (to, at, pitch, height), (x, y) = block, vector
    at += (y >> 1) * pitch + (x >> 1)
    if x & y & 1:
        upper = _pair_sum(source, at, gap)
        for line in range(height):
            lower = _pair_sum(source, at + (line + 1) * pitch, gap)
            _put(target, to + line * pitch, gap, convert((upper + lower + 2) >> 2, np.uint8), mix)
            upper = lower
    else:
        beside = (y & 1) * pitch + (x & 1)
        for line in range(height):
            row = mean_of(
                load_apart(source, at + line * pitch, gap), load_apart(source, at + line * pitch + beside, gap)
            )
            _put(target, to + line * pitch, gap, row, mix)


@inlined
def _pair_sum(source: Array, at: int, gap: int | None) -> Rows:
    return convert(load_apart(source, at, gap), np.int16) + convert(load_apart(source, at + 1, gap), np.int16)


@inlined
def _put(target: Array, at: int, gap: int | None, row: Rows, mix: bool) -> None:
    store_apart(target, at, gap, mean_of(row, load_apart(target, at, gap)) if mix else row)


@kernel
def fill_half_phases(picture: Array, layout: Layout) -> None:
    """Append to `picture` its luma shifted by half a pixel right, down, and both: the phases that the search reads."""
    for at in range(0, layout.luma_size, MACROBLOCK):
        own, below = load_apart(picture, at, None), at + layout.pitch
        store_apart(picture, at + layout.size, None, mean_of(own, load_apart(picture, at + 1, None)))
        store_apart(picture, at + 2 * layout.size, None, mean_of(own, load_apart(picture, below, None)))
        four = _pair_sum(picture, at, None) + _pair_sum(picture, below, None)
        store_apart(picture, at + 3 * layout.size, None, convert((four + 2) >> 2, np.uint8))
