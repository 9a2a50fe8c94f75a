"""What `encode` and `decode` share: running a file's job or a folder's, and printing what came of it."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import typer

from codec.batch import folders, paths
from codec.batch.folders import CONVERTED, FAILED, LEFT_OUT, SKIPPED, Result, Work
from codec.batch.notes import plain
from codec.batch.options import Options, Written, refuse
from codec.cli.console import REPORTER, print_json, print_written


class Run(NamedTuple):
    """The flags that are about the whole run, and not about each file."""

    overwrite: bool
    scheduler: str | None
    as_json: bool


def convert(
    plan_folder: Callable[[Path, Path, Options], Work],
    file_job: Callable[[Path, Path, Options], Written],
    source: Path,
    target: Path,
    options: Options,
    run: Run,
) -> None:
    if not paths.is_folder(source):
        refuse("applies only to a folder", scheduler=run.scheduler)
        print_written(target, file_job(source, target, dataclasses.replace(options, reporter=REPORTER)), run.as_json)
        return
    results = folders.run(plan_folder(source, target, options), run.overwrite, run.scheduler, REPORTER)
    _print_summary(target, results, run.as_json)
    if any(result.status == FAILED for result in results):
        raise typer.Exit(1)


def _print_summary(target: Path, results: list[Result], as_json: bool) -> None:
    converted, skipped, failed, left_out = (
        [str(result.source) for result in results if result.status == status]
        for status in (CONVERTED, SKIPPED, FAILED, LEFT_OUT)
    )
    read, written = sum(result.input_bytes for result in results), sum(result.output_bytes for result in results)
    if as_json:
        counts = {"converted": len(converted), "skipped": len(skipped), "left_out": len(left_out), "failed": failed}
        sizes = {"input_bytes": read, "output_bytes": written, "saved_bytes": read - written}
        print_json({"output": str(target), **counts, "left_out_files": left_out, **sizes})
        return
    others = {"already there": skipped, "failed": failed, "left out": left_out}
    text = ", ".join([f"{len(converted)} converted", *(f"{len(some)} {what}" for what, some in others.items() if some)])
    if read:
        change = f"{read - written} saved ({1 - written / read:.1%})" if read >= written else f"{written - read} more"
        text += f"; {read} bytes became {written}, {change}"
    print(f"{plain(target)}: {text}")
