"""Denoising in two passes: a nearly hard threshold gives a first estimate, which then guides a Wiener filter."""

from codec.restore.gains import Rule
from codec.restore.job import Job
from codec.restore.shrinkage import shrink
from codec.runtime.memory import Array

_PILOT, _WIENER = Rule(3.3, 4, 0.35), Rule(0.85, 1, 0.0)
_MEMBERS = 12  # shifted transforms in each pass; twice as many gain only 0.05 dB


def denoised(planes: Array, sigma: float, job: Job) -> Array:
    guide = None
    for turn in job.progress(range(2)):
        rule = (_PILOT, _WIENER)[turn].times(sigma)
        guide = shrink(planes, job.members(_MEMBERS, turn), rule, job.threads, guide)
    assert guide is not None
    return guide
