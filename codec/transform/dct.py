"""The block DCT: orthonormal, type II, and the same for JPEG and the lapped transforms (T.81 A.3.3)."""

import functools
import math
import operator
from typing import Any

from codec.runtime.access import load_phases, load_rows, store_phases, store_rows
from codec.runtime.kernel import kernel
from codec.runtime.lanes import saturate, unrolled
from codec.runtime.memory import LANES, Array, aligned_empty, round_up
from codec.transform.blocks import SIZE, Blocks

LEVEL_SHIFT = 128
"""What 8-bit samples are centred on (T.81 A.3.1)."""


def empty_planes(count: int, height: int, width: int, dtype: Any, size: int = SIZE) -> Array:
    """Planes of samples with the spare columns that the kernels run into."""
    return aligned_empty((count, height, round_up(width, size * LANES) + 2 * LANES), dtype)


def block_dct(plane: Array, columns: int, size: int = SIZE) -> Blocks:
    """Transform `columns` blocks across, and all the way down, a float plane from `empty_planes`."""
    blocks = Blocks.empty(len(plane) // size, columns, plane.dtype, size * size)
    _forward(plane, blocks.data, columns, *_band_offsets(size))
    return blocks


def inverse_block_dct(blocks: Blocks, plane: Array, size: int = SIZE) -> None:
    """Fill a plane from `empty_planes`, using `blocks` up. A uint8 plane gets level-shifted samples."""
    _inverse(blocks.data, plane, blocks.columns, *_band_offsets(size), LEVEL_SHIFT if plane.itemsize == 1 else 0)


@functools.cache
def _band_offsets(size: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    return tuple(range(size)), tuple(range(0, size * size, size))


@kernel
def _forward(plane: Array, blocks: Array, columns: int, across: tuple[int, ...], down: tuple[int, ...]) -> None:
    size = len(across)
    for row in range(len(blocks)):
        for column in range(0, columns, LANES):
            for y in range(size):
                samples = load_phases(plane, (row * size + y, column * size), across)
                store_rows(blocks, (row, y * size, column), across, _dct_lanes(samples))
            for u in range(size):
                store_rows(blocks, (row, u, column), down, _dct_lanes(load_rows(blocks, (row, u, column), down)))


@kernel
def _inverse(
    blocks: Array, plane: Array, columns: int, across: tuple[int, ...], down: tuple[int, ...], shift: int
) -> None:
    size = len(across)
    for row in range(len(blocks)):
        for column in range(0, columns, LANES):
            for u in range(size):
                store_rows(blocks, (row, u, column), down, _idct_lanes(load_rows(blocks, (row, u, column), down)))
            for y in range(size):
                samples = _idct_lanes(load_rows(blocks, (row, y * size, column), across))
                store_phases(plane, (row * size + y, column * size), saturate(samples, shift, plane.dtype))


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
