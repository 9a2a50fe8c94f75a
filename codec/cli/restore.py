"""`lapcodec restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codec import api
from codec.cli import flags, streams
from codec.cli.console import naming, plain, print_json, progress, say
from codec.errors import OptionError
from codec.media.metadata import UPRIGHT, Metadata, exif_with_only
from codec.settings import Settings

if TYPE_CHECKING:
    from codec.media.picture import Picture
    from codec.runtime.memory import Array

_QUALITY = 95
_ONE_LEVEL = 257  # of 8 bits, in 16
_TURNS_BACK = {6: 8, 8: 6}  # the other orientations undo themselves


def restore(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A picture, or - for standard input.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Such as a .png file, or - for standard output.")],
    mask: Annotated[Path | None, typer.Option(metavar="FILE", help="Fill the pixels where this is white.")] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="SIGMA", help="Remove noise of this deviation, in the samples' units; or auto."),
    ] = None,
    blur: Annotated[float | None, typer.Option(metavar="SIGMA", help="Undo a Gaussian blur, in pixels.")] = None,
    dictionary: Annotated[
        str | None, typer.Option(metavar="NAME", help="A bank or bank file, or several with commas between.")
    ] = None,
    as_json: flags.Json = False,
    partial: flags.Partial = False,
    strip: flags.Strip = False,
    format: Annotated[str | None, typer.Option(metavar="TYPE", help="Such as png, if OUT does not say.")] = None,
    threads: flags.Threads = None,
    max_pixels: flags.MaxPixels = None,
) -> None:
    """Fill lost pixels, remove noise, or undo a blur."""
    if [mask, noise, blur].count(None) != 2:
        raise OptionError("give one of --mask, --noise and --blur")
    if source == mask == streams.STANDARD:
        raise OptionError("the picture and the mask cannot both be standard input")
    if as_json and target == streams.STANDARD:
        raise OptionError("--json and the picture cannot both go to standard output")
    kind, sigma = _output_kind(target, format), _sigma(noise)
    streams.check_output(target, [source, mask] if mask else [source])

    from codec.restore import deblur, denoise, estimate_noise, inpaint

    with naming(source):
        picture = api.read_any(streams.read(source), threads, max_pixels, partial)
    options: dict[str, Any] = {"dictionary": dictionary, "threads": threads}
    options["progress"] = lambda passes: progress(passes, len(passes), "restoring")
    figures: dict[str, float]
    if mask:
        with naming(mask):
            lost = _lost(api.read_any(streams.read(mask), threads, max_pixels), picture)
        restored, figures = inpaint(picture, lost, **options), {"lost_pixels": int(lost.sum())}
        report = f"filled {lost.sum()} of {lost.size} pixels"
    elif blur is not None:
        restored, figures = deblur(picture, blur, **options), {"blur": blur}
        report = f"undid a blur of sigma {blur:g}"
    else:
        if sigma is None:
            with naming(source):
                sigma = round(estimate_noise(picture), 4)
        elif picture.pixels.itemsize == 2 and 0 < sigma < _ONE_LEVEL / 2:
            say(f"the samples have 16 bits, so white is 65535; {sigma:g} of 255 is --noise {sigma * _ONE_LEVEL:g}")
        restored, figures = denoise(picture, sigma, **options), {"noise": sigma}
        report = f"removed noise of sigma {sigma:.5g}"
    picture = picture._replace(pixels=restored.reshape(picture.pixels.shape))
    with naming(target):
        data = _file(picture.stripped() if strip else picture, kind, threads)
    streams.write(target, data)
    if as_json:
        print_json({"output": str(target), **figures})
    else:
        (say if target == streams.STANDARD else print)(f"{plain(target)}: {report}")


def _sigma(noise: str | None) -> float | None:
    """None stands for an estimate."""
    if noise is None or noise.strip().lower() == "auto":
        return None
    try:
        return float(noise)
    except ValueError:
        raise OptionError(f"--noise must be a number or auto, not {noise!r}") from None


def _lost(mask: "Picture", picture: "Picture") -> "Array":
    """A mask is painted over the picture as a viewer shows it, so it is turned to lie as the picture is stored."""
    from codec.restore.checks import check_mask_fits, lost_pixels

    mask, orientation = mask.without_cmyk().stripped(), picture.metadata.orientation
    if orientation != UPRIGHT:
        turned = mask._replace(metadata=Metadata(exif=exif_with_only(_TURNS_BACK.get(orientation, orientation))))
        if (turned := turned.stripped()).pixels.shape[:2] == picture.pixels.shape[:2]:
            say("the picture has an orientation; the mask was laid over it as a viewer shows it")
            mask = turned
    lost = lost_pixels(mask.pixels)
    check_mask_fits(lost, picture.pixels.shape)
    return lost


def _output_kind(target: Path, format: str | None) -> str:
    """One of our formats, or Pillow's name for another."""
    from codec.media.writing import picture_type

    def kind_of(name: str) -> str | None:
        return streams.OUR_FORMATS.get("jpg" if name == "mpo" else name) or picture_type(name)

    name = streams.output_type(target, format)
    if not (kind := kind_of(name)):
        raise OptionError(f"{target}: restore cannot write .{name}; try .png")
    if kind_of(target.suffix[1:].lower()) not in (None, kind):
        raise OptionError(f"--format {format} contradicts the extension of {target}")
    return kind


def _file(picture: "Picture", kind: str, threads: int | None) -> bytes:
    from codec.media.writing import picture_bytes

    if kind not in streams.OUR_FORMATS.values():
        return picture_bytes(picture, kind)
    say(f"coding the result with loss, at quality {_QUALITY}; .png keeps every pixel")
    return api.encode_with(picture, Settings(kind, _QUALITY, threads=threads))
