"""The one lattice that every family is a case of (Muramatsu Eq. 2.30, 2.48, 4.40, 4.45 and 5.48):

    E(z) = R_N Q(z_d) .. R_1 Q(z_d) R_0 E_0,    R_n = diag(W_n, U_n)

E_0 is the block DCT, and bands keep its numbering throughout. Q(z_d) pairs each even (symmetric) band with an
odd one, and delays their difference by a block along axis d. A family only says which matrices are free.

An oversampled lattice (NSOLT paper, Eq. 8 to 10) has further bands after the DCT's, which enter as zeros.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from codec.runtime.memory import Array

Symmetry = Literal["point", "axial"]
Matrix = tuple[tuple[int, ...], ...]


class Stage(NamedTuple):
    """Q along `axis`, then W on the even bands and U on the odd ones. The first stage has no axis and no Q."""

    axis: int | None
    W: Array
    U: Array


@dataclass(frozen=True)
class Layout:
    """The shape of a bank: its block of samples, and the number and symmetry of its bands."""

    decimation: Matrix
    """Column d is the offset from a block to the next one along axis d. Axes run as in NumPy: y before x."""
    symmetry: Symmetry = "point"
    """Whether the filters are symmetric about their centre only, or about each axis."""
    extra: tuple[int, int] = (0, 0)
    """How many even and odd bands there are beyond the DCT's, in that order."""

    @classmethod
    def oversampled(cls, block: tuple[int, ...], symmetric: int, antisymmetric: int) -> "Layout":
        samples = math.prod(block)
        return cls(cls.of(*block).decimation, extra=(symmetric - (samples + 1) // 2, antisymmetric - samples // 2))

    @classmethod
    def of(cls, *block: int, symmetry: Symmetry = "point") -> "Layout":
        return cls(tuple(map(tuple, np.diag(block).tolist())), symmetry)

    @property
    def dimensions(self) -> int:
        return len(self.decimation)

    @cached_property
    def block(self) -> tuple[int, ...] | None:
        """The shape of a block, if the decimation is rectangular."""
        sides = tuple(row[n] for n, row in enumerate(self.decimation))
        return sides if min(sides) > 0 and np.array_equal(self.decimation, np.diag(sides)) else None

    @cached_property
    def samples(self) -> int:
        """How many samples a block has."""
        return math.prod(self.block) if self.block else abs(round(float(np.linalg.det(self.decimation))))

    @property
    def channels(self) -> int:
        return self.samples + sum(self.extra)

    @property
    def pairs(self) -> int:
        """How many even bands are paired with an odd one. The bands that are left over are called *spare*."""
        return min(map(len, self.halves(None)))

    @property
    def has_spares(self) -> bool:
        return 2 * self.pairs < self.channels

    @property
    def dct_shape(self) -> tuple[int, ...]:
        """A skewed block's samples go through a 1-D DCT, in the order of `cosets`."""
        return self.block or (self.samples,)

    @cached_property
    def cosets(self) -> Array:
        """[sample, axis]: where a block's samples lie, in C order. Reversing the order reflects the block."""
        if self.block:
            return np.indices(self.block).reshape(self.dimensions, -1).T
        reach = np.abs(self.decimation).sum(axis=1)
        points = np.array(list(itertools.product(*(range(-extent, extent + 1) for extent in reach))))
        scaled = np.rint(points @ np.linalg.inv(self.decimation).T * self.samples)
        return np.asarray(points[((scaled >= 0) & (scaled < self.samples)).all(axis=1)])

    @cached_property
    def parities(self) -> Array:
        """[axis, band]: 1 where the DCT's basis function is antisymmetric along the axis."""
        return np.indices(self.dct_shape).reshape(len(self.dct_shape), -1) % 2

    @cached_property
    def kinds(self) -> Array:
        """For each band, a number that stands for its symmetry. A rotation may mix only bands of one kind."""
        if self.symmetry == "axial":
            return np.asarray((2, 1) @ self.parities)
        return np.concatenate([self.parities.sum(axis=0) % 2, np.repeat([0, 1], self.extra)])

    def halves(self, axis: int | None) -> tuple[Array, Array]:
        """The even and the odd bands for a stage. The nth of each are a pair, and spare bands come last."""
        return self._halves[-1 if axis is None or self.symmetry == "point" else axis]

    @cached_property
    def _halves(self) -> list[tuple[Array, Array]]:
        parities = self.parities if self.symmetry == "axial" else [self.kinds]
        return [(np.flatnonzero(parity == 0), np.flatnonzero(parity)) for parity in parities]

    def rotation(self, stage: Stage) -> Array:
        """R as one matrix over all the bands."""
        even, odd = self.halves(stage.axis)
        matrix = np.zeros((self.channels, self.channels))
        matrix[np.ix_(even, even)], matrix[np.ix_(odd, odd)] = stage.W, stage.U
        return matrix

    def stage(self, axis: int | None, rotation: Array) -> Stage:
        """The reverse of `rotation`."""
        return Stage(axis, *(rotation[np.ix_(half, half)] for half in self.halves(axis)))


def orders(layout: Layout, stages: list[Stage]) -> tuple[int, ...]:
    return tuple(sum(stage.axis == axis for stage in stages) for axis in range(layout.dimensions))


def with_W_first(stages: list[Stage]) -> list[Stage]:
    """The same bank with W = I after the first stage, which saves work: diag(W, W) commutes with Q.

    For point symmetry and no spare bands.
    """
    carried, moved = np.eye(len(stages[0].W)), []
    for axis, W, U in reversed(stages[1:]):
        moved.append(Stage(axis, np.eye(len(W)), carried @ U @ (carried @ W).T))
        carried = carried @ W
    return [Stage(None, carried @ stages[0].W, carried @ stages[0].U), *reversed(moved)]


def axes_of(order: tuple[int, ...]) -> list[int | None]:
    """Each stage's axis: x goes first, as in the DirLOT paper's Eq. 1."""
    return [None, *(axis for axis in reversed(range(len(order))) for _ in range(order[axis]))]
