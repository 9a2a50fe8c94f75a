"""Where the results of `rd` go: a plot, CSV and JSON files, and a table."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from codec.cli import streams
from codec.cli.console import plain, print_table, say

if TYPE_CHECKING:
    from codec.measure.codecs import Named
    from codec.measure.sweep import Curve


def prepare(folder: Path, codecs: Sequence["Named"], inputs: list[Path]) -> None:
    names = ["rd.png", "rd.csv", "bd-rates.csv", *(f"{codec.name}.json" for codec in codecs)]
    streams.prepare_folder(folder, names, inputs)


def report(
    folder: Path, outcomes: Iterable["Curve | str | None"], ours: Sequence["Named"], peers: Sequence["Named"], noun: str
) -> None:
    """A line of text among the outcomes is a failure. `noun` is "picture" or "clip"."""
    from codec.measure import plots, reports, sweep

    curves, failures = [], set()
    for outcome in outcomes:
        if isinstance(outcome, sweep.Curve):
            curves.append(outcome)
        elif outcome and outcome not in failures:
            failures.add(outcome)
            say(outcome)
    if not curves:
        raise typer.Exit(1)

    averages, savings = sweep.average(curves), sweep.savings(curves, ours, peers)
    streams.write(folder / "rd.png", plots.curves(averages, noun))
    streams.write(folder / "rd.csv", reports.points_csv(curves))
    streams.write(folder / "bd-rates.csv", reports.savings_csv(savings))
    for average in averages:
        streams.write(folder / f"{average.codec.name}.json", reports.compressai_json(average, noun))
    print("Bjontegaard rates: the change in bits at equal quality; below zero is smaller.\n")
    print_table(["codec", "against", "PSNR", "MS-SSIM", f"{noun}s"], map(reports.saving_cells, savings), 2)
    print(f"\nplot, CSV and JSON: {plain(folder)}")
    if failures:
        raise typer.Exit(1)
