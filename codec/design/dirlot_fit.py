"""Fitting a DirLOT to photographs.

A DirLOT that is designed from a random start for a model of stripes codes those stripes well, and photographs badly.
So this design starts from the separable GenLOT, which codes photographs well, imposes the trend moments, and moves
from there only as far as pays on patches of the pictures.
"""

import math
from collections.abc import Sequence

import numpy as np

from codec.banks.structure import Layout, Stage, axes_of, with_W_first
from codec.design import models
from codec.design.dirlot import penalised, with_trend_moments
from codec.design.free import FreeLattice
from codec.design.objectives import DECIBELS, CodingGain, Score
from codec.design.search import Problem, Progress, search
from codec.errors import CodecError
from codec.runtime.memory import Array

_PATCH_SAMPLES = 12_000_000  # in all the patches together
_NEGLIGIBLE = 5.0  # coefficients well below this, in 8-bit levels, cost no bits at the usual qualities
_STRIPES_WEIGHT = 0.2  # of the coding gain on stripes at the bank's angle, beside the pictures' sparsity
_PENALTIES = 1.0, 10.0, 100.0  # on the trend moments, one for each round
_STEPS = 40  # of the optimiser in each round


class PatchSparsity:
    """An estimate of the bits that the patches save: the mean of -log(1 + (coefficient / negligible)²), in dB.

    At high rates that is the coding gain, plus a constant, with each coefficient's own square for its band's variance.
    """

    def __init__(self, patches: Array) -> None:
        self._patches = (patches / _NEGLIGIBLE).astype(np.float32)
        self._untransformed = float(np.log1p(np.square(self._patches)).mean(dtype=float))
        self.rounds: list[Score] = [self._score]

    def figure(self, filters: Array) -> float:
        return self._score(filters)[0]

    def _score(self, filters: Array) -> tuple[float, Array]:
        coefficients = self._patches @ filters.T.astype(np.float32)
        coefficients[:, 0] = 0  # the lowpass is predicted from its neighbours, and costs about the same in any bank
        energies = 1 + np.square(coefficients)
        gradient = (coefficients / energies).T @ self._patches
        figure = DECIBELS * (self._untransformed - float(np.log(energies).mean(dtype=float)))
        return figure, gradient.astype(float) * (-2 * DECIBELS / coefficients.size)


def fitted_dirlot(
    layout: Layout, order: tuple[int, ...], angle: float, pictures: Sequence[Array], seed: int, progress: Progress
) -> tuple[list[Stage], float]:
    """The stages, and their `PatchSparsity`."""
    side = layout.dct_shape[0]
    support = tuple(side * (n + 1) for n in order)
    sparsity = PatchSparsity(_patches(pictures, support, seed))
    stripes = CodingGain(models.named("directional", angle=angle), support)

    def score(filters: Array) -> tuple[float, Array]:
        (value, gradient), (gain, gain_gradient) = sparsity.rounds[0](filters), stripes.rounds[0](filters)
        return value + _STRIPES_WEIGHT * gain, gradient + _STRIPES_WEIGHT * gain_gradient

    problem, family = Problem(layout, lambda _: sparsity), FreeLattice(order)
    genlots = {n: _genlot(side, n, seed) for n in set(order)}
    stages = separable(layout, genlots[order[0]], genlots[order[1]])
    for n in progress(range(len(_PENALTIES))):
        with_moments = penalised(score, support, angle, _PENALTIES[n] * 4 / layout.channels**2)
        stages = problem.maximise(family.parameters(layout, stages), with_moments, 0, _STEPS)
    stages = with_trend_moments(layout, stages, angle)
    if not math.isfinite(figure := problem.figure(stages)):
        raise CodecError("the fitted bank cannot meet the moments' condition; try a lower order")
    return stages, figure


def separable(layout: Layout, down: list[Stage], across: list[Stage]) -> list[Stage]:
    """Two 1-D banks, one for each axis, as one non-separable lattice on square blocks.

    Q pairs bands that are neighbours along x. So the stages along y work on the bands transposed.
    """
    side = layout.dct_shape[0]
    line, eye = Layout.of(side), np.eye(side)
    transpose = np.eye(side * side)[np.arange(side * side).reshape(side, side).T.ravel()]
    first, second = ([np.kron(eye, line.rotation(stage)) for stage in stages] for stages in (across, down))
    rotations = [*first[:-1], second[0] @ transpose @ first[-1], *second[1:]]
    rotations[-1] = transpose @ rotations[-1]
    return with_W_first(list(map(layout.stage, axes_of((len(down) - 1, len(across) - 1)), rotations)))


def _genlot(channels: int, order: int, seed: int) -> list[Stage]:
    """The GenLOT with the best coding gain, with its bands in order of frequency."""
    problem = Problem(Layout.of(channels), lambda shape: CodingGain(models.named("separable"), shape))
    found = search(FreeLattice((order,)), problem, 8, seed)
    assert found
    return problem.sorted_by_variance(found.stages)


def _patches(pictures: Sequence[Array], shape: tuple[int, ...], seed: int) -> Array:
    """[patch, tap]: from random places, in 8-bit levels of grey, each less its mean."""
    random, patches = np.random.default_rng(seed), []
    count = min(_PATCH_SAMPLES // math.prod(shape), 40_000) // len(pictures) + 1
    for picture in pictures:
        if any(np.less(picture.shape[:2], shape)):
            raise CodecError(f"a picture to fit must be at least {shape[1]}x{shape[0]}")
        windows = np.lib.stride_tricks.sliding_window_view(255 * models.grey(picture), shape)
        places = random.permutation(math.prod(windows.shape[:2]))[:count]
        patches.append(windows[np.divmod(places, windows.shape[1])].reshape(len(places), -1).astype(np.float32))
    stacked = np.concatenate(patches)
    if not np.ptp(stacked, axis=1).any():
        raise CodecError("the pictures are flat, so no bank fits them")
    return np.asarray(stacked - stacked.mean(axis=1, keepdims=True))
