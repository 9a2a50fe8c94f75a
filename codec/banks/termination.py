"""From a bank's stages to steps for the lattice kernels, which need no samples beyond the signal's borders.

Each two Q's along one axis become one seam (see `transform.lattice`), with the boundary rule of Muramatsu Eq. 3.43. In
one dimension that equals symmetric extension. In two it is what the papers call basis termination.

A bank of odd order has its DCT blocks shifted by half a block from JPEG's (Lemma 3.2). That shift can be written as one
more Q between two fixed rotations, which makes the number of Q's even. The first two Q's along y then have all the x
stages between them, so those stages work on blocks that straddle two rows.
"""

import math

import numpy as np

from codec.banks.structure import Layout, Stage, orders
from codec.runtime.memory import Array
from codec.transform.dct import dct_matrix
from codec.transform.lattice import Kind, Step, seam_matrix

Factor = int | Array
"""A factor of the lattice: an axis stands for Q along it, and a matrix for a rotation of all the bands."""

_ONE_LINE = range(1)
_NEGLIGIBLE = 1e-14


def terminate(layout: Layout, stages: list[Stage]) -> list[Step]:
    """The steps for a bank of one or two dimensions. A 1-D bank runs along x."""
    factors: list[Factor] = []
    for axis, order in enumerate(orders(layout, stages)):
        if order % 2:
            factors += _half_shift(layout, axis)
    for stage in stages:
        factors += [layout.rotation(stage)] if stage.axis is None else [stage.axis, layout.rotation(stage)]
    steps, last = _pair_up(layout, factors)
    return steps + _rotations(layout, last)


def along_both_axes(steps: list[Step], size: int) -> list[Step]:
    """The separable 2-D bank of a 1-D one."""
    down = [
        step._replace(
            kind=Kind.SEAM_DOWN if step.odd else step.kind,
            lines=range(size),
            even=[size * band for band in step.even],
            odd=[size * band for band in step.odd],
        )
        for step in steps
    ]
    return on_lines(steps, size, size) + down


def on_lines(steps: list[Step], size: int, lines: int) -> list[Step]:
    """The steps of a 1-D bank of `size` channels, repeated on that many groups of bands."""
    return [step._replace(lines=range(0, size * lines, size)) for step in steps]


def butterflies(even: Array, odd: Array) -> list[Step]:
    """B: each pair's sum and difference, over the square root of two. It is split, since a step has half the bands."""
    even, odd = even[: len(odd)], odd[: len(even)]
    count, steps = max(len(odd) // 2, 1), []
    for start in range(0, len(odd), count):
        pairs = even[start : start + count].tolist(), odd[start : start + count].tolist()
        matrix = np.kron([[1, 1], [1, -1]], np.eye(len(pairs[0]))) / math.sqrt(2)
        steps.append(Step(Kind.ROTATION, matrix, _ONE_LINE, pairs[0] + pairs[1]))
    return steps


def _pair_up(layout: Layout, factors: list[Factor]) -> tuple[list[Step], Array]:
    """The steps, and apart from them the last rotation, which the caller may merge with what follows."""
    steps, pending, n = [], np.eye(layout.channels), 0
    while n < len(factors):
        axis, n = factors[n], n + 1
        if not isinstance(axis, int):
            pending = _product(axis, pending)
            continue
        end = next(m for m in range(n, len(factors)) if isinstance(factors[m], int) and factors[m] == axis)
        steps += _rotations(layout, pending)
        seam, W = _seam(layout, axis, factors[n:end])
        steps += seam
        # The seam leaves out W, which commutes with it, and a change of sign in the odd half.
        pending, n = np.eye(layout.channels), end + 1
        for half, matrix in zip(layout.halves(axis), (W, -W), strict=True):
            pending[np.ix_(half[: len(W)], half[: len(W)])] = matrix
    return steps, pending


def _seam(layout: Layout, axis: int, between: list[Factor]) -> tuple[list[Step], Array]:
    """The steps for two Q's and the factors between them. Their W is returned apart, for the next rotation."""
    even, odd = (half[: layout.pairs] for half in layout.halves(axis))
    overall = np.eye(layout.channels)
    for factor in between:
        overall = overall if isinstance(factor, int) else _product(factor, overall)
    W, U = overall[np.ix_(even, even)], overall[np.ix_(odd, odd)]
    if not any(isinstance(factor, int) for factor in between):
        kind = Kind.SEAM_ACROSS if axis == layout.dimensions - 1 else Kind.SEAM_DOWN
        return [Step(kind, seam_matrix(_product(W.T, U)), _ONE_LINE, even.tolist(), odd.tolist())], W
    inner, last = _pair_up(layout, [*between, layout.rotation(Stage(axis, W.T, -W.T))])
    outer = butterflies(even, odd)
    shifted = [*outer, *inner, *_rotations(layout, last), *outer]
    return [*outer, *(step._replace(below=frozenset(even.tolist())) for step in shifted), *outer], W


def _half_shift(layout: Layout, axis: int) -> list[Factor]:
    """From a block's DCT to the DCT of the block that starts half a block earlier along `axis`."""
    assert layout.block
    even, odd = layout.halves(axis)
    dct, samples = dct_matrix(layout.block), np.arange(layout.channels).reshape(layout.block)
    first_half = np.split(samples, 2, axis)[0].ravel()
    # Over the first half, the even functions are an orthogonal basis. Give the odd bands that one too: sums and
    # differences are then the block's two halves.
    split = np.empty_like(dct)
    split[even] = dct[even]
    split[odd] = -dct[even]
    split[np.ix_(odd, first_half)] *= -1
    swapped = split[:, np.roll(samples, layout.block[axis] // 2, axis).ravel()]
    return [_product(split, dct.T), axis, _product(dct, swapped.T)]


def _rotations(layout: Layout, rotation: Array) -> list[Step]:
    steps = []
    for half in layout.halves(None):
        matrix = rotation[np.ix_(half, half)]
        if np.abs(matrix - np.eye(len(half))).max(initial=0) > _NEGLIGIBLE:
            steps.append(Step(Kind.ROTATION, matrix, _ONE_LINE, half.tolist()))
    return steps


def _product(left: Array, right: Array) -> Array:
    """`left @ right`, summed in a fixed order and with exact zeros: decoding must not depend on a BLAS."""
    total = np.zeros((len(left), right.shape[1]))
    for k in range(len(right)):
        total += left[:, k, None] * right[k]
    return np.where(np.abs(total) < _NEGLIGIBLE, 0, total)
