"""The search for the quantiser that meets a size, a PSNR or a score.

A preset may offer several encoders. Each meets the target in turn, so that only one holds coefficients at a time,
and the best file is kept.
"""

import bisect
import functools
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from codec.errors import LimitError

if TYPE_CHECKING:
    from codec.media.picture import Picture
    from codec.runtime.memory import Array

SIZE_TOLERANCE = 0.02
PSNR_TOLERANCE = 0.1
SCORE_TOLERANCE = 1.0

_SCORE_AIM = 0.6  # a point costs about 4% of the file, and a narrower aim costs trials
_QUALITIES = 10, 20, 35, 55, 75, 87, 94, 100
_SCORES = 10, 42, 60, 70, 78, 84, 88, 97
_PSNRS = 26, 29, 31, 33, 35, 38, 41, 52
_BPPS = 0.15, 0.3, 0.5, 0.7, 1.0, 1.6, 2.4, 8
_WIDEST_DEAD_ZONE = 0.4
_MOST_TRIALS = 24

_log = logging.getLogger("codec")


class Target(NamedTuple):
    """What a file is to meet. One of the first five fields is set."""

    quality: int = 0
    bpp: float = 0.0
    psnr: float = 0.0
    score: float = 0.0
    """SSIMULACRA2."""
    max_error: int | None = None
    """The most that any sample may be off by; 0 is lossless."""
    tune: str = "psnr"
    """The rest say how the target is to be met, and go with any."""
    bits: int = 0
    """How many the samples use, if the caller says. `psnr` is already relative to the whole range of their type."""
    keeps_hidden_colour: bool = False

    @property
    def needs_search(self) -> bool:
        return bool(self.bpp or self.psnr or self.score)

    @property
    def likely_quality(self) -> float:
        """The quality that meets this target on a typical photograph, tuned for the eye."""
        if self.quality:
            return self.quality
        aim, typical = (self.score, _SCORES) if self.score else (self.psnr, _PSNRS) if self.psnr else (self.bpp, _BPPS)
        n = min(max(bisect.bisect(typical, aim), 1), len(typical) - 1)
        share = min(max((aim - typical[n - 1]) / (typical[n] - typical[n - 1]), 0), 1)
        return _QUALITIES[n - 1] + share * (_QUALITIES[n] - _QUALITIES[n - 1])


class Setting(NamedTuple):
    """One trial of an encoder."""

    coarseness: float
    """What the steps are proportional to: the step itself in `.lot`, and the tables' percentage in a plain JPEG."""
    widening: float = 0.0
    """Added to the dead zone. It reaches the rates that lie between two integer JPEG tables."""


class Tunable(Protocol):
    """One picture's encoder, as the search sees it. Its coarseness runs from `finest` to `coarsest`."""

    finest: float
    typical: float
    coarsest: float

    def coarseness(self, quality: float) -> float: ...

    def encode(self, setting: Setting) -> bytes: ...

    def psnr(self, setting: Setting) -> float: ...

    def decoded(self, setting: Setting) -> "Array": ...


Contenders = Sequence[Callable[[], Tunable]]


class _Found(NamedTuple):
    data: bytes
    note: str
    """Why the file is outside the tolerance, if it is."""
    loss: float


def meet(contenders: Contenders, target: Target, picture: "Picture", threads: int = 1) -> bytes:
    """The best of the contenders' files of the picture."""
    pixels = picture.pixels
    if target.score:
        from codec.metrics.ssimulacra import Reference

        return meet_score(contenders, target.score, Reference(pixels, threads, picture.is_cmyk, target.bits).score)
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


def meet_score(contenders: Contenders, score: float, judge: Callable[["Array"], float]) -> bytes:
    """A file that scores from `score` to 1 more wherever the picture allows, and else higher."""
    return _best(contenders, lambda encoder: _find_score(encoder, score, judge))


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


def _find_score(encoder: Tunable, score: float, judge: Callable[["Array"], float]) -> _Found:
    measure = functools.cache(lambda setting: judge(encoder.decoded(setting)))

    def decibels(value: float) -> float:
        return -10.5 * math.log(100.001 - value)  # falls with the step as PSNR does

    start = encoder.coarseness(Target(score=score).likely_quality)
    window = decibels(score), decibels(min(score + _SCORE_AIM, 100))
    above, _ = _bracket(encoder, lambda setting: decibels(measure(setting)), *window, start)
    if not above:
        best = math.floor(100 * measure(Setting(encoder.finest))) / 100
        raise LimitError(f"a score of {score:g} is out of reach: this picture gets at most {best:.2f} in this format")
    note = f"the nearest that this picture comes to a score of {score:g} from above is {measure(above):.2f}"
    return _Found(encoder.encode(above), note if measure(above) > score + SCORE_TOLERANCE else "", 0)


def _bracket(
    encoder: Tunable, measure: Callable[[Setting], float], low: float, high: float, start: float = 0
) -> tuple[Setting | None, Setting | None]:
    """Look for a setting whose measure lies from `low` to `high`, first by the coarseness and then by the dead zone.

    Gives that setting twice. Failing that, it gives the nearest ones that measure above and below, where there are any.
    """
    finest, typical, coarsest = map(math.log, (encoder.finest, start or encoder.typical, encoder.coarsest))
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
    """Secant steps from `x` on a falling function, kept between `first` and `last` by bisection."""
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
