"""Finding the local optimum nearest to a start, and keeping the best of many starts."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.optimize

from codec.banks.polyphase import Expansion
from codec.banks.structure import Layout, Stage
from codec.design.objectives import CodingGain, Objective, Score
from codec.design.parameters import Parameters
from codec.runtime.memory import Array
from codec.transform.blocks import zigzag

Progress = Callable[[range], Iterable[int]]

_NO_BANK = 1e3  # the loss at a point that gives no bank, so that the optimiser steps back


class Problem:
    """A layout and an objective. It takes banks of any order, since a search may design the lower orders first."""

    def __init__(self, layout: Layout, objective: Callable[[tuple[int, ...]], Objective]) -> None:
        self.layout, self._objective = layout, objective
        self._parts = functools.cache(self._parts_for)

    def parts(self, stages: list[Stage]) -> tuple[Expansion, Objective]:
        return self._parts(tuple(stage.axis for stage in stages))

    def figure(self, stages: list[Stage]) -> float:
        """The objective in dB, or minus infinity if the stages are no bank."""
        expansion, objective = self.parts(stages)
        figure = objective.figure(expansion.filters(stages)) if np.isfinite(stages[0].W).all() else math.nan
        return figure if math.isfinite(figure) else -math.inf

    def maximise(self, parameters: Parameters, score: Score, tolerance: float, steps: int = 3000) -> list[Stage]:
        """By L-BFGS, until a step changes the score by less than `tolerance` of itself."""
        stages = parameters.at(parameters.origin)[0]
        expansion, _ = self.parts(stages)

        def loss(point: Array) -> tuple[float, Array]:
            stages, pull_back = parameters.at(point)
            if np.isfinite(stages[0].W).all():
                filters, inputs = expansion.forward(stages)
                value, gradient = score(filters)
                return -value, -np.nan_to_num(pull_back(expansion.backward(stages, inputs, gradient)))
            return _NO_BANK, np.zeros_like(point)

        if not len(parameters.origin):
            return stages
        options = {"ftol": tolerance, "gtol": 1e-7, "maxiter": steps, "maxcor": 30}
        return parameters.at(
            scipy.optimize.minimize(loss, parameters.origin, jac=True, method="L-BFGS-B", options=options).x
        )[0]

    def sorted_by_variance(self, stages: list[Stage]) -> list[Stage]:
        """Within each kind of band, put larger variances earlier in the zigzag scan; make the lowpass positive."""
        layout, (expansion, objective) = self.layout, self.parts(stages)
        assert isinstance(objective, CodingGain)
        filters, shape = expansion.filters(stages), layout.dct_shape
        variances = objective.variances(filters)
        variances[np.abs(filters.sum(axis=1)).argmax()] = np.inf
        scan = zigzag(shape[0]) if len(shape) == 2 and shape[0] == shape[1] else np.arange(layout.channels)
        permutation = np.zeros((layout.channels, layout.channels))
        for kind in np.unique(layout.kinds):
            places = scan[layout.kinds[scan] == kind]
            permutation[places, places[np.argsort(-variances[places], kind="stable")]] = 1
        permutation[0] *= np.sign(permutation[0] @ filters.sum(axis=1))
        return [*stages[:-1], layout.stage(stages[-1].axis, permutation @ layout.rotation(stages[-1]))]

    def _parts_for(self, axes: tuple[int | None, ...]) -> tuple[Expansion, Objective]:
        expansion = Expansion(self.layout, axes)
        return expansion, self._objective(expansion.shape)


class Found(NamedTuple):
    figure: float
    stages: list[Stage]


class Family(Protocol):
    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        """One local optimum. It may start from the `best` so far."""


def search(family: Family, problem: Problem, starts: int, seed: int, progress: Progress = iter) -> Found | None:
    random, best = np.random.default_rng(seed), None
    for number in progress(range(starts)):
        stages = family.attempt(problem, random, number, best)
        if (figure := problem.figure(stages)) > (best.figure if best else -math.inf):
            best = Found(figure, stages)
    return best
