"""The results of a rate-distortion run as a page, a plot, CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from codec.batch.notes import plain
from codec.measure import page, plots
from codec.measure.codecs import Named
from codec.measure.sweep import Average, Curve, Saving, average

_COMPRESSAI_KEYS = {
    "psnr-rgb": "psnr",
    "ms-ssim-rgb": "ms_ssim",
    "bpp": "bpp",
    "encoding_time": "encode_time",
    "decoding_time": "decode_time",
    "ssimulacra2": "ssimulacra2",
}
_EXPLANATION = "Bjontegaard rates: the change in bits at equal quality; below zero is smaller"
_VIDEO_SPACES = {"psnr": "-yuv", "ms_ssim": "-y"}


class Rate(NamedTuple):
    """The mean Bjøntegaard rate of a codec against another, by each metric. NaN where no curves overlap."""

    codec: str
    against: str
    psnr_percent: float
    ms_ssim_percent: float
    pictures: int
    """How many inputs the mean is over."""
    ssimulacra2_percent: float
    """Over scores from 50 to 85."""

    @classmethod
    def of(cls, saving: Saving) -> Self:
        names = saving.codec.name, saving.anchor.name
        return cls(*names, saving.by_psnr, saving.by_ms_ssim, saving.pictures, saving.by_ssimulacra2)


def file_names(codecs: Iterable[Named]) -> list[str]:
    return ["rd.html", "rd.png", "rd.csv", "bd-rates.csv", *(f"{codec.name}.json" for codec in codecs)]


def files(
    noun: str, curves: list[Curve], savings: list[Saving], tables: list[page.Table], slider: page.Slider | None
) -> dict[str, bytes]:
    """The report's files by their names. `noun` is "picture" or "clip"."""
    averages, count = average(curves), len({curve.picture for curve in curves})
    subject = f"One {noun}" if count == 1 else f"The mean of {count} {noun}s"
    plot = plots.curves({mean.codec.title: mean.points for mean in averages}, subject)
    contents = [page.page("Rate and distortion", {"Curves": plot}, tables, slider), plot, points_csv(curves)]
    contents += [_csv(Rate._fields, map(Rate.of, savings)), *(compressai_json(mean, noun) for mean in averages)]
    return dict(zip(file_names(mean.codec for mean in averages), contents, strict=True))


def rates_table(noun: str, savings: list[Saving]) -> page.Table:
    metrics, rows = ("PSNR", "MS-SSIM", "SSIMULACRA2")[: 3 if noun == "picture" else 2], []
    for saving in savings:
        rates = (saving.by_psnr, saving.by_ms_ssim, saving.by_ssimulacra2)[: len(metrics)]
        rows.append([saving.codec.title, saving.anchor.title, *map(_rate_cell, rates), str(saving.pictures)])
    return page.Table(_EXPLANATION, ("codec", "against", *metrics, f"{noun}s"), rows, 2)


def table_by_input(noun: str, curves: list[Curve], savings: list[Saving], anchor: Named, metric: str) -> page.Table:
    columns = [saving for saving in savings if saving.anchor is anchor]
    rows = [
        [plain(path), *(_rate_cell(saving.of_each[path]) for saving in columns)]
        for path in dict.fromkeys(curve.picture for curve in curves)
    ]
    header = [noun, *(saving.codec.title for saving in columns)]
    return page.Table(f"Each {noun} against {anchor.title}, at equal {metric}", header, rows)


def compressai_json(average: Average, noun: str) -> bytes:
    """In the shape that CompressAI's plotting tool reads."""
    results = {
        key.replace("-rgb", _VIDEO_SPACES.get(field, "") if noun == "clip" else "-rgb"): [
            value if math.isfinite(value := getattr(point, field)) else None for point in average.points
        ]
        for key, field in _COMPRESSAI_KEYS.items()
        if noun == "picture" or field != "ssimulacra2"
    }
    description = f"The mean of {average.pictures} {noun}s at each setting"
    return json.dumps({"name": average.codec.title, "description": description, "results": results}, indent=2).encode()


def points_csv(curves: list[Curve]) -> bytes:
    header = (
        "picture",
        "codec",
        "setting",
        "bytes",
        "bpp",
        "psnr",
        "ms_ssim",
        "encode_seconds",
        "decode_seconds",
        "ssimulacra2",
    )
    return _csv(header, ((str(curve.picture), curve.codec.name, *point) for curve in curves for point in curve.points))


def _rate_cell(percent: float) -> str:
    return f"{percent:+.1f}%" if math.isfinite(percent) else "no overlap"


def _csv(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: str | float) -> str:
    if isinstance(value, str):  # a spreadsheet would run a name that starts like a formula
        return f"'{value}" if value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if math.isnan(value) else str(round(value, 6))
