"""One picture to its bytes, in the second generation. `TreeEncoder.picture` lists the stages."""

from typing import NamedTuple

import numpy as np

from codec.entropy.counted import Channel
from codec.entropy.ranges import Tape
from codec.levels import modelled
from codec.levels.modelled import RoundingCosts
from codec.lot import postfilter
from codec.lot.container import sized
from codec.lot.video.reconstruction import Picture
from codec.lot.video.residual import Residual, analyze, synthesize
from codec.lot.video.syntax import FINEST_STEP, LONGEST_RUN, VideoHeader, step_of
from codec.lot.video.trees import side
from codec.lot.video.trees.choice import Effort, Problem, choose_trees
from codec.lot.video.trees.pictures import (
    FACTORS,
    FILTERS,
    FULL_STRENGTH,
    REGION,
    Coding,
    Legacy,
    TreePictures,
    filtered,
)
from codec.motion import leaves
from codec.motion.layout import MACROBLOCK
from codec.motion.plan import Foresight, Planned, Structure
from codec.motion.search import FARTHEST, QUARTER_PIXEL, SearchRules, search
from codec.motion.smoothing import smoothed
from codec.quantize.scalar import NEAREST
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks


class Tools(NamedTuple):
    effort: Effort
    sweeps: int
    """How often the trees are chosen. From the second time on, each sees all its neighbours."""
    rounding: RoundingCosts
    filters: tuple[tuple[int, ...], tuple[int, ...]]
    """For luma and for chroma, by a picture's depth in its run: the id of the filter that it tries."""
    foresight: Foresight = Foresight(48, True, (3, 2, 1))


TOOLS = {
    "balanced": Tools(Effort(2, 30.0, 100.0, (1, 2, 2, 4)), 1, RoundingCosts(0.42, 3.0, 0.003), ((1, 1), ())),
    "best": Tools(Effort(6, 10.0, 40.0, (1, 1, 1, 1)), 2, RoundingCosts(0.42, 2.5, 0.0), ((2, 1, 1, 1, 1), (1, 1, 1))),
}

_KEY_LAMBDA = 0.4
_MODE_LAMBDA = 0.2
"""The squared error that one bit is worth, in units of step²."""
_SEARCH_LAMBDA = 0.3
"""The absolute error that one bit of a vector is worth, in steps."""
_KNEE = 0.22
_LEAST_FILTER_GAIN = 0.01
_STICKINESS = 1.0


class Coded(NamedTuple):
    legacy: Legacy
    data: bytes


class TreeEncoder(TreePictures):
    def __init__(self, header: VideoHeader) -> None:
        super().__init__(header)
        self._tools = TOOLS[header.preset]

    def structure(self, key_interval: int) -> Structure:
        return Structure(key_interval, LONGEST_RUN, is_nested=True, is_open=False, foresight=self._tools.foresight)

    def pieces(self, pictures: list[Coded]) -> tuple[bytes, list[bytes]]:
        """What a run's pictures share, and the bytes of each."""
        return b"", [picture.data for picture in pictures]

    def picture(self, planned: Planned, code: int, references: list[Picture], samples: Array) -> Coded:
        step, earlier = step_of(code), [reference.ready.result.legacy for reference in references]
        legacy, trees = self.begin(planned.number, planned.references, earlier)
        tape = Tape.for_writing(12 * self.layout.size + (1 << 20))
        coding = Coding(
            legacy, step, self._step_indices(planned, step), Channel.on(tape, legacy.counts, is_writing=True), tape
        )
        side.code_steps(coding.channel, tape, coding.indices)
        source = smoothed(planned.source, planned.neighbours, self.format, self.layout, step)
        if references:
            scene = self.scene([reference.samples for reference in references])
            self._choose_motion(coding, source, planned, scene, trees)
            leaves.divide(samples, scene, self.areas[:1])
            leaves.predict(samples, scene, self.areas[1:], trees.motion)
        else:
            self.fill_grey(samples)
        for residual in self.residuals:
            levels = analyze(source, samples, residual, self.basis, self.unit, NEAREST)[0]
            if self._put_error(coding, levels, residual, samples):
                synthesize(levels, residual, self.basis, self.unit, samples)
        self._filter(coding, source, samples)
        self.finish(samples)
        return Coded(legacy, bytes([code]) + sized(tape.finished()))

    def _step_indices(self, planned: Planned, step: float) -> Array:
        """An index that is nearly that of the region before it takes the same, which costs less."""
        indices, count = self.empty_indices(), REGION // MACROBLOCK
        logs = np.pad(planned.log_factors, [(0, -length % count) for length in planned.log_factors.shape], "edge")
        wanted = 2 * logs.reshape(len(indices), count, -1, count).mean((1, 3))
        if np.abs(wanted).max() > _STICKINESS:
            finest = side.FINEST_INDEX + int(np.searchsorted(step * FACTORS, FINEST_STEP))
            _round_sticky(wanted, _STICKINESS, min(finest, 0), indices)
        return indices

    def _choose_motion(
        self, coding: Coding, source: Array, planned: Planned, scene: leaves.Scene, trees: side.Trees
    ) -> None:
        layout, count, (_, step, indices, channel, tape) = self.layout, REGION // MACROBLOCK, coding
        steps = step * FACTORS[indices - side.FINEST_INDEX]
        found = np.zeros((len(planned.references), layout.rows, layout.columns, 3), np.int32)
        rules = SearchRules(FARTHEST, QUARTER_PIXEL, round(_SEARCH_LAMBDA * float(steps.mean())))
        for reference, hints, field in zip(scene[:2], planned.hints, found, strict=False):
            search(source, reference, layout, (0, layout.rows), hints, rules, field)
        steps = steps.repeat(count, 0).repeat(count, 1)
        problem = Problem(source, scene, self.areas[0], trees, found, steps, _MODE_LAMBDA, _KNEE, self._tools.effort)
        for sweep in range(self._tools.sweeps - 1):
            draft = Tape.for_writing(len(tape.data))
            choose_trees(problem, Channel.on(draft, channel.counts.copy(), is_writing=True), draft, sweep > 0)
        choose_trees(problem, channel, tape, self._tools.sweeps > 1)

    def _put_error(self, coding: Coding, levels: Blocks, residual: Residual, prediction: Array) -> bool:
        """`levels` is left as the decoder will have it. Returns whether any segment is coded."""
        size, scale, rounding, known = self.basis.size, self.scale(coding), self._tools.rounding, None
        rounding = rounding if coding.legacy.references else rounding._replace(lambda_=_KEY_LAMBDA)
        for rows, model, plan, probabilities in self.segments(coding, residual):
            part = Blocks(levels.data[:, rows], levels.columns)
            if self.code_flag(coding, residual, modelled.has_band_to_code(part, scale, rounding, plan)):
                known = self.known_levels(coding, prediction, residual) if known is None else known
                modelled.put(
                    coding.tape, part, size, scale, rounding, model, plan._replace(given=known[:, rows]), probabilities
                )
            else:
                part.data.fill(0)
        return known is not None

    def _filter(self, coding: Coding, source: Array, samples: Array) -> None:
        """Filter each plane, if that does any good."""
        for n, (wanted, plane) in enumerate(zip(self.planes(source), self.planes(samples), strict=True)):
            filter, strength = (*self._tools.filters[n > 0], *[0] * 5)[coding.legacy.depth], 0
            if filter and postfilter.suits(FILTERS[filter], coding.step):
                full = filtered(plane, filter, coding.step)
                fitted = postfilter.best_strength(wanted, plane, full, _LEAST_FILTER_GAIN)
                if strength := min(round(fitted * FULL_STRENGTH / postfilter.FULL_STRENGTH), 15):
                    plane[:] = full if strength == FULL_STRENGTH else filtered(plane, filter, coding.step, strength)
            side.code_filter(coding.channel, coding.tape, n > 0, filter if strength else 0, strength)


@kernel
def _round_sticky(wanted: Array, stickiness: float, finest: int, indices: Array) -> None:
    for row in range(len(indices)):
        for column in range(indices.shape[1]):
            above = indices[row - 1, column] if row else 0
            left, value = indices[row, column - 1] if column else above, wanted[row, column]
            nearer = left if abs(left - value) <= abs(above - value) + 0.1 else above
            index = nearer if abs(nearer - value) < stickiness else round(value)
            indices[row, column] = min(max(index, finest), side.COARSEST_INDEX)
