"""Restoring pictures and volumes by sparsity: samples in, and samples of the same shape and type out.

from codec import restore
clean = restore.denoise(noisy)  # or inpaint(picture, mask), or deblur(picture, 1.5)

`ista` and `fista` solve the NSOLT paper's own problem, on operators that SciPy's solvers also take.
"""

from codec.restore.api import deblur, denoise, estimate_noise, inpaint
from codec.restore.operators import blur_operator, dictionary_operator, mask_operator
from codec.restore.solvers import fista, ista

__all__ = [
    "blur_operator",
    "deblur",
    "denoise",
    "dictionary_operator",
    "estimate_noise",
    "fista",
    "inpaint",
    "ista",
    "mask_operator",
]
