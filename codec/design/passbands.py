"""The DirLOT paper's own objective (section VII): the error in the pass and stop bands of a sheared partition."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from codec.design.objectives import DECIBELS, Score, direction_of
from codec.runtime.memory import Array

_TRANSITION = 0.25  # on each side of a band's edge, as a share of its width; the paper only draws it


def shear_for(angle: float) -> tuple[int, float]:
    """The paper's d, as an axis, and its alpha, so that the lowpass band is drawn out along the trend's direction.

    Alpha is cot(angle) along x, or tan(angle) along y. The paper's example takes the larger, which is -2. That is kept.
    At other angles it would grow without limit, or break the bands apart at the frequency pi, so we take the smaller.
    """
    sin, cos = direction_of(angle)
    small, large = sorted((abs(sin), abs(cos)))
    is_along_x = (abs(cos) >= abs(sin)) == math.isclose(large, 2 * small, rel_tol=1e-3)
    return (1, cos / sin) if is_along_x else (0, sin / cos)


class Passbands:
    """The energy of the ideal responses, divided by the squared error of the filters' magnitudes.

    The ideal bands are those of a block DCT, after the frequency along `axis` has lost `shear` times the other one. The
    lowpass takes the band at the origin, and each other filter the band that suits the bank best.
    """

    def __init__(self, side: int, axis: int, shear: float, shape: tuple[int, ...]) -> None:
        points = 2 * max(*shape, 4 * side) + 8  # on each axis; a real filter needs only half of the plane
        along = (np.arange(points) + 0.5) * 2 * np.pi / points - np.pi
        frequencies = np.array(np.meshgrid(along[points // 2 :], along, indexing="ij")).reshape(2, -1)
        taps = np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
        phases = taps.T @ frequencies
        self._waves = (np.cos(phases) + np.sin(phases)) / side  # with linear phase, one of the two gives 0

        sheared = frequencies.copy()
        sheared[axis] = (sheared[axis] - shear * sheared[1 - axis] + np.pi) % (2 * np.pi) - np.pi
        places = np.abs(sheared) * side / np.pi  # [axis, point], in bands
        starts = np.indices((side, side)).reshape(2, -1, 1)
        # [band, point]: how far the point lies outside the band. There is no edge at the frequencies 0 and pi.
        below = np.where(starts > 0, starts - places[:, None], -np.inf)
        above = np.where(starts < side - 1, places[:, None] - starts - 1, -np.inf)
        outside = np.maximum(below, above).max(axis=0)
        self._ideal = (outside <= -_TRANSITION).astype(float)
        self._counted = (np.abs(outside) >= _TRANSITION).astype(float)
        self.rounds: list[Score] = [self._score]

    def figure(self, filters: Array) -> float:
        return self._score(filters)[0]

    def _score(self, filters: Array) -> tuple[float, Array]:
        responses = filters @ self._waves
        magnitudes = np.abs(responses)
        costs = np.square(magnitudes[1:]) @ self._counted[1:].T - 2 * magnitudes[1:] @ self._ideal[1:].T
        bands = [0, *(1 + linear_sum_assignment(costs)[1])]
        errors = (magnitudes - self._ideal[bands]) * self._counted[bands]
        total = np.square(errors).sum()
        gradient = (errors * np.sign(responses)) @ self._waves.T
        return DECIBELS * math.log(self._ideal.sum() / total), gradient * (-2 * DECIBELS / total)
