"""`lapcodec design`."""

import contextlib
import re
from pathlib import Path
from typing import Annotated

import typer

from codec import picture_files
from codec.batch import paths
from codec.batch.notes import naming, plain
from codec.cli import flags
from codec.cli.console import print_json, progress, say
from codec.design.request import FAMILIES, Request
from codec.errors import OptionError

_FAMILY_HELP = "; ".join(f"{name}: {defaults.summary}" for name, defaults in FAMILIES.items()) + "."


def design(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILY_HELP)],
    target: Annotated[Path, typer.Option("-o", "--output", metavar="BANK.json", help="The file to write.")],
    channels: Annotated[
        str | None,
        typer.Option(metavar="M", help="Along each axis: 8, 4x4, 2x2x2. For nsolt, symmetric+antisymmetric: 5+2."),
    ] = None,
    order: Annotated[str | None, typer.Option(metavar="N", help="Along each axis, y before x: 2, or 0x2.")] = None,
    angle: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Of the ramp that a DirLOT annihilates; 0 is along x.")
    ] = None,
    decimation: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C,D", help="For md, a matrix row by row in place of channels. For nsolt, the block: 2x2."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The source: separable, isotropic or directional.")
    ] = None,
    correlation: Annotated[float | None, typer.Option(metavar="RHO", help="Of the source.  [default: 0.95]")] = None,
    fit: Annotated[
        list[Path] | None,
        typer.Option(metavar="IMAGE", help="Fit the bank to a picture. For nsolt it may be repeated."),
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="gain, or stopband for a 1-D bank and for nsolt.")
    ] = None,
    leak_dc: Annotated[bool, typer.Option("--leak-dc", help="Allow DC leakage, for a little more gain.")] = False,
    starts: Annotated[int | None, typer.Option(metavar="N", help="How many starts to try.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random starts.")] = 0,
    as_json: flags.Json = False,
) -> None:
    """Design a filter bank, for --transform, --dictionary or codec.banks.load."""
    if as_json and target == paths.STANDARD:
        raise OptionError("--json and the bank cannot both go to standard output")
    matrix, kinds, rows = _numbers("decimation", decimation), None, None
    if family == "nsolt":
        block, kinds = matrix, _kinds(channels)
    elif matrix and len(matrix) != 4:
        raise OptionError("the decimation must be four numbers")
    else:
        block, rows = _numbers("channels", channels), (matrix[:2], matrix[2:]) if matrix else None
    shape = block, _numbers("order", order)
    request = Request(family, *shape, angle, rows, model, correlation, objective, leak_dc, starts, seed, kinds)
    paths.check_output(target, fit or [])

    from codec.banks.files import to_json
    from codec.design import designer

    pictures = []
    for path in fit or []:
        with naming(path):
            pictures.append(picture_files.read_any(paths.read(path)).samples)
    with naming(fit[0]) if fit and len(fit) == 1 else contextlib.nullcontext():
        bank = designer.design(request, pictures, lambda numbers: progress(numbers, len(numbers), "designing"))
    paths.write(target, to_json(bank))
    if as_json:
        print_json({"output": str(target), **bank.design})
        return
    report = f"{plain(target)}: {bank.design['objective']} {bank.design['dB']:.4f} dB"
    (say if target == paths.STANDARD else print)(report)


def _kinds(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[+,-]\s*(\d{1,9})\s*", text)):
        raise OptionError(f"an NSOLT's --channels are the symmetric and the antisymmetric, such as 5+2, not {text!r}")
    return int(match[1]), int(match[2])


def _numbers(option: str, text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, re.split("[x×,;]", text.lower())))
    except ValueError:
        raise OptionError(f"--{option} must be whole numbers with x or commas between, not {text!r}") from None
