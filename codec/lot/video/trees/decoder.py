"""A picture's bytes to its samples, in the second generation: the encoder's stages, without its choices."""

import functools
from typing import NamedTuple

from codec.entropy.counted import Channel
from codec.entropy.ranges import Tape
from codec.errors import FormatError
from codec.levels import modelled
from codec.lot.container import Fields
from codec.lot.video.reconstruction import Picture, Starter
from codec.lot.video.residual import Residual, synthesize
from codec.lot.video.syntax import step_of
from codec.lot.video.trees import side
from codec.lot.video.trees.pictures import Coding, Legacy, TreePictures, filtered
from codec.motion import leaves
from codec.motion.plan import Links
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew, Task
from codec.transform.blocks import Blocks


class _Stored(NamedTuple):
    number: int
    references: tuple[int, ...]
    step: float
    payload: memoryview


class TreeDecoder(TreePictures):
    def starters(self, fields: Fields, links: Links) -> list[Starter]:
        """Cut a run's chunk into its pictures."""
        stored = [_Stored(*link, step_of(fields.byte()), fields.sized()) for link in links]
        return [functools.partial(self._start, one) for one in stored]

    def _start(self, stored: _Stored, crew: Crew, references: list[Picture], samples: Array) -> Task[Legacy]:
        return crew.add(lambda: self._picture(stored, references, samples), [one.ready for one in references])

    def _picture(self, stored: _Stored, references: list[Picture], samples: Array) -> Legacy:
        legacy, trees = self.begin(stored.number, stored.references, [one.ready.result for one in references])
        tape = Tape.for_reading(stored.payload)
        coding = Coding(
            legacy, stored.step, self.empty_indices(), Channel.on(tape, legacy.counts, is_writing=False), tape
        )
        side.code_steps(coding.channel, tape, coding.indices)
        if references:
            side.code_trees(coding.channel, tape, trees)
            leaves.predict(samples, self.scene([one.samples for one in references]), self.areas, trees.motion)
        else:
            self.fill_grey(samples)
        for residual in self.residuals:
            if levels := self._read_error(coding, residual, samples):
                synthesize(levels, residual, self.basis, self.unit, samples)
        for n, plane in enumerate(self.planes(samples)):
            filter, strength = side.code_filter(coding.channel, tape, n > 0, 0, 0)
            if filter:
                plane[:] = filtered(plane, filter, stored.step, strength)
        if not tape.ends_well():
            raise FormatError("its data is damaged")
        self.finish(samples)
        return legacy

    def _read_error(self, coding: Coding, residual: Residual, prediction: Array) -> Blocks | None:
        """None if no segment is coded."""
        size, levels, known = self.basis.size, None, modelled.NOTHING_GIVEN
        for rows, model, plan, probabilities in self.segments(coding, residual):
            if self.code_flag(coding, residual, False):
                if not levels:
                    levels, known = residual.empty_levels(size), self.known_levels(coding, prediction, residual)
                    levels.data.fill(0)
                part = Blocks(levels.data[:, rows], levels.columns)
                if not modelled.read(
                    coding.tape,
                    part,
                    size,
                    self.scale(coding),
                    model,
                    plan._replace(given=known[:, rows]),
                    probabilities,
                ):
                    raise FormatError("its data is damaged")
        return levels
