"""The results of a rate-distortion run as CSV, JSON and table cells."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence

from codec.measure.sweep import Average, Curve, Saving

_COMPRESSAI_KEYS = {
    "psnr-rgb": "psnr",
    "ms-ssim-rgb": "ms_ssim",
    "bpp": "bpp",
    "encoding_time": "encode_time",
    "decoding_time": "decode_time",
}
_SAVING_FIELDS = "codec", "against", "psnr_percent", "ms_ssim_percent", "pictures"
_VIDEO_SPACES = {"psnr": "-yuv", "ms_ssim": "-y"}


def compressai_json(average: Average, noun: str = "picture") -> bytes:
    """In the shape that CompressAI's plotting tool reads."""
    results = {
        key.replace("-rgb", _VIDEO_SPACES.get(field, "") if noun == "clip" else "-rgb"): [
            value if math.isfinite(value := getattr(point, field)) else None for point in average.points
        ]
        for key, field in _COMPRESSAI_KEYS.items()
    }
    description = f"The mean of {average.pictures} {noun}s at each setting"
    return json.dumps({"name": average.codec.title, "description": description, "results": results}, indent=2).encode()


def points_csv(curves: list[Curve]) -> bytes:
    header = "picture", "codec", "setting", "bytes", "bpp", "psnr", "ms_ssim", "encode_seconds", "decode_seconds"
    return _csv(header, ((str(curve.picture), curve.codec.name, *point) for curve in curves for point in curve.points))


def savings_csv(savings: list[Saving]) -> bytes:
    return _csv(_SAVING_FIELDS, (list(saving_fields(saving).values()) for saving in savings))


def saving_fields(saving: Saving) -> dict[str, str | float]:
    values = saving.codec.name, saving.anchor.name, 100 * saving.by_psnr, 100 * saving.by_ms_ssim, saving.pictures
    return dict(zip(_SAVING_FIELDS, values, strict=True))


def saving_cells(saving: Saving) -> list[str]:
    rates = rate_cell(saving.by_psnr), rate_cell(saving.by_ms_ssim)
    return [saving.codec.title, saving.anchor.title, *rates, str(saving.pictures)]


def rate_cell(rate: float) -> str:
    return f"{rate:+.1%}" if math.isfinite(rate) else "no overlap"


def _csv(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: str | float) -> str:
    if isinstance(value, str):  # a spreadsheet would run a name that starts like a formula
        return f"'{value}" if value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if math.isnan(value) else str(round(value, 6))
