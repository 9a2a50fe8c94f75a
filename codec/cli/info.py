"""`lapcodec info`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from codec import describe
from codec.cli import streams, video
from codec.cli.console import naming


def info(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .lot, JPEG, MPEG or Y4M file, or - for standard input.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a file's headers hold."""
    given = streams.Input(source)
    fields = video.info_fields(given) if video.is_clip(given) else _picture_fields(given)
    if as_json:
        print(json.dumps(fields, indent=2))
        return
    for name, value in fields.items():
        if value is not None:
            print(f"{name + ':':19}{value}")


def _picture_fields(source: streams.Input) -> dict[str, Any]:
    data = source.read()
    with naming(source.path):
        found = describe.info(data)
    fields = dataclasses.asdict(found)
    for name in "icc_profile", "exif", "xmp":
        field = fields.pop(name)
        fields[f"{name}_bytes"] = field and len(field)
    return fields | {"bytes": len(data), "bpp": round(8 * len(data) / (found.width * found.height), 4)}
