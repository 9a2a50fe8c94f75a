"""`lapcodec banks`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codec.cli import streams
from codec.cli.console import plain, print_table

if TYPE_CHECKING:
    from codec.banks import Bank


def banks(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A stored bank, or a bank file.")] = None,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the drawing goes.")] = Path(),
) -> None:
    """List the filter banks, or draw one."""
    from codec.banks import load, names

    if name is None:
        print_banks([load(stored) for stored in names()])
        return

    from codec.measure.bank_plots import draw

    bank = load(name)
    drawing = folder / f"{bank.name}.png"
    streams.prepare_folder(folder, [drawing.name], [Path(name)])
    streams.write(drawing, draw(bank))
    print_banks([bank])
    print(f"\nbasis images and frequency responses: {plain(drawing)}")


def print_banks(listed: "list[Bank]") -> None:
    from codec.design.properties import measure

    rows = []
    for bank in listed:
        model, gain, moments, trend = measure(bank)
        vanishing = ("none: leaks DC", "DC", "DC and every ramp")[moments]
        vanishing += "" if trend is None else f" and the ramp at {trend:g} degrees"
        figure = ("", "") if math.isnan(gain) else (model, f"{gain:.3f}")
        sizes = (_by(bank.order), _by(bank.filters.shape[1:])) if bank.order else ("", "endless")
        rows.append([bank.name, vanishing, *figure, str(bank.channels), f"{bank.redundancy:.3g}", *sizes])
    header = "name", "vanishing moments", "model", "gain dB", "channels", "redundancy", "order", "support"
    print_table(header, rows, 3)


def _by(numbers: tuple[int, ...]) -> str:
    return "x".join(map(str, numbers))
