"""The fast GenLOT: W = I, and each U only turns neighbouring bands (Muramatsu Eq. 2.31 to 2.34)."""

from dataclasses import dataclass

import numpy as np

from codec.banks.structure import Stage, axes_of
from codec.design.free import FINE
from codec.design.parameters import ClosedForm, plane_rotations
from codec.design.search import Found, Problem
from codec.runtime.memory import Array


@dataclass(frozen=True)
class FastGenLOT:
    order: int

    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        """Good angles lie near 0 or pi (Table 2.2), so that is where they start."""
        shape = self.order + 1, problem.layout.channels // 2 - 1
        angles = np.pi * random.integers(2, size=shape) + random.normal(0, 0.3, shape)
        return problem.maximise(parameters_at(angles), problem.parts(stages_of(angles))[1].rounds[0], FINE)


def parameters_at(angles: Array) -> ClosedForm:
    """From angles [stage, pair of neighbours]."""
    count, pairs = angles.shape

    def matrices(points: Array) -> Array:
        turns = plane_rotations(points.reshape(len(points), count, pairs))
        result = np.tile(np.eye(pairs + 1), (len(points), count, 2, 1, 1))
        for i in range(pairs):
            result[:, :, 1, i : i + 2] = turns[:, :, i] @ result[:, :, 1, i : i + 2]
        return result

    return ClosedForm(axes_of((count - 1,)), matrices, angles.ravel())


def stages_of(angles: Array) -> list[Stage]:
    return parameters_at(angles).at(angles.ravel())[0]
