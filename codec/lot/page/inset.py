"""Where the inset's pixels belong. It is the page without the rows and columns of blocks that have no hole."""

from typing import NamedTuple, Self

import numpy as np

from codec.exact.blocks import BLOCK, per_pixel
from codec.runtime.memory import Array


class Layout(NamedTuple):
    lines: Array
    """For each line of the inset, the page's line."""
    columns: Array
    is_shown: Array
    """For each pixel of the inset, whether it fills a hole."""

    @classmethod
    def of(cls, holes: Array, height: int, width: int) -> Self:
        has_row, has_column = holes.any(axis=1), holes.any(axis=0)
        lines, columns = (
            np.flatnonzero(has_row.repeat(BLOCK)[:height]),
            np.flatnonzero(has_column.repeat(BLOCK)[:width]),
        )
        return cls(lines, columns, per_pixel(holes[has_row][:, has_column], len(lines), len(columns)))

    def cut_from(self, page: Array) -> Array:
        """The inset. What is not shown continues its surroundings smoothly, which costs the fewest bits."""
        inset = page[self.lines].take(self.columns, axis=1)
        if not self.is_shown.all():
            weights = self.is_shown[:, :, None].astype(np.float32)
            np.copyto(inset, _filled(inset * weights, weights) + 0.5, "unsafe", ~self.is_shown[:, :, None])
        return inset

    def paste(self, inset: Array, first: int, page: Array, top: int) -> None:
        """`inset` starts at its own line `first`, and `page` at its line `top`."""
        for n, line in enumerate(inset, first):
            page[self.lines[n] - top, self.columns[self.is_shown[n]]] = line[self.is_shown[n]]


def _filled(sums: Array, weights: Array) -> Array:
    """`sums / weights`, and where the weights are zero, the same at half the size, enlarged (push-pull filling)."""
    if weights.all():
        return sums / weights
    coarse = _filled(_halved(sums), _halved(weights))
    for axis in 0, 1:
        places = np.arange(sums.shape[axis])
        other = (places // 2 + places % 2 * 2 - 1).clip(0, coarse.shape[axis] - 1)
        coarse = 0.75 * coarse.take(places // 2, axis) + 0.25 * coarse.take(other, axis)
    return np.divide(sums, weights, out=coarse, where=weights > 0)


def _halved(sums: Array) -> Array:
    even = np.pad(sums, [(0, sums.shape[0] % 2), (0, sums.shape[1] % 2), (0, 0)])
    return even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]  # type: ignore[no-any-return]
