"""`lapcodec rd`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.batch.notes import plain
from codec.cli import flags
from codec.cli.console import REPORTER, print_json, print_table
from codec.measure import DEFAULT_PEERS, DEFAULT_VIDEO_PEERS
from codec.video.settings import MPEG_KEY_INTERVAL

_PEERS, _VIDEO_PEERS = ",".join(DEFAULT_PEERS), ",".join(DEFAULT_VIDEO_PEERS)


def rd(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Pictures or clips, or folders of them.")],
    against: Annotated[
        str | None,
        typer.Option(
            metavar="PEERS",
            help=f"With commas between; clips also have x265.  [default: {_PEERS}; for clips, {_VIDEO_PEERS}]",
        ),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="With commas between.  [default: all; with --transform, balanced]"),
    ] = None,
    transform: Annotated[str, typer.Option(metavar="NAMES", help="A .lot curve for each, with commas between.")] = "",
    tune: flags.StudyTune = None,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the results go.")] = Path("rd"),
    key_interval: Annotated[
        int | None,
        typer.Option("-g", "--key-interval", metavar="FRAMES", help=f"For clips.  [default: {MPEG_KEY_INTERVAL}]"),
    ] = None,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Measure quality against bits a pixel, beside other codecs."""
    from codec.measure import studies

    peers = None if against is None else _names(against)
    request = studies.Request(inputs, peers, _names(preset or ""), _names(transform), key_interval, tune)
    found, tables = studies.run(request, folder, threads, scheduler, REPORTER)
    if found.curves and as_json:
        rates = [rate._asdict() for rate in found.rates]
        points = {name: [point._asdict() for point in curve] for name, curve in found.curves.items()}
        where = {"page": str(folder / "rd.html"), "failed": [*map(str, found.failed)]}
        print_json({"bd_rates": rates, "curves": points, "lossless_bytes": found.lossless, **where})
    elif found.curves:
        for table in tables:
            print(f"{table.title}.\n")
            print_table(table.header, table.rows, table.text_columns)
            print()
        print(f"report: {plain(folder / 'rd.html')}, with the plot, CSV and JSON beside it")
    if found.failed or not found.curves:
        raise typer.Exit(1)


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
