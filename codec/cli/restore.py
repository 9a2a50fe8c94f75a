"""`lapcodec restore`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.batch import paths
from codec.batch.notes import plain
from codec.batch.options import Options
from codec.cli import flags
from codec.cli.console import REPORTER, print_json, say
from codec.errors import OptionError


def restore(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A picture or a TIFF stack, or - for standard input.")],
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
    if source == mask == paths.STANDARD:
        raise OptionError("the picture and the mask cannot both be standard input")
    if as_json and target == paths.STANDARD:
        raise OptionError("--json and the picture cannot both go to standard output")
    from codec.batch import restore_job

    options = Options(
        format=format, strip=strip, partial=partial, threads=threads, max_pixels=max_pixels, reporter=REPORTER
    )
    _, figures, report = restore_job.restore(
        source, target, restore_job.Damage(mask, _sigma(noise), blur), dictionary, options
    )
    if as_json:
        print_json({"output": str(target), **figures})
    else:
        (say if target == paths.STANDARD else print)(f"{plain(target)}: {report}")


def _sigma(noise: str | None) -> float | None:
    """None stands for an estimate."""
    if noise is None or noise.strip().lower() == "auto":
        return None
    try:
        return float(noise)
    except ValueError:
        raise OptionError(f"--noise must be a number or auto, not {noise!r}") from None
