"""`lapcodec decode`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.cli import flags, pictures, streams, video
from codec.cli.jobs import Options, Written, refuse
from codec.errors import OptionError
from codec.settings import pixel_limit


def decode(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A .lot, JPEG or MPEG file, a folder, or - for standard input.")
    ],
    target: Annotated[
        Path,
        typer.Argument(metavar="OUT", help="Such as a.png, a.y4m or a-%04d.png, a folder, or - for standard output."),
    ],
    partial: flags.Partial = False,
    strip: flags.Strip = False,
    format: Annotated[str | None, typer.Option(metavar="TYPE", help="Such as png, if OUT does not say.")] = None,
    threads: flags.Threads = None,
    max_pixels: flags.MaxPixels = None,
    overwrite: flags.Overwrite = False,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Decode a picture, a clip or a folder.

    A picture goes to any type that Pillow writes, and a clip to Y4M or numbered pictures. A repacked JPEG comes back
    as the same bytes.
    """
    options = Options(format=format, strip=strip, partial=partial, threads=threads, max_pixels=max_pixels)
    if streams.is_folder(source):
        _decode_folder(source, target, options, overwrite, scheduler, as_json)
    else:
        refuse("applies only to a folder", scheduler=scheduler)
        streams.report(target, _decode_file(source, target, options), as_json)


def _decode_file(source: Path, target: Path, options: Options) -> Written:
    given = streams.Input(source)
    convert = video.decode if video.is_wanted(given, target, options.format) else pictures.decode
    return convert(given, target, options)


def _decode_folder(
    source: Path, target: Path, options: Options, overwrite: bool, scheduler: str | None, as_json: bool
) -> None:
    from codec.cli import folders, mirror
    from codec.cli.kinds import Kind
    from codec.media.writing import picture_type

    pixel_limit(options.max_pixels)
    suffixes = {Kind.CODED_PICTURE: ".png", Kind.REPACKED: ".jpg", Kind.CODED_CLIP: ".y4m"}
    if options.format and (name := streams.output_type(target, options.format)) != "y4m":
        if not picture_type(name):
            raise OptionError(f"decode cannot write .{name}; try png")
        suffixes |= dict.fromkeys([Kind.CODED_PICTURE, Kind.REPACKED], ".jpg" if name == "jpeg" else f".{name}")
    plan, options = mirror.plan(source, target, suffixes.get), options.without("format")
    folders.Run(source, target, overwrite, scheduler, as_json).convert(plan, _decode_file, options, options)
