"""The choice, for a picture that may be a page, among the lapped file, the page's file and the lossless file."""

import contextlib
import functools
import logging
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.errors import LimitError
from codec.exact.glance import Glance
from codec.lot.exact.encoder import LOSSLESS_NOTE, lossless_within
from codec.lot.page.encoder import Draft, Page
from codec.lot.still.decoder import decode_still
from codec.lot.still.search import encode_still
from codec.media.picture import Picture
from codec.metrics.squared_error import psnr
from codec.quantize.search import PSNR_TOLERANCE, SCORE_TOLERANCE, SIZE_TOLERANCE, Target

# The radius that loses as much for each bit saved as the lapped code does at a quality.
_QUALITIES = 1, 5, 10, 20, 35, 55, 75, 87, 94, 100
_RADII = 240.0, 180.0, 120.0, 80.0, 58.0, 45.0, 32.0, 21.0, 13.0, 0.9

_QUALITY_TRIALS, _FINE_TRIALS = 7, 7
_RADIUS_RANGE = 4.0

_log = logging.getLogger("codec")


class _Found(NamedTuple):
    data: bytes
    note: str
    """Why the file is outside the target's tolerance, if it is."""


def smallest_file(picture: Picture, target: Target, preset: str, threads: int) -> bytes:
    """Of the files that meet the target, the smallest. For a target in bpp, the one with the least error."""
    lapped = functools.partial(encode_still, picture, target, preset, None, threads)
    page = Page.of(picture, target, preset, threads)
    # A photograph on a plain background has no repeats to surprise us, so a file under half the guess needs no check.
    is_photograph = page is None and picture.pixels.itemsize == 1
    fewest = Glance.at(picture.pixels).fewest_bits() * picture.pixels[:, :, 0].size / 16 if is_photograph else 0

    def lossless(limit: int) -> bytes | None:
        return lossless_within(picture, preset, threads, limit) if limit >= fewest else None

    if target.bpp and (data := lossless(_budget(picture, target))):
        return _announced(_Found(data, LOSSLESS_NOTE))
    if page and target.quality:
        found = _Found(_at_quality(page, target.quality, lapped(), threads), "")
    elif page and (draft := _search(page, target, threads)):
        found = _better_of(page, draft, target, lapped, threads)
    else:
        found = _lapped_file(lapped)
    if not target.bpp and (data := lossless(len(found.data))):
        found = _Found(data, LOSSLESS_NOTE if target.needs_search else "")
    return _announced(found)


def _at_quality(page: Page, quality: int, lapped: bytes, threads: int) -> bytes:
    """The page has to be smaller than the lapped file, at no lower a PSNR."""
    draft, least = _draft_for(page, quality), _psnr_of(page.picture, lapped, threads)
    while draft.radius >= 1 and _psnr(page, draft) < least:
        draft = draft._replace(radius=draft.radius * 0.7)
    return min(lapped, page.encode(draft), key=len) if _psnr(page, draft) >= least else lapped


def _better_of(
    page: Page, found: tuple[Draft, str], target: Target, lapped: Callable[[], bytes], threads: int
) -> _Found:
    draft, note = found
    with contextlib.suppress(LimitError):  # the target is out of the lapped code's reach
        rival = _lapped_file(lapped)
        if target.bpp and _psnr_of(page.picture, rival.data, threads) >= _psnr(page, draft):
            return rival
        if not target.bpp and len(rival.data) <= len(page.encode(draft)):
            return rival
    return _Found(page.encode(draft), note)


def _search(page: Page, target: Target, threads: int) -> tuple[Draft, str] | None:
    """The draft that only just meets the target, if any does; and a note if it is outside the tolerance."""
    if target.bpp:
        area = page.picture.pixels[:, :, 0].size
        goal, tolerance, unit = target.bpp, -SIZE_TOLERANCE * target.bpp, "bpp from below"
        measure = functools.cache(lambda draft: 8 * len(page.encode(draft)) / area)
    elif target.psnr:
        goal, tolerance, unit = target.psnr, PSNR_TOLERANCE, "dB from above"
        measure = functools.cache(lambda draft: _psnr(page, draft))
    else:
        from codec.metrics.ssimulacra import Reference

        judge = Reference(page.picture.pixels, threads, page.picture.is_cmyk, target.bits).score
        goal, tolerance, unit = target.score, SCORE_TOLERANCE, "points from above"
        measure = functools.cache(lambda draft: judge(page.decoded(draft)))
    bracket = _Bracket(lambda draft: (measure(draft) - goal) / tolerance, finer_is_safe=not target.bpp)

    # First the quality, for both layers together. Then the radius alone, and the widening, use up what is left.
    bracket.narrow(lambda x: _draft_for(page, round(100.49 - 99.98 * x)), _QUALITY_TRIALS)
    if (start := bracket.safe) is None:
        return None
    finest = start.radius / _RADIUS_RANGE if target.bpp else start.radius
    bracket.narrow(lambda x: start._replace(radius=finest * _RADIUS_RANGE**x), _FINE_TRIALS)
    fine = bracket.unsafe if target.bpp else bracket.safe
    if fine:
        bracket.narrow(lambda x: fine._replace(widening=x * x), _FINE_TRIALS)
    best = bracket.safe or start
    return (
        best,
        "" if bracket.is_close else f"the nearest that this picture comes to {goal:g} {unit} is {measure(best):.4g}",
    )


class _Bracket:
    """Bisection. `margin` is below 0 for a draft that misses the target, and up to 1 within the tolerance."""

    def __init__(self, margin: Callable[[Draft], float], finer_is_safe: bool) -> None:
        self._margin, self._finer_is_safe = margin, finer_is_safe
        self.safe: Draft | None = None
        """The draft with the least margin of those that meet the target."""
        self.unsafe: Draft | None = None
        """The latest that missed it."""

    @property
    def is_close(self) -> bool:
        return self.safe is not None and self._margin(self.safe) <= 1

    def narrow(self, draft_at: Callable[[float], Draft], trials: int) -> None:
        """The drafts grow coarser from 0 to 1."""
        fine, coarse = 0.0, 1.0
        for _ in range(trials):
            if self.is_close:
                return
            middle = (fine + coarse) / 2
            margin = self._margin(draft := draft_at(middle))
            if margin < 0:
                self.unsafe = draft
            elif self.safe is None or margin <= self._margin(self.safe):
                self.safe = draft
            fine, coarse = (middle, coarse) if (margin >= 0) == self._finer_is_safe else (fine, middle)


def _lapped_file(lapped: Callable[[], bytes]) -> _Found:
    """Its note is held back, since it holds only if this file is the one that is written."""
    notes, thread = list[str](), threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        is_held = threading.get_ident() == thread and record.getMessage().startswith("the nearest")
        notes.extend([record.getMessage()] * is_held)
        return not is_held

    _log.addFilter(passes)
    try:
        return _Found(lapped(), "; ".join(notes))
    finally:
        _log.removeFilter(passes)


def _announced(found: _Found) -> bytes:
    if found.note:
        _log.warning("%s", found.note)
    return found.data


def _draft_for(page: Page, quality: int) -> Draft:
    """Grey has one channel in which colour has three, so its entries lie closer."""
    radius = math.exp(np.interp(quality, _QUALITIES, np.log(_RADII)))
    return Draft(quality, radius if page.picture.pixels.shape[2] >= 3 else radius / math.sqrt(3))


def _budget(picture: Picture, target: Target) -> int:
    return math.floor(target.bpp * picture.pixels[:, :, 0].size / 8)


def _psnr(page: Page, draft: Draft) -> float:
    error = page.squared_error(draft)
    return 10 * math.log10(255**2 * page.picture.pixels.size / error) if error else math.inf


def _psnr_of(picture: Picture, lapped: bytes, threads: int) -> float:
    return psnr(picture.pixels, decode_still(memoryview(lapped), threads, picture.pixels.size))
