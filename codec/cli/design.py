"""`lapcodec design`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from codec import api
from codec.cli import streams
from codec.cli.console import naming, plain, progress, say
from codec.design.request import FAMILIES, Request
from codec.errors import OptionError

_FAMILY_HELP = "; ".join(f"{name}: {defaults.summary}" for name, defaults in FAMILIES.items()) + "."


def design(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILY_HELP)],
    target: Annotated[Path, typer.Option("-o", "--output", metavar="BANK.json", help="The file to write.")],
    channels: Annotated[str | None, typer.Option(metavar="M", help="Along each axis, such as 8, 4x4 or 2x2x2.")] = None,
    order: Annotated[str | None, typer.Option(metavar="N", help="Along each axis, y before x: 2, or 0x2.")] = None,
    angle: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Of the ramp that a DirLOT annihilates; 0 is along x.")
    ] = None,
    decimation: Annotated[
        str | None, typer.Option(metavar="A,B,C,D", help="For md: a 2x2 matrix, row by row, in place of channels.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The source: separable, isotropic or directional.")
    ] = None,
    correlation: Annotated[float | None, typer.Option(metavar="RHO", help="Of the source.  [default: 0.95]")] = None,
    fit: Annotated[Path | None, typer.Option(metavar="IMAGE", help="Fit the source model to a picture.")] = None,
    objective: Annotated[str, typer.Option(metavar="NAME", help="gain, or stopband for a 1-D bank.")] = "gain",
    leak_dc: Annotated[bool, typer.Option("--leak-dc", help="Allow DC leakage, for a little more gain.")] = False,
    starts: Annotated[int | None, typer.Option(metavar="N", help="How many starts to try.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random starts.")] = 0,
) -> None:
    """Design a filter bank, for --transform or codec.banks.load."""
    matrix = _numbers("decimation", decimation)
    if matrix and len(matrix) != 4:
        raise OptionError("the decimation must be four numbers")
    rows = (matrix[:2], matrix[2:]) if matrix else None
    shape = _numbers("channels", channels), _numbers("order", order)
    request = Request(family, *shape, angle, rows, model, correlation, objective, leak_dc, starts, seed)
    streams.check_output(target, [fit] if fit else [])

    from codec.banks.files import to_json
    from codec.design import designer, models

    with naming(fit):
        fitted = models.fitted(api.read_any(streams.read(fit)).samples) if fit else None
    bank = designer.design(request, fitted, lambda numbers: progress(numbers, len(numbers), "designing"))
    streams.write(target, to_json(bank))
    report = f"{plain(target)}: {bank.design['objective']} {bank.design['dB']:.4f} dB"
    (say if target == streams.STANDARD else print)(report)


def _numbers(option: str, text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, re.split("[x×,;]", text.lower())))
    except ValueError:
        raise OptionError(f"--{option} must be whole numbers with x or commas between, not {text!r}") from None
