"""`lapcodec decode`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.batch import file_job, folders
from codec.batch.options import Options
from codec.cli import flags
from codec.cli.converting import Run, convert
from codec.errors import OptionError


def decode(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A .lot, JPEG or MPEG file, a folder, or - for standard input.")
    ],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="Such as a.png, a.y4m, a.mp4 or a-%04d.png, a folder, or - for standard output."
        ),
    ],
    reduce: Annotated[int | None, typer.Option(metavar="1|2|4|8", help="Shrink each side by this factor.")] = None,
    region: Annotated[
        str | None, typer.Option(metavar="L,T,R,B", help="Only this part, in the pixels of the reduced picture.")
    ] = None,
    start: flags.Start = None,
    frames: flags.Frames = None,
    stream: flags.Stream = None,
    matrix: flags.Matrix = None,
    no_audio: flags.NoAudio = False,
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

    A picture goes to any type that Pillow writes, and a clip to Y4M, MP4, MKV or numbered pictures. A repacked JPEG
    comes back as the same bytes.
    """
    options = Options(
        format=format, strip=strip, partial=partial, threads=threads, max_pixels=max_pixels, reduce=reduce,
        region=None if region is None else _edges(region), start=start, frames=frames, stream=stream, matrix=matrix,
        no_audio=no_audio or None,
    )  # fmt: skip
    convert(folders.plan_decoding, file_job.decode, source, target, options, Run(overwrite, scheduler, as_json))


def _edges(region: str) -> tuple[int, int, int, int]:
    try:
        left, top, right, bottom = map(int, region.split(","))
    except ValueError:
        raise OptionError(f"--region must be four whole numbers, as in 0,0,256,256, not {region!r}") from None
    return left, top, right, bottom
