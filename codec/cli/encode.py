"""`lapcodec encode`."""

from pathlib import Path
from typing import Annotated

import typer

from codec import settings
from codec.batch import file_job, folders
from codec.batch.options import Options
from codec.cli import flags
from codec.cli.converting import Run, convert
from codec.lot.ids import BANKS, PRESETS
from codec.media.frames import SUBSAMPLINGS
from codec.video.settings import FORMATS


def encode(
    source: Annotated[
        Path,
        typer.Argument(metavar="IN", help="A picture, a clip, frames/%04d.png, a folder, or - for standard input."),
    ],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="A .lot, .jpg, .m1v, .m2v or .mpg file, a folder, or - for standard output."
        ),
    ],
    quality: Annotated[
        int | None,
        typer.Option(
            "-q", "--quality", metavar="1..100", help=f"As in libjpeg.  [default: {settings.DEFAULT_QUALITY}]"
        ),
    ] = None,
    bpp: Annotated[float | None, typer.Option(metavar="X", help="Meet this size, in bits a pixel.")] = None,
    psnr: Annotated[float | None, typer.Option(metavar="DB", help="Meet this PSNR.")] = None,
    bitrate: flags.Bitrate = None,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help=f"fast, balanced or best.  [default: {settings.DEFAULT_PRESET}]",
            autocompletion=flags.one_of(PRESETS),
        ),
    ] = None,
    transform: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"A name from `lapcodec banks`, or a bank file.  [default: {settings.DEFAULT_TRANSFORM}]",
            autocompletion=flags.one_of(BANKS[1:]),
        ),
    ] = None,
    subsampling: Annotated[
        str | None,
        typer.Option(
            metavar="J:A:B",
            help=f"For JPEG and video: 4:4:4, 4:2:2 or 4:2:0.  [default: {settings.DEFAULT_SUBSAMPLING}, or a clip's]",
            autocompletion=flags.one_of(SUBSAMPLINGS),
        ),
    ] = None,
    restart: Annotated[
        int | None, typer.Option(metavar="MCUS", help="For JPEG: the restart interval; 0 for none.")
    ] = None,
    progressive: Annotated[
        bool | None,
        typer.Option("--progressive/--no-progressive", help="For JPEG.  [default: only with best]", show_default=False),
    ] = None,
    key_interval: flags.KeyInterval = None,
    fps: flags.FrameRate = None,
    strip: flags.Strip = False,
    partial: flags.Partial = False,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="TYPE",
            help="Such as lot, jpeg or m2v, if OUT does not say.",
            autocompletion=flags.one_of(["jpeg", *FORMATS]),
        ),
    ] = None,
    threads: flags.Threads = None,
    max_pixels: flags.MaxPixels = None,
    overwrite: flags.Overwrite = False,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Code a picture, a clip or a folder as .lot, JPEG or MPEG.

    With no -q, --bpp or --psnr, a JPEG goes into .lot without loss.
    """
    options = Options(
        format=format, quality=quality, bpp=bpp, psnr=psnr, bitrate=bitrate, preset=preset, transform=transform,
        subsampling=subsampling, restart=restart, progressive=progressive, key_interval=key_interval, fps=fps,
        strip=strip, partial=partial, threads=threads, max_pixels=max_pixels,
    )  # fmt: skip
    convert(folders.plan_encoding, file_job.encode, source, target, options, Run(overwrite, scheduler, as_json))
