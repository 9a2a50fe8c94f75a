"""Walks a JPEG file's segments, and gathers its frame and scans with the tables in force (T.81 B.2)."""

from dataclasses import dataclass, field
from typing import NamedTuple

from codec.errors import FormatError, UnsupportedError
from codec.jpeg import markers, tables
from codec.jpeg.frame import Frame
from codec.jpeg.stuffing import Unstuffed, unstuff
from codec.media.limits import check_size
from codec.runtime.memory import Array, ceil_div

_MOST_BLOCKS_IN_MCU = 10


class Scan(NamedTuple):
    components: tuple[int, ...]
    """Indices into the frame's."""
    lookup: Array
    restart: int
    """The MCUs in a restart interval; all of them, in a scan without restarts."""
    coded: Unstuffed
    cut_short: bool


class Parsed(NamedTuple):
    frame: Frame
    steps: list[Array]
    """For each component."""
    scans: list[Scan]
    is_ycbcr: bool


@dataclass
class _State:
    quantisation: dict[int, Array] = field(default_factory=dict)
    huffman: dict[tuple[int, int], tables.HuffmanTable] = field(default_factory=dict)
    restart: int = 0
    is_jfif: bool = False
    adobe_transform: int | None = None

    def update(self, marker: int, payload: bytes) -> None:
        if marker == markers.DQT:
            self.quantisation |= tables.read_quantisation_tables(payload)
        elif marker == markers.DHT:
            self.huffman |= tables.read_huffman_tables(payload)
        elif marker == markers.DRI:
            if len(payload) != 2:
                raise FormatError("the restart interval is damaged")
            self.restart = int.from_bytes(payload, "big")
        elif marker == markers.APP0 and payload.startswith(b"JFIF\0"):
            self.is_jfif = True
        elif marker == markers.APP14 and payload.startswith(b"Adobe") and len(payload) >= 12:
            self.adobe_transform = payload[11]

    def is_ycbcr(self, frame: Frame) -> bool:
        """No standard says; this is libjpeg's order of evidence."""
        if len(frame.components) != 3 or self.is_jfif:
            return len(frame.components) == 3
        if self.adobe_transform is not None:
            return self.adobe_transform != 0
        return bytes(component.label for component in frame.components) != b"RGB"


def read_jpeg(data: memoryview) -> Parsed:
    state, segments = _State(), markers.Segments(data)
    frame: Frame | None = None
    scans: list[Scan] = []
    steps: dict[int, Array] = {}
    for marker, payload in segments:
        if marker in markers.PROCESSES:
            if frame:
                raise FormatError("the file has two frame headers")
            frame = _supported(Frame.read(marker, payload))
        elif marker == markers.SOS:
            if not frame:
                raise FormatError("the file has a scan before its frame header")
            scans.append(_read_scan(payload, frame, state, segments))
            for n in scans[-1].components:
                if n in steps:
                    raise FormatError("two scans hold the same component")
                if frame.components[n].quantisation_table not in state.quantisation:
                    raise FormatError("a quantisation table is missing")
                steps[n] = state.quantisation[frame.components[n].quantisation_table]
            if len(steps) == len(frame.components):
                return Parsed(frame, [steps[n] for n in sorted(steps)], scans, state.is_ycbcr(frame))
        elif marker == markers.EOI:
            break
        else:
            state.update(marker, payload)
    raise FormatError("the file ends before its last scan" if frame else "the file ends before its frame header")


def _supported(frame: Frame) -> Frame:
    if frame.depth != 8:
        raise UnsupportedError(f"{frame.depth}-bit JPEG is not supported")
    if frame.marker not in (markers.SOF0, markers.SOF1):
        raise UnsupportedError(f"{markers.PROCESSES[frame.marker]} JPEG is not supported")
    if len(frame.components) not in (1, 3):
        kind = "CMYK" if len(frame.components) == 4 else f"{len(frame.components)}-component"
        raise UnsupportedError(f"{kind} JPEG is not supported")
    check_size(frame.width, frame.height)
    return frame


def _read_scan(header: bytes, frame: Frame, state: _State, segments: markers.Segments) -> Scan:
    if not header or not 1 <= header[0] <= len(frame.components) or len(header) != 4 + 2 * header[0]:
        raise FormatError("a scan header is damaged")
    components: list[int] = []
    huffman = []
    for label, slots in zip(header[1:-3:2], header[2:-3:2], strict=True):
        # Some writers give two components one label; they then come in order.
        matches = [n for n, known in enumerate(frame.components) if known.label == label and n not in components]
        if not matches:
            raise FormatError("a scan names a component that the frame lacks")
        components.append(matches[0])
        for key in (tables.DC, slots >> 4), (tables.AC, slots & 15):
            if not state.huffman:
                raise UnsupportedError("JPEG without Huffman tables (a Motion JPEG frame) is not supported")
            if key not in state.huffman:
                raise FormatError("a Huffman table is missing")
            huffman.append(state.huffman[key])

    rows, columns = frame.blocks(frame.components[components[0]])
    if len(components) > 1:
        rows, columns = frame.mcu_rows, frame.mcu_columns
        if sum(frame.components[n].across * frame.components[n].down for n in components) > _MOST_BLOCKS_IN_MCU:
            raise FormatError(f"an MCU has more than {_MOST_BLOCKS_IN_MCU} blocks")
    restart = min(state.restart or rows * columns, rows * columns)
    intervals = ceil_div(rows * columns, restart)
    coded = unstuff(segments.data, segments.position, intervals)
    segments.position, cut_short = coded.end, coded.end == len(segments.data)
    if len(coded.starts) <= intervals:
        raise FormatError("the file ends inside a scan" if cut_short else "a restart marker is missing or damaged")
    return Scan(tuple(components), tables.lookup(huffman), restart, coded, cut_short)
