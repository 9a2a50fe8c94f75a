"""`lapcodec banks`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codec.batch import paths
from codec.batch.notes import plain
from codec.cli import flags
from codec.cli.console import print_json, print_table

if TYPE_CHECKING:
    from codec.banks import Bank


def banks(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A stored bank, or a bank file.")] = None,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the drawing goes.")] = Path(),
    as_json: flags.Json = False,
) -> None:
    """List the filter banks, or draw one."""
    from codec.banks import load, names

    if name is None:
        listed = [_facts(load(stored)) for stored in names()]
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
        print_json(_facts(bank) | {"drawing": str(drawing)})
        return
    _print_table([_facts(bank)])
    print(f"\nbasis images and frequency responses: {plain(drawing)}")


def _facts(bank: "Bank") -> dict[str, Any]:
    from codec.design.properties import measure

    order, support = (bank.order, bank.filters.shape[1:]) if bank.order else (None, None)
    shape = {"channels": bank.channels, "redundancy": bank.redundancy, "order": order, "support": support}
    return {"name": bank.name, **measure(bank)._asdict(), **shape}


def _print_table(listed: list[dict[str, Any]]) -> None:
    rows = []
    for facts in listed:
        vanishing = ("none: leaks DC", "DC", "DC and every ramp")[facts["moments"]]
        vanishing += "" if facts["trend"] is None else f" and the ramp at {facts['trend']:g} degrees"
        figure = (facts["model"], f"{facts['coding_gain']:.3f}") if facts["model"] else ("", "")
        sizes = (_by(facts["order"]), _by(facts["support"])) if facts["order"] else ("", "endless")
        rows.append([facts["name"], vanishing, *figure, str(facts["channels"]), f"{facts['redundancy']:.3g}", *sizes])
    header = "name", "vanishing moments", "model", "gain dB", "channels", "redundancy", "order", "support"
    print_table(header, rows, 3)


def _by(numbers: tuple[int, ...]) -> str:
    return "x".join(map(str, numbers))
