"""One picture to its tokens, and a run's tokens to bytes: the preset `fast`."""

from typing import NamedTuple

import numpy as np

from codec.entropy import counted
from codec.entropy.tokens import write_parts
from codec.levels import huffman
from codec.levels.huffman_tables import write_tables
from codec.lot.container import sized
from codec.lot.video.macroblocks.choice import ModeSearch, choose_modes, windows_of
from codec.lot.video.macroblocks.pictures import SEGMENT_BLOCKS, MacroblockPictures, with_dc
from codec.lot.video.macroblocks.side import code_side
from codec.lot.video.reconstruction import Picture
from codec.lot.video.residual import Residual, analyze
from codec.lot.video.syntax import VideoHeader, step_of
from codec.motion.plan import Planned, Structure
from codec.motion.search import FARTHEST, QUARTER_PIXEL, SearchRules, search
from codec.quantize.scalar import NEAREST, DeadZone
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

_KEY_DEAD_ZONE = DeadZone(rounding=0.42, threshold=0.58, growth=0.025, limit=0.85)
_DEAD_ZONE = DeadZone(rounding=0.36, threshold=0.68, growth=0.04, limit=1.1)
_LAMBDA = 0.12
"""The squared error that one bit is worth, in units of step²."""
_SEARCH_LAMBDA = 0.3
"""The absolute error that one bit of a vector is worth, in steps."""
_KNEE = 0.3
"""`ModeSearch.knee`, in steps."""


class Coded(NamedTuple):
    head: bytes
    segments: list[Array | None]
    """The tokens of each; None if it is empty."""


class MacroblockEncoder(MacroblockPictures):
    def __init__(self, header: VideoHeader) -> None:
        super().__init__(header)
        format, layout = self.format, self.layout
        self._windows = windows_of(layout.rows, format.height), windows_of(layout.columns, format.width)

    def structure(self, key_interval: int) -> Structure:
        return Structure(key_interval, longest_run=8, is_nested=True, is_open=False)

    def pieces(self, pictures: list[Coded]) -> tuple[bytes, list[bytes]]:
        """The Huffman tables that a run's pictures share, and the bytes of each."""
        tokens = [segment for picture in pictures for segment in picture.segments if segment is not None]
        tables, parts = b"", list[bytes]()
        if tokens:
            lengths, parts = write_parts(tokens, lambda tokens: tokens, huffman.EXTRA_BITS, threads=1)
            tables = write_tables(lengths)
        written = iter(parts)
        return sized(tables), [
            b"".join([picture.head, *(sized(b"" if part is None else next(written)) for part in picture.segments)])
            for picture in pictures
        ]

    def picture(self, planned: Planned, code: int, references: list[Picture], samples: Array) -> Coded:
        step, is_key, earlier = step_of(code), not references, [reference.samples for reference in references]
        modes = None if is_key else self._modes(planned, earlier, step)
        self.predict(samples, earlier, modes)
        dead_zone = NEAREST if step <= 1 else _KEY_DEAD_ZONE if is_key else _DEAD_ZONE
        analysed = [
            analyze(planned.source, samples, residual, self.basis, step, dead_zone) for residual in self.residuals
        ]
        head, dcs = bytes([code]), [dc / np.float32(step) for _, dc in analysed]
        if modes is not None:
            both = dcs[0], dcs[1] if len(dcs) > 1 else dcs[0][:0]
            most = 16 * (modes.size + 2 * dcs[0].size * len(dcs))
            head += sized(counted.write(code_side, most, modes, len(references) == 2, *both, _LAMBDA))
        segments, levels = [], list[Blocks | None]()
        for residual, (blocks, _), dc in zip(self.residuals, analysed, dcs, strict=True):
            segments += (coded := self._segments(residual, blocks, is_key))
            is_empty = not is_key and all(segment is None for segment in coded) and not dc.any()
            levels.append(None if is_empty else blocks if is_key else with_dc(blocks, dc, 1))
        if planned.is_reference:
            self.correct(samples, levels, step)
        return Coded(head, segments)

    def _modes(self, planned: Planned, references: list[Array], step: float) -> Array:
        layout, modes = self.layout, self.empty_modes()
        found = np.zeros((2, layout.rows, layout.columns, 3), np.int32)
        rules = SearchRules(FARTHEST, QUARTER_PIXEL, round(_SEARCH_LAMBDA * step))
        for reference, hints, field in zip(references, planned.hints, found, strict=False):
            search(planned.source, reference, layout, (0, layout.rows), hints, rules, field)
        errors = np.zeros(layout.luma_size, np.float32)
        height, width = self.format.shapes[0]
        inside = np.s_[layout.margin : layout.margin + height, layout.margin : layout.margin + width]
        errors.reshape(-1, layout.pitch)[inside] = planned.source.reshape(-1, layout.pitch)[inside]
        pair = references[0], references[-1], len(references) == 2
        choose_modes(
            ModeSearch(*pair, layout, errors, modes, _LAMBDA * step**2, _KNEE * step), found, *self._windows, 1
        )
        return modes

    def _segments(self, residual: Residual, levels: Blocks, is_key: bool) -> list[Array | None]:
        """A predicted picture's DC terms are coded apart, and are left as 0."""
        if not is_key:
            levels.data[:, :, 0] = 0
        parts = (Blocks(levels.data[:, rows].copy(), levels.columns) for rows in residual.segments(SEGMENT_BLOCKS))
        return [huffman.tokenize(part, self.basis.scan) if part.values.any() else None for part in parts]
