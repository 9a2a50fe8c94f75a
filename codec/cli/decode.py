"""`lapcodec decode`."""

from pathlib import Path
from typing import Annotated

import typer

from codec import api
from codec.cli import streams
from codec.cli.console import naming, say
from codec.errors import OptionError

_JPEG_QUALITY = 95


def decode(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A .lot or JPEG file, or - for standard input.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Such as a .png file, or - for standard output.")],
    format: Annotated[str | None, typer.Option(metavar="TYPE", help="Such as png, if OUT does not say.")] = None,
    threads: streams.Threads = None,
) -> None:
    """Decode a .lot or JPEG file to any type that Pillow writes."""
    from codec.media import pictures

    name = streams.output_type(target, format)
    kind = pictures.picture_type(name)
    if not kind:
        raise OptionError(f"{target}: decode cannot write .{name}; try .png")
    if format and pictures.picture_type(target.suffix[1:]) not in (None, kind):
        raise OptionError(f"--format {format} contradicts the extension of {target}")
    streams.check_output(target, [source])
    with naming(source):
        pixels = api.read_ours(streams.read(source), threads)
    with naming(target):
        if kind in ("JPEG", "MPO"):
            say(f"coding the picture again, at quality {_JPEG_QUALITY}; encode lets you choose")
            pixels = pictures.without_alpha(pictures.to_8_bits(pixels))
            data = api.encode(pixels, format="jpeg", quality=_JPEG_QUALITY, threads=threads)
        else:
            data = pictures.picture_bytes(pixels, kind)
    streams.write(target, data)
