"""The encoder's choice of which blocks take the photo code. The others take the screen code."""

from collections.abc import Callable

import numpy as np

from codec.exact.blocks import BLOCK, map_shape
from codec.exact.glance import Glance
from codec.exact.survey import survey
from codec.runtime.memory import Array

TONE_SHARE = 0.55
"""An area is a photograph if this share of its pixels is unique. The screen code is good at all that is less."""

_LEAST_UNIQUE = 24
_FEWEST_TONES = 512  # blocks; on fewer, the photo code does not earn back its weights
_TRIAL_PIXELS = 1 << 14


def promising_maps(pixels: Array, preset: str, size_of: Callable[[Array, Array], int]) -> list[Array]:
    """The one or two block maps that are worth coding with. `size_of` gives the bytes of some pixels with a map."""
    height, width, _ = pixels.shape
    none, glance = np.zeros(map_shape(height, width), bool), Glance.at(pixels)
    if height * width <= (_TRIAL_PIXELS // 4 if preset == "fast" else 2 * _TRIAL_PIXELS):
        return [none, ~none]
    if preset != "best" and glance.flat < 0.4 and not (glance.may_be_page or glance.has_few_colours):
        return [~none]

    found = survey(pixels)
    tones, busy = found.tones(TONE_SHARE, _LEAST_UNIQUE), max(found.busy.sum(), 1)
    if tones.sum() < min(_FEWEST_TONES, tones.size // 2):
        tones = none
    in_tones = found.busy[tones].sum() / busy
    if in_tones < 0.5 and busy < 0.25 * height * width:
        return [tones]

    # Smooth tones repeat by chance, and dithering is unique, so the survey may be wrong. Try both on the busiest part.
    rows, columns = _busiest_window(found.busy)
    part = pixels[BLOCK * rows.start : BLOCK * rows.stop, BLOCK * columns.start : BLOCK * columns.stop]
    if size_of(part, none[rows, columns]) < size_of(part, ~none[rows, columns]):
        return [none if tones[rows, columns].mean() > 0.5 else tones]
    if glance.may_be_page and preset == "fast" and in_tones > 0:
        return [tones]
    is_in_doubt = in_tones < 0.9 and (preset == "best" or (glance.may_be_page and preset != "fast"))
    return [found.busy_areas(), *[tones] * bool(is_in_doubt)]


def _busiest_window(busy: Array) -> tuple[slice, slice]:
    """Of about `_TRIAL_PIXELS`, in blocks."""

    def busiest(counts: Array, length: int) -> slice:
        start = int(np.convolve(counts, np.ones(min(length, len(counts)), int), "valid").argmax())
        return slice(start, min(start + length, len(counts)))

    blocks = _TRIAL_PIXELS // BLOCK**2
    rows = busiest(busy.sum(axis=1), max(8, blocks // busy.shape[1]))
    return rows, busiest(busy[rows].sum(axis=0), blocks // (rows.stop - rows.start))
