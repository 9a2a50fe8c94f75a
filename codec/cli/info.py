"""`lapcodec info`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

from codec import describe
from codec.cli import streams
from codec.cli.console import naming


def info(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A .lot or JPEG file, or - for standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a .lot or JPEG file's headers hold."""
    data = streams.read(source)
    with naming(source):
        found = describe.info(data)
    fields = dataclasses.asdict(found)
    for name in "icc_profile", "exif", "xmp":
        field = fields.pop(name)
        fields[f"{name}_bytes"] = field and len(field)
    fields |= {"bytes": len(data), "bpp": round(8 * len(data) / (found.width * found.height), 4)}
    if as_json:
        print(json.dumps(fields, indent=2))
        return
    for name, value in fields.items():
        if value is not None:
            print(f"{name + ':':19}{value}")
