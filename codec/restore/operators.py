"""Dictionaries and degradations as SciPy's linear operators, on flattened arrays of float64."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from codec.banks.bank import level_of
from codec.restore import blur
from codec.restore.checks import checked_count, checked_shape, checked_sigma, lost_pixels
from codec.restore.dictionary import Dictionary, banks_of, grid_shifts
from codec.runtime.memory import Array


def dictionary_operator(
    dictionary: Dictionary, shape: tuple[int, int], levels: int = 1, *, shifts: int = 1
) -> LinearOperator:
    """D, from coefficients to a grey picture of `shape`.

    The coefficients are each bank's subbands in turn, in the order of `analyze`. With several `shifts`, each bank comes
    that often, on the picture rolled round by different amounts. A union of K is scaled by 1 / sqrt(K), so that a union
    of tight frames is tight.
    """
    shape, parts, start = checked_shape(shape), [], 0
    for bank in banks_of(dictionary):
        shapes = [band.shape for band in bank.analyze(np.zeros(shape), levels)]
        for shift in grid_shifts(math.lcm(*level_of(bank).period), checked_count(shifts, "shifts")):
            ends = start + np.cumsum([0, *map(math.prod, shapes)])
            parts.append((bank, shift, list(zip(ends[:-1], ends[1:], shapes, strict=True))))
            start = int(ends[-1])
    scale = 1 / math.sqrt(len(parts))

    def synthesize(vector: Array) -> Array:
        picture = np.zeros(shape)
        for bank, shift, places in parts:
            subbands = [vector[first:last].reshape(sides) for first, last, sides in places]
            picture += np.roll(bank.synthesize(subbands), np.negative(shift), (0, 1))
        return picture * scale

    def analyze(vector: Array) -> Array:
        picture = vector.reshape(shape) * scale
        subbands = (bank.dual.analyze(np.roll(picture, shift, (0, 1)), levels) for bank, shift, _ in parts)
        return np.concatenate([band.ravel() for bands in subbands for band in bands])

    return _operator((math.prod(shape), start), synthesize, analyze)


def mask_operator(mask: ArrayLike) -> LinearOperator:
    """Sets the lost pixels to zero. The mask is as for `inpaint`."""
    known = ~lost_pixels(mask).ravel()
    return _operator((known.size, known.size), lambda vector: vector * known)


def blur_operator(sigma: float, shape: tuple[int, int]) -> LinearOperator:
    """A Gaussian blur of a grey picture that is mirrored at its borders."""
    shape = checked_shape(shape)
    gains = blur.response(checked_sigma(sigma, "blur", blur.WIDEST), shape)
    return _operator(
        (gains.size, gains.size), lambda vector: blur.from_cosines(gains * blur.to_cosines(vector.reshape(shape)))
    )


def _operator(
    shape: tuple[int, int], forward: Callable[[Array], Array], adjoint: Callable[[Array], Array] | None = None
) -> LinearOperator:
    """Without an adjoint, it is symmetric."""

    def on_vectors(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda vector: function(np.asarray(vector, np.float64).ravel()).ravel()

    return LinearOperator(shape, on_vectors(forward), on_vectors(adjoint or forward), dtype=np.float64)
