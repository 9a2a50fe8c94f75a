"""Walks a JPEG file's segments, and gathers its frame and scans with the tables in force (T.81 B.2)."""

from typing import NamedTuple

import numpy as np

from codec.entropy.huffman import HuffmanTables
from codec.errors import FormatError, LimitError, UnsupportedError
from codec.jpeg import markers, tables
from codec.jpeg.applications import stored_colours
from codec.jpeg.frame import Frame, read_frame
from codec.jpeg.scan import LAST_POSITION, Scan
from codec.jpeg.stuffing import Unstuffed, Unstuffer
from codec.media.limits import check_size
from codec.runtime.memory import Array, ceil_div
from codec.transform.blocks import BANDS

MOST_SCANS = 1000

_ALL_POSITIONS = (1 << LAST_POSITION + 1) - 1


class CodedScan(NamedTuple):
    scan: Scan
    huffman: HuffmanTables
    """A DC and an AC table for each of its components."""
    restart: int
    """The MCUs in a restart interval; all of them, in a scan without restarts."""
    coded: Unstuffed


class Parsed(NamedTuple):
    frame: Frame
    colours: str
    steps: Array
    """The quantisation tables: float32 [component, band]."""
    scans: list[CodedScan]
    length: int
    """Of the file, in bytes."""
    fault: str
    """What was wrong with the segments after the last scan that could be read; empty if nothing."""
    is_incomplete: bool
    """Whether a progressive file refines bands that it never began. Such files exist, and viewers show them."""


def read_jpeg(data: memoryview, max_pixels: int, resync: bool = False) -> Parsed:
    """Raises for a fault before the first scan; a later one is in `fault`. `resync` looks for restarts past damage."""
    headers = markers.headers(data)
    frame = _supported(read_frame(data, headers))
    check_size(frame.width, frame.height, max_pixels)
    reader, fault = _SegmentReader(data, frame, resync), ""
    try:
        reader.run()
    except FormatError as error:
        if not reader.scans:
            raise
        fault = str(error)
    is_incomplete = reader.is_incomplete and not fault and reader.scans[-1].coded.span.stop < len(data)
    steps = np.array([reader.steps.get(n, np.ones(BANDS, np.float32)) for n in range(len(frame.components))])
    return Parsed(frame, stored_colours(frame, headers), steps, reader.scans, len(data), fault, is_incomplete)


def _supported(frame: Frame) -> Frame:
    if frame.marker not in (markers.SOF0, markers.SOF1, markers.SOF2):
        raise UnsupportedError(
            f"{'12-bit ' * (frame.depth == 12)}{markers.PROCESSES[frame.marker]} JPEG is not supported"
        )
    if frame.depth != 8:
        raise UnsupportedError(f"{frame.depth}-bit JPEG is not supported")
    if len(frame.components) not in (1, 3, 4):
        raise UnsupportedError(f"{len(frame.components)}-component JPEG is not supported")
    return frame


class _SegmentReader:
    def __init__(self, data: memoryview, frame: Frame, resync: bool) -> None:
        self._frame, self._resync = frame, resync
        self._segments, self._unstuffer = markers.Segments(data), Unstuffer(data)
        self._quantisation: dict[int, Array] = {}
        self._huffman, self._restart = dict(tables.EXAMPLE_HUFFMAN), 0
        # For each component, masks of the zigzag positions that some scan has begun, and that one has completed.
        self._begun, self._finished = [0] * len(frame.components), [0] * len(frame.components)
        self.is_incomplete = False
        self.steps: dict[int, Array] = {}
        self.scans: list[CodedScan] = []

    def run(self) -> None:
        frames = 0
        for marker, payload in self._segments:
            if marker == markers.DQT:
                self._quantisation |= tables.read_quantisation_tables(payload)
            elif marker == markers.DHT:
                self._huffman |= tables.read_huffman_tables(payload)
            elif marker == markers.DRI:
                if len(payload) != 2:
                    raise FormatError("the restart interval is damaged")
                self._restart = int.from_bytes(payload, "big")
            elif marker in markers.PROCESSES and (frames := frames + 1) > 1:
                raise FormatError("the file has two frame headers")
            elif marker == markers.SOS:
                self._read_scan(payload)
                if all(bands == _ALL_POSITIONS for bands in self._finished):
                    return
            elif marker == markers.EOI:
                if self._frame.is_progressive and self.scans:  # it may leave out any bands or bits
                    return
                break
        raise FormatError(f"the file ends before scan {len(self.scans) + 1}")

    def _read_scan(self, header: bytes) -> None:
        if len(self.scans) == MOST_SCANS:
            raise LimitError(f"the file has more than the limit of {MOST_SCANS} scans")
        scan, picks = Scan.read(header, self._frame)
        huffman = [self._table(scan, kind, pick) for pick in picks for kind in (tables.DC, tables.AC)]
        for n in scan.components:
            if n not in self.steps:  # a later table of the same number is for other components
                if self._frame.components[n].quantisation_table not in self._quantisation:
                    raise FormatError("a quantisation table is missing")
                self.steps[n] = self._quantisation[self._frame.components[n].quantisation_table]
            elif scan.is_sequential:
                raise FormatError("two scans hold the same component")
            bands = (2 << scan.last) - (1 << scan.first)
            self.is_incomplete |= scan.refines and bool(bands & ~self._begun[n])
            self._begun[n] |= bands
            self._finished[n] |= 0 if scan.shift else bands

        rows, columns = scan.mcus(self._frame)
        restart = min(self._restart or rows * columns, rows * columns)
        coded = self._unstuffer.unstuff(self._segments.position, ceil_div(rows * columns, restart), self._resync)
        self._segments.position = coded.span.stop
        self.scans.append(CodedScan(scan, tables.joined(huffman), restart, coded))

    def _table(self, scan: Scan, kind: int, pick: int) -> tables.HuffmanTable:
        is_used = scan.last > 0 if kind == tables.AC else scan.first == 0 and not scan.refines
        key = kind, pick & 15 if kind == tables.AC else pick >> 4
        if is_used and key not in self._huffman:
            raise FormatError("a Huffman table is missing")
        return self._huffman[key] if is_used else tables.NO_CODES
