"""Choosing a constant frame rate for frames that come with times of their own."""

import statistics
from collections.abc import Iterable
from fractions import Fraction

from codec.media.frames import Format

_USUAL = tuple(map(Fraction, ("24", "25", "30", "50", "60", "24000/1001", "30000/1001", "60000/1001")))
_FASTEST = 240


def constant_rate(intervals: Iterable[float], stated: Iterable[Fraction | None] = ()) -> Fraction:
    """The rate of the clip's quicker stretches, so that few frames are dropped. A `stated` rate wins if it fits."""
    ranked, rates = (
        sorted(each for each in intervals if each > 0),
        [rate for rate in stated if rate and 0 < rate <= 1000],
    )
    if not ranked:
        return rates[0] if rates else Format.frame_rate
    short, middle = ranked[len(ranked) // 10], statistics.median_low(ranked)
    typical = short if short < 0.6 * middle else middle  # less than that is not jitter
    measured = 1 / statistics.fmean(each for each in ranked if 0.6 * typical <= each <= 1.4 * typical)
    for rate in *rates, *_USUAL, Fraction(round(measured)):
        if abs(rate - measured) < 0.015 * measured and (rate in rates or rate <= _FASTEST):
            return Fraction(rate)
    return min(max(Fraction(measured).limit_denominator(100), Fraction(1, 100)), Fraction(_FASTEST))
