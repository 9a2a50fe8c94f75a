"""`lapcodec info`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.batch import file_job
from codec.cli import flags
from codec.cli.console import print_json


def info(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .lot, JPEG, MPEG or Y4M file, or - for standard input.")
    ],
    as_json: flags.Json = False,
) -> None:
    """Say what a file's headers hold."""
    fields = file_job.info_fields(source)
    if as_json:
        print_json(fields)
        return
    for name, value in fields.items():
        if value is not None:
            print(f"{name + ':':19}{value}")
