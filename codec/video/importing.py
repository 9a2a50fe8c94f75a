"""From PyAV's frames, in any pixel format and turned any way, to ours: upright, with 8-bit Y, Cb and Cr."""

import dataclasses
import logging
import struct
from fractions import Fraction
from typing import Any, NamedTuple, Self

from codec.media.frames import Format, Frame, check_frame_size, note_change, scaled
from codec.video import pyav
from codec.video.conversion import converted, in_ycbcr, on_white
from codec.video.settings import Reading

_TOP_FIRST, _BOTTOM_FIRST = (2, 4), (3, 5)  # FFmpeg's field orders
_HIGH_RANGE = {16: "PQ", 18: "HLG"}  # transfer characteristics (H.273)

_log = logging.getLogger("codec")


class Turn(NamedTuple):
    """What makes a frame upright: first a transposition, then flips."""

    transposes: bool = False
    flips_down: bool = False
    flips_across: bool = False

    @classmethod
    def of(cls, theirs: Any) -> Self:
        """From the display matrix of PyAV's frame (ISO 14496-12 6.2.2), to the nearest quarter turn."""
        matrix = bytes(theirs.side_data.get("DISPLAYMATRIX", b""))
        a, b, _, c, d = struct.unpack_from("5i", matrix) if len(matrix) >= 20 else (1, 0, 0, 0, 1)
        return cls(True, b < 0, c < 0) if abs(b) > abs(a) else cls(False, d < 0, a < 0)

    def plane(self, plane: Any) -> Any:
        return (plane.swapaxes(0, 1) if self.transposes else plane)[
            :: 1 - 2 * self.flips_down, :: 1 - 2 * self.flips_across
        ]


class Importer:
    """Converts the frames of one clip. They all get the format of the first."""

    def __init__(self, context: Any, aspect: Fraction | None, reading: Reading) -> None:
        self._context, self._aspect, self._reading = context, aspect, reading

    def begin(self, theirs: Any, rate: Fraction) -> Format:
        self._turn, self._rate = Turn.of(theirs), rate
        self._fields = self._field_order(theirs)
        if (depth := max(component.bits for component in theirs.format.components)) > 8:
            _log.warning("the samples have %d bits, and are rounded to a depth of 8", depth)
        if name := _HIGH_RANGE.get(getattr(theirs, "color_trc", 0)):
            _log.warning("the clip is HDR (%s), which is not tone-mapped: it will look flat", name)
        self._format = self._last = self._own(theirs).format
        return self._format

    def frame(self, theirs: Any, number: int) -> Frame:
        frame, clip = self._own(theirs), self._format
        if frame.format != self._last:
            note_change(number, clip, self._last, frame.format)
            self._last = frame.format
        if frame.format.shapes != clip.shapes or frame.format.full_range != clip.full_range:
            fitting = dataclasses.replace(frame.format, subsampling=clip.subsampling, full_range=clip.full_range)
            frame = scaled(converted(frame, fitting), clip)
        return Frame(frame.planes, clip)

    def _own(self, theirs: Any) -> Frame:
        """In its own format."""
        check_frame_size(theirs.width, theirs.height, self._reading.max_pixels)
        turn, kind, aspect = self._turn, theirs.format, self._aspect or self._context.sample_aspect_ratio or None
        shared: dict[str, Any] = {
            "frame_rate": self._rate,
            "aspect": aspect and (1 / aspect if turn.transposes else aspect),
        }
        with pyav.reporting(f"the pixel format {kind.name} cannot be converted"):
            if kind.is_rgb or kind.has_palette or kind.is_bayer:
                pixels = on_white(turn.plane(theirs.to_ndarray(format="rgba")))
                frame = in_ycbcr(pixels, self._reading.subsampling or "4:2:0", self._reading.matrix)
                return Frame(frame.planes, dataclasses.replace(frame.format, **shared))
            subsampling, is_jpeg = self._subsampling(kind), kind.name.startswith("yuvj")
            is_full = (
                is_jpeg
                or theirs.color_range == pyav.FULL_RANGE
                or (subsampling == "grey" and theirs.color_range != pyav.LIMITED_RANGE)
            )
            matrix, wanted = pyav.MATRIX_CODES.get(theirs.colorspace), pyav.PIXEL_FORMATS[subsampling]
            if kind.name.replace("yuvj", "yuv") != wanted or any(plane.line_size < 0 for plane in theirs.planes):
                range = pyav.FULL_RANGE if is_full else pyav.LIMITED_RANGE
                theirs = theirs.reformat(
                    format=wanted, src_color_range=range, dst_color_range=range, interpolation="BICUBIC"
                )
        planes = tuple(map(turn.plane, pyav.planes_of(theirs)))
        for plane in planes:
            plane.flags.writeable = False  # the decoder may predict from the same memory
        siting = "centre" if self._context.name == "mjpeg" or any(turn) or subsampling in ("4:4:4", "grey") else "left"
        format = Format(
            planes[0].shape[1],
            planes[0].shape[0],
            subsampling,
            field_order=self._fields,
            full_range=is_full,
            matrix=matrix,
            siting=siting,
            **shared,
        )
        if any(turn) and not matrix:  # what players assume goes by the height as it was coded
            format = dataclasses.replace(format, matrix="bt709" if theirs.height > 576 else "bt601")
        return Frame(planes, format)

    def _subsampling(self, kind: Any) -> str:
        """The least that loses none of the chroma."""
        if len(kind.components) < 3:
            return "grey"
        down, across = kind.chroma_height(16) < 16, kind.chroma_width(16) < 16
        down, across = (across, down) if self._turn.transposes else (down, across)
        if self._turn.transposes and down != across:
            return "4:4:4"
        return "4:2:0" if down and across else "4:2:2" if across else "4:4:4"

    def _field_order(self, theirs: Any) -> str:
        order = getattr(self._context, "field_order", 0)
        if self._turn.transposes or not (theirs.interlaced_frame or order in _TOP_FIRST + _BOTTOM_FIRST):
            return "progressive"
        is_top_first = _shows_top_first(theirs) if theirs.interlaced_frame else order in _TOP_FIRST
        return "top-first" if is_top_first != self._turn.flips_down else "bottom-first"


def _shows_top_first(theirs: Any) -> bool:
    """PyAV has no attribute for the flag, so ask a filter that lets only such frames through."""
    av = pyav.installed()
    graph = av.filter.Graph()
    source = graph.add_buffer(width=theirs.width, height=theirs.height, format=theirs.format, time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("select", "eq(interlace_type,TOPFIRST)"), graph.add("buffersink")).configure()
    graph.push(theirs)
    try:
        return graph.pull() is not None
    except av.FFmpegError:
        return False
