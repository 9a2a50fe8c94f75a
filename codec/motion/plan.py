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
from codec.motion.search import ERROR, FARTHEST, HALF_PIXEL, PHASES, detail_of, empty_field, search
from codec.runtime.memory import Array

_LOOKAHEAD = 20
_CUT_JUMP, _CUT_SHARE, _CUT_FLOOR = 2.5, 0.5, 2.0
"""At a cut, the error passes that many times the last frame's, that share of the detail, and that many levels."""
_QUANTILES = (np.arange(8) + 0.5) / 8
_NOVELTY = 30.0
"""Where (error / step) ** 2 is 1 over this, half of a reference's errors are coded away."""
_AGEING = 0.7
"""The squared error grows as this power of the distance to the reference."""
_STRENGTH = 0.42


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
    """None for a key picture; an earlier one for P; an earlier and a later one for B."""
    hints: tuple[Array, ...]
    """For the search in each reference."""
    fineness: float
    """Its step, as a share of that of a picture that nothing is predicted from."""
    is_reference: bool


Run = list[Planned]
"""In the order of coding: the anchor first."""

Links = list[tuple[int, tuple[int, ...]]]


class _Seen(NamedTuple):
    source: Array
    travel: Array
    """The sum of the vectors from each frame to the one before, so far."""
    errors: Array
    """Quantiles, over the macroblocks, of the squared mean error of predicting from the frame before."""
    is_cut: bool


def plan(frames: Iterable[Frame], layout: Layout, structure: Structure, step: Callable[[], float]) -> Iterator[Run]:
    """`step` gives the step that the encoder expects to use."""
    coming, window = enumerate(_look(frames, layout)), dict[int, _Seen]()
    anchor, key = -1, -structure.key_interval
    while True:
        window.update(itertools.islice(coming, _LOOKAHEAD - len(window)))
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
                tuple(window[number].travel - window[reference].travel for reference in references),
                float(np.exp(-_STRENGTH * np.log(weights[number]).mean())),
                number in used,
            )
            for number, references in links
        ]
        anchor, key = links[0][0], key if links[0][1] else links[0][0]
        window = {number: seen for number, seen in window.items() if number >= anchor}


def run_links(before: int, anchor: int, is_key: bool, is_nested: bool) -> Links:
    """Each picture of the run after the anchor `before`, with its references, in the order of coding."""

    def between(first: int, last: int) -> Links:
        if not is_nested or last - first < 2:
            return [(number, (first, last)) for number in range(first + 1, last)]
        middle = (first + last) // 2
        return [(middle, (first, last)), *between(first, middle), *between(middle, last)]

    return [(anchor, () if is_key else (before,)), *between(before, anchor)]


def _arrange(window: dict[int, _Seen], anchor: int, key: int, structure: Structure) -> Iterator[Links]:
    """The runs in the window. Those of a group are about equally long."""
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


def _weights(runs: list[Links], window: dict[int, _Seen], step: float) -> dict[int, Array]:
    """How many pictures' worth of error each picture's own error is, for each quantile of its macroblocks."""
    weights = {number: np.ones(len(_QUANTILES)) for number in window}
    for number, references in reversed([link for run in runs for link in run]):
        if references:
            weight, span = weights[number], min(abs(number - reference) for reference in references)
            novelty = window[number].errors * (_NOVELTY * span**_AGEING / step**2)
            inherited = weight / ((1 + novelty * weight) * len(references))
            for reference in references:
                weights[reference] += inherited
    return weights


def _look(frames: Iterable[Frame], layout: Layout) -> Iterator[_Seen]:
    reference, details = layout.empty(PHASES), np.empty((layout.rows, layout.columns), np.int32)
    field, travel, last_error = empty_field(layout), empty_field(layout), np.inf
    picks, area = (_QUANTILES * details.size).astype(int), MACROBLOCK**2
    for number, frame in enumerate(frames):
        source, errors, is_cut = layout.picture(frame), np.zeros(len(picks)), False
        if number:
            hints, field = field, empty_field(layout)
            search(source, reference, layout, (0, layout.rows), hints, FARTHEST, HALF_PIXEL, 4, field)
            ranked = np.sort(field[..., ERROR], axis=None)
            errors, error = (ranked[picks] / area) ** 2, int(ranked.sum()) / (area * len(ranked))
            if error > _CUT_JUMP * last_error + _CUT_FLOOR:
                detail_of(source, layout, details)
                is_cut = bool(np.minimum(field[..., ERROR], details).sum() >= _CUT_SHARE * details.sum())
            travel, last_error = travel + field, error
        reference[: layout.size] = source
        fill_half_phases(reference, layout)
        yield _Seen(source, travel, errors, is_cut)
