"""The block DCT: orthonormal, type II, and the same for JPEG and the lapped transforms (T.81 A.3.3)."""

import functools
import math
import operator
from typing import Any

import numpy as np

from codec.runtime.access import load_narrow_phases, load_narrow_rows, store_phases, store_rows
from codec.runtime.kernel import routine
from codec.runtime.lanes import REGISTER_LANES, saturate, unrolled
from codec.runtime.memory import Array
from codec.transform.blocks import SIZE

LEVEL_SHIFT = 128
"""What 8-bit samples are centred on (T.81 A.3.1)."""

Shape = tuple[tuple[int, ...], tuple[int, ...]]
"""The bands along the top of a block and down its side. Their number is fixed when a kernel compiles."""


@functools.cache
def block_shape(size: int) -> Shape:
    return tuple(range(size)), tuple(range(0, size * size, size))


EIGHT_BY_EIGHT = block_shape(SIZE)


@functools.cache
def dct_matrix(shape: tuple[int, ...]) -> Array:
    """The same transform as a matrix [band, sample], for a block of any shape; both run in C order."""
    factors = (np.array([_basis(size, k, 1) for k in range(size)]) for size in shape)
    return functools.reduce(np.kron, factors)


@routine
def block_dct(samples: Array, columns: int, blocks: Array, shape: Shape) -> None:
    """Transform the first lines of `samples` into a row of blocks."""
    across, down = shape
    size = len(across)
    for column in range(0, columns, REGISTER_LANES):
        for y in range(size):
            line = load_narrow_phases(samples, (y, column * size), across)
            store_rows(blocks, (y * size, column), across, _dct_lanes(line))
        for u in range(size):
            store_rows(blocks, (u, column), down, _dct_lanes(load_narrow_rows(blocks, (u, column), down)))


@routine
def inverse_block_dct(blocks: Array, columns: int, samples: Array, left: int, shape: Shape) -> None:
    """The inverse, into `samples` from `left` on. It overwrites `blocks`. uint8 samples get the level shift."""
    across, down = shape
    size = len(across)
    for column in range(0, columns, REGISTER_LANES):
        for u in range(size):
            store_rows(blocks, (u, column), down, _idct_lanes(load_narrow_rows(blocks, (u, column), down)))
        for y in range(size):
            line = _idct_lanes(load_narrow_rows(blocks, (y * size, column), across))
            store_phases(samples, (y, left + column * size), saturate(line, LEVEL_SHIFT, samples.dtype))


def _dct(samples: list[Any], scale: float = 1.0) -> list[Any]:
    """The even terms are a DCT of half the size, and the odd ones a matrix (Muramatsu Eq. 2.17)."""
    size, half = len(samples), len(samples) // 2
    if size % 2:
        return [_dot(_basis(size, k, scale), samples) for k in range(size)]
    terms = list(samples)
    terms[0::2] = _dct([samples[n] + samples[-1 - n] for n in range(half)], scale / math.sqrt(2))
    differences = [samples[n] - samples[-1 - n] for n in range(half)]
    terms[1::2] = [_dot(_basis(size, k, scale)[:half], differences) for k in range(1, size, 2)]
    return terms


def _idct(terms: list[Any], scale: float = 1.0) -> list[Any]:
    size, half = len(terms), len(terms) // 2
    if size % 2:
        return [_dot([_basis(size, k, scale)[n] for k in range(size)], terms) for n in range(size)]
    even = _idct(terms[0::2], scale / math.sqrt(2))
    odd = [_dot([_basis(size, k, scale)[n] for k in range(1, size, 2)], terms[1::2]) for n in range(half)]
    return [even[n] + odd[n] for n in range(half)] + [even[n] - odd[n] for n in reversed(range(half))]


def _basis(size: int, k: int, scale: float) -> list[float]:
    norm = scale * math.sqrt((2 if k else 1) / size)
    return [norm * math.cos(math.pi * k * (2 * n + 1) / (2 * size)) for n in range(size)]


def _dot(weights: list[float], rows: list[Any]) -> Any:
    return functools.reduce(operator.add, map(operator.mul, rows, weights))


_dct_lanes = unrolled(_dct)
_idct_lanes = unrolled(_idct)
