"""ISTA, as in section 5 of the NSOLT paper, and FISTA (Beck and Teboulle)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from codec.errors import CodecError
from codec.restore.checks import checked_count, checked_sigma, finite
from codec.runtime.memory import Array

_POWER_STEPS = 20


def ista(
    observed: ArrayLike,
    degradation: LinearOperator,
    dictionary: LinearOperator,
    weight: float,
    *,
    iterations: int = 1000,
) -> Array:
    """Dy, for the y that minimises |observed - PDy|² / 2 + weight |y|₁, where P degrades and D is the dictionary.

    The result has the shape of `observed` if it has as many samples, and is flat if not.
    """
    return _solve(observed, degradation, dictionary, weight, iterations, accelerated=False)


def fista(
    observed: ArrayLike,
    degradation: LinearOperator,
    dictionary: LinearOperator,
    weight: float,
    *,
    iterations: int = 200,
) -> Array:
    """The same as `ista`, in far fewer iterations."""
    return _solve(observed, degradation, dictionary, weight, iterations, accelerated=True)


def _solve(
    observed: ArrayLike, P: LinearOperator, D: LinearOperator, weight: float, iterations: int, accelerated: bool
) -> Array:
    samples, P, D = finite(observed).astype(np.float64), _linear(P, "degradation"), _linear(D, "dictionary")
    weight, iterations = checked_sigma(weight, "weight"), checked_count(iterations, "iterations")
    if P.shape != (samples.size, D.shape[0]):
        sizes = f"{P.shape[1]} samples to {P.shape[0]}"
        raise CodecError(
            f"the degradation takes {sizes}, but the dictionary gives {D.shape[0]} and {samples.size} are observed"
        )
    A, x = P @ D, samples.ravel()
    step = 1 / _squared_norm(A)
    current = ahead = A.rmatvec(x)
    pace = 1.0
    for _ in range(iterations):
        moved = ahead + step * A.rmatvec(x - A.matvec(ahead))
        earlier, current = current, moved - moved.clip(-step * weight, step * weight)
        ahead = current
        if accelerated:
            last, pace = pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2
            ahead = current + (last - 1) / pace * (current - earlier)
    picture = np.asarray(D.matvec(current))
    return picture.reshape(samples.shape) if picture.size == samples.size else picture


def _linear(operator: LinearOperator, name: str) -> LinearOperator:
    try:
        return aslinearoperator(operator)
    except (TypeError, ValueError):
        makers = "dictionary_operator" if name == "dictionary" else "mask_operator or blur_operator"
        raise CodecError(f"the {name} must be a linear operator or a matrix; {makers} makes one") from None


def _squared_norm(A: LinearOperator) -> float:
    """By the power method, which falls a little short."""
    vector = np.random.default_rng(0).normal(size=A.shape[0])
    for _ in range(_POWER_STEPS):
        vector = A.matvec(A.rmatvec(vector / np.linalg.norm(vector)))
        if not vector.any():
            raise CodecError("the degradation loses everything, so there is nothing to restore from")
    return 1.05 * float(np.linalg.norm(vector))
