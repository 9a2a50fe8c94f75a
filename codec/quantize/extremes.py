"""Keeping pure white and pure black exact.

A DC level that is rounded inwards turns a white page into 253. Rounded outwards it costs nothing to the picture,
since the decoder clips.
"""

import math

import numpy as np

from codec.runtime.memory import Array


def push_past_extremes(
    dc: Array, pixels: Array, size: int, ends: dict[int, float], within: float, margin: float
) -> None:
    """Move the DC levels of luma, [row, column], of blocks that are white or black.

    `ends` has the DC of each extreme sample value, in levels. A block counts if its level is `within` that and its
    middle pixel has the value. It then gets the first level that is at least `margin` further out.
    """
    for value, end in ends.items():
        is_near = (dc >= math.ceil(end - within)) & (dc <= math.floor(end + within))
        if is_near.any():
            rows, columns = np.nonzero(is_near)
            ys, xs = (
                np.minimum(size * n + size // 2, side - 1)
                for n, side in zip((rows, columns), pixels.shape, strict=False)
            )
            is_extreme = (pixels[ys, xs] == value).all(axis=1)
            dc[rows[is_extreme], columns[is_extreme]] = math.copysign(min(math.ceil(abs(end) + margin), 32767), end)
