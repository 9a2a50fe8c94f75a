"""`lapcodec decode`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.batch import file_job, folders
from codec.batch.options import Options
from codec.cli import flags
from codec.cli.converting import Run, convert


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
    convert(folders.plan_decoding, file_job.decode, source, target, options, Run(overwrite, scheduler, as_json))
