"""A lattice multiplied out into its filters' taps, and backpropagation from the taps to the lattice's matrices."""

from collections.abc import Sequence

import numpy as np

from codec.banks.structure import Layout, Stage
from codec.runtime.memory import Array
from codec.transform.dct import dct_matrix


class Expansion:
    """For one layout and sequence of axes. Filters are [band, tap], with the taps of `shape` in C order."""

    def __init__(self, layout: Layout, axes: Sequence[int | None]) -> None:
        moves = np.array(layout.decimation).T[[axis for axis in axes if axis is not None]]
        first = layout.cosets.min(axis=0) + np.minimum(moves, 0).sum(axis=0)
        last = layout.cosets.max(axis=0) + np.maximum(moves, 0).sum(axis=0)
        self.shape = tuple((last - first + 1).tolist())
        strides = np.cumprod([1, *self.shape[:0:-1]])[::-1]
        E_0 = dct_matrix(layout.dct_shape)[:, ::-1]  # C J
        self._start = np.zeros((layout.channels, np.prod(self.shape)))
        self._start[: layout.samples, (layout.cosets - first) @ strides] = E_0
        self._halves = [layout.halves(axis) for axis in axes]
        taps = np.arange(self._start.shape[1])
        self._delays = [None, *((np.roll(taps, shift), np.roll(taps, -shift)) for shift in moves @ strides)]
        self._pairs, self._has_spares = layout.pairs, layout.has_spares

    def filters(self, stages: Sequence[Stage]) -> Array:
        return self.forward(stages)[0]

    def forward(self, stages: Sequence[Stage]) -> tuple[Array, list[tuple[Array, Array]]]:
        """The filters, and what each stage's W and U were applied to."""
        filters, inputs = self._start.copy(), []
        for n, (_, W, U) in enumerate(stages):
            even, odd = self._halves[n]
            upper, lower = self._delay(n, filters.take(even, 0), filters.take(odd, 0), backwards=False)
            inputs.append((upper, lower))
            filters[even], filters[odd] = W @ upper, U @ lower
        return filters, inputs

    def backward(self, stages: Sequence[Stage], inputs: list[tuple[Array, Array]], gradient: Array) -> list[Stage]:
        """From a gradient by the filters' taps, which it overwrites, to the gradient by each W and U."""
        result = []
        for n in reversed(range(len(stages))):
            (axis, W, U), (even, odd) = stages[n], self._halves[n]
            upper, lower = gradient.take(even, 0), gradient.take(odd, 0)
            result.append(Stage(axis, upper @ inputs[n][0].T, lower @ inputs[n][1].T))
            gradient[even], gradient[odd] = self._delay(n, W.T @ upper, U.T @ lower, backwards=True)
        return result[::-1]

    def _delay(self, n: int, upper: Array, lower: Array, backwards: bool) -> tuple[Array, Array]:
        """Q(z) = B diag(I, I / z) B, or its adjoint."""
        if (delays := self._delays[n]) is None:
            return upper, lower
        sources, even, odd = delays[backwards], upper[: self._pairs], lower[: self._pairs]
        sums, differences = (even + odd) / 2, (even - odd).take(sources, 1) / 2
        even[:], odd[:] = sums + differences, sums - differences
        if self._has_spares and n % 2:  # they are delayed in the first stage of each pair (Eq. 2.47)
            for spares in upper[self._pairs :], lower[self._pairs :]:
                spares[:] = spares.take(sources, 1)
        return upper, lower
