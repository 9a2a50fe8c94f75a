"""The numbered chunks that hold a picture's segments, and what stands in for those that are lost.

A segment is a run of block rows that decodes without the others. Importing this needs neither NumPy nor numba.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from codec.errors import FormatError
from codec.lot.container import CUT, Chunk, Fields, varint
from codec.media.salvage import report_damage

if TYPE_CHECKING:
    from codec.transform.blocks import Blocks

SEGMENT = "S"
SMALLEST_BLOCK, LARGEST_BLOCK = 5, 16
"""The sides, in samples, that the blocks of a segment may have."""
FEWEST_SEGMENT_ROWS, MOST_SEGMENT_ROWS = 8, 256
"""The heights, in blocks, that a segment may have."""


def segment_chunks(payloads: Iterable[bytes]) -> list[Chunk]:
    return [(SEGMENT, varint(n) + payload) for n, payload in enumerate(payloads)]


class Segments:
    """The `count` segments of a file. With `partial`, a damaged or missing one gives levels of zero."""

    def __init__(self, chunks: Iterable[Chunk], count: int, partial: bool) -> None:
        self._partial, self._lost = partial, [False] * count
        self._payloads: dict[int, tuple[memoryview, bool]] = {}
        for kind, payload in chunks:
            fields, expected = Fields(payload, "a segment"), len(self._payloads)
            is_cut = kind == SEGMENT + CUT and len(payload) > 3  # enough for its number
            number = fields.varint() if kind == SEGMENT or is_cut else None
            if not partial and expected == count:
                report_damage(partial, "the file goes on after its last segment")
            if not partial and number != expected:
                report_damage(partial, f"segment {expected + 1} of {count} is missing or out of place")
            if number is not None:
                self._payloads.setdefault(number, (fields.rest(), is_cut))
        if not partial and len(self._payloads) < count:
            report_damage(partial, f"the file ends before segment {len(self._payloads) + 1} of {count}")

    def levels(self, n: int, parse: Callable[[memoryview, bool], Blocks], empty: Callable[[], Blocks]) -> Blocks:
        """The levels of segment `n`. `parse` takes a payload, and whether it is cut short."""
        if n in self._payloads:
            try:
                payload, self._lost[n] = self._payloads[n]
                return parse(payload, self._lost[n])
            except FormatError as error:
                if not self._partial:
                    report_damage(self._partial, str(error))
        self._lost[n], levels = True, empty()
        levels.data.fill(0)
        return levels

    def report(self, lines: list[slice], height: int) -> None:
        """Once all segments are read, name the lines that were lost. `lines` are those of each segment."""
        stretches = [
            [n for n, _ in run] for lost, run in itertools.groupby(enumerate(self._lost), lambda p: p[1]) if lost
        ]
        if stretches:
            places = [f"{lines[run[0]].start} to {min(lines[run[-1]].stop, height) - 1}" for run in stretches]
            cause = f"{sum(self._lost)} of {len(lines)} segments are damaged or missing"
            report_damage(
                self._partial,
                cause,
                f"lines {', '.join(places[:8])}{' and more' * (len(places) > 8)} were lost, wholly or in part",
            )
