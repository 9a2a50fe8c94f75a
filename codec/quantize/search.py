"""The search for the quantiser that meets a size or a PSNR.

A preset may offer several encoders. Each meets the target in turn, so that only one holds coefficients at a time,
and the best file is kept.
"""

import functools
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from codec.errors import LimitError

if TYPE_CHECKING:
    from codec.runtime.memory import Array

SIZE_TOLERANCE = 0.02
PSNR_TOLERANCE = 0.1

_WIDEST_DEAD_ZONE = 0.4
_MOST_TRIALS = 24

_log = logging.getLogger("codec")


class Target(NamedTuple):
    """What a file is to meet. One field is set, and the others keep their defaults."""

    quality: int = 0
    bpp: float = 0.0
    psnr: float = 0.0
    score: float = 0.0
    """SSIMULACRA2."""
    max_error: int | None = None
    """The most that any sample may be off by; 0 is lossless."""

    @property
    def needs_search(self) -> bool:
        return bool(self.bpp or self.psnr or self.score)


class Setting(NamedTuple):
    """One trial of an encoder."""

    coarseness: float
    """What the steps are proportional to."""
    widening: float = 0.0
    """Added to the dead zone. It reaches the rates that lie between two integer JPEG tables."""


class Tunable(Protocol):
    """One picture's encoder, as the search sees it. Its coarseness runs from `finest` to `coarsest`."""

    finest: float
    typical: float
    coarsest: float

    def coarseness(self, quality: int) -> float: ...

    def encode(self, setting: Setting) -> bytes: ...

    def psnr(self, setting: Setting) -> float: ...


Contenders = Sequence[Callable[[], Tunable]]


class _Found(NamedTuple):
    data: bytes
    note: str
    """Why the file is outside the tolerance, if it is."""
    loss: float


def meet(contenders: Contenders, target: Target, pixels: "Array") -> bytes:
    """The best of the contenders' files of the (height, width, channels) `pixels`."""
    if target.bpp:
        area, raw = pixels[..., 0].size, 8 * pixels[0, 0].nbytes
        if target.bpp > raw and target.bpp * area > 1 << 16:  # a tiny picture's headers may outweigh its samples
            raise LimitError(f"{target.bpp:g} bpp is out of reach: the picture has only {raw} uncompressed")
        return meet_bpp(contenders, target.bpp, area)
    return meet_psnr(contenders, target.psnr) if target.psnr else meet_quality(contenders, target.quality)


def meet_quality(contenders: Contenders, quality: int) -> bytes:
    """The first encoder's file, unless a later one's is 1% smaller: a quality gives only about the same PSNR."""
    files = [encoder.encode(Setting(encoder.coarseness(quality))) for encoder in (make() for make in contenders)]
    return min(files, key=lambda data: len(data) * (0.99 if data is files[0] else 1))


def meet_bpp(contenders: Contenders, bpp: float, pixels: int) -> bytes:
    """A file of at most `bpp` bits a pixel, and within 2% of that wherever the picture allows."""
    return _best(contenders, lambda encoder: _find_bpp(encoder, bpp, pixels, len(contenders) > 1))


def meet_psnr(contenders: Contenders, psnr: float) -> bytes:
    """A file within 0.1 dB of `psnr` wherever the picture allows, and else above it."""
    return _best(contenders, lambda encoder: _find_psnr(encoder, psnr))


def _best(contenders: Iterable[Callable[[], Tunable]], find: Callable[[Tunable], _Found]) -> bytes:
    found, refusals = [], []
    for make in contenders:
        try:
            found.append(find(make()))
        except LimitError as error:
            refusals.append(str(error))
    if not found:
        raise LimitError(refusals[0])
    data, note, _ = min(found, key=lambda one: (bool(one.note), one.loss, len(one.data)))
    if note:
        _log.warning("%s", note)
    return data


def _find_bpp(encoder: Tunable, bpp: float, pixels: int, has_rivals: bool) -> _Found:
    encode = functools.lru_cache(maxsize=2)(encoder.encode)
    budget = math.floor(bpp * pixels / 8)

    def excess(setting: Setting) -> float:
        # Scaled like decibels. Aim at the upper half of the tolerance: bytes left unused are quality lost.
        return 8 * math.log((len(encode(setting)) - 0.5) / max(budget, 1))

    setting = _bracket(encoder, excess, 8 * math.log(1 - SIZE_TOLERANCE / 2), 0)[1] or Setting(encoder.coarsest)
    data = encode(setting)
    reached, note = 8 * len(data) / pixels, ""
    if len(data) > budget:
        raise LimitError(f"{bpp:g} bpp is out of reach: the smallest file of this picture has {reached:.4g} bpp")
    if reached < (1 - SIZE_TOLERANCE) * bpp:
        note = f"the nearest that this picture comes to {bpp:g} bpp from below is {reached:.4g} bpp"
    return _Found(data, note, -encoder.psnr(setting) if has_rivals else 0)


def _find_psnr(encoder: Tunable, psnr: float) -> _Found:
    measure = functools.cache(encoder.psnr)
    above, below = _bracket(encoder, lambda setting: min(measure(setting), 200) - psnr, 0, PSNR_TOLERANCE / 2)
    close = [found for found in (above, below) if found and abs(measure(found) - psnr) <= PSNR_TOLERANCE]
    if close:
        return _Found(encoder.encode(close[0]), "", 0)
    if not above:
        best = measure(Setting(encoder.finest))
        raise LimitError(f"{psnr:g} dB is out of reach: this picture gets at most {best:.2f} dB in this format")
    note = f"the nearest that this picture comes to {psnr:g} dB from above is {measure(above):.2f} dB"
    return _Found(encoder.encode(above), note, 0)


def _bracket(
    encoder: Tunable, measure: Callable[[Setting], float], low: float, high: float
) -> tuple[Setting | None, Setting | None]:
    """The nearest settings found that measure above and below the window; twice the same if within it."""
    finest, typical, coarsest = map(math.log, (encoder.finest, encoder.typical, encoder.coarsest))
    above, below = _solve(lambda x: Setting(math.exp(x)), measure, low, high, finest, typical, coarsest)
    if above and below and above != below:
        widened = functools.partial(Setting, above.coarseness)
        closer_above, closer_below = _solve(widened, measure, low, high, 0, 0.03, _WIDEST_DEAD_ZONE)
        above = closer_above or above
        if closer_below and measure(closer_below) > measure(below):
            below = closer_below
    return above, below


def _solve(
    setting_at: Callable[[float], Setting],
    measure: Callable[[Setting], float],
    low: float,
    high: float,
    first: float,
    x: float,
    last: float,
) -> tuple[Setting | None, Setting | None]:
    """Secant steps from x on a falling function, kept inside the bracket by bisection."""
    above = below = None
    slope, previous = -6.0, None  # a picture loses about 6 dB as its steps grow by e
    for trial in range(_MOST_TRIALS):
        value = measure(setting_at(x))
        if low <= value <= high:
            return setting_at(x), setting_at(x)
        if value > high:
            above, first = setting_at(x), x
        else:
            below, last = setting_at(x), x
        if last - first < 1e-4 and ((above and below) or first == last):
            break
        if previous and x != previous[0]:
            slope = min((value - previous[1]) / (x - previous[0]), -0.01)
        previous = x, value
        x = min(max(x + ((low + high) / 2 - value) / slope, first), last)
        if above and below and (not first < x < last or trial >= 6):
            x = (first + last) / 2
    return above, below
