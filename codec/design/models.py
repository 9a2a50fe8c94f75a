"""Models of a source, as autocorrelations (Muramatsu, appendix B)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2

from codec.errors import CodecError
from codec.runtime.memory import Array

CORRELATION = 0.95
NAMES = ("separable", "isotropic", "directional")

_ELONGATION = 6
_LONGEST_LAG = 600


class Model(NamedTuple):
    autocorrelation: Callable[[Array], Array]
    """From integer lags [axis, ...] to correlations [...]."""

    def covariance(self, shape: tuple[int, ...]) -> Array:
        """The source's covariance between the taps of a filter of this shape, in C order (Eq. B.3)."""
        taps = np.indices(shape).reshape(len(shape), -1)
        return self.autocorrelation(taps[:, :, None] - taps[:, None, :])


def named(name: str, correlation: float = CORRELATION, angle: float = 0.0) -> Model:
    """In one dimension, the first two are both the AR(1) process.

    The directional model is a texture of stripes that changes fastest along (y, x) = (sin, cos) of `angle` in
    degrees, as does the ramp that a DirLOT of that angle annihilates.
    """

    def autocorrelation(lags: Array) -> Array:
        if name == "directional":
            (y, x), sin, cos = lags, math.sin(math.radians(angle)), math.cos(math.radians(angle))
            return np.asarray(correlation ** np.hypot(y * sin + x * cos, (y * cos - x * sin) / _ELONGATION))
        return np.asarray(correlation ** np.linalg.norm(lags, 1 if name == "separable" else 2, axis=0))  # Eq. B.9, B.10

    return Model(autocorrelation)


def grey(pixels: Array) -> Array:
    """The mean of the colours, with white at 1. Floats have no white, so their own range is scaled to 1."""
    channels = np.atleast_3d(pixels)
    plane = channels[:, :, : 3 if channels.shape[2] > 2 else 1].mean(axis=2, dtype=float)
    return np.asarray(plane / ((np.ptp(plane) or 1) if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max))


def window_of(shape: Sequence[int]) -> Array:
    """A window that is 1 in the middle, and falls to 0 at the borders."""
    return np.outer(*(np.minimum(4 * np.hanning(side + 2)[1:-1], 1) for side in shape))


def fitted(pixels: Array) -> Model:
    """A picture's own autocorrelation. A 1-D bank gets the mean of the rows' and the columns'."""
    plane = grey(pixels)
    if not np.ptp(plane):
        raise CodecError("the picture is flat, so no model fits it")
    # A window keeps the borders from counting as edges. The spectrum is never negative, so neither is any variance.
    window = window_of(plane.shape)
    shape = [next_fast_len(side + _LONGEST_LAG, real=True) for side in plane.shape]
    table = irfft2(np.abs(rfft2((plane - plane.mean()) * window, shape)) ** 2, shape)
    table /= table[0, 0]
    table[0, 0] += 1e-7  # a floor of noise, so that no band's variance is zero

    def autocorrelation(lags: Array) -> Array:
        if len(lags) == 1:
            return np.asarray((table[0].take(lags[0], mode="wrap") + table[:, 0].take(lags[0], mode="wrap")) / 2)
        return np.asarray(table[lags[0] % table.shape[0], lags[1] % table.shape[1]])

    return Model(autocorrelation)
