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
from codec.motion.inheritance import pass_on
from codec.motion.layout import MACROBLOCK, Layout
from codec.motion.search import ERROR, FARTHEST, HALF_PIXEL, PHASES, SearchRules, detail_of, empty_field, search
from codec.motion.smoothing import Neighbour
from codec.runtime.memory import Array, ceil_div

_CUT_JUMP, _CUT_SHARE, _CUT_FLOOR = 2.5, 0.5, 2.0
"""A scene cut: the mean prediction error passes JUMP × the last frame's + FLOOR, and SHARE of the intra error."""
_CALM_ERROR = 2.0
"""In a calm scene, the mean error of predicting a frame from the one before stays below this."""
_NOVELTY = 25.0
"""A block inherits half of its reference's quantisation error when (prediction error / step)² is 1 / this."""
_AGEING = 0.7
"""The squared error grows as this power of the distance to the reference."""
_STRENGTH = 0.42
"""A block whose error counts w times gets a step that is w to this power times finer."""


class Foresight(NamedTuple):
    """How much work goes into the plan."""

    frames: int = 20
    """How far it looks ahead."""
    is_searched: bool = False
    """Whether each picture is searched in its references. If not, its error is guessed from the frame before."""
    neighbours: tuple[int, ...] = ()
    """By a picture's depth in its run, with how many frames on each side it is smoothed."""


class Structure(NamedTuple):
    key_interval: int
    longest_run: int
    is_nested: bool
    """Whether B pictures are predicted from other B pictures, level by level."""
    is_open: bool
    """Whether B pictures may come between a group's last anchor and the next key picture."""
    foresight: Foresight = Foresight()
    longest_busy_run: int | None = None
    """If given, only a calm scene gets longer runs than this."""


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
    log_factors: Array
    """For each macroblock, the binary logarithm of a further factor on the step."""
    is_reference: bool
    neighbours: list[Neighbour]
    """The frames to smooth it with."""


Run = list[Planned]
"""In the order of coding: the anchor first."""

Links = list[tuple[int, tuple[int, ...]]]
"""The number of each picture of a run, with those of its references."""


class _Analysed(NamedTuple):
    source: Array
    total_motion: Array
    """The sum of the vectors from each frame to the one before, so far."""
    errors: Array
    """For each macroblock, the squared mean error of predicting from the frame before."""
    mean_error: float
    is_cut: bool
    searched: dict[int, Array]
    """The motion fields into those references that it has been searched in."""


def plan(frames: Iterable[Frame], layout: Layout, structure: Structure, step: Callable[[], float]) -> Iterator[Run]:
    """`step` gives the step that the encoder expects to use."""
    coming, window = enumerate(_analyse(frames, layout)), dict[int, _Analysed]()
    anchor, key = -1, -structure.key_interval
    length = max(layout.fitting(structure.foresight.frames), 2)  # the last anchor, and at least one more
    while True:
        window.update(itertools.islice(coming, length - len(window)))
        if anchor + 1 not in window:
            return
        runs = list(_arrange(window, anchor, key, structure))
        if structure.foresight.is_searched:
            _search_links(runs, window, layout)
        weights, links = _weights(runs, window, step()), runs[0]
        yield list(_planned(links, window, weights, structure.foresight))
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
        longest = _longest_run(window, anchor, structure)
        if goal > last and span > 2 * longest:
            span = longest
        reached = anchor + ceil_div(span, ceil_div(span, longest))
        yield run_links(anchor, reached, reached == next_key, structure.is_nested)
        anchor, key = reached, reached if reached == next_key else key


def _longest_run(window: dict[int, _Analysed], anchor: int, structure: Structure) -> int:
    if structure.longest_busy_run is None:
        return structure.longest_run
    coming = [
        window[number].mean_error
        for number in range(anchor + 1, anchor + structure.longest_run + 1)
        if number in window
    ]
    return structure.longest_run if max(coming) < _CALM_ERROR else structure.longest_busy_run


def _planned(
    links: Links, window: dict[int, _Analysed], weights: dict[int, Array], foresight: Foresight
) -> Iterator[Planned]:
    used, depths = {links[0][0], *(reference for _, references in links for reference in references)}, dict[int, int]()
    for number, references in links:
        depths[number] = depth = max((depths.get(reference, -1) + 1 for reference in references), default=0)
        reach = foresight.neighbours[depth] if number in used and depth < len(foresight.neighbours) else 0
        others = [other for other in range(number - reach, number + reach + 1) if other != number and other in window]
        logs = -_STRENGTH * np.log2(weights[number])
        yield Planned(
            number,
            window[number].source,
            references,
            tuple(_field(window, number, reference) for reference in references),
            float(2 ** logs.mean()),
            logs - logs.mean(),
            number in used,
            [Neighbour(window[other].source, _field(window, number, other)) for other in others],
        )


def _field(window: dict[int, _Analysed], number: int, reference: int) -> Array:
    own = window[number]
    return own.searched[reference] if reference in own.searched else own.total_motion - window[reference].total_motion


def _search_links(runs: list[Links], window: dict[int, _Analysed], layout: Layout) -> None:
    """Those that are not searched yet, reference by reference."""
    pairs = {
        (reference, n)
        for run in runs
        for n, references in run
        for reference in references
        if reference not in window[n].searched
    }
    phases = layout.empty(PHASES)
    for reference, users in itertools.groupby(sorted(pairs), key=lambda pair: pair[0]):
        _fill_phases(phases, window[reference].source, layout)
        for _, number in users:
            window[number].searched[reference] = _searched(
                window[number].source, phases, layout, _field(window, number, reference)
            )


def _weights(runs: list[Links], window: dict[int, _Analysed], step: float) -> dict[int, Array]:
    """How often each macroblock's error counts. A B picture takes more from the reference that it is more like."""
    weights = {number: np.ones(analysed.errors.shape) for number, analysed in window.items()}
    for number, references in reversed([link for run in runs for link in run if link[1]]):
        own = window[number]
        likeness = [
            1
            / (
                0.1
                + (
                    _squared_errors(own.searched[other])
                    if other in own.searched
                    else own.errors * abs(number - other) ** _AGEING
                )
            )
            for other in references
        ]
        total = np.sum(likeness, 0)
        novelty = _NOVELTY / step**2 / total
        for other, alike in zip(references, likeness, strict=True):
            pass_on(weights[number], novelty, alike / total, _field(window, number, other), weights[other])
    return weights


def _squared_errors(field: Array) -> Array:
    return np.square(field[..., ERROR] / MACROBLOCK**2)


def _fill_phases(phases: Array, source: Array, layout: Layout) -> None:
    phases[: layout.size] = source
    fill_half_phases(phases, layout)


def _searched(source: Array, phases: Array, layout: Layout, hints: Array) -> Array:
    field = empty_field(layout)
    search(source, phases, layout, (0, layout.rows), hints, SearchRules(FARTHEST, HALF_PIXEL, 4), field)
    return field


def _analyse(frames: Iterable[Frame], layout: Layout) -> Iterator[_Analysed]:
    """Search each frame in the one before it, to find the motion and the scene cuts."""
    reference, details = layout.empty(PHASES), np.empty((layout.rows, layout.columns), np.int32)
    field, total_motion, last_error = empty_field(layout), empty_field(layout), np.inf
    for number, frame in enumerate(frames):
        source, errors, error, is_cut = layout.picture(frame), np.zeros(details.shape), 0.0, False
        if number:
            field = _searched(source, reference, layout, field)
            errors, error = _squared_errors(field), float(field[..., ERROR].mean()) / MACROBLOCK**2
            if error > _CUT_JUMP * last_error + _CUT_FLOOR:
                detail_of(source, layout, details)
                is_cut = bool(np.minimum(field[..., ERROR], details).sum() >= _CUT_SHARE * details.sum())
            total_motion, last_error = total_motion + field, error
        _fill_phases(reference, source, layout)
        yield _Analysed(source, total_motion, errors, error, is_cut, {number - 1: field})
