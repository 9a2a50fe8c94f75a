"""Objectives for oversampled banks. Coding gain is of no use here: it grows without limit as one channel fades out."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
from scipy.optimize import linear_sum_assignment

from codec.design.models import grey, window_of
from codec.design.objectives import DECIBELS, Score
from codec.errors import CodecError
from codec.runtime.memory import Array, round_up

_PATCH = 48
_PATCHES = 48
_WEIGHT = 0.15  # of the L1 norm, for patches of unit variance
_CODING_STEPS = 20


class Wedges:
    """The energy of all the filters, divided by the part of it that lies in their stop bands.

    The lowpass passes the middle of the spectrum. The other channels share out the rest in wedges of equal angle, each
    taking the one that suits the bank best. In three dimensions the wedges are cones round evenly spread directions.
    """

    def __init__(self, channels: int, block: tuple[int, ...], shape: tuple[int, ...]) -> None:
        self._shape, self._grid = shape, [2 * side + (15 if len(shape) == 2 else 3) for side in shape]
        self._energy = math.prod(block)  # of any tight frame's filters
        frequencies = np.array(np.meshgrid(*map(np.fft.fftfreq, self._grid), indexing="ij")).reshape(len(shape), -1)
        is_low = (np.abs(frequencies) * np.maximum(block, 2)[:, None]).max(axis=0) < 0.5
        wedges = 1 + _nearest_direction(frequencies, channels - 1)
        self._passed = (np.where(is_low, 0, wedges) == np.arange(channels)[:, None]).astype(float)
        self.rounds: list[Score] = [self._score]

    def figure(self, filters: Array) -> float:
        return self._score(filters)[0]

    def _score(self, filters: Array) -> tuple[float, Array]:
        spectra = scipy.fft.fftn(filters.reshape(-1, *self._shape), self._grid, norm="ortho")
        energies = np.abs(spectra.reshape(len(filters), -1)) ** 2
        wedges = linear_sum_assignment(energies[1:] @ self._passed[1:].T, maximize=True)[1]
        stopped = 1 - self._passed[[0, *(1 + wedges)]]
        total = (energies * stopped).sum()
        slope = scipy.fft.ifftn(spectra * stopped.reshape(spectra.shape), self._grid, norm="ortho").real
        slope = slope[:, *map(slice, self._shape)].reshape(filters.shape)
        return DECIBELS * math.log(self._energy / total), slope * (-2 * DECIBELS / total)


def _nearest_direction(frequencies: Array, count: int) -> Array:
    """For each of [axis, point], which of `count` lines through the origin is nearest."""
    if len(frequencies) == 2:
        return np.asarray(np.rint(np.arctan2(*frequencies) / np.pi * count) % count)
    heights, turns = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - math.sqrt(5))
    radii = np.sqrt(1 - heights**2)  # a Fibonacci spiral over half of the sphere
    directions = np.column_stack([heights, radii * np.sin(turns), radii * np.cos(turns)])
    return np.asarray(np.abs(directions @ frequencies).argmax(axis=0))


class Sparsity:
    """The energy of some patches, divided by the least |x - Dy|² + 2λ|y|₁: the cost of ISTA (NSOLT paper, 5).

    The lowpass coefficients cost nothing. At the best y, the cost's gradient by the filters is that of the first term
    alone. Each call takes a few steps of FISTA from the y of the call before, so y converges as the filters do.
    """

    def __init__(self, patches: Array, block: tuple[int, ...], shape: tuple[int, ...]) -> None:
        self._block, self._shape = block, shape
        phases = self._phases(patches.astype(np.float32))
        self._grid, self._energy = phases.shape[2:], float(np.square(patches).sum())
        self._spectra, self._coefficients = scipy.fft.rfft2(phases), np.zeros(0)
        self.rounds: list[Score] = [self._score]

    def figure(self, filters: Array) -> float:
        self._coefficients = np.zeros(0)
        return [self._score(filters)[0] for _ in range(5)][-1]

    def _phases(self, planes: Array) -> Array:
        """[plane, sample of the block, row, column]."""
        (rows, columns), (count, height, width) = self._block, planes.shape
        blocks = planes.reshape(count, height // rows, rows, width // columns, columns)
        return blocks.transpose(0, 2, 4, 1, 3).reshape(count, rows * columns, height // rows, width // columns)

    def _score(self, filters: Array) -> tuple[float, Array]:
        # The filters as basis functions: turning the bank through 180 degrees only changes some signs.
        taps = self._phases(filters.reshape(-1, *self._shape).astype(np.float32))
        polyphase = scipy.fft.rfft2(taps, self._grid)

        def residual(spectra: Array) -> Array:
            return np.asarray(self._spectra - sum(spectra[:, k, None] * row for k, row in enumerate(polyphase)))

        if not self._coefficients.size:
            self._coefficients = np.zeros((len(self._spectra), len(filters), *self._grid), np.float32)
        weights = np.float32(_WEIGHT) * (np.arange(len(filters)) > 0)[:, None, None]
        current = ahead = self._coefficients
        for n in range(_CODING_STEPS):
            errors = residual(scipy.fft.rfft2(ahead))
            back = sum(errors[:, m, None] * polyphase[:, m].conj() for m in range(taps.shape[1]))
            moved = ahead + scipy.fft.irfft2(back, self._grid)
            earlier, current = current, moved - moved.clip(-weights, weights)
            ahead = current + n / (n + 3) * (current - earlier)
        self._coefficients, spectra = current, scipy.fft.rfft2(current)
        errors = residual(spectra)
        cost = np.square(scipy.fft.irfft2(errors, self._grid)).sum(dtype=float)
        cost += 2 * (np.abs(current) * weights).sum(dtype=float)
        slope = scipy.fft.irfft2(np.einsum("nkyx,nmyx->kmyx", spectra.conj(), errors), self._grid)
        slope = slope[:, :, : taps.shape[2], : taps.shape[3]].reshape(-1, *self._block, *taps.shape[2:])
        slope = slope.transpose(0, 3, 1, 4, 2).reshape(filters.shape)
        return DECIBELS * math.log(self._energy / cost), slope.astype(float) * (2 * DECIBELS / cost)


def patches_of(pictures: Sequence[Array], block: tuple[int, ...], shape: tuple[int, ...], seed: int) -> Array:
    """Random patches, scaled together to unit variance. They fade out at their borders, which the DFT joins."""
    random, patches = np.random.default_rng(seed), []
    sides = [round_up(max(_PATCH, taps), step) for taps, step in zip(shape, block, strict=True)]
    window = window_of(sides)
    for n in range(max(_PATCHES, len(pictures))):
        picture = pictures[n % len(pictures)]
        if any(np.less(picture.shape[:2], sides)):
            raise CodecError(f"a picture to fit must be at least {sides[1]}x{sides[0]}")
        top, left = random.integers(np.subtract(picture.shape[:2], sides) + 1)
        patch = grey(picture[top : top + sides[0], left : left + sides[1]])
        patches.append((patch - patch.mean()) * window)
    if (deviation := np.std(patches)) < 1e-9:
        raise CodecError("the pictures are flat, so no bank fits them")
    return np.asarray(np.array(patches) / deviation)
