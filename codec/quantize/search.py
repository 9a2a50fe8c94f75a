"""The search for the quantiser that meets a size or a PSNR."""

import functools
import logging
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from codec.errors import LimitError

SIZE_TOLERANCE = 0.02
PSNR_TOLERANCE = 0.1

_WIDEST_DEAD_ZONE = 0.4
_MOST_TRIALS = 24

_log = logging.getLogger("codec")


class Setting(NamedTuple):
    coarseness: float
    """What the steps are proportional to."""
    widening: float = 0.0
    """Added to the dead zone. It reaches the rates that lie between two integer JPEG tables."""


class Tunable(Protocol):
    finest: float
    typical: float
    coarsest: float

    def coarseness(self, quality: int) -> float: ...

    def encode(self, setting: Setting) -> bytes: ...

    def psnr(self, setting: Setting) -> float: ...


def meet_bpp(encoder: Tunable, bpp: float, pixels: int) -> bytes:
    """A file of at most `bpp` bits a pixel, and within 2% of that wherever the picture allows."""
    encode = functools.lru_cache(maxsize=2)(encoder.encode)
    budget = math.floor(bpp * pixels / 8)

    def excess(setting: Setting) -> float:
        # Scaled like decibels. Aim at the upper half of the tolerance: bytes left unused are quality lost.
        return 8 * math.log((len(encode(setting)) - 0.5) / max(budget, 1))

    _, below = _bracket(encoder, excess, 8 * math.log(1 - SIZE_TOLERANCE / 2), 0)
    data = encode(below or Setting(encoder.coarsest))
    reached = 8 * len(data) / pixels
    if len(data) > budget:
        raise LimitError(f"{bpp:g} bpp is out of reach: the smallest file of this picture has {reached:.4g} bpp")
    if reached < (1 - SIZE_TOLERANCE) * bpp:
        _log.warning("the nearest that this picture comes to %g bpp from below is %.4g bpp", bpp, reached)
    return data


def meet_psnr(encoder: Tunable, psnr: float) -> bytes:
    """A file within 0.1 dB of `psnr` wherever the picture allows, and else above it."""
    measure = functools.cache(encoder.psnr)
    above, below = _bracket(encoder, lambda setting: min(measure(setting), 200) - psnr, 0, PSNR_TOLERANCE / 2)
    close = [found for found in (above, below) if found and abs(measure(found) - psnr) <= PSNR_TOLERANCE]
    if close:
        return encoder.encode(close[0])
    if not above:
        best = measure(Setting(encoder.finest))
        raise LimitError(f"{psnr:g} dB is out of reach: this picture gets at most {best:.2f} dB in this format")
    _log.warning("the nearest that this picture comes to %g dB from above is %.2f dB", psnr, measure(above))
    return encoder.encode(above)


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
