"""Deblurring by half-quadratic splitting: move the estimate to fit the observation, shrink it, and repeat.

The blur mixed in pixels from beyond the picture's edges. Any fixed guess at those causes ringing, so the estimate
includes them, as a border in which nothing is observed.
"""

import numpy as np
import scipy

from codec.restore import blur
from codec.restore.gains import Rule
from codec.restore.job import Job
from codec.restore.shrinkage import shrink
from codec.runtime.memory import Array

_PASSES = 12
_MEMBERS = 6
_RULE = Rule(1.0, 2, 0.05, 2.25)
_FIRST_THRESHOLD = 90.0
_LAST_THRESHOLD, _THRESHOLD_POWER = 3.0, 0.65  # the last pass's threshold is 3 * noise ** 0.65
_PENALTY, _PENALTY_POWER = 1.6, 0.75  # the penalty in `_Fit` is scaled by 1.6 / sigma ** 0.75


def deblurred(planes: Array, sigma: float, noise: float, job: Job) -> Array:
    fit, last = _Fit(planes, sigma, job.threads), _LAST_THRESHOLD * noise**_THRESHOLD_POWER
    thresholds = np.geomspace(max(_FIRST_THRESHOLD, 2 * last), last, _PASSES).tolist()
    estimate, penalty = fit.first_guess(), _PENALTY / max(sigma, 1) ** _PENALTY_POWER
    for turn in job.progress(range(_PASSES)):
        estimate = fit.nearest(estimate, penalty * (noise / thresholds[turn]) ** 2)
        estimate = shrink(estimate, job.members(_MEMBERS, turn), _RULE.times(thresholds[turn]), job.threads)
    return estimate[:, *fit.inside]


class _Fit:
    """Finds the x that minimises |observed - Hx|² + penalty |x - estimate|², where H blurs and crops."""

    def __init__(self, observed: Array, sigma: float, threads: int) -> None:
        self._observed, self._sigma, self._threads = observed, sigma, threads
        self._border = border = 2 * blur.radius(sigma)
        sides = observed.shape[1:]
        shape = tuple(scipy.fft.next_fast_len(side + 2 * border, real=True) for side in sides)
        self.inside = tuple(slice(border, border + side) for side in sides)
        self._outside = [(border, whole - side - border) for whole, side in zip(shape, sides, strict=True)]
        self._gains = blur.response(sigma, shape).astype(np.float32)
        self._edges = [_Edge(sigma, side, shape[:axis] + shape[axis + 1 :]) for axis, side in enumerate(sides)]

    def first_guess(self) -> Array:
        return np.pad(self._observed, [(0, 0), *self._outside], "edge")

    def nearest(self, estimate: Array, penalty: float) -> Array:
        inverse, fitted = self._gains / (np.square(self._gains) + np.float32(penalty)), np.empty_like(estimate)
        for plane, observed, out in zip(estimate, self._observed, fitted, strict=True):
            residual = np.pad(observed - self._filtered(plane, self._gains)[self.inside], self._outside, "symmetric")
            for axis, (edge, inside) in enumerate(zip(self._edges, self.inside, strict=True)):
                lines = np.moveaxis(residual, axis, 0)
                edge.extend(lines, inside.start, penalty)
                edge.extend(lines[::-1], len(lines) - inside.stop, penalty)
            np.add(plane, self._filtered(residual, inverse), out=out)
        return fitted

    def _filtered(self, plane: Array, gains: Array) -> Array:
        return blur.from_cosines(gains * blur.to_cosines(plane, self._threads, plane.ndim), self._threads, plane.ndim)


class _Edge:
    """Extends the residual past an edge by its expected value, so that the unobserved border does not bias the fit.

    To the fit, the residual is blurred white noise plus white noise of variance `penalty`. For each frequency along
    the edge, that leaves a small linear prediction across it.
    """

    def __init__(self, sigma: float, side: int, along: tuple[int, ...]) -> None:
        """`side` is the observed length across the edge, and `along` the shape along it."""
        reach, taps = 2 * blur.radius(sigma), blur.taps(sigma)
        depth = min(2 * reach, side)
        covariance = scipy.linalg.toeplitz(np.pad(np.convolve(taps, taps)[reach:], (0, depth - 1)))
        self._variances, self._modes = np.linalg.eigh(covariance[reach:, reach:])
        self._onward = covariance[:reach, reach:] @ self._modes
        self._along = np.square(blur.response(sigma, along)).ravel()

    def extend(self, lines: Array, start: int, penalty: float) -> None:
        """Fill `lines[:start]` from those that follow."""
        reach, depth = self._onward.shape
        terms = blur.to_cosines(lines[start : start + depth].astype(float), 1, lines.ndim - 1)
        modes = self._modes.T @ terms.reshape(depth, -1)
        modes *= self._along / (np.outer(self._variances, self._along) + penalty)
        lines[: start - reach] = 0
        onward = (self._onward @ modes).reshape(reach, *lines.shape[1:])
        lines[start - reach : start] = blur.from_cosines(onward, 1, lines.ndim - 1)
