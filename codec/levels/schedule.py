"""The order in which the modelled code takes the bands of a segment's planes."""

import functools

import numpy as np

from codec.levels.workspace import band_order
from codec.runtime.memory import Array, ceil_div

Schedule = Array
"""[n, 2]: a plane and a band. Within a plane, bands always come diagonal by diagonal, from DC."""

_REDUCTIONS = 8, 4, 2, 1


@functools.cache
def plane_by_plane(planes: int, size: int) -> Schedule:
    return np.array([(plane, band) for plane in range(planes) for band in (0, *band_order(size))])


@functools.cache
def low_bands_first(planes: int, size: int, reduce: int = 1) -> Schedule:
    """In tiers: all that a picture at an eighth of the size needs, then a quarter, and so on up to 1 / `reduce`."""
    pairs = plane_by_plane(planes, size)
    diagonals = np.add(*np.divmod(pairs[:, 1], size))
    tiers = np.searchsorted([2 * (ceil_div(size, factor) - 1) for factor in _REDUCTIONS], diagonals)
    order = np.argsort(tiers, kind="stable")
    return np.ascontiguousarray(pairs[order[tiers[order] <= _REDUCTIONS.index(reduce)]])
