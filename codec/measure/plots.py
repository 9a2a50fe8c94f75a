"""The pictures that `compare` and `rd` draw, as PNG files."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from codec.measure.codecs import Point
from codec.measure.comparison import Result
from codec.runtime.memory import Array

_CROP = 96
_LARGEST_ERROR = 32
_MAP_SIDE = 1024


def curves(points: Mapping[str, Sequence[Point]], title: str) -> bytes:
    """The points of each codec, by its title."""
    metrics = {"PSNR (dB)": "psnr", "MS-SSIM (dB)": "ms_ssim_db"}
    if any(np.isfinite(point.ssimulacra2) for curve in points.values() for point in curve):
        metrics["SSIMULACRA2"] = "ssimulacra2"
    figure = Figure((5.5 * len(metrics), 5), layout="constrained")
    for axes, (label, field) in zip(figure.subplots(1, len(metrics)), metrics.items(), strict=True):
        for name, curve in points.items():
            style: dict[str, Any] = {"lw": 2.2} if name.startswith((".lot", "lapcodec")) else {"ls": "--", "lw": 1.2}
            values = [getattr(point, field) for point in curve]
            axes.plot([point.bpp for point in curve], values, marker=".", label=literal(name), **style)
        axes.set(xlabel="bits a pixel", ylabel=label, xlim=0)
        axes.grid(alpha=0.3)
        if field == "ssimulacra2":
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    figure.axes[0].legend()
    figure.suptitle(title)
    return png(figure)


def crops(original: Array, results: list[Result]) -> bytes:
    """A column for each codec: the picture's busiest part, a part of middling detail, and the error."""
    figure = Figure((2.6 * (1 + len(results)), 8.2), layout="constrained")
    grid = figure.subplots(3, 1 + len(results))
    titles = [f"{result.name}\n{result.point.bytes} bytes, {result.point.psnr:.2f} dB" for result in results]
    windows = _windows(original)
    stride = max(original.shape[:2]) // _MAP_SIDE + 1
    pictures = [original, *(result.decoded for result in results)]
    for column, title, picture in zip(grid.T, ["original", *titles], pictures, strict=True):
        column[0].set_title(title)
        for axes, window in zip(column, windows, strict=False):
            axes.imshow(picture[window], cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        if picture is original:
            column[2].imshow(original[::stride, ::stride], cmap="gray", vmin=0, vmax=255)
        else:
            error = np.atleast_3d(picture[::stride, ::stride].astype(np.float32) - original[::stride, ::stride])
            shown = column[2].imshow(np.abs(error).mean(axis=2), cmap="magma", vmin=0, vmax=_LARGEST_ERROR)
    for axes in grid.flat:
        axes.set_axis_off()
    figure.colorbar(shown, ax=grid[2], label="mean error, in levels", shrink=0.8)
    return png(figure)


def literal(text: str) -> str:
    """matplotlib would set what lies between dollar signs as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about letters that the font lacks
        figure.savefig(file, format="png", dpi=110)
    return file.getvalue()


def _windows(original: Array) -> list[tuple[slice, slice]]:
    """Chosen from the original alone, so that no codec is favoured."""
    tops, lefts = (range(0, max(side - _CROP, 0) + 1, _CROP) for side in original.shape[:2])
    windows = [np.s_[top : top + _CROP, left : left + _CROP] for top in tops for left in lefts]
    windows.sort(key=lambda window: np.abs(np.diff(original[window].astype(np.int16), axis=0)).sum())
    return [windows[-1], windows[len(windows) // 2]]
