"""`lapcodec encode`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from codec import settings
from codec.cli import flags, pictures, streams, video
from codec.cli.jobs import Options, Written, refuse
from codec.errors import OptionError
from codec.lot.header import BANKS, PRESETS
from codec.media.frames import SUBSAMPLINGS
from codec.video.settings import EXTENSIONS, FORMATS, LOT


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
    bitrate: video.Bitrate = None,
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
    key_interval: video.KeyInterval = None,
    fps: video.FrameRate = None,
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
    if streams.is_folder(source):
        _encode_folder(source, target, options, overwrite, scheduler, as_json)
    else:
        refuse("applies only to a folder", scheduler=scheduler)
        streams.report(target, _encode_file(source, target, options), as_json)


def _encode_file(source: Path, target: Path, options: Options) -> Written:
    given = streams.Input(source)
    convert = video.encode if video.is_wanted(given, target, options.format) else pictures.encode
    return convert(given, target, options)


def _encode_folder(
    source: Path, target: Path, options: Options, overwrite: bool, scheduler: str | None, as_json: bool
) -> None:
    from codec.cli import folders, mirror

    name = streams.output_type(target, options.format or LOT)
    still, moving = streams.OUR_FORMATS.get(name), EXTENSIONS.get(name)
    if not (still or moving):
        raise OptionError(f"encode writes {', '.join(['jpeg', *FORMATS])}, not {name}; decode writes the other types")
    suffixes = {"lot": ".lot", "jpeg": ".jpg", None: None}[still], moving and f".{moving}"
    plan = mirror.plan(source, target, lambda kind: suffixes[kind.is_clip])
    if scheduler and options.transform:
        options = dataclasses.replace(options, transform=streams.bank_from_anywhere(options.transform))
    for_pictures = for_clips = options.without("format")
    holds = {pair.kind.is_clip for pair in plan.pairs}
    if holds == {False, True}:
        for_pictures = for_clips.without(*pictures.VIDEO_OPTIONS, "subsampling")
    if still and False in holds:
        pictures.settings_for(still, for_pictures)
    if moving and True in holds:
        video.settings_for(moving, for_clips)
    folders.Run(source, target, overwrite, scheduler, as_json).convert(plan, _encode_file, for_pictures, for_clips)
