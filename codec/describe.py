"""What a file is, from its content and its headers. Needs neither NumPy nor numba."""

import dataclasses
from typing import Any

from codec.errors import CodecError, FormatError, UnsupportedError
from codec.jpeg import applications, markers
from codec.jpeg.frame import read_frame
from codec.lot import container, metadata
from codec.lot.exact import header as exact
from codec.lot.repack.header import PACKED, Packed, is_packed
from codec.lot.still.header import CMYK, EXACT, KINDS, Header, tuning_name
from codec.lot.video.syntax import is_video
from codec.media.metadata import Metadata

Data = bytes | bytearray | memoryview

_COLOURS = "grey", "grey+alpha", "rgb", "rgb+alpha"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Info:
    """What a file's headers say. A field that the file lacks is None."""

    format: str
    """"lot" or "jpeg"."""
    width: int
    height: int
    channels: int
    colour: str
    """What the channels that `decode` gives are: "grey", "grey+alpha", "rgb", "rgb+alpha" or "cmyk"."""
    depth: int
    """Bits a sample."""
    orientation: int
    """How a viewer turns the picture, from 1 to 8 as in EXIF. 1 is upright."""
    transform: str | None
    """A stored bank's name, or "embedded"."""
    preset: str | None = None
    mode: str | None = dataclasses.field(default=None, compare=False)
    """Of a `.lot` file: "lapped", "repacked", "lossless", "bounded" (by `max_error`), "palette" (a page in fewer
    colours), or "mixed" (such a page with lapped photographs in it)."""
    max_error: int | None = dataclasses.field(default=None, compare=False)
    """Of a lossless or bounded picture: the most that any sample is off by."""
    tune: str | None = dataclasses.field(default=None, compare=False)
    """Of a lapped picture: "eye" or "psnr"."""
    subsampling: str | None = None
    process: str | None = None
    """JPEG's coding process, such as "baseline" or "progressive"."""
    jpeg_bytes: int | None = None
    """The size of the JPEG file that a repacked one holds."""
    icc_profile: bytes | None = dataclasses.field(default=None, repr=False)
    exif: bytes | None = dataclasses.field(default=None, repr=False)
    xmp: bytes | None = dataclasses.field(default=None, repr=False)


def info(data: Data) -> Info:
    """Describe a JPEG or `.lot` file from its headers alone."""
    return describe(bytes_of(data))[0]


def describe(data: memoryview, partial: bool = False) -> tuple[Info, Metadata]:
    if required_format(data) == "jpeg":
        return _describe_jpeg(data)
    if is_packed(data):
        head = Packed.read(container.read_chunks(data, PACKED))
        found, carried = _describe_jpeg(memoryview(head.skeleton))
        return dataclasses.replace(
            found, format="lot", mode="repacked", preset=head.preset, jpeg_bytes=head.size
        ), carried
    if exact.is_exact(data):
        return _describe_exact(data, partial)
    header, carried = Header.read(container.read_chunks(data, KINDS)), metadata.read_metadata(data, KINDS, partial)
    channels = header.channels + (header.layout == EXACT)
    found = Info(
        format="lot",
        width=header.width,
        height=header.height,
        channels=channels,
        colour="cmyk" if header.layout == CMYK else _COLOURS[channels - 1],
        depth=header.depth,
        transform=header.bank,
        preset=header.preset,
        mode="lapped",
        tune=tuning_name(data, partial),
        **_fields_of(carried),
    )
    return found, carried


def format_of(data: Data) -> str | None:
    if data[: len(container.SIGNATURE)] == container.SIGNATURE:
        return "lot"
    return "jpeg" if data[: len(markers.SIGNATURE)] == markers.SIGNATURE else None


def is_repacked(data: Data) -> bool:
    return format_of(data) == "lot" and is_packed(memoryview(data))


def required_format(data: memoryview) -> str:
    if is_video(bytes(data[:16])):
        raise UnsupportedError("this .lot file holds video, not a picture; codec.video reads it")
    if found := format_of(data):
        return found
    raise FormatError("this is neither a JPEG nor a .lot file" if len(data) else "the file is empty")


def bytes_of(data: Data) -> memoryview:
    """What may change or close, such as a mapped file, is copied: no view of it outlives the call."""
    try:
        with memoryview(data) as given, given.cast("B") as view:
            return view.toreadonly() if isinstance(view.obj, bytes) else memoryview(view.tobytes())
    except (TypeError, ValueError):
        raise CodecError(f"expected the bytes of a file, not {type(data).__name__}") from None


def _describe_exact(data: memoryview, partial: bool) -> tuple[Info, Metadata]:
    header = exact.Header.read(container.read_chunks(data, exact.KINDS))
    carried = metadata.read_metadata(data, exact.KINDS, partial)
    found = Info(
        format="lot",
        width=header.width,
        height=header.height,
        channels=header.channels,
        colour="cmyk" if header.is_cmyk else _COLOURS[header.channels - 1],
        depth=header.depth,
        transform=None,
        preset=header.preset,
        mode=header.mode,
        max_error=header.max_error if header.mode in (exact.LOSSLESS, exact.BOUNDED) else None,
        **_fields_of(carried),
    )
    return found, carried


def _describe_jpeg(data: memoryview) -> tuple[Info, Metadata]:
    headers = markers.headers(data)
    frame, carried = read_frame(data, headers), applications.read_metadata(headers)
    found = Info(
        format="jpeg",
        width=frame.width,
        height=frame.height,
        channels=len(frame.components),
        colour={1: "grey", 3: "rgb", 4: "cmyk"}.get(len(frame.components), "unknown"),
        depth=frame.depth,
        transform="dct-8" if frame.uses_dct else None,
        subsampling=frame.subsampling,
        process=markers.PROCESSES[frame.marker],
        **_fields_of(carried),
    )
    return found, carried


def _fields_of(carried: Metadata) -> dict[str, Any]:
    fields = {name: getattr(carried, name) or None for name in ("icc_profile", "exif", "xmp")}
    return fields | {"orientation": carried.orientation}
