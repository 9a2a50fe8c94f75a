"""Choosing each run's step: a fixed one, or the one that keeps to a bit rate and a decoder's buffer."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from codec.errors import LimitError
from codec.motion.plan import Run
from codec.runtime.tasks import ahead

FINEST_STEP, COARSEST_STEP = 1.0, 4096.0
BUFFER_SECONDS = 0.7
"""MPEG cannot say that a picture waits longer."""

_START = 0.75  # how full the buffer is at first, and where it is steered to
_SPARE_BITS = 256

Start = Callable[[Run, float], Callable[[], list[bytes]]]
"""Sets a run going at a step, in place of any earlier try. The result waits for the bytes of each picture."""


class FixedStep:
    def __init__(self, step: float, threads: int) -> None:
        self.step, self._threads = step, threads

    def code(self, runs: Iterable[Run], start: Start) -> Iterator[tuple[Run, list[bytes]]]:
        started = ((run, start(run, self.step)) for run in runs)
        for run, finish in ahead(started, min(2 * (self._threads - 1), 4)):
            yield run, finish()


class FixedRate:
    """Bits flow into a buffer at the rate, and each picture is taken out at once (H.262 Annex C).

    A run that the buffer would not hold in time is coded again, more coarsely. Sizes are taken to fall as 1 / step.
    """

    def __init__(self, rate: int, frame_rate: Fraction, key_interval: int, buffer: float, pixels: int) -> None:
        self._rate, self._share, self._buffer = rate, float(rate / frame_rate), buffer
        self._period = min(key_interval, max(round(frame_rate), 1))
        self._horizon = max(buffer / self._share, 8)
        self.fullness = _START * buffer
        """Just before the next picture is taken out."""
        self.step = _within(4 * pixels / self._share, FINEST_STEP, COARSEST_STEP)
        self._key_cost = self._other_cost = self._key_excess = 0.0
        self._since_key, self._key_interval = 0, key_interval

    def code(self, runs: Iterable[Run], start: Start) -> Iterator[tuple[Run, list[bytes]]]:
        """The caller must `take` each picture before it asks for the next run."""
        for count, run in enumerate(runs):
            for trial in itertools.count():
                step, pictures = self.step, start(run, self.step)()
                sizes = [8 * len(picture) for picture in pictures]
                if (excess := self._excess(sizes)) > 1:
                    if step >= COARSEST_STEP:
                        where = f"frame {run[0].number + 1}"
                        raise LimitError(f"{self._rate} bits a second are out of reach: {where} needs more")
                    self.step = min(step * max(1.15 * excess, 1 + 0.15 * trial), COARSEST_STEP)
                    continue
                self._learn(run, sizes, step)
                if count or trial > 1 or 0.75 < self.step / step < 1.33:  # the very first step is only a guess
                    break
            yield run, pictures

    def take(self, bits: int, capacity: float) -> int:
        """Returns the bytes that must be stuffed after the picture, lest the buffer pass `capacity`."""
        self.fullness += self._share - bits
        stuffing = max(-int((capacity - self.fullness) // 8), 0)
        self.fullness -= 8 * stuffing
        return stuffing

    def _excess(self, sizes: list[int]) -> float:
        """Above 1 if the buffer would run dry."""
        fullness, worst = self.fullness, 0.0
        for size in sizes:
            worst = max(worst, (size + _SPARE_BITS) / max(fullness, 1))
            fullness = min(max(fullness - size, 0) + self._share, max(self._buffer - 8, self.fullness))
        return min(worst, 4)

    def _learn(self, run: Run, sizes: list[int], step: float) -> None:
        others = sizes if run[0].references else sizes[1:]
        if not run[0].references:
            self._key_cost, self._key_excess, self._since_key = sizes[0] * step, sizes[0] - self._share, 0
        if others:
            trust = min(2 * len(others) / self._horizon, 0.7) if self._other_cost else 1
            self._other_cost += trust * (sum(others) * step / len(others) - self._other_cost)
            self._since_key += len(others)
        keys = 1 / self._period if self._since_key < self._period or self._key_interval == self._period else 0
        cost = keys * self._key_cost + (1 - keys) * (self._other_cost or self._key_cost / 8)
        planned_debt = self._key_excess * max(1 - self._since_key / max(self._period - 1, 1), 0)
        debt = _START * self._buffer - self.fullness + sum(sizes) - len(sizes) * self._share
        share = _within(self._share - (debt - planned_debt) / self._horizon, self._share / 3, 3 * self._share)
        change = 2 if self._other_cost else 8
        self.step = _within(_within(cost / share, step / change, step * change), FINEST_STEP, COARSEST_STEP)


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
