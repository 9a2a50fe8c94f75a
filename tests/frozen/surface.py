"""What a program can depend on, as lines of text. Each surface-*.txt is this file's output under that release."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from typer.main import get_command

import codec
import codec.pillow
import codec.zarr
from codec.cli import app, run

PICTURES = Path(__file__).parents[2] / "testimages"

COMMANDS = (
    "encode in/a.png a.lot -q 50",
    "encode in/a.png a.jpg",
    "encode a.jpg packed.lot",
    "encode in out --threads 1 -q 50",
    "encode clip.y4m clip.m2v",
    "decode a.lot a.png",
    "decode clip.m2v back.y4m",
    "info a.lot",
    "info clip.m2v",
    "compare in/a.png --bpp 2 -o report",
    "rd in --against jpeg --preset fast --threads 1 -o report",
    "banks",
    "banks haar",
    "design genlot --channels 4 --order 1 -o bank.json",
    "restore in/a.png b.png --noise 5",
)


def of_library():
    names = [(module, name) for module in (codec, codec.banks, codec.video, codec.restore) for name in module.__all__]
    for module, name in [*names, (codec.zarr, "LotCodec")]:
        yield from _of_object(f"{module.__name__}.{name}", getattr(module, name))


def _of_object(name, thing):
    yield name
    if inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1] if issubclass(thing, Exception))
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        yield from (f"{name}.{field}" for field in fields)
        yield from (f"{name}[{n}] is {field}" for n, field in enumerate(getattr(thing, "_fields", ())))
        for member in sorted(vars(thing)):
            if not member.startswith("_") and member not in fields:
                yield from _of_object(f"{name}.{member}", getattr(thing, member))
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        for n, parameter in enumerate(inspect.signature(thing).parameters.values()):
            yield f"{name}({parameter.name}=)"
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
                yield f"{name}({parameter.name} at {n})"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name}={parameter.default!r})"


def of_flags():
    for name, command in get_command(app).commands.items():
        for n, parameter in enumerate(command.params):
            for flag in [*parameter.opts, *parameter.secondary_opts]:
                yield f"lapcodec {name} {flag}" if flag.startswith("-") else f"lapcodec {name} argument {n}"


def of_outputs():
    """The keys that `--json` prints, with their types, and those of the files that `rd` writes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("in").mkdir()
        pixels = np.asarray(Image.open(PICTURES / "astronaut.png"))[60:156, 170:266]
        Image.fromarray(pixels).save("in/a.png")
        codec.video.write("clip.y4m", [codec.video.from_rgb(pixels)] * 2)
        for command in COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert run([*command.split(), "--json"]) == 0, command
            yield from _keys(f"{command}: ", json.loads(printed.getvalue()))
        yield from _keys("jpeg.json: ", json.loads(Path("report/jpeg.json").read_text()))
        for name in "rd.csv", "bd-rates.csv":
            columns = Path("report", name).read_text().splitlines()[0].split(",")
            yield from (f"{name}: column {n} is {column}" for n, column in enumerate(columns))


def _keys(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", item)
    elif isinstance(value, list):
        yield from _keys(f"{path}[]", value[0] if value else None)
    elif value is not None:
        yield f"{path} is {'text' if isinstance(value, str) else 'a number'}"


if __name__ == "__main__":
    print(*of_library(), *of_flags(), *of_outputs(), sep="\n")
