"""Yin and Daubechies's partition of the frequency square, and the m-functions on it, sampled on a picture's DFT.

C_0 is the middle square. Around it, lines of slope t = ω_y / ω_x = ±1/3, ±1 and ±3 cut six pairs of trapezoids:

    C_1: -3 < t < -1    C_2: |t| > 3    C_3: 1 < t < 3    C_4: 1/3 < t < 1    C_5: |t| < 1/3    C_6: -1 < t < -1/3

Each function gives [band, y, x] over the whole DFT, with m(-ω) the conjugate of m(ω), so that the filters are real.
Vectors are (x, y), as in the paper.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
import scipy  # scipy.fft loads at first use, so that the codec never waits for it

from codec.banks.completion import Completed, complete_quincunx
from codec.runtime.memory import Array

BANDS = 7
Shape = tuple[int, ...]

_ORTHONORMAL_PHASES = np.array([(0, 0), (0, 0), (1, 1), (1, -1), (0, 2), (1, 1), (-1, 1)])  # Proposition 5
# Eq. 29. Section 7 numbers the trapezoids in mirror image, so 1 and 3, and 4 and 6, have changed places.
_BIORTHOGONAL_PHASES = np.array([(0, 0), (0, 2), (-1, 1), (0, 0), (0, 1), (0, -1), (1, 0)])
_FRAME_PHASES = np.array([(0, 0), (1, 1), (1, 1), (0, 1), (1, 1), (1, 1), (1, 0)])

# The regular boundaries inside the square (4.2): the bands on the left and the right, and the ends, in units of π / 6.
# Each has a twin, its mirror image through the origin.
_BOUNDARIES = (
    (2, 0, (-1, 3), (1, 3)),
    (0, 5, (3, -1), (3, 1)),
    (1, 2, (-1, 3), (-2, 6)),
    (2, 3, (1, 3), (2, 6)),
    (3, 4, (3, 3), (6, 6)),
    (4, 5, (3, 1), (6, 2)),
    (5, 6, (3, -1), (6, -2)),
    (6, 1, (3, -3), (6, -6)),
)
_TIP_SLOPE = 0.55  # of a transition region at its ends: under 30 degrees, so that no two regions meet
_EDGE_LEVEL, _FALL_WIDTH = 0.25, math.pi / 8  # how far, and over what width, section 8's inputs fall towards C_0
_FRAME_GRID = 192
_FRAME_BLUR = math.pi / 8


def shannon(shape: Shape, phases: Array | float = 1.0) -> Array:
    """Indicators (4.1). A frequency on an edge goes to the side that keeps both orthonormality and real filters."""
    height, width = shape
    y, x = np.meshgrid(np.arange(height) * width, np.arange(width) * height, indexing="ij")
    turn = height * width  # 2π, in whole numbers, so that edges are met exactly
    ahead, behind = (_band_at(100 * x + 10 * way, 100 * y + way, 100 * turn) for way in (1, -1))
    side, other = _sign_of_sine(2 * (x + y), turn), _sign_of_sine(2 * (x - y), turn)
    side = np.where(side == 0, other, side)
    functions = (np.where(side < 0, behind, ahead) == np.arange(BANDS)[:, None, None]).astype(complex) * phases
    is_own_opposite = (2 * x % turn == 0) & (2 * y % turn == 0)
    # Where neither side will do, one band takes the cosine of that frequency and the other the sine.
    for place in np.argwhere((side == 0) & (ahead != behind) & ~is_own_opposite):
        a, b = ahead[*place], behind[*place]
        functions[min(a, b), *place], functions[max(a, b), *place] = (
            math.sqrt(0.5),
            1j * np.sign(a - b) * math.sqrt(0.5),
        )
    return np.asarray(functions)


def smooth(shape: Shape) -> Array:
    """Section 4.3: across each regular boundary, the two bands cross over as a cosine and a sine."""
    phases = _phases(_ORTHONORMAL_PHASES, shape)
    functions = shannon(shape, phases)
    for left, right, region, share, _ in _transitions(shape):
        for band, weight in (left, np.sin(np.pi / 2 * share)), (right, np.cos(np.pi / 2 * share)):
            functions[band, region] = weight * phases[band, region]
    return functions


def biorthogonal(shape: Shape, dual: bool) -> Array:
    """Section 7: directional functions that vanish on C_0 and add up to 1, or their duals.

    The lowpass is the indicator on both sides (8.2). Eq. 30 then falls into pairs of equations, for a frequency in a
    transition region and its alias in the twin region.
    """
    phases = _phases(_BIORTHOGONAL_PHASES, shape)
    functions = shannon(shape, phases)
    for left, right, region, share, to_twin in _transitions(shape):
        if left and right:
            a, b = share, 1 - share
            if dual:
                twist = np.exp(1j * to_twin @ (_BIORTHOGONAL_PHASES[right] - _BIORTHOGONAL_PHASES[left]))
                a, b = np.array([a, -twist * b]) / (a * a - twist * b * b)
            functions[left, region], functions[right, region] = a * phases[left, region], b * phases[right, region]
    return functions


def numerical(shape: Shape, dual: bool) -> Array:
    """Section 8: directional functions that fall towards C_0 as the paper's do, completed by its numerical method."""
    completed = _completed(shape)
    return completed.functions if dual else completed.duals


@functools.lru_cache(maxsize=8)
def _completed(shape: Shape) -> Completed:
    outside = np.maximum(*map(np.abs, _frequencies(shape))) - np.pi / 2
    fall = _EDGE_LEVEL + (1 - _EDGE_LEVEL) * np.sin(np.pi / 2 * np.clip(outside / _FALL_WIDTH, 0, 1))
    return complete_quincunx(biorthogonal(shape, dual=False)[1:] * fall)


def frame(shape: Shape) -> Array:
    """Section 5: blurred indicators, moved to the nearest functions that meet Eq. 9 and 10."""
    functions = _blurred()
    for axis, side in enumerate(shape, 1):
        below, part = np.divmod(np.arange(side) * _FRAME_GRID, side)
        part = (part / side).reshape(-1, *[1] * (2 - axis))
        functions = functions.take(below, axis) * (1 - part) + functions.take(below + 1, axis, mode="wrap") * part
    functions = functions / np.linalg.norm(functions, axis=0) * _phases(_FRAME_PHASES, shape)
    aliases = functions.reshape(BANDS, 2, shape[0] // 2, 2, -1).transpose(2, 4, 1, 3, 0)  # a view
    for row in aliases:
        A = row.reshape(-1, 4, BANDS)
        values, vectors = np.linalg.eigh(A @ A.conj().mT)
        row[:] = (vectors / np.sqrt(values)[:, None] @ vectors.conj().mT @ A).reshape(row.shape)
    return np.asarray(functions)


@functools.cache
def _blurred() -> Array:
    shape = _FRAME_GRID, _FRAME_GRID
    distance = np.minimum(np.hypot(*_frequencies(shape)) / _FRAME_BLUR, 1)
    disc = 1 + np.cos(np.pi * distance)
    blurred = scipy.fft.irfft2(scipy.fft.rfft2(np.abs(shannon(shape)) ** 2) * scipy.fft.rfft2(disc / disc.sum()))
    return np.where(blurred > 1e-12, blurred, 0)


def _band_at(x: Array, y: Array, turn: int) -> Array:
    x, y = ((along + turn // 2) % turn - turn // 2 for along in (x, y))
    across, down, is_rising = np.abs(x), np.abs(y), (x > 0) == (y > 0)
    sets = [4 * np.maximum(across, down) < turn, down > 3 * across, across > 3 * down, down > across]
    return np.select(sets, [0, 2, 5, np.where(is_rising, 3, 1)], np.where(is_rising, 4, 6))


def _sign_of_sine(angle: Array, turn: int) -> Array:
    return np.asarray(np.sign(angle % turn) * np.sign(turn - 2 * (angle % turn)))


def _transitions(shape: Shape) -> Iterator[tuple[int, int, Array, Array, Array]]:
    """The lens-shaped regions along the regular boundaries, in which one band fades into the other.

    Each comes as: the two bands, its mask, the first band's share at each of its points, and the shift to its twin.
    """
    x, y = _frequencies(shape)
    for left, right, start, end in _BOUNDARIES:
        for twin in 1, -1:
            middle, half = (twin * np.pi / 12 * (np.array(end) + way * np.array(start)) for way in (1, -1))
            u, v = half / (half @ half)
            along, aside = (x - middle[0]) * u + (y - middle[1]) * v, (y - middle[1]) * u - (x - middle[0]) * v
            reach = _TIP_SLOPE / 2 * (1 - along**2)
            region = np.abs(aside) < reach - 1e-9
            share = (1 + np.sin(np.pi / 2 * aside[region] / reach[region])) / 2
            yield left, right, region, share, -2 * middle


def _frequencies(shape: Shape) -> tuple[Array, Array]:
    y, x = (2 * np.pi * np.fft.fftfreq(side) for side in shape)
    return x[None], y[:, None]


def _phases(shifts: Array, shape: Shape) -> Array:
    x, y = _frequencies(shape)
    return np.asarray(np.exp(1j * shifts[:, 0, None, None] * x) * np.exp(1j * shifts[:, 1, None, None] * y))
