"""Coding gain under a first-order source model (Muramatsu, appendices A and B)."""

import numpy as np

from codec.runtime.memory import Array

CORRELATION = 0.95


def coding_gain(filters: Array, correlation: float = CORRELATION) -> float:
    """In dB, of orthonormal (channels, taps) filters on an AR(1) source (Eq. A.3, B.6)."""
    taps = np.arange(filters.shape[1])
    covariance = correlation ** np.abs(taps[:, None] - taps)
    variances = ((filters @ covariance) * filters).sum(axis=1)
    return float(10 * (np.log10(variances.mean()) - np.log10(variances).mean()))
