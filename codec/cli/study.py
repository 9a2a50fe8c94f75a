"""A run of `rd`, on pictures or on clips: the work, and the page, plot, CSV and JSON files that come of it."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

from codec.cli import streams, workers
from codec.cli.console import plain, print_json, print_table, progress, say
from codec.measure import page, plots, reports, sweep
from codec.measure.codecs import Named
from codec.measure.comparison import Result
from codec.runtime.memory import Array

_EXPLANATION = "Bjontegaard rates: the change in bits at equal quality; below zero is smaller"


@dataclasses.dataclass
class Study:
    noun: str
    """"picture" or "clip"."""
    paths: list[Path]
    ours: Sequence[Named]
    peers: Sequence[Named]
    curve: Callable[[Path, Any], sweep.Curve | None]
    """None for a codec that does not apply."""
    sample: Callable[[Path, Any], tuple[Array, Result]]

    def run(self, folder: Path, processes: int, scheduler: str | None, as_json: bool) -> None:
        everyone = [*self.ours, *self.peers]
        names = ["rd.html", "rd.png", "rd.csv", "bd-rates.csv", *(f"{codec.name}.json" for codec in everyone)]
        streams.prepare_folder(folder, names, self.paths)
        jobs, failed = list(itertools.product(self.paths, everyone)), list[Path]()
        found = _each(self.curve, jobs, "coding", processes, scheduler, failed)
        curves = [curve._replace(picture=path, codec=codec) for (path, codec), curve in found]
        if not curves:
            raise typer.Exit(1)
        shown = [(curve.picture, curve.codec) for curve in curves if curve.picture == curves[0].picture]
        shown.sort(key=lambda job: job[1] in self.ours)  # the slider opens on the first peer and our last codec
        samples = [sample for _, sample in _each(self.sample, shown, "sampling", processes, scheduler, [])]
        title = f"{plain(curves[0].picture.name)}, at about one rate"
        slider = page.Slider(title, samples[0][0], [result for _, result in samples]) if samples else None
        self._report(folder, curves, slider, list(dict.fromkeys(failed)), as_json)
        if failed:
            raise typer.Exit(1)

    def _report(
        self, folder: Path, curves: list[sweep.Curve], slider: page.Slider | None, failed: list[Path], as_json: bool
    ) -> None:
        averages, savings = sweep.average(curves), sweep.savings(curves, self.ours, self.peers)
        count = len({curve.picture for curve in curves})
        subject = f"One {self.noun}" if count == 1 else f"The mean of {count} {self.noun}s"
        plot = plots.curves({average.codec.title: average.points for average in averages}, subject)
        header = "codec", "against", "PSNR", "MS-SSIM", f"{self.noun}s"
        table = page.Table(_EXPLANATION, header, list(map(reports.saving_cells, savings)), 2)
        html = page.page("Rate and distortion", {"Curves": plot}, [table, self._by_picture(curves, savings)], slider)

        streams.write(folder / "rd.html", html)
        streams.write(folder / "rd.png", plot)
        streams.write(folder / "rd.csv", reports.points_csv(curves))
        streams.write(folder / "bd-rates.csv", reports.savings_csv(savings))
        for average in averages:
            streams.write(folder / f"{average.codec.name}.json", reports.compressai_json(average, self.noun))
        if as_json:
            rates = list(map(reports.saving_fields, savings))
            points = {average.codec.name: [point._asdict() for point in average.points] for average in averages}
            where = {"page": str(folder / "rd.html"), "failed": list(map(str, failed))}
            print_json({"bd_rates": rates, "curves": points, **where})
        else:
            print(f"{_EXPLANATION}.\n")
            print_table(table.header, table.rows, table.text_columns)
            print(f"\nreport: {plain(folder / 'rd.html')}, with the plot, CSV and JSON beside it")

    def _by_picture(self, curves: list[sweep.Curve], savings: list[sweep.Saving]) -> page.Table:
        anchor = (self.peers or self.ours)[0]
        columns = [saving for saving in savings if saving.anchor is anchor]
        rows = [
            [plain(path), *(reports.rate_cell(saving.of_each[path]) for saving in columns)]
            for path in dict.fromkeys(curve.picture for curve in curves)
        ]
        header = [self.noun, *(saving.codec.title for saving in columns)]
        return page.Table(f"Each {self.noun} against {anchor.title}, at equal PSNR", header, rows)


def _each(
    task: Callable[[Path, Any], Any],
    jobs: list[tuple[Path, Named]],
    description: str,
    processes: int,
    scheduler: str | None,
    failed: list[Path],
) -> Iterator[tuple[tuple[Path, Named], Any]]:
    """The jobs that gave a result, in their order. What is to be said of a file is said once."""
    sent = [(path.absolute(), codec) for path, codec in jobs] if scheduler else jobs
    results, said = {}, set()
    outcomes = workers.run(functools.partial(_spread, task), sent, processes, scheduler)
    for place, outcome in progress(outcomes, len(jobs), description):
        results[place] = outcome.result
        failed += [jobs[place][0]] * bool(outcome.failure)
        for line in outcome.lines(sent[place][0]):
            if line not in said:
                said.add(line)
                say(line)
    return ((job, results[place]) for place, job in enumerate(jobs) if results[place])


def _spread(task: Callable[[Path, Any], Any], job: tuple[Path, Named]) -> Any:
    return task(*job)
