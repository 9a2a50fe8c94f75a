"""YUV4MPEG2: a line of tags, then raw frames."""

import dataclasses
import logging
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import LARGEST_TERM, Format, Frame, check_frame_size, scaled
from codec.media.streams import Stream
from codec.media.timeline import first_slot, past_the_end

SIGNATURE = b"YUV4MPEG2"

_LONGEST_LINE = 4096
_COLOURS = {
    "420jpeg": ("4:2:0", "centre"),
    "420mpeg2": ("4:2:0", "left"),
    "420paldv": ("4:2:0", "top-left"),
    "420": ("4:2:0", "centre"),
    "422": ("4:2:2", "left"),
    "444": ("4:4:4", "centre"),
    "mono": ("grey", "centre"),
}
_WIDENED = {"411": "422", "444alpha": "444"}
_PREVIEW, _PREVIEW_BYTES = 50, 64 << 20
_FIELD_ORDERS = {"p": "progressive", "t": "top-first", "b": "bottom-first"}

_log = logging.getLogger("codec")


class Header(NamedTuple):
    format: Format
    """Of the frames that are given."""
    stored: tuple[tuple[int, int], ...]
    """The shapes of the planes in the file. They may include alpha, and chroma in 4:1:1."""
    depth: int

    @property
    def frame_bytes(self) -> int:
        return sum(height * width for height, width in self.stored) * (1 + (self.depth > 8))


def read_header(stream: Stream) -> Header:
    line = stream.line(_LONGEST_LINE)
    if not line.endswith(b"\n"):
        raise FormatError("the Y4M header is cut short or has no end")
    words = line.decode("latin-1").split()[1:]
    tags = {word[0]: word[1:] for word in words}
    extras = dict(word[1:].upper().partition("=")[::2] for word in words if word[0] == "X")
    for tag, what in ("W", "width"), ("H", "height"):
        if not re.fullmatch(r"0*[1-9][0-9]{0,17}", tags.get(tag, "")):
            raise FormatError(f"the Y4M header has no valid {what}")
    colour = tags.get("C", extras.get("YSCSS", "420")).lower()
    deep = re.fullmatch(r"(4..|mono)p?(9|1[0-6])", colour)
    name, depth = (deep[1], int(deep[2])) if deep else (_WIDENED.get(colour, colour), 8)
    if name not in _COLOURS:
        raise UnsupportedError(f"Y4M of colour type {colour[:20]!r} is not supported; use 420, 422, 444 or mono")
    format = Format(
        int(tags["W"]),
        int(tags["H"]),
        subsampling=_COLOURS[name][0],
        frame_rate=_ratio(tags.get("F", "0:0"), "frame rate") or Format.frame_rate,
        aspect=_ratio(tags.get("A", "0:0"), "aspect ratio"),
        field_order=_FIELD_ORDERS.get(tags.get("I", "p"), "progressive"),
        full_range=extras.get("COLORRANGE") == "FULL",
        siting=_COLOURS[name][1],
    )
    stored = format.shapes + format.shapes[:1] * (colour == "444alpha")
    header = Header(
        format, (stored[0], *[(format.height, -(-format.width // 4))] * 2) if colour == "411" else stored, depth
    )
    if tags.get("I") != "m":
        return header
    return header._replace(format=dataclasses.replace(format, field_order=_usual_order(stream, header.frame_bytes)))


def _usual_order(stream: Stream, frame_bytes: int) -> str:
    """In a mixed clip each frame has a tag of its own. The first few decide: interlaced, if a quarter of them are."""
    ahead, at, orders = stream.peek(min(_PREVIEW * (frame_bytes + 16), _PREVIEW_BYTES)), 0, list[str]()
    while ahead.startswith(b"FRAME", at) and (end := ahead.find(b"\n", at)) > 0:
        tag = re.search(rb" I([tTbB])", ahead[at:end])
        orders, at = [*orders, tag[1].decode().lower() if tag else "p"], end + 1 + frame_bytes
    usual = max("tb", key=orders.count)
    return _FIELD_ORDERS[usual if orders and 4 * (len(orders) - orders.count("p")) >= len(orders) else "p"]


def frame_data(stream: Stream, header: Header, partial: bool = False) -> Iterator[bytes]:
    """The bytes of each frame after the header."""
    size, number = header.frame_bytes, 0
    while line := stream.line(_LONGEST_LINE):
        if line.isspace() and stream.peek(_LONGEST_LINE).strip() == b"":  # as an editor or `echo` ends a file
            continue
        number += 1
        if not (line.startswith(b"FRAME") or b"FRAME".startswith(line)):
            raise FormatError(f"frame {number} does not start with FRAME: the file is damaged, or its header is wrong")
        data = stream.read(size)
        if len(data) == size:
            yield data
        elif partial and number > 1:
            _log.warning("the file ends inside frame %d, which is left out", number)
        else:
            way_on = "; use --partial for the whole frames" if number > 1 else ""
            raise FormatError(f"the file ends inside frame {number}{way_on}")
    if not number:
        raise FormatError("the file holds no frame")


def read_y4m(stream: Stream, partial: bool = False, max_pixels: int | None = None, start: float = 0) -> Iterator[Frame]:
    import numpy as np

    header = read_header(stream)
    format, stored, depth = header
    check_frame_size(format.width, format.height, max_pixels)
    if depth > 8:
        _log.warning("the samples have %d bits, and are rounded to a depth of 8", depth)
    if len(stored) > len(format.shapes):
        _log.warning("the alpha channel is dropped")
    first, count, shapes = first_slot(start, format.frame_rate), 0, stored[:3]
    starts = [sum(height * width for height, width in shapes[:n]) for n in range(len(shapes))]
    for count, data in enumerate(frame_data(stream, header, partial), 1):
        if count > first:
            samples = data if depth == 8 else _in_8_bits(np.frombuffer(data, "<u2"), depth)
            planes = (np.ndarray(shape, np.uint8, samples, at) for shape, at in zip(shapes, starts, strict=True))
            frame = Frame(tuple(planes), format)
            yield frame if shapes == format.shapes else scaled(frame, format)
    if count <= first:
        raise past_the_end(count, format.frame_rate)


def _in_8_bits(samples: Any, depth: int) -> Any:
    return (((samples >> (depth - 9)).astype("u4") + 1) >> 1).clip(0, 255).astype("u1")


def write_y4m(frames: Iterable[Frame]) -> Iterator[bytes]:
    for number, frame in enumerate(frames):
        if number == 0:
            yield _header(frame.format)
        yield b"FRAME\n"
        yield from (plane.tobytes() for plane in frame.planes)


def _header(format: Format) -> bytes:
    names = [name for name, (subsampling, _) in _COLOURS.items() if subsampling == format.subsampling]
    colour = next((name for name in names if _COLOURS[name][1] == format.siting), names[0])
    rate, aspect = (f"{r.numerator}:{r.denominator}" if r else "0:0" for r in (format.frame_rate, format.aspect))
    tags = f"W{format.width} H{format.height} F{rate} I{format.field_order[0]} A{aspect} C{colour}"
    return SIGNATURE + f" {tags} XCOLORRANGE={'FULL' if format.full_range else 'LIMITED'}\n".encode()


def _ratio(text: str, what: str) -> Fraction | None:
    """None for a zero, which means that it is unknown."""
    match = re.fullmatch(r"([0-9]{1,10})(?::([0-9]{1,10}))?", text)
    if not match or max(terms := (int(match[1]), int(match[2] or 1))) > LARGEST_TERM:
        raise FormatError(f"the Y4M header has no valid {what}")
    return Fraction(*terms) if all(terms) else None
