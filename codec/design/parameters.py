"""Ways to make a bank from a vector of numbers, so that an optimiser without constraints can search among banks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from codec.banks.structure import Stage
from codec.runtime.memory import Array


class Parameters(Protocol):
    @property
    def origin(self) -> Array:
        """Where the search starts."""

    def at(self, point: Array) -> tuple[list[Stage], Callable[[list[Stage]], Array]]:
        """The stages, and a function from a gradient by their matrices to the gradient by `point`.

        The matrices are NaN if the point gives no bank.
        """


class FreeMatrix(NamedTuple):
    """A W or a U that the search may change."""

    stage: int
    matrix: int
    """1 for W and 2 for U, as in `Stage`."""
    groups: list[Array]
    """The rows that may mix with one another."""


class FreeRotations:
    """Multiplies each free matrix by the rotation (I - A)^-1 (I + A), the Cayley transform of a skew matrix A.

    The parameters are the entries of each A below its diagonal. At zero, the bank is the one given.
    """

    def __init__(self, stages: list[Stage], free: Sequence[FreeMatrix]) -> None:
        self._stages, self._free = stages, free
        self._eye = np.eye(max(len(stages[0].W), len(stages[0].U)))
        self._start = np.tile(self._eye, (len(free), 1, 1))
        self._open = np.zeros(self._start.shape, bool)
        self._sizes = []
        for n, (stage, matrix, groups) in enumerate(free):
            start = np.asarray(stages[stage][matrix])
            self._sizes.append(len(start))
            self._start[n, : len(start), : len(start)] = start
            for rows in groups:
                self._open[n][np.ix_(rows, rows)] = np.tri(len(rows), k=-1, dtype=bool)
        self.origin = np.zeros(self._open.sum())

    def at(self, point: Array) -> tuple[list[Stage], Callable[[list[Stage]], Array]]:
        skew = np.zeros(self._start.shape)
        skew[self._open] = point / 2  # so that a point's entries are small angles
        inverse = np.linalg.inv(self._eye - skew + skew.swapaxes(1, 2))
        turned = (2 * inverse - self._eye) @ self._start
        fields = [list(stage) for stage in self._stages]
        for (stage, matrix, _), size, value in zip(self._free, self._sizes, turned, strict=True):
            fields[stage][matrix] = value[:size, :size]

        def pull_back(gradients: list[Stage]) -> Array:
            gathered = np.zeros(self._start.shape)
            for (stage, matrix, _), size, slot in zip(self._free, self._sizes, gathered, strict=True):
                slot[:size, :size] = gradients[stage][matrix]
            by_skew = inverse.swapaxes(1, 2) @ gathered @ (inverse @ self._start).swapaxes(1, 2)
            return np.asarray((by_skew - by_skew.swapaxes(1, 2))[self._open])

        return [Stage(*stage) for stage in fields], pull_back  # type: ignore[arg-type]


class ClosedForm:
    """A family whose matrices [..., stage, W or U, row, column] are a function of a few angles [..., angle]."""

    _DELTA = 1e-6

    def __init__(self, axes: Sequence[int | None], matrices: Callable[[Array], Array], origin: Array) -> None:
        self._axes, self._matrices, self.origin = axes, matrices, origin
        self._deltas = self._DELTA * np.concatenate([np.zeros((1, len(origin))), np.eye(len(origin))])

    def at(self, point: Array) -> tuple[list[Stage], Callable[[list[Stage]], Array]]:
        matrices = self._matrices(point + self._deltas)  # finite differences, for all the angles in one call
        slopes = (matrices[1:] - matrices[0]).reshape(len(point), matrices[0].size) / self._DELTA

        def pull_back(gradients: list[Stage]) -> Array:
            return np.asarray(slopes @ np.array([gradient[1:] for gradient in gradients]).ravel())

        return [Stage(axis, *pair) for axis, pair in zip(self._axes, matrices[0], strict=True)], pull_back


def plane_rotations(angles: Array) -> Array:
    """[[cos, -sin], [sin, cos]] for each angle."""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, -sin, sin, cos], axis=-1).reshape(*cos.shape, 2, 2)
