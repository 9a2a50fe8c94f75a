"""`lapcodec rd`."""

import errno
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codec.cli import streams
from codec.cli.console import plain, print_table, progress, say
from codec.errors import CodecError, OptionError
from codec.lot.header import PRESETS
from codec.runtime.threads import thread_count
from codec.settings import DEFAULT_PRESET

if TYPE_CHECKING:
    from codec.measure.codecs import Codec


def rd(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Pictures, or folders of them.")],
    against: Annotated[
        str, typer.Option(metavar="PEERS", help="The peers, with commas between.")
    ] = "jpeg,jpeg2000,webp,avif,jpegxl",
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="With commas between.  [default: all; with --transform, balanced]"),
    ] = None,
    transform: Annotated[str, typer.Option(metavar="NAMES", help="A .lot curve for each, with commas between.")] = "",
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the results go.")] = Path("rd"),
    threads: streams.Threads = None,
) -> None:
    """Measure PSNR and MS-SSIM against bits a pixel, beside other codecs."""
    processes = thread_count(threads)

    from codec.measure import codecs, plots, reports, sweep

    presets = _names(preset) if preset else [DEFAULT_PRESET] if transform else list(PRESETS)
    ours: list[Codec] = [codecs.OurJpeg(), *codecs.lots(presets, _names(transform))]
    paths, peers = _pictures(inputs), _installed_peers(_names(against))
    everyone = [*ours, *peers]
    names = ["rd.png", "rd.csv", "bd-rates.csv", *(f"{codec.name}.json" for codec in everyone)]
    streams.prepare_folder(folder, names, paths)

    curves, failures = [], set()
    for outcome in progress(sweep.run(paths, everyone, processes), len(paths) * len(everyone), "coding"):
        if isinstance(outcome, sweep.Curve):
            curves.append(outcome)
        elif outcome not in failures:
            failures.add(outcome)
            say(outcome)
    if not curves:
        raise typer.Exit(1)

    averages, savings = sweep.average(curves), sweep.savings(curves, ours, peers)
    streams.write(folder / "rd.png", plots.curves(averages))
    streams.write(folder / "rd.csv", reports.points_csv(curves))
    streams.write(folder / "bd-rates.csv", reports.savings_csv(savings))
    for average in averages:
        streams.write(folder / f"{average.codec.name}.json", reports.compressai_json(average))
    print("Bjontegaard rates: the change in bits at equal quality; below zero is smaller.\n")
    print_table(["codec", "against", "PSNR", "MS-SSIM", "pictures"], map(reports.saving_cells, savings), 2)
    print(f"\nplot, CSV and JSON: {plain(folder)}")
    if failures:
        raise typer.Exit(1)


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))


def _installed_peers(names: list[str]) -> list["Codec"]:
    from codec.measure.peers import PEERS

    for name in names:
        if name not in PEERS:
            raise OptionError(f"there is no peer named {name!r}; there are {', '.join(PEERS)}")
    for name in names:
        if not PEERS[name].is_installed():
            say(f"skipping {name}: it needs {PEERS[name].needs}")
    return [PEERS[name] for name in names if PEERS[name].is_installed()]


def _pictures(inputs: list[Path]) -> list[Path]:
    from PIL import Image

    readable = {".lot", *(suffix for suffix, kind in Image.registered_extensions().items() if kind in Image.OPEN)}
    paths = []
    for path in inputs:
        if path.is_dir():
            inside = (found for found in sorted(path.iterdir()) if not found.name.startswith("."))
            if not (pictures := [found for found in inside if found.suffix.lower() in readable and found.is_file()]):
                raise CodecError(f"{path}: the folder holds no pictures")
            paths += pictures
        elif path.exists():
            paths.append(path)
        else:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    return list(dict.fromkeys(paths))
