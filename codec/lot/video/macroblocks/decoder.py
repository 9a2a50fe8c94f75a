"""A picture's bytes to its samples. Its entropy decoding waits for nothing; the rest waits for its references."""

import functools
from typing import NamedTuple

import numpy as np

from codec.entropy import counted
from codec.entropy.context import load_model
from codec.errors import FormatError
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import read_tables
from codec.lot.container import Fields
from codec.lot.video.macroblocks.pictures import SEGMENT_BLOCKS, MacroblockPictures, with_dc
from codec.lot.video.macroblocks.side import code_side
from codec.lot.video.reconstruction import Picture, Starter
from codec.lot.video.residual import Residual
from codec.lot.video.syntax import step_of
from codec.motion.plan import Links
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew, Task
from codec.transform.blocks import Blocks


class _Stored(NamedTuple):
    step: float
    side: memoryview | None
    """None in a key picture."""
    has_two: bool
    segments: list[list[memoryview]]
    lookup: Array | None
    """Of the run's Huffman tables."""


class MacroblockDecoder(MacroblockPictures):
    def starters(self, fields: Fields, links: Links) -> list[Starter]:
        """Cut a run's chunk into its pictures."""
        tables = fields.sized() if self.is_fast else None
        lookup = read_tables(tables, huffman.TABLES).lookup(huffman.EXTRA_BITS) if tables else None
        starters: list[Starter] = []
        for _, numbers in links:
            step, side = step_of(fields.byte()), fields.sized() if numbers else None
            segments = [[fields.sized() for _ in residual.segments(SEGMENT_BLOCKS)] for residual in self.residuals]
            starters.append(functools.partial(self._start, _Stored(step, side, len(numbers) == 2, segments, lookup)))
        return starters

    def _start(self, stored: _Stored, crew: Crew, references: list[Picture], samples: Array) -> Task[None]:
        parsing = crew.add(lambda: self._parse(stored))

        def rebuild() -> None:
            modes, levels = parsing.result
            self.predict(samples, [reference.samples for reference in references], modes)
            self.correct(samples, levels, stored.step)

        return crew.add(rebuild, [parsing, *(reference.ready for reference in references)])

    def _parse(self, stored: _Stored) -> tuple[Array | None, list[Blocks | None]]:
        """The modes, and each residual's levels."""
        residuals = list(zip(self.residuals, stored.segments, strict=True))
        if stored.side is None:
            return None, [self._levels(stored, *residual) for residual in residuals]
        modes = self.empty_modes()
        dcs = [np.empty((residual.planes * residual.rows, residual.columns), np.float32) for residual in self.residuals]
        if not counted.read(
            code_side, stored.side, modes, stored.has_two, dcs[0], dcs[1] if len(dcs) > 1 else dcs[0][:0], 0.0
        ):
            raise FormatError("its vectors are damaged")
        return modes, [
            with_dc(self._levels(stored, residual, payloads), dc, self.dc_units(stored.step))
            if any(payloads) or dc.any()
            else None
            for (residual, payloads), dc in zip(residuals, dcs, strict=True)
        ]

    def _levels(self, stored: _Stored, residual: Residual, payloads: list[memoryview]) -> Blocks:
        if len(payloads) == 1 and payloads[0]:
            return self._segment(stored, payloads[0], residual.planes * residual.rows, residual.columns)
        levels = residual.empty_levels(self.basis.size)
        for payload, rows in zip(payloads, residual.segments(SEGMENT_BLOCKS), strict=True):
            levels.data[:, rows] = (
                self._segment(stored, payload, rows.stop - rows.start, residual.columns).data if payload else 0
            )
        return levels

    def _segment(self, stored: _Stored, payload: memoryview, rows: int, columns: int) -> Blocks:
        """Predicted pictures use the stills' model without its prediction of signs and DC terms."""
        if not self.is_fast:
            size, scale = self.basis.size, self.unit(stored.step) / (modelled.HALF_STEP * stored.step)
            model = (
                load_model(self.basis.bank.name, size)
                if stored.side is None
                else load_model("", size)._replace(has_dc=False)
            )
            return modelled.decode(payload, size, scale, model, 1, rows, columns)
        if stored.lookup is None:
            raise FormatError("its Huffman tables are missing")
        return huffman.parse(payload, stored.lookup, self.basis.scan, 1, rows, columns)
