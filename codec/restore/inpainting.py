"""Inpainting: shrink, put the known pixels back, and repeat with a falling threshold.

This is FISTA's loop on the picture itself, with a sharper rule than the soft threshold. A block reaches only a few
pixels into a hole, so the first guess comes from inpainting the picture at half the size.
"""

import numpy as np

from codec.restore.gains import Rule
from codec.restore.job import Job
from codec.restore.shrinkage import shrink
from codec.runtime.memory import Array

_THRESHOLDS = np.geomspace(60, 2.5, 20)  # from a lower start, the errors of the first guess stay in black on white
_SPARSITY_POWERS = np.geomspace(0.4, 2.5, len(_THRESHOLDS))  # low at first, when a flat block may just be unfilled
_NEIGHBOUR_WEIGHT = 0.03
_MEMBERS = 6
_MOMENTUM = 0.5
_WIDE_HOLES = 0.1
"""Passes at half the size are worth their time if this share of the lost area is still lost there."""
_SMOOTHINGS = 3


def inpainted(planes: Array, lost: Array, job: Job) -> Array:
    """Overwrites `planes`. The thresholds assume that their values span 255."""
    return _refined(_first_guess(planes, lost, job), lost, job)


def _refined(planes: Array, lost: Array, job: Job) -> Array:
    earlier = planes
    for turn in job.progress(range(len(_THRESHOLDS))):
        ahead, earlier = planes + _MOMENTUM * (planes - earlier), planes
        sparsity_power = float(_SPARSITY_POWERS[turn])
        rule = Rule(float(_THRESHOLDS[turn]), 2, _NEIGHBOUR_WEIGHT, sparsity_power, sparsity_power + 0.5)
        planes = shrink(ahead, job.members(_MEMBERS, turn), rule, job.threads, wanted=lost)
        np.copyto(planes, earlier, where=~lost)
    return planes


def _first_guess(planes: Array, lost: Array, job: Job) -> Array:
    if not lost.any():
        return planes
    planes *= ~lost
    counts = _halved((~lost).astype(np.float32), lost.ndim)
    still_lost = counts == 0
    small = _first_guess(_halved(planes, lost.ndim) / np.maximum(counts, 1), still_lost, job)
    if 2**lost.ndim * np.count_nonzero(still_lost) > _WIDE_HOLES * np.count_nonzero(lost):
        small = _refined(small, still_lost, job._replace(progress=iter))
    for plane, coarse in zip(planes, small, strict=True):
        for axis in range(lost.ndim):
            coarse = coarse.repeat(2, axis)
        np.copyto(plane, coarse[*map(slice, lost.shape)], where=lost)
        for _ in range(_SMOOTHINGS):
            np.copyto(plane, _box_mean(plane), where=lost)
    return planes


def _box_mean(plane: Array) -> Array:
    """Over three samples along each axis."""
    sums = np.pad(plane, 1, "edge")
    for axis in range(plane.ndim):
        lines = np.moveaxis(sums, axis, 0)
        sums = np.moveaxis(lines[:-2] + lines[1:-1] + lines[2:], 0, axis)
    return np.asarray(sums / 3**plane.ndim)


def _halved(planes: Array, dimensions: int) -> Array:
    """The sums over blocks of two samples along each of the last axes. The last block may be partial."""
    carried = [slice(None)] * (planes.ndim - dimensions)
    first, *others = (planes[*carried, *(slice(n, None, 2) for n in at)] for at in np.ndindex((2,) * dimensions))
    sums = first.copy()
    for part in others:
        sums[*map(slice, part.shape)] += part
    return sums
