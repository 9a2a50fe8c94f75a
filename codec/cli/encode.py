"""`lapcodec encode`."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

from codec import api, settings
from codec.cli import streams, video
from codec.cli.console import naming, plain, say
from codec.describe import format_of
from codec.errors import OptionError


def encode(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A picture, a clip, frames/%04d.png, or - for standard input.")
    ],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .lot, .jpg, .m1v, .m2v or .mpg file, or - for standard output.")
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
        str | None, typer.Option(metavar="P", help=f"fast, balanced or best.  [default: {settings.DEFAULT_PRESET}]")
    ] = None,
    transform: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"A name from `lapcodec banks`, or a bank file.  [default: {settings.DEFAULT_TRANSFORM}]",
        ),
    ] = None,
    subsampling: Annotated[
        str | None,
        typer.Option(
            metavar="J:A:B",
            help=f"For JPEG and video: 4:4:4, 4:2:2 or 4:2:0.  [default: {settings.DEFAULT_SUBSAMPLING}, or a clip's]",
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
    strip: streams.Strip = False,
    partial: streams.Partial = False,
    format: Annotated[
        str | None, typer.Option(metavar="TYPE", help="Such as lot, jpeg or m2v, if OUT does not say.")
    ] = None,
    threads: streams.Threads = None,
    max_pixels: streams.MaxPixels = None,
) -> None:
    """Code a picture as .lot or JPEG, or a clip as .lot or MPEG.

    With no -q, --bpp or --psnr, a JPEG goes into .lot without loss.
    """
    given = streams.Input(source)
    if video.is_wanted(given, target, format):
        video.refuse("does not apply to video", psnr=psnr, restart=restart, progressive=progressive)
        options = quality, bitrate, preset, transform, key_interval, fps, subsampling, threads
        video.encode(given, target, format, partial, max_pixels, bpp, video.Options(*options))
        return
    video.refuse("applies only to video", bitrate=bitrate, key_interval=key_interval, fps=fps)
    kind = streams.output_type(target, format)
    if kind not in streams.OUR_FORMATS:
        raise OptionError(f"{target}: encode writes .lot or .jpg, not .{kind}; decode writes the other types")
    kind = streams.OUR_FORMATS[kind]
    if streams.OUR_FORMATS.get(target.suffix[1:].lower(), kind) != kind:
        raise OptionError(f"--format {format} contradicts the extension of {target}")
    chosen = settings.Settings(
        kind, quality, bpp, psnr, preset, transform, subsampling, restart, progressive, strip, threads
    )
    settings.pixel_limit(max_pixels)
    streams.check_output(target, [source, *([Path(transform)] if transform else [])])
    if transform is not None:  # now, so that an error in it is not put down to the picture
        from codec.banks import load

        chosen = dataclasses.replace(chosen, transform=load(transform))
    original = given.read()
    with naming(source):
        if kind == "lot" and format_of(original) == "jpeg" and (quality, bpp, psnr) == (None, None, None):
            if transform:
                say("a JPEG is repacked as it is, whatever the transform; -q codes it again")
            data = api.pack_with(original, chosen, max_pixels, keeps_damage=partial)
            summary = f"the JPEG's {len(original)} less {1 - len(data) / len(original):.1%}, with no loss"
        else:
            picture = api.read_any(original, threads, max_pixels, partial)
            del original
            data = api.encode_with(picture, chosen)
            rate, ratio = 8 * len(data) / picture.pixels[..., 0].size, picture.pixels.nbytes / len(data)
            summary = f"{rate:.3f} bpp, ratio {ratio:.1f}:1"
    streams.write(target, data)
    print(
        f"{plain(target)}: {len(data)} bytes, {summary}", file=sys.stderr if target == streams.STANDARD else sys.stdout
    )
