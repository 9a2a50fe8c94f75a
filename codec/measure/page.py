"""The report of `rd` and `compare`: one HTML page that needs no other file."""

import base64
import io
from collections.abc import Sequence
from typing import NamedTuple

import jinja2
from PIL import Image

from codec.measure.comparison import Result, middle_of
from codec.runtime.memory import Array


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


class Slider(NamedTuple):
    title: str
    original: Array
    results: Sequence[Result]


def page(title: str, plots: dict[str, bytes], tables: Sequence[Table], slider: Slider | None) -> bytes:
    """`plots` are PNG files by their titles."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["inline"] = lambda png: "data:image/png;base64," + base64.b64encode(png).decode()
    pictures = {"original": _png(slider.original)} if slider else {}
    for result in slider.results if slider else []:
        pictures[f"{result.name}: {result.point.bpp:.3f} bpp, {result.point.psnr:.2f} dB"] = _png(result.decoded)
    text = templates.get_template("page.html").render(
        title=title, plots=plots, tables=tables, slider=slider, pictures=pictures
    )
    return text.encode(errors="backslashreplace")


def _png(pixels: Array) -> bytes:
    file = io.BytesIO()
    Image.fromarray(middle_of(pixels)).save(file, "PNG", compress_level=3)
    return file.getvalue()
