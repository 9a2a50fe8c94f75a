"""`lapcodec info`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.cli import flags, pictures, streams, video
from codec.cli.console import print_json


def info(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .lot, JPEG, MPEG or Y4M file, or - for standard input.")
    ],
    as_json: flags.Json = False,
) -> None:
    """Say what a file's headers hold."""
    given = streams.Input(source)
    fields = video.info_fields(given) if video.is_clip(given) else pictures.info_fields(given)
    if as_json:
        print_json(fields)
        return
    for name, value in fields.items():
        if value is not None:
            print(f"{name + ':':19}{value}")
