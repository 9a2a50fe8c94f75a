"""The objectives, with their gradients. Filters are [band, tap]. Figures are in dB, and higher is better."""

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from codec.design.models import Model
from codec.runtime.memory import Array

Score = Callable[[Array], tuple[float, Array]]
"""From filters to a smooth figure and its gradient by their taps."""

DECIBELS = 10 / math.log(10)


class Objective(Protocol):
    @property
    def rounds(self) -> list[Score]:
        """Smooth stand-ins for `figure`, to be maximised one after another. The last is the closest to it."""

    def figure(self, filters: Array) -> float: ...


class CodingGain:
    """Muramatsu Eq. A.3 and B.6."""

    def __init__(self, model: Model, shape: tuple[int, ...]) -> None:
        self._covariance = model.covariance(shape)
        self.rounds: list[Score] = [self._score]

    def figure(self, filters: Array) -> float:
        return self._score(filters)[0]

    def variances(self, filters: Array) -> Array:
        return np.asarray(((filters @ self._covariance) * filters).sum(axis=1))

    def _score(self, filters: Array) -> tuple[float, Array]:
        weighted, count = filters @ self._covariance, len(filters)
        variances = (weighted * filters).sum(axis=1)
        gain = DECIBELS * (math.log(variances.sum() / count) - np.log(variances).sum() / count)
        return gain, weighted * (-2 * DECIBELS / count / variances[:, None])  # the variances' sum is constant


class Stopband:
    """The least attenuation of any 1-D filter, from its passband gain, past a transition of pi / 2M (2.4.2)."""

    def __init__(self, channels: int, taps: int) -> None:
        per_band = 2 * max(8 * taps // channels, 16)
        points = np.arange(channels * per_band + 1)
        starts = per_band * np.arange(channels)[:, None]
        self._stopped = (points <= starts - per_band // 2) | (points >= starts + per_band + per_band // 2)
        phases = np.outer(np.arange(taps) - (taps - 1) / 2, points * np.pi / points[-1])
        self._waves = (np.cos(phases) + np.sin(phases)) / math.sqrt(channels)  # linear phase: one of the two is 0
        self.rounds: list[Score] = [functools.partial(self._score, power) for power in (1, 4, 16, 64, 256)]

    def figure(self, filters: Array) -> float:
        return -DECIBELS * math.log(np.square(filters @ self._waves)[self._stopped].max())

    def _score(self, power: int, filters: Array) -> tuple[float, Array]:
        """A p-norm, which nears the maximum as `power` grows."""
        responses = (filters @ self._waves) * self._stopped
        energies = np.square(responses)
        peak = energies.max()
        weights = np.exp((power - 1) * np.maximum(np.log(energies / peak + 1e-300), -200 / power))
        total = (weights * energies).sum()
        score = -DECIBELS * (math.log(peak) + math.log(total / peak) / power)
        return score, (weights * responses * (-2 * DECIBELS / total)) @ self._waves.T


def ramp(shape: tuple[int, ...], direction: tuple[float, ...]) -> Array:
    """A plane through the middle of the taps. `filters @ ramp` are the first moments along `direction`."""
    centred = np.indices(shape).reshape(len(shape), -1) - (np.array(shape)[:, None] - 1) / 2
    return np.asarray(direction @ centred)


def direction_of(angle: float) -> tuple[float, float]:
    """(y, x) of an angle in degrees, as in the DirLOT paper."""
    return math.sin(math.radians(angle)), math.cos(math.radians(angle))
