"""Gaussian blur. With the picture mirrored at its borders, it only scales each term of the picture's DCT."""

import functools

import numpy as np
import scipy

from codec.runtime.memory import Array

WIDEST = 50.0
"""The largest sigma, in pixels."""


def radius(sigma: float) -> int:
    """Where the kernel is cut off: at 4 sigma, as in SciPy and scikit-image."""
    return int(4 * sigma + 0.5)


def taps(sigma: float) -> Array:
    bell = np.exp(-0.5 * (np.arange(-radius(sigma), radius(sigma) + 1) / max(sigma, 0.1)) ** 2)
    return np.asarray(bell / bell.sum())


def response(sigma: float, shape: tuple[int, ...]) -> Array:
    offsets = np.arange(-radius(sigma), radius(sigma) + 1)
    gains = (np.cos(np.outer(np.arange(side), offsets) * np.pi / side) @ taps(sigma) for side in shape)
    return functools.reduce(np.multiply.outer, gains)


def to_cosines(planes: Array, threads: int = 1, dimensions: int = 2) -> Array:
    """The DCT over the last axes."""
    return np.asarray(scipy.fft.dctn(planes, axes=range(-dimensions, 0), norm="ortho", workers=threads))


def from_cosines(terms: Array, threads: int = 1, dimensions: int = 2) -> Array:
    """Overwrites `terms`."""
    axes = range(-dimensions, 0)
    return np.asarray(scipy.fft.idctn(terms, axes=axes, norm="ortho", workers=threads, overwrite_x=True))
