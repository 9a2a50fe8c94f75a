"""What each tuning does in a JPEG file: its tables, its chroma sampling and its rounding. Any decoder reads both."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from codec.jpeg import tables
from codec.quantize.scalar import DeadZone
from codec.quantize.weights import between_knots, fitted_knots
from codec.runtime.memory import Array
from codec.transform.blocks import SIZE

# From `tools/train quality`: at each quality, five photographs in six get at least libjpeg-turbo's SSIMULACRA2.
_QUALITIES = (1, 3, 5, 10, 20, 35, 55, 75, 87, 94, 100)
_EYE_STEPS = (200.0, 150.0, 103.0, 34.3, 14.4, 8.6, 6.1, 3.9, 2.5, 1.4, 0.25)

_SAMPLED_LINES = 64
_BEARABLE_LOSS = 2.4  # of `chroma_detail`, at a step of 1


class Tuning(NamedTuple):
    coarseness: Callable[[float], float]
    """From a quality."""
    coarseness_range: tuple[float, float, float]
    """The finest, a typical one, and the coarsest."""
    fine_coarseness: float
    """From here down, people want the least error and not the fewest bits: levels are simply rounded."""
    tables: Callable[[float, bool], Array]
    """From a coarseness, and whether chroma is subsampled, to the steps: float32 [table, band]."""
    chroma_tables: int
    subsampling: Callable[[Array, float], str]
    """For these pixels at about this coarseness, where the caller names none."""
    dead_zone: DeadZone
    trellis_rounds: Mapping[str, int]
    """For each preset: how often the trellis's bits are estimated. With 0, the dead zone does the rounding."""
    lambda_: float
    slope: float
    """Both are the trellis's."""
    follows_masking: bool = False


def _eye_step(quality: float) -> float:
    return math.exp(np.interp(quality, _QUALITIES, np.log(_EYE_STEPS)))


def _eye_tables(step: float, is_subsampled: bool) -> Array:
    steps = step * between_knots(fitted_knots("jpeg-420" if is_subsampled else "jpeg-444", step), SIZE)
    return np.asarray(np.rint(steps).clip(1, 255), np.float32)


def chroma_detail(pixels: Array) -> float:
    """How much of the colour differences 4:2:0 would lose, as a 4-norm over some pairs of lines."""
    tops, width = np.arange(0, len(pixels) - 1, max(len(pixels) // _SAMPLED_LINES, 1)), pixels.shape[1] & ~1
    if pixels.shape[2] < 3 or not (len(tops) and width):
        return 0.0
    diagonal = pixels[tops, 0:width:2].astype(np.float32) - pixels[tops + 1, 1:width:2]
    red, blue = diagonal[..., 0] - diagonal[..., 1], diagonal[..., 2] - diagonal[..., 1]
    return float(np.square(red * red + 0.3 * blue * blue).mean() ** 0.25)


PSNR = Tuning(
    coarseness=lambda quality: tables.scale_for_quality(round(quality)),
    coarseness_range=(1.0, 50.0, 2550.0),  # a percentage of T.81's example tables, as in libjpeg
    fine_coarseness=10,
    tables=lambda scale, _: tables.scaled_steps(scale),
    chroma_tables=1,
    subsampling=lambda *_: "4:2:0",
    dead_zone=DeadZone(rounding=0.47, threshold=0.53, growth=0.01, limit=0.65),
    trellis_rounds={"fast": 0, "balanced": 0, "best": 2},
    lambda_=0.1,
    slope=0.5,
)
EYE = Tuning(
    coarseness=_eye_step,
    coarseness_range=(0.25, 4.0, 255.0),  # the step of luma's DC
    fine_coarseness=1,
    tables=_eye_tables,
    chroma_tables=2,
    subsampling=lambda pixels, step: "4:4:4" if chroma_detail(pixels) > _BEARABLE_LOSS * step**1.5 else "4:2:0",
    dead_zone=DeadZone(rounding=0.45, threshold=0.58, growth=0.01, limit=0.7),
    trellis_rounds={"fast": 0, "balanced": 1, "best": 2},
    lambda_=0.06,
    slope=1.0,
    follows_masking=True,
)

TUNINGS = {"psnr": PSNR, "eye": EYE}
