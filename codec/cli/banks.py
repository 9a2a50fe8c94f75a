"""`lapcodec banks`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from codec.batch import paths
from codec.batch.notes import plain
from codec.cli import flags
from codec.cli.console import print_json, print_table
from codec.design import describe


def banks(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A stored bank, or a bank file.")] = None,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the drawing goes.")] = Path(),
    as_json: flags.Json = False,
) -> None:
    """List the filter banks, or draw one."""
    from codec.banks import load, names

    if name is None:
        listed = [describe(load(stored)) for stored in names()]
        if as_json:
            print_json(listed)
        else:
            _print_table(listed)
        return

    from codec.measure.bank_plots import draw

    bank = load(name)
    drawing = folder / f"{bank.name}.png"
    paths.prepare_folder(folder, [drawing.name], [Path(name)])
    paths.write(drawing, draw(bank))
    if as_json:
        print_json(describe(bank) | {"drawing": str(drawing)})
        return
    _print_table([describe(bank)])
    print(f"\nbasis images and frequency responses: {plain(drawing)}")


def _print_table(listed: list[dict[str, Any]]) -> None:
    rows = []
    for facts in listed:
        vanishing = ("none: leaks DC", "DC", "DC and every ramp")[facts["moments"]]
        vanishing += "" if facts["trend"] is None else f" and the ramp at {facts['trend']:g} degrees"
        own = f"{facts['coding_gain']:6.3f} {facts['model']}" if facts["model"] else ""
        common = "" if facts["isotropic_gain"] is None else f"{facts['isotropic_gain']:.3f}"
        sizes = (_by(facts["order"]), _by(facts["support"])) if facts["order"] else ("", "endless")
        rows.append(
            [facts["name"], vanishing, own, common, str(facts["channels"]), f"{facts['redundancy']:.3g}", *sizes]
        )
    gains = "gain dB, under its model", "2-D isotropic 0.95"
    print_table(("name", "vanishing moments", *gains, "channels", "redundancy", "order", "support"), rows, 3)


def _by(numbers: tuple[int, ...]) -> str:
    return "x".join(map(str, numbers))
