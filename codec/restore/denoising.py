"""Denoising in two passes: a hard threshold gives a pilot, and the pilot guides Wiener's rule."""

from codec.restore.gains import Rule
from codec.restore.groups import shrink_groups
from codec.restore.job import Job
from codec.restore.shrinkage import shrink
from codec.runtime.memory import Array

_PILOT, _WIENER = Rule(3.6, 4, 0.5), Rule(1.0, 1, 0.0)
_GROUP_PILOT, _GROUP_WIENER = Rule(3.3, 4, 0.2), Rule(1.0, 1, 0.1)
_MEMBERS = 12
_RADIUS = 12
_GROUPS_SHARE = 0.55


def denoised(planes: Array, sigma: float, job: Job) -> Array:
    pilot = result = planes
    for turn in job.progress(range(3 if job.uses_groups else 2)):
        if turn == 0 and job.uses_groups:
            pilot = shrink_groups(planes, _GROUP_PILOT.times(sigma), _RADIUS, job.threads, turn=2)
        elif turn == 0:
            pilot = shrink(planes, job.members(_MEMBERS, turn), _PILOT.times(sigma), job.threads)
        elif turn == 1:
            result = shrink(planes, job.members(_MEMBERS, turn), _WIENER.times(sigma), job.threads, pilot)
        else:
            grouped = shrink_groups(planes, _GROUP_WIENER.times(sigma), _RADIUS, job.threads, pilot)
            result += _GROUPS_SHARE * (grouped - result)
    return result
