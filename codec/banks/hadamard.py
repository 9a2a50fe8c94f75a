"""The lapped Hadamard transform without multipliers (Muramatsu 5.3.3): exact, in integer additions and subtractions.

It is the lattice of Eq. 5.52 at the leaves of the tree of Eq. 5.31, and takes 24 additions for each 2x2 block. The
picture wraps round at its borders.
"""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from codec.errors import CodecError, OptionError
from codec.runtime.memory import Array

SIZES = 2, 4, 8

# Table 5.1. A type with a prime has all four signs reversed.
_GAMMAS = {"I": (1, -1, -1, -1), "II": (-1, -1, 1, -1), "III": (1, -1, 1, 1), "IV": (1, 1, 1, -1)}
_LARGEST = 1 << 48  # so that no sum leaves int64, there or back


def lapped_hadamard(image: ArrayLike, size: int = 2, type: str = "I") -> Array:
    """The int64 subbands [band, row, column] of a grey picture of integers, whose sides are multiples of `size`.

    Away from the borders they are 4 * size times those of the orthonormal bank of that size and type.
    """
    signs, samples = band_signs(size, type), _integers(image, _LARGEST >> 8)
    if samples.ndim != 2 or not samples.size or any(side % size for side in samples.shape):
        raise CodecError(f"the picture needs two sides that are multiples of {size}, not the shape {samples.shape}")
    blocks = np.roll(samples, -size // 2, (0, 1)).reshape(len(samples) // size, size, -1, size).transpose(1, 3, 0, 2)
    return run_lattice(blocks, signs).reshape(size * size, *blocks.shape[2:])


def run_lattice(blocks: Array, signs: Array) -> Array:
    """From [y in the block, x in the block, row, column] to [v, u, row, column]."""
    bands = _walsh(_walsh(blocks).swapaxes(0, 1)).swapaxes(0, 1)
    np.negative(bands, bands, where=signs[:, :, None, None] < 0)
    return _lap(_lap(bands.swapaxes(0, 1), 3, 1).swapaxes(0, 1), 2, 1)


def inverse_lapped_hadamard(subbands: ArrayLike, type: str = "I") -> Array:
    """The picture, exactly. If the subbands were changed, it is rounded to the nearest integers."""
    bands = _integers(subbands, _LARGEST)
    size = next((size for size in SIZES if bands.ndim == 3 and len(bands) == size * size and bands.size), 0)
    if not size:
        raise CodecError(f"the subbands must be 4, 16 or 64 arrays of one shape, not the shape {bands.shape}")
    bands = _lap(_lap(bands.reshape(size, size, *bands.shape[1:]), 2, -1).swapaxes(0, 1), 3, -1).swapaxes(0, 1)
    np.negative(bands, bands, where=band_signs(size, type)[:, :, None, None] < 0)
    blocks = _walsh(_walsh(bands).swapaxes(0, 1)).swapaxes(0, 1)  # its own inverse, but for a factor
    samples = np.roll(blocks.transpose(2, 0, 3, 1).reshape(size * blocks.shape[2], -1), size // 2, (0, 1))
    gain = (4 * size) ** 2
    return np.asarray((samples + gain // 2) >> (gain.bit_length() - 1))


def band_signs(size: int, type: str) -> Array:
    """[v, u]: the sign that R_0 gives each band of the Hadamard transform (Eq. 5.54)."""
    if not isinstance(size, numbers.Integral) or size not in SIZES:
        raise OptionError(f"a lapped Hadamard transform has blocks of 2, 4 or 8 samples a side, not {size!r}")
    name = type.upper() if isinstance(type, str) else ""
    if name.removesuffix("'") not in _GAMMAS:
        raise OptionError(f"the type must be I, II, III or IV, with or without a prime, not {type!r}")
    both_sums, across, both_differences, down = _GAMMAS[name.removesuffix("'")]
    # The thesis's E_0 takes a block's samples in reverse order, which negates a single difference.
    leaf = np.array([[both_sums, -across], [-down, both_differences]]) * (-1 if name.endswith("'") else 1)
    is_difference = _is_difference(np.arange(size))
    return np.asarray(leaf[np.ix_(is_difference, is_difference)])


def walsh_matrix(size: int) -> Array:
    """The Hadamard matrix, with entries of 1 and -1, and its rows in order of their number of sign changes."""
    return _walsh(np.eye(size, dtype=np.int64))


def _is_difference(band: Any) -> Any:
    """Whether a row of `walsh_matrix` subtracts the second half of the block."""
    return (band + 1) // 2 % 2


def _walsh(samples: Array) -> Array:
    """Along the first axis. Rows 2j and 2j + 1 are the sum and the difference of row j of each half."""
    if len(samples) == 1:
        return samples
    first, second = map(_walsh, np.split(samples, 2))
    sums, differences = first + second, first - second
    return np.array([(differences if _is_difference(k) else sums)[k // 2] for k in range(len(samples))])


def _lap(bands: Array, axis: int, delay: int) -> Array:
    """Q without its scaling, on the pairs of neighbouring bands along the first axis. A delay of -1 undoes it."""
    sums, differences = bands[0::2] + bands[1::2], np.roll(bands[0::2] - bands[1::2], delay, axis)
    lapped = np.empty_like(bands)
    lapped[0::2], lapped[1::2] = sums + differences, sums - differences
    return lapped


def _integers(values: ArrayLike, largest: int) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise CodecError(f"expected an array of integers: {error}") from None
    if array.dtype.kind not in "biu":
        raise CodecError(f"the transform without multipliers takes integers, not {array.dtype}")
    if array.size and not -largest <= int(array.min()) <= int(array.max()) <= largest:
        raise CodecError(f"the integers are past the limit of 2**{largest.bit_length() - 1} in size")
    return array.astype(np.int64)
