"""One pass over a picture, tile by tile on the thread pool.

Planes are float32 [plane, y, x], mirrored at their borders. A tile has a margin as wide as the filters reach, and its
blocks are aligned with the whole picture's, so the cuts between tiles do not show.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.runtime.memory import LANES, Array, ceil_div, round_up
from codec.runtime.threads import parallel_map

TILE = 256, 768
"""The most rows and columns."""

Region = tuple[slice, slice]


class Tile(NamedTuple):
    sources: list[Array]
    """The planes, and then the guide if there is one, with `margin` pixels on every side."""
    margin: int
    corner: tuple[int, int]
    """Where its own pixels start in the picture."""
    sums: Array
    """For the work to add to: [0] has weighted pixels, and [1] their weights. Its width is whole vectors."""


def by_tiles(
    work: Callable[[Tile], None], planes: Array, guide: Array | None, wanted: Array | None, reach: int, threads: int
) -> Array:
    """Given a mask of `wanted` pixels, the others may stay as they are."""
    result, margin = np.empty_like(planes), reach + LANES

    def run(region: Region) -> None:
        if wanted is not None:
            result[:, *region] = planes[:, *region]
            if not wanted[region].any():
                return
            region = _bounds(wanted, region)
        height, width = (side.stop - side.start for side in region)
        sources = [_with_margin(source, region, margin) for source in (planes, guide) if source is not None]
        sums = np.zeros((2, len(planes), height, round_up(width, LANES)), np.float32)
        work(Tile(sources, margin, (region[0].start, region[1].start), sums))
        np.divide(sums[0, ..., :width], sums[1, ..., :width], out=result[:, *region])

    parallel_map(run, itertools.product(_cuts(planes.shape[1], TILE[0]), _cuts(planes.shape[2], TILE[1])), threads)
    return result


def _cuts(length: int, most: int) -> list[slice]:
    step = round_up(ceil_div(length, ceil_div(length, most)), LANES)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _bounds(wanted: Array, region: Region) -> Region:
    rows, columns = (side.start + np.flatnonzero(wanted[region].any(axis=1 - n)) for n, side in enumerate(region))
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)


def _with_margin(planes: Array, region: Region, margin: int) -> Array:
    inside = [slice(max(side.start - margin, 0), side.stop + margin) for side in region]
    outside = [
        (max(margin - side.start, 0), max(side.stop + margin - length, 0))
        for side, length in zip(region, planes.shape[1:], strict=True)
    ]
    return np.pad(planes[:, *inside], [(0, 0), *outside], "symmetric")
