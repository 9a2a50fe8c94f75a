"""The families whose matrices are all free: GenLOTs, non-separable, axial and oversampled banks."""

from dataclasses import dataclass

import numpy as np

from codec.banks.structure import Layout, Stage, axes_of, orders
from codec.design.parameters import FreeMatrix, FreeRotations
from codec.design.search import Found, Problem

ROUGH, FINE = 1e-6, 1e-11
"""Tolerances for `Problem.maximise`: for every start, and then for those that may be the best."""

_WORTH_FINISHING = 0.03  # a rough optimum is refined if it is within this many dB of the best so far


@dataclass(frozen=True)
class FreeLattice:
    order: tuple[int, ...]
    keeps_dc: bool = True
    """No W touches the lowpass band, so no other band responds to a constant (Eq. 2.50, 4.64)."""

    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        """The starts cycle through four kinds.

        One is grown from lower orders, one is random, and two are the best so far with one or two matrices randomised.
        """
        layout = problem.layout
        if number % 4 == 0:
            start = self._grown(problem, random)
        elif best is None or number % 4 == 1:
            start = self._randomised(layout, _identity(layout, self.order), random)
        else:
            start = self._randomised(layout, best.stages, random, count=number % 4 - 1)
        stages = self.optimised(problem, start, ROUGH)
        is_promising = best is None or problem.figure(stages) > best.figure - _WORTH_FINISHING
        return self.optimised(problem, stages, FINE) if is_promising else stages

    def optimised(self, problem: Problem, stages: list[Stage], tolerance: float) -> list[Stage]:
        rounds = problem.parts(stages)[1].rounds
        for score in rounds if tolerance == ROUGH else rounds[-1:]:
            stages = problem.maximise(self.parameters(problem.layout, stages), score, tolerance)
        return stages

    def parameters(self, layout: Layout, stages: list[Stage]) -> FreeRotations:
        return FreeRotations(stages, self._free(layout, stages))

    def _free(self, layout: Layout, stages: list[Stage]) -> list[FreeMatrix]:
        """Every U is free. A W is free only where it cannot be merged into the stage before."""
        free = []
        for n, stage in enumerate(stages):
            is_last_across = stage.axis == 1 and n + 1 < len(stages) and stages[n + 1].axis == 0
            has_W = n == 0 or (layout.has_spares and n % 2 == 0) or (layout.symmetry == "axial" and is_last_across)
            for matrix, bands in enumerate(layout.halves(stage.axis), 1):
                if matrix == 2 or has_W:
                    kinds = layout.kinds[bands] - 9 * (self.keeps_dc & (bands == 0))
                    kinds = kinds[: layout.pairs if n % 2 else None]
                    free.append(
                        FreeMatrix(n, matrix, [np.flatnonzero(kinds == kind) for kind in np.unique(kinds[kinds >= 0])])
                    )
        return free

    def _grown(self, problem: Problem, random: np.random.Generator) -> list[Stage]:
        """Recursive initialisation (2.3.1): two more stages start as a plain delay, so that no gain is lost."""
        layout = problem.layout
        stages = _identity(layout, tuple(n % 2 for n in self.order))
        stages = self._randomised(layout, stages, random) if len(stages) > 1 else stages
        while (order := orders(layout, stages)) != self.order:
            stages = self.optimised(problem, stages, ROUGH) if len(stages) > 1 else stages
            axis = int(np.argmax(np.subtract(self.order, order)))
            place = 1 + sum(order[axis:])
            signs = np.where(np.arange(len(stages[0].U)) < layout.pairs, -1.0, 1.0)
            delay = Stage(axis, np.eye(len(stages[0].W)), np.diag(signs))  # Lemmas 2.1 and 2.2
            stages = [*stages[:place], delay, delay, *stages[place:]]
            parameters = self.parameters(layout, stages)  # a plain delay is a saddle point: move off it
            stages = parameters.at(random.normal(0, 0.2 / len(delay.W), len(parameters.origin)))[0]
        return stages

    def _randomised(
        self, layout: Layout, stages: list[Stage], random: np.random.Generator, count: int = 0
    ) -> list[Stage]:
        """With `count` of the free matrices replaced by random orthonormal ones; all of them if `count` is 0."""
        drawn, free = [Stage(axis, W.copy(), U.copy()) for axis, W, U in stages], self._free(layout, stages)
        for n in random.permutation(len(free))[: count or None]:
            stage, matrix, groups = free[n]
            for rows in groups:
                Q, R = np.linalg.qr(random.normal(size=(len(rows), len(rows))))
                np.asarray(drawn[stage][matrix])[np.ix_(rows, rows)] = Q * np.sign(np.diag(R))
        return drawn


def _identity(layout: Layout, order: tuple[int, ...]) -> list[Stage]:
    return [layout.stage(axis, np.eye(layout.channels)) for axis in axes_of(order)]
