"""`lapcodec design`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from codec import picture_files
from codec.batch import paths
from codec.batch.notes import naming, plain
from codec.cli import flags
from codec.cli.console import print_json, progress, say
from codec.design import bank as designed_bank
from codec.design.request import FAMILIES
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
            metavar="A,B,C,D",
            help="For md, a matrix row by row in place of channels. For nsolt, the block: 2x2, 2x2x2.",
        ),
    ] = None,
    type: Annotated[str | None, typer.Option(metavar="I..IV", help="Of a lapped Hadamard transform.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The source: separable, isotropic or directional.")
    ] = None,
    correlation: Annotated[float | None, typer.Option(metavar="RHO", help="Of the source.  [default: 0.95]")] = None,
    fit: Annotated[
        list[Path] | None,
        typer.Option(metavar="IMAGE", help="Fit the bank to a picture. For dirlot and nsolt it may be repeated."),
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="gain; stopband for 1-D banks and nsolt; passband for dirlot.")
    ] = None,
    leak_dc: Annotated[bool, typer.Option("--leak-dc", help="Allow DC leakage, for a little more gain.")] = False,
    starts: Annotated[int | None, typer.Option(metavar="N", help="How many starts to try.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random starts.")] = 0,
    as_json: flags.Json = False,
) -> None:
    """Design a filter bank, for --transform, --dictionary or codec.banks.load."""
    if as_json and target == paths.STANDARD:
        raise OptionError("--json and the bank cannot both go to standard output")
    paths.check_output(target, fit or [])

    from codec.banks.files import to_json

    pictures = []
    for path in fit or []:
        with naming(path):
            pictures.append(picture_files.read_any(paths.read(path)).samples)
    with naming(fit[0]) if fit and len(fit) == 1 else contextlib.nullcontext():
        bank = designed_bank(
            family,
            channels=channels,
            order=order,
            angle=angle,
            decimation=decimation,
            type=type,
            model=model,
            correlation=correlation,
            fit=pictures,
            objective=objective,
            leak_dc=leak_dc,
            starts=starts,
            seed=seed,
            progress=lambda numbers: progress(numbers, len(numbers), "designing"),
        )
    paths.write(target, to_json(bank))
    if as_json:
        print_json({"output": str(target), **bank.design})
        return
    report = f"{plain(target)}: {bank.design['objective']} {bank.design['dB']:.4f} dB"
    (say if target == paths.STANDARD else print)(report)
