"""From a file's scans to its levels, a strip at a time, so that the whole picture's levels need never exist."""

import logging
from collections.abc import Sequence

import numpy as np

from codec.jpeg import intervals, progressive_ac, progressive_dc, sequential, tables
from codec.jpeg.reader import Parsed
from codec.jpeg.strip import Walk, empty_levels
from codec.media.salvage import report_damage
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

_log = logging.getLogger("codec")


class StripParser:
    """Reads consecutive strips from all the scans at once. A block that is lost keeps what earlier scans gave it.

    `lookups` may be another parser's, to save building them. `notes_cuts` is for repacking: see `runs`.
    """

    def __init__(self, parsed: Parsed, lookups: list[Array] | None = None, notes_cuts: bool = False) -> None:
        self._parsed, self._notes_cuts = parsed, notes_cuts
        self.lookups = lookups or [one.huffman.lookup(tables.extra_bits(one.scan)) for one in parsed.scans]
        self.states = intervals.new_states(len(parsed.scans))
        self._cuts: list[list[Array]] = [[] for _ in parsed.scans]

    def read(self, rows: range) -> Blocks:
        frame, scans = self._parsed.frame, self._parsed.scans
        levels = empty_levels(frame, rows)
        if frame.is_progressive or len(scans[0].scan.components) < len(frame.components):
            for plane, component in zip(levels.data, frame.components, strict=True):
                plane[: len(rows) * component.down].fill(0)
        masks = np.zeros((*levels.data.shape[:2], levels.columns * frame.is_progressive), np.int64)
        cuts = np.zeros(masks[0].size, np.int16)
        for n, (scan, _, restart, coded) in enumerate(scans):
            walk, state = Walk.through(frame, rows, scan.components), self.states[n]
            source = intervals.Source(coded.data, coded.bounds, self.lookups[n], restart)
            if scan.is_sequential:
                sequential.parse(source, walk, state, levels.data)
            elif scan.first == 0:
                progressive_dc.parse(source, walk, scan.band, state, levels.data)
            else:
                (plane,) = scan.components
                progressive_ac.parse(source, walk, scan.band, state, levels.data[plane], masks[plane], cuts)
                if self._notes_cuts:
                    places = np.flatnonzero(cuts)
                    self._cuts[n].append(np.array([places + walk.first, cuts[places]], np.uint32))
                    cuts.fill(0)
        return levels

    def runs(self, n: int) -> tuple[int, Array]:
        """Of scan n: its longest end-of-band run, and the blocks before which the writer cut a shorter one."""
        longest = int(self.states[n, intervals.LONGEST_RUN])
        blocks, lengths = np.hstack([np.zeros((2, 0), np.uint32), *self._cuts[n]])
        return longest, blocks[lengths < longest]

    @property
    def has_failed(self) -> bool:
        return bool(self.states[:, intervals.LOST].any()) and not self._parsed.is_incomplete


def report_faults(
    parsed: Parsed, parsers: Sequence[StripParser], partial: bool, is_kept: bool = False, is_whole: bool = True
) -> None:
    """Raise an error for any damage that the parsers met, or with `partial` say what was lost.

    `parsers` are in the order of their strips. `is_kept` says that the caller stores the damaged file unchanged, and
    `is_whole` that all of it was read.
    """

    def report(cause: str, loss: str) -> None:
        report_damage(partial, cause, "the file was kept as it is" if is_kept else loss)

    frame, totals = parsed.frame, np.add.reduce([parser.states for parser in parsers])
    if parsed.is_incomplete:
        _log.warning("the file lacks some of its scans, so the picture is coarse or wrong in part")
        return
    for n, (scan, _, _, coded) in enumerate(parsed.scans):
        (rows, columns), lost = scan.mcus(frame), totals[n, intervals.LOST]
        name = (
            f"scan {n + 1}" if frame.is_progressive or len(parsed.scans) > 1 or parsed.fault else "the picture's data"
        )
        if lost:
            first = next(p.states[n, intervals.FIRST_LOST] for p in parsers if p.states[n, intervals.LOST])
            line = first // columns * frame.height // rows
            cause = f"the file ends inside {name}" if coded.span.stop == parsed.length else f"{name} is damaged"
            report(cause, f"{lost / (rows * columns):.1%} of it was lost, from about line {line} on")
        elif not coded.is_in_turn:
            report(f"{name} has a restart marker out of turn", "some blocks may be wrong")
        elif totals[n, intervals.OVERLONG]:
            report(f"{name} is damaged", "some blocks may be wrong")
    is_cut_short = parsed.scans[-1].coded.span.stop == parsed.length
    if parsed.fault:
        report(parsed.fault, f"only {len(parsed.scans)} of its scans could be read")
    elif is_cut_short and not totals[-1, intervals.LOST]:
        blocks = "all its blocks" if is_whole else "the blocks that were asked for"
        _log.warning("the file lacks its end marker, but %s are there", blocks)
    if junk := totals[:, intervals.JUNK].sum():
        _log.warning("%d bytes of the picture's data were left over: the file may be damaged", junk)
