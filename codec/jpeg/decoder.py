"""A JPEG file to pixels, a strip at a time."""

import logging
import math

import numpy as np

from codec.errors import FormatError
from codec.jpeg import sequential
from codec.jpeg.frame import Frame
from codec.jpeg.reader import Scan, read_jpeg
from codec.jpeg.strip import Walk, empty_levels, strip_height
from codec.jpeg.synthesis import Neighbours, Synthesis
from codec.runtime.memory import Array, round_up
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks

_log = logging.getLogger("codec")


def decode_jpeg(data: memoryview, threads: int) -> Array:
    """Gives (height, width, channels) pixels."""
    frame, steps, scans, is_ycbcr = read_jpeg(data)
    synthesis = Synthesis(frame, np.array(steps), is_ycbcr)
    pixels = np.empty((frame.height, frame.width, len(steps)), np.uint8)
    height = _independent_height(frame, scans)
    strips = frame.strips(height or strip_height(frame))
    readers = [_Reader(frame, scans) for _ in (strips if height else [0])]

    def synthesize(job: tuple[int, Blocks | None]) -> Array:
        n, levels = job
        return synthesis.samples(levels or readers[n].read(strips[n]))

    def paint(n: int, neighbours: Neighbours) -> None:
        synthesis.paint(neighbours, strips[n], pixels[frame.lines(strips[n])])

    # Without restarts the bits must be read in order, so that happens as the threads take their jobs.
    jobs = enumerate(None if height else readers[0].read(rows) for rows in strips)
    map_with_neighbours(synthesize, paint, jobs, len(strips), min(threads, len(strips)))

    if unused := sum(reader.unused_bytes for reader in readers):
        _log.warning("%d bytes of the picture's data were left over: the file may be damaged", unused)
    if scans[-1].cut_short:
        _log.warning("the file lacks its end marker, but all its blocks are there")
    return pixels


def _independent_height(frame: Frame, scans: list[Scan]) -> int | None:
    """A height at which every strip starts at a restart, if there is a convenient one."""
    wanted, period = strip_height(frame), math.lcm(scans[0].restart, frame.mcu_columns) // frame.mcu_columns
    return round_up(wanted, period) if len(scans) == 1 and period <= 2 * wanted else None


class _Reader:
    """Reads consecutive strips from all the scans at once, so the whole picture's levels never exist."""

    def __init__(self, frame: Frame, scans: list[Scan]) -> None:
        self._frame, self._scans = frame, scans
        self._states = np.zeros((len(scans), 2 + len(frame.components)), np.int64)

    @property
    def unused_bytes(self) -> int:
        return sum(self._states[:, 1].tolist())

    def read(self, rows: range) -> Blocks:
        levels = empty_levels(self._frame, rows)
        for scan, state in zip(self._scans, self._states, strict=True):
            data, starts, _ = scan.coded
            walk = Walk.through(self._frame, rows, scan.components)
            failed = sequential.parse(data, starts, scan.lookup, scan.restart, *walk, state, levels.data)
            if failed >= 0 and scan.cut_short:
                raise FormatError("the file ends inside a scan")
            if failed >= 0:
                raise FormatError(f"the picture's data is damaged at or before MCU {failed}")
        return levels
