"""2x2 wavelets with two vanishing moments, in closed form (Adachi, Muramatsu and Kikuchi, section 3).

Along each dimension d the moments vanish when three vectors close a triangle. Two have length 1 and the third
depends only on the free angles, which fixes W_1 and W_2. The paper's d = 0 is x, and its U_n are all I.
"""

import functools
from dataclasses import dataclass

import numpy as np

from codec.banks.structure import Stage, axes_of, with_W_first
from codec.design.free import FINE, FreeLattice
from codec.design.parameters import ClosedForm, plane_rotations
from codec.design.search import Found, Problem
from codec.runtime.memory import Array

_J = np.array([[0.0, 1.0], [1.0, 0.0]])
_DRAWS = 20


@dataclass(frozen=True)
class TwoMoments:
    order: tuple[int, ...]

    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        """Starts from the best of a few random draws. Attempts cycle through the signs, with and without flipping."""
        signs, flips = (number % 2, number // 2 % 2), min(self.order) > 2 and number // 4 % 4 > 0
        formula, axes = functools.partial(self.matrices, signs, flips), axes_of(self.order)
        draws = random.uniform(-np.pi, np.pi, (_DRAWS, sum(self.order) - 3))
        banks = [[Stage(axis, *pair) for axis, pair in zip(axes, bank, strict=True)] for bank in formula(draws)]
        chosen = int(np.argmax([problem.figure(stages) for stages in banks]))
        return problem.maximise(ClosedForm(axes, formula, draws[chosen]), problem.parts(banks[0])[1].rounds[0], 1e-9)

    def matrices(self, signs: tuple[int, int], flips: bool, free: Array) -> Array:
        """The matrices for each row of `free`, or NaN where no triangle closes.

        A row holds the angle of U_0, and then those of W_3 .. W_N for d = 0 and for d = 1.
        """
        theta_U, later_0, later_1 = free[:, 0], free[:, 1 : self.order[1] - 1], free[:, self.order[1] - 1 :]
        angles_1 = _closed(later_1, theta_U + later_1.sum(axis=1), signs[1])
        offset = -angles_1.sum(axis=1) if flips else np.pi / 2 + angles_1.sum(axis=1)  # section 3.5, or Eq. 25
        angles_0 = _closed(later_0, theta_U + offset + later_0.sum(axis=1), signs[0])
        W, U_0 = plane_rotations(np.hstack([angles_0, angles_1])), plane_rotations(theta_U)
        if flips:
            W[:, [self.order[1] - 1, -1]] = _J @ W[:, [self.order[1] - 1, -1]]
            U_0 = U_0 @ _J
        result = np.tile(np.eye(2), (len(free), 1 + W.shape[1], 2, 1, 1))
        result[:, 1:, 0] = W
        result[:, 0, 0] = functools.reduce(np.matmul, W.transpose(1, 0, 3, 2))  # Eq. 7
        result[:, 0, 1] = U_0 @ -_J  # the paper's E_0 has our odd bands in the other order, and negated
        return result


def _closed(later: Array, theta_UV: Array, sign: int) -> Array:
    """All of one dimension's angles, from those of W_3 .. W_N (Eq. 35 to 41)."""
    partial_sums = np.cumsum(later, axis=1) - later
    x_3 = np.exp(1j * partial_sums).sum(axis=1) + np.exp(1j * theta_UV) / 2
    half_length = np.where(np.abs(x_3) <= 2, np.abs(x_3) / 2, np.nan)  # Eq. 38
    first = (-1) ** sign * (np.pi - 2 * np.arcsin(half_length))
    second = (-1) ** sign * (np.pi - np.arccos(half_length)) - np.angle(x_3)
    return np.column_stack([first, second, later])


class OneMoment(FreeLattice):
    """The free 2x2 lattice. Its best optima are hard to hit at random, and often lie near one with two moments."""

    def attempt(self, problem: Problem, random: np.random.Generator, number: int, best: Found | None) -> list[Stage]:
        if number % 5 < 4 or min(self.order) < 2:
            return super().attempt(problem, random, number - number // 5, best)
        stages = TwoMoments(self.order).attempt(problem, random, number // 5, None)
        return self.optimised(problem, with_W_first(stages), FINE) if np.isfinite(stages[0].W).all() else stages
