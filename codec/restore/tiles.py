"""One pass over a picture or a volume, tile by tile on the thread pool.

Planes are float32 [plane, y, x] or [plane, z, y, x], mirrored at their borders. A tile has a margin as wide as the
filters reach, and its blocks are aligned with the whole picture's, so the cuts between tiles do not show.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.runtime.memory import LANES, Array, ceil_div, round_up
from codec.runtime.threads import parallel_map

TILE, VOLUME_TILE = (256, 768), (64, 96, 128)
"""The most samples along each axis."""

Region = tuple[slice, ...]


class Tile(NamedTuple):
    sources: list[Array]
    """The planes, and then the guide if there is one, with `margin` samples on every side."""
    margin: int
    corner: tuple[int, ...]
    """Where its own samples start in the picture."""
    sums: Array
    """For the work to add to: [0] has weighted samples, and [1] their weights. Its width is whole vectors."""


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
        *others, width = (side.stop - side.start for side in region)
        sources = [_with_margin(source, region, margin) for source in (planes, guide) if source is not None]
        sums = np.zeros((2, len(planes), *others, round_up(width, LANES)), np.float32)
        work(Tile(sources, margin, tuple(side.start for side in region), sums))
        np.divide(sums[0, ..., :width], sums[1, ..., :width], out=result[:, *region])

    cuts = map(_cuts, planes.shape[1:], TILE if planes.ndim == 3 else VOLUME_TILE)
    parallel_map(run, itertools.product(*cuts), threads)
    return result


def _cuts(length: int, most: int) -> list[slice]:
    step = round_up(ceil_div(length, ceil_div(length, most)), LANES)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _bounds(wanted: Array, region: Region) -> Region:
    """The smallest part of the region that holds all its wanted pixels."""
    bounds = []
    for axis, side in enumerate(region):
        places = np.flatnonzero(wanted[region].any(axis=tuple(n for n in range(len(region)) if n != axis)))
        bounds.append(slice(side.start + int(places[0]), side.start + int(places[-1]) + 1))
    return tuple(bounds)


def _with_margin(planes: Array, region: Region, margin: int) -> Array:
    inside = [slice(max(side.start - margin, 0), side.stop + margin) for side in region]
    outside = [
        (max(margin - side.start, 0), max(side.stop + margin - length, 0))
        for side, length in zip(region, planes.shape[1:], strict=True)
    ]
    return np.pad(planes[:, *inside], [(0, 0), *outside], "symmetric")
