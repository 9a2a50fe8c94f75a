"""YUV4MPEG2: a line of tags, then raw frames."""

import logging
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import LARGEST_TERM, Format, Frame, check_frame_size
from codec.media.streams import Stream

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
_FIELD_ORDERS = {"p": "progressive", "t": "top-first", "b": "bottom-first"}

_log = logging.getLogger("codec")


def read_header(stream: Stream) -> Format:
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
    if colour not in _COLOURS:
        raise UnsupportedError(f"Y4M of colour type {colour[:20]!r} is not supported; use 8-bit 420, 422, 444 or mono")
    return Format(
        int(tags["W"]),
        int(tags["H"]),
        subsampling=_COLOURS[colour][0],
        frame_rate=_ratio(tags.get("F", "0:0"), "frame rate") or Format.frame_rate,
        aspect=_ratio(tags.get("A", "0:0"), "aspect ratio"),
        field_order=_FIELD_ORDERS.get(tags.get("I", "p"), "progressive"),
        full_range=extras.get("COLORRANGE") == "FULL",
        siting=_COLOURS[colour][1],
    )


def frame_data(stream: Stream, format: Format, partial: bool = False) -> Iterator[bytes]:
    """The bytes of each frame after the header."""
    size, number = sum(height * width for height, width in format.shapes), 0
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


def read_y4m(stream: Stream, partial: bool = False, max_pixels: int | None = None) -> Iterator[Frame]:
    import numpy as np

    format = read_header(stream)
    check_frame_size(format.width, format.height, max_pixels)
    shapes = format.shapes
    starts = [sum(height * width for height, width in shapes[:n]) for n in range(len(shapes))]
    for data in frame_data(stream, format, partial):
        planes = (np.ndarray(shape, np.uint8, data, start) for shape, start in zip(shapes, starts, strict=True))
        yield Frame(tuple(planes), format)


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
