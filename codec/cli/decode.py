"""`lapcodec decode`."""

from pathlib import Path
from typing import Annotated

import typer

from codec import api
from codec.cli import streams, video
from codec.cli.console import naming, say
from codec.describe import is_repacked
from codec.errors import FormatError, OptionError
from codec.jpeg.applications import without_metadata
from codec.settings import Settings

_JPEG_QUALITY = 95


def decode(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A .lot, JPEG or MPEG file, or - for standard input.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="Such as a.png, a.y4m or a-%04d.png, or - for standard output.")
    ],
    partial: streams.Partial = False,
    strip: streams.Strip = False,
    format: Annotated[str | None, typer.Option(metavar="TYPE", help="Such as png, if OUT does not say.")] = None,
    threads: streams.Threads = None,
    max_pixels: streams.MaxPixels = None,
) -> None:
    """Decode a picture to any type that Pillow writes, or a clip to Y4M or numbered pictures.

    A repacked JPEG comes back as the same bytes.
    """
    given = streams.Input(source)
    if video.is_wanted(given, target, format):
        video.decode(given, target, format, partial, threads, max_pixels)
        return

    from codec.media import writing

    name = streams.output_type(target, format)
    kind = writing.picture_type(name)
    if not kind:
        raise OptionError(f"{target}: decode cannot write .{name}; try .png")
    if format and writing.picture_type(target.suffix[1:]) not in (None, kind):
        raise OptionError(f"--format {format} contradicts the extension of {target}")
    streams.check_output(target, [source])
    data, is_jpeg = given.read(), kind in ("JPEG", "MPO")
    with naming(source):
        if is_jpeg and is_repacked(data) and (original := _unpacked(data, partial, threads, max_pixels)):
            streams.write(target, without_metadata(memoryview(original)) if strip else original)
            return
        picture = api.read_ours(data, threads, max_pixels, partial)
    with naming(target):
        if is_jpeg:
            say(f"coding the picture again, at quality {_JPEG_QUALITY}; encode lets you choose")
            data = api.encode_with(picture, Settings("jpeg", _JPEG_QUALITY, strip=strip, threads=threads))
        else:
            data = writing.picture_bytes(picture.stripped() if strip else picture, kind)
    streams.write(target, data)


def _unpacked(data: bytes, partial: bool, threads: int | None, max_pixels: int | None) -> bytes | None:
    try:
        return api.unpack_jpeg(data, threads=threads, max_pixels=max_pixels)
    except FormatError:
        if partial:
            return None
        raise
