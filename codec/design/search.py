"""Climbing to the nearest best bank, and trying many starts."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.optimize

from codec.banks.polyphase import Expansion
from codec.banks.structure import Layout, Stage
from codec.design.charts import Chart
from codec.design.objectives import Objective, Score
from codec.runtime.memory import Array

Progress = Callable[[range], Iterable[int]]

_NO_BANK = 1e3


class Problem:
    """A layout and an objective, at any order: the recursive start designs the lower orders first."""

    def __init__(self, layout: Layout, objective: Callable[[tuple[int, ...]], Objective]) -> None:
        self.layout, self._objective = layout, objective
        self._parts = functools.cache(self._parts_for)

    def parts(self, stages: list[Stage]) -> tuple[Expansion, Objective]:
        return self._parts(tuple(stage.axis for stage in stages))

    def figure(self, stages: list[Stage]) -> float:
        expansion, objective = self.parts(stages)
        figure = objective.figure(expansion.filters(stages)) if np.isfinite(stages[0].W).all() else math.nan
        return figure if math.isfinite(figure) else -math.inf

    def climb(self, chart: Chart, score: Score, tolerance: float, steps: int = 3000) -> list[Stage]:
        stages = chart.at(chart.origin)[0]
        expansion, _ = self.parts(stages)

        def loss(point: Array) -> tuple[float, Array]:
            stages, pull_back = chart.at(point)
            if np.isfinite(stages[0].W).all():
                filters, inputs = expansion.forward(stages)
                value, gradient = score(filters)
                return -value, -np.nan_to_num(pull_back(expansion.backward(stages, inputs, gradient)))
            return _NO_BANK, np.zeros_like(point)

        if not len(chart.origin):
            return stages
        options = {"ftol": tolerance, "gtol": 1e-7, "maxiter": steps, "maxcor": 30}
        return chart.at(scipy.optimize.minimize(loss, chart.origin, jac=True, method="L-BFGS-B", options=options).x)[0]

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
