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
            metavar="OUT", help="A .lot, .jpg, .m1v, .m2v, .mpg or .ts file, a folder, or - for standard output."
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
    score: Annotated[
        float | None,
        typer.Option(metavar="S", help="The smallest file with this SSIMULACRA2; 80 is hard to tell apart."),
    ] = None,
    lossless: Annotated[bool, typer.Option("--lossless", help="Keep every sample exactly.")] = False,
    max_error: Annotated[int | None, typer.Option(metavar="N", help="No sample is off by more than this.")] = None,
    bitrate: flags.Bitrate = None,
    tune: flags.Tune = None,
    bits: Annotated[int | None, typer.Option(metavar="N", help="How many of their 16 bits the samples use.")] = None,
    page: Annotated[int | None, typer.Option(metavar="N", help="Which page of the input, from 1.")] = None,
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
    clip: Annotated[
        bool, typer.Option("--clip", help="Take animations as clips; in a folder, MP4 and the like too.")
    ] = False,
    start: flags.Start = None,
    frames: flags.Frames = None,
    stream: flags.Stream = None,
    matrix: flags.Matrix = None,
    no_audio: flags.NoAudio = False,
    mpeg: Annotated[int | None, typer.Option(metavar="1|2", help="For .mpg and .ts.  [default: 2]")] = None,
    b_frames: Annotated[int | None, typer.Option(metavar="N", help="For MPEG: the most B pictures in a row.")] = None,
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

    With no -q, --bpp, --psnr or --score, a JPEG goes into .lot without loss.
    """
    options = Options(
        format=format, quality=quality, bpp=bpp, psnr=psnr, bitrate=bitrate, preset=preset, transform=transform,
        subsampling=subsampling, restart=restart, progressive=progressive, key_interval=key_interval, fps=fps,
        strip=strip, partial=partial, threads=threads, max_pixels=max_pixels, score=score, tune=tune,
        lossless=lossless or None, max_error=max_error, bits=bits, page=page, clip=clip or None, start=start,
        frames=frames, stream=stream, matrix=matrix, no_audio=no_audio or None, mpeg=mpeg, b_frames=b_frames,
    )  # fmt: skip
    convert(folders.plan_encoding, file_job.encode, source, target, options, Run(overwrite, scheduler, as_json))
