"""A JPEG file to pixels, a strip at a time."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from codec.errors import FormatError
from codec.jpeg import samples, sequential
from codec.jpeg.frame import Frame
from codec.jpeg.reader import Scan, read_jpeg
from codec.jpeg.strip import Walk, empty_levels, strip_height
from codec.runtime.memory import Array, round_up
from codec.runtime.threads import Workers, with_neighbours
from codec.transform.blocks import Blocks

_log = logging.getLogger("codec")


def decode_jpeg(data: memoryview, threads: int) -> Array:
    """Gives (height, width, channels) pixels."""
    frame, steps, scans, is_ycbcr = read_jpeg(data)
    colour = samples.colour_space(frame, is_ycbcr)
    pixels = np.empty((frame.height, frame.width, len(steps)), np.uint8)
    height = _independent_height(frame, scans)
    strips = frame.strips(height or strip_height(frame))
    readers: list[_Reader] = []

    def decode_alone(rows: range) -> samples.Samples:
        readers.append(reader := _Reader(frame, scans))
        return samples.synthesize(reader.read(rows), frame, rows, steps)

    def decode_in_order() -> Iterator[tuple[Blocks, range]]:
        readers.append(reader := _Reader(frame, scans))
        return ((reader.read(rows), rows) for rows in strips)

    def paint(neighbours: samples.Neighbours) -> None:
        samples.paint(neighbours, frame, colour, pixels[frame.lines(neighbours[1].rows)])

    with Workers(min(threads, len(strips))) as workers:
        if height:
            decoded = workers.map(decode_alone, strips)
        else:  # this thread reads the bits, and the workers do the rest
            decoded = workers.map(lambda job: samples.synthesize(job[0], frame, job[1], steps), decode_in_order())
        workers.run(paint, with_neighbours(decoded))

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
