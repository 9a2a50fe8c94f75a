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
    counts = _quarter_sums((~lost).astype(np.float32))
    still_lost = counts == 0
    small = _first_guess(_quarter_sums(planes) / np.maximum(counts, 1), still_lost, job)
    if 4 * np.count_nonzero(still_lost) > _WIDE_HOLES * np.count_nonzero(lost):
        small = _refined(small, still_lost, job._replace(progress=iter))
    for plane, coarse in zip(planes, small, strict=True):
        np.copyto(plane, coarse.repeat(2, 0).repeat(2, 1)[: len(lost), : lost.shape[1]], where=lost)
        for _ in range(_SMOOTHINGS):
            padded = np.pad(plane, 1, "edge")
            rows = padded[:-2] + padded[1:-1] + padded[2:]
            np.copyto(plane, (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9, where=lost)
    return planes


def _quarter_sums(planes: Array) -> Array:
    """Over each 2x2 block, of which the last may be partial."""
    sums = planes[..., ::2, ::2].copy()
    for part in planes[..., ::2, 1::2], planes[..., 1::2, ::2], planes[..., 1::2, 1::2]:
        sums[..., : part.shape[-2], : part.shape[-1]] += part
    return sums
