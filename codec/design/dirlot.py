"""DirLOTs: lattices that annihilate a ramp in one direction (Muramatsu, Kobayashi, Han and Kikuchi).

The search keeps the trend moments small with a growing penalty. The paper's construction then makes them exactly zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from codec.banks.structure import Layout, Stage, orders
from codec.design.free import ROUGH, FreeLattice
from codec.design.objectives import Score, direction_of, ramp
from codec.design.search import Problem
from codec.runtime.memory import Array
from codec.transform.dct import dct_matrix

_ROUGH_PENALTIES, _FINE_PENALTIES = (3.0, 100.0), (100.0, 3000.0)


@dataclass(frozen=True)
class DirLOT(FreeLattice):
    angle: float = 0.0

    def optimised(self, problem: Problem, stages: list[Stage], tolerance: float) -> list[Stage]:
        layout = problem.layout
        if orders(layout, stages) != self.order:  # a lower order on the way, which cannot have the moments yet
            return super().optimised(problem, stages, tolerance)
        expansion, objective = problem.parts(stages)
        for penalty in _ROUGH_PENALTIES if tolerance == ROUGH else _FINE_PENALTIES:
            score = penalised(objective.rounds[0], expansion.shape, self.angle, penalty * 4 / layout.channels**2)
            stages = problem.maximise(self.parameters(layout, stages), score, max(tolerance, 1e-9))
        return with_trend_moments(layout, stages, self.angle)


def main_axis(angle: float) -> int:
    """The axis that needs an order of 2 or more (Theorem 5): the one nearer to the direction."""
    down, across = np.abs(direction_of(angle))
    return int(across >= down - 1e-12)


def singular_angles(side: int, axis: int) -> tuple[float, float]:
    """The two angles in degrees at which a single stage, along `axis`, can give trend moments (Theorem 4, Eq. 11)."""
    ratio = math.sqrt((side**2 - 1) / (2 * side**2 + 1))
    angle = math.degrees(math.atan(1 / ratio if axis else ratio))
    return angle, 180 - angle


def with_trend_moments(layout: Layout, stages: list[Stage], angle: float) -> list[Stage]:
    """The nearest bank whose trend moments vanish (section VI), or NaN if there is none.

    The odd bands' moments start as the vector b (Eq. 8). Each Q adds a multiple of a, and each U rotates them (Eq. 7).
    They end at zero if three of those vectors close a triangle, which the main axis's U_{N-2} and U_{N-1} can arrange.
    """
    assert layout.block
    direction, (_, odd) = direction_of(angle), layout.halves(None)
    b = dct_matrix(layout.block)[odd, ::-1] @ ramp(layout.block, direction)
    a, U = np.eye(len(odd))[0], [stage.U for stage in stages]
    added = [0.0 if axis is None else -layout.channels / 2 * direction[axis] for axis, _, _ in stages]
    if len(stages) == 2:  # at a singular angle, b is as long as what the one Q adds, so U_0 can make them cancel
        return [stages[0]._replace(U=_rotation_between(U[0] @ b, -added[1] * a) @ U[0]), stages[1]]
    last = max(n for n, stage in enumerate(stages) if stage.axis == main_axis(angle))

    before, after = b, np.zeros(len(odd))
    for n in range(last - 2):
        before = U[n] @ before + added[n + 1] * a
    for n in range(len(stages) - 1, last, -1):
        after = U[n].T @ after + added[n] * a
    U_bar = U[last] @ U[last - 1] @ U[last - 2]
    x_3 = (before + U_bar.T @ after) / added[last]  # Tables I and II
    length = float(np.linalg.norm(x_3))
    if not length <= 2:
        return [Stage(axis, W * math.nan, matrix) for axis, W, matrix in stages]

    turned = U[last - 2] @ x_3
    wanted = length * (-length / 2 * a + math.sqrt(1 - length**2 / 4) * _perpendicular(a, turned))  # Eq. 13
    U[last - 2] = _rotation_between(turned, wanted) @ U[last - 2]
    U[last - 1] = _rotation_between(U[last - 1] @ (a + wanted), -a) @ U[last - 1]
    U[last] = U_bar @ U[last - 2].T @ U[last - 1].T
    return [Stage(stage.axis, stage.W, matrix) for stage, matrix in zip(stages, U, strict=True)]


def penalised(score: Score, shape: tuple[int, ...], angle: float, penalty: float) -> Score:
    """`score`, less `penalty` times the squared trend moments of filters of this shape."""
    trend = ramp(shape, direction_of(angle))

    def with_penalty(filters: Array) -> tuple[float, Array]:
        value, gradient = score(filters)
        moments = filters @ trend
        return value - penalty * float(moments @ moments), gradient - np.outer(2 * penalty * moments, trend)

    return with_penalty


def _rotation_between(source: Array, target: Array) -> Array:
    """The rotation in their plane from one vector to another of the same length."""
    if (length := np.linalg.norm(source)) < 1e-14:
        return np.eye(len(source))
    first = source / length
    plane = np.array([first, _perpendicular(first, target)])
    cos, sin = plane @ target / length
    return np.asarray(np.eye(len(source)) + plane.T @ np.array([[cos - 1, -sin], [sin, cos - 1]]) @ plane)


def _perpendicular(unit: Array, vector: Array) -> Array:
    """At right angles to `unit`, on the side of `vector`; any such direction if the two are parallel."""
    Q, R = np.linalg.qr(np.column_stack([unit, vector]))
    return np.asarray(Q[:, 1] * (1 if R[1, 1] >= 0 else -1))
