"""Looking ahead: where the key pictures fall, what each picture is predicted from, and how finely it is coded.

A *run* is an *anchor* (a key or a P picture) and the B pictures that are shown before it. A picture's errors pass on
to those predicted from it, as far as the scene stays the same; the more of them inherit, the finer its step.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from codec.media.frames import Frame
from codec.motion.halves import fill_half_phases
from codec.motion.layout import MACROBLOCK, Layout
from codec.motion.search import ERROR, FARTHEST, HALF_PIXEL, PHASES, SearchRules, detail_of, empty_field, search
from codec.runtime.memory import Array

_LOOKAHEAD = 20
_CUT_JUMP, _CUT_SHARE, _CUT_FLOOR = 2.5, 0.5, 2.0
"""A scene cut: the mean prediction error passes JUMP × the last frame's + FLOOR, and SHARE of the intra error."""
_QUANTILES = (np.arange(8) + 0.5) / 8
_NOVELTY = 30.0
"""A block inherits half of its reference's quantisation error when (prediction error / step)² is 1 / this."""
_AGEING = 0.7
"""The squared error grows as this power of the distance to the reference."""
_STRENGTH = 0.42
"""A picture whose error counts w times gets a step that is w to this power times finer."""


class Structure(NamedTuple):
    key_interval: int
    longest_run: int
    is_nested: bool
    """Whether B pictures are predicted from other B pictures, level by level."""
    is_open: bool
    """Whether B pictures may come between a group's last anchor and the next key picture."""


class Planned(NamedTuple):
    number: int
    """In the order of display, from 0."""
    source: Array
    references: tuple[int, ...]
    """Their numbers: none for a key picture; an earlier one for P; an earlier and a later one for B."""
    hints: tuple[Array, ...]
    """For each reference, a motion field that the search starts from."""
    step_factor: float
    """Its step, as a share of that of a picture that nothing is predicted from."""
    is_reference: bool


Run = list[Planned]
"""In the order of coding: the anchor first."""

Links = list[tuple[int, tuple[int, ...]]]
"""The number of each picture of a run, with those of its references."""


class _Analysed(NamedTuple):
    source: Array
    total_motion: Array
    """The sum of the vectors from each frame to the one before, so far."""
    errors: Array
    """Quantiles, over the macroblocks, of the squared mean error of predicting from the frame before."""
    is_cut: bool


def plan(frames: Iterable[Frame], layout: Layout, structure: Structure, step: Callable[[], float]) -> Iterator[Run]:
    """`step` gives the step that the encoder expects to use."""
    coming, window = enumerate(_analyse(frames, layout)), dict[int, _Analysed]()
    anchor, key = -1, -structure.key_interval
    length = max(layout.fitting(_LOOKAHEAD), 2)  # the last anchor, and at least one more
    while True:
        window.update(itertools.islice(coming, length - len(window)))
        if anchor + 1 not in window:
            return
        runs = list(_arrange(window, anchor, key, structure))
        weights, links = _weights(runs, window, step()), runs[0]
        used = {links[0][0], *(reference for _, references in links for reference in references)}
        yield [
            Planned(
                number,
                window[number].source,
                references,
                tuple(window[number].total_motion - window[reference].total_motion for reference in references),
                float(np.exp(-_STRENGTH * np.log(weights[number]).mean())),
                number in used,
            )
            for number, references in links
        ]
        anchor, key = links[0][0], key if links[0][1] else links[0][0]
        window = {number: analysed for number, analysed in window.items() if number >= anchor}


def run_links(before: int, anchor: int, is_key: bool, is_nested: bool) -> Links:
    """Each picture of the run after the anchor `before`, with its references, in the order of coding."""

    def between(first: int, last: int) -> Links:
        if not is_nested or last - first < 2:
            return [(number, (first, last)) for number in range(first + 1, last)]
        middle = (first + last) // 2
        return [(middle, (first, last)), *between(first, middle), *between(middle, last)]

    return [(anchor, () if is_key else (before,)), *between(before, anchor)]


def _arrange(window: dict[int, _Analysed], anchor: int, key: int, structure: Structure) -> Iterator[Links]:
    """Split the frames after `anchor` into runs, about equally long within a group. `key` is the last key picture."""
    last = max(window)
    while anchor < last:
        cut = next((number for number in range(anchor + 1, last + 1) if window[number].is_cut), None)
        due = key + structure.key_interval
        is_cut = cut is not None and cut <= due
        next_key = cut if cut is not None and is_cut else due
        goal = max(next_key if structure.is_open and not is_cut else next_key - 1, anchor + 1)
        span = min(goal, last) - anchor
        if goal > last and span > 2 * structure.longest_run:
            span = structure.longest_run
        reached = anchor + -(-span // -(-span // structure.longest_run))
        yield run_links(anchor, reached, reached == next_key, structure.is_nested)
        anchor, key = reached, reached if reached == next_key else key


def _weights(runs: list[Links], window: dict[int, _Analysed], step: float) -> dict[int, Array]:
    """How often each picture's error counts: once for itself, plus what others inherit. By quantile of macroblocks."""
    weights = {number: np.ones(len(_QUANTILES)) for number in window}
    for number, references in reversed([link for run in runs for link in run]):
        if references:
            weight, span = weights[number], min(abs(number - reference) for reference in references)
            novelty = window[number].errors * (_NOVELTY * span**_AGEING / step**2)
            inherited = weight / ((1 + novelty * weight) * len(references))
            for reference in references:
                weights[reference] += inherited
    return weights


def _analyse(frames: Iterable[Frame], layout: Layout) -> Iterator[_Analysed]:
    """Search each frame in the one before it, to find the motion and the scene cuts."""
    reference, details = layout.empty(PHASES), np.empty((layout.rows, layout.columns), np.int32)
    field, total_motion, last_error = empty_field(layout), empty_field(layout), np.inf
    picks, area = (_QUANTILES * details.size).astype(int), MACROBLOCK**2
    for number, frame in enumerate(frames):
        source, errors, is_cut = layout.picture(frame), np.zeros(len(picks)), False
        if number:
            hints, field = field, empty_field(layout)
            search(source, reference, layout, (0, layout.rows), hints, SearchRules(FARTHEST, HALF_PIXEL, 4), field)
            ranked = np.sort(field[..., ERROR], axis=None)
            errors, error = (ranked[picks] / area) ** 2, int(ranked.sum()) / (area * len(ranked))
            if error > _CUT_JUMP * last_error + _CUT_FLOOR:
                detail_of(source, layout, details)
                is_cut = bool(np.minimum(field[..., ERROR], details).sum() >= _CUT_SHARE * details.sum())
            total_motion, last_error = total_motion + field, error
        reference[: layout.size] = source
        fill_half_phases(reference, layout)
        yield _Analysed(source, total_motion, errors, is_cut)
