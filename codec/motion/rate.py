"""Choosing each run's step: a fixed one, one that meets a bit rate, or a fixed one that gives way to a highest rate."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from codec.errors import LimitError
from codec.motion.layout import Layout
from codec.motion.plan import Run, Structure
from codec.motion.search import PHASES
from codec.runtime.tasks import ahead

FINEST_STEP, COARSEST_STEP = 1.0, 4096.0
BUFFER_SECONDS = 0.7
"""The longest that a picture may wait in the decoder's buffer: MPEG's vbv_delay can say no more."""

_TARGET_FULLNESS = 0.75  # the share of the buffer that is full at first, and that the control steers to
_SPARE_BITS = 256  # room for the code that ends the stream

Finish = Callable[[], list[bytes]]
"""Waits for the bytes of each picture of a run."""
Start = Callable[[Run, float], Finish]
"""Starts to code a run at a step, in place of any earlier try."""


def runs_ahead(threads: int, layout: Layout, structure: Structure) -> int:
    """How many runs to start before their turn, to keep the threads busy."""
    references = structure.longest_run // 2 if structure.is_nested else 1  # these are held in every phase
    return layout.fitting(min(2 * (threads - 1), 4), (PHASES - 1) * references + 2 * structure.longest_run)


class FixedStep:
    def __init__(self, step: float, runs_ahead: int) -> None:
        self.step, self.runs_ahead = step, runs_ahead

    def code(self, runs: Iterable[Run], start: Start) -> Iterator[tuple[Run, list[bytes]]]:
        for run, finish in ahead(((run, start(run, self.step)) for run in runs), self.runs_ahead):
            yield run, finish()


class FixedRate:
    """Bits flow into a buffer at the rate, and each picture is taken out at once (H.262 Annex C).

    A run that would not be in the buffer in time is coded again, more coarsely. A picture's *cost* is its bits times
    its step, which is taken to stay the same when the step changes. A format without such a buffer may overdraw it by
    `credit` bits.
    """

    def __init__(
        self, rate: int, frame_rate: Fraction, key_interval: int, buffer: float, pixels: int, credit: float = 0
    ) -> None:
        self._rate, self._frame_bits, self._buffer = rate, float(rate / frame_rate), buffer
        self._period = min(key_interval, max(round(frame_rate), 1))  # the frames that share a key picture's bits
        self._horizon = max(buffer / self._frame_bits, 8)  # the frames over which the buffer is steered back
        self.fullness = _TARGET_FULLNESS * buffer
        """The bits in the buffer just before the next picture is taken out."""
        self.step = _within(4 * pixels / self._frame_bits, FINEST_STEP, COARSEST_STEP)
        self._key_cost = self._other_cost = self._key_excess = 0.0
        self._since_key, self._key_interval, self._credit = 0, key_interval, credit

    def code(self, runs: Iterable[Run], start: Start) -> Iterator[tuple[Run, list[bytes]]]:
        """The caller must `take` each picture before it asks for the next run."""
        for count, run in enumerate(runs):
            for trial in itertools.count():
                step, pictures = self.step, start(run, self.step)()
                if self._is_too_long(run, pictures, trial):
                    continue
                self._learn(run, pictures, step)
                if count or trial > 1 or 0.75 < self.step / step < 1.33:  # the very first step is only a guess
                    break
            yield run, pictures

    def take(self, bits: int, capacity: float) -> int:
        """Take a picture out. Returns the bytes of stuffing that keep the buffer from passing `capacity`."""
        self.fullness += self._frame_bits - bits
        stuffing = max(-int((capacity - self.fullness) // 8), 0)
        self.fullness -= 8 * stuffing
        return stuffing

    def _is_too_long(self, run: Run, pictures: list[bytes], trial: int) -> bool:
        """Whether the buffer would run dry. If so, the step is raised for the next trial."""
        fullness, excess = self.fullness, 0.0
        for picture in pictures:
            excess = max(excess, (8 * len(picture) + _SPARE_BITS) / max(fullness + self._credit, 1))
            fullness = min(
                max(fullness - 8 * len(picture), -self._credit) + self._frame_bits, max(self._buffer - 8, self.fullness)
            )
        if excess <= 1:
            return False
        if self.step >= COARSEST_STEP:
            raise LimitError(f"{self._rate} bits a second are out of reach: frame {run[0].number + 1} needs more")
        self.step = min(self.step * max(1.15 * min(excess, 4), 1 + 0.15 * trial), COARSEST_STEP)
        return True

    def _learn(self, run: Run, pictures: list[bytes], step: float) -> None:
        """Update the costs of key pictures and of the others, and choose the step that spends the next frames' bits."""
        sizes = [8 * len(picture) for picture in pictures]
        others = sizes if run[0].references else sizes[1:]
        if not run[0].references:
            self._key_cost, self._key_excess, self._since_key = sizes[0] * step, sizes[0] - self._frame_bits, 0
        if others:
            trust = min(2 * len(others) / self._horizon, 0.7) if self._other_cost else 1
            self._other_cost += trust * (sum(others) * step / len(others) - self._other_cost)
            self._since_key += len(others)
        keys = 1 / self._period if self._since_key < self._period or self._key_interval == self._period else 0
        cost = keys * self._key_cost + (1 - keys) * (self._other_cost or self._key_cost / 8)
        planned_debt = self._key_excess * max(1 - self._since_key / max(self._period - 1, 1), 0)
        reserve = _within(self._key_excess, 0, self._credit) / 2  # a clip may end just after a key picture
        debt = _TARGET_FULLNESS * self._buffer + reserve - self.fullness + sum(sizes) - len(sizes) * self._frame_bits
        share = _within(
            self._frame_bits - (debt - planned_debt) / self._horizon, self._frame_bits / 3, 3 * self._frame_bits
        )
        change = 2 if self._other_cost else 8
        self.step = _within(_within(cost / share, step / change, step * change), FINEST_STEP, COARSEST_STEP)


class CappedStep(FixedRate):
    """A fixed step, made coarser only where the stream would pass a rate and a buffer (C.3.2, the variable rate).

    Runs are started ahead on the guess that the step will hold, and again if it did not. So the bytes are the same
    for any number of threads.
    """

    def __init__(self, fixed: FixedStep, rate: int, frame_rate: Fraction, key_interval: int, buffer: float) -> None:
        super().__init__(rate, frame_rate, key_interval, buffer, pixels=0)
        self._fixed, self.step, self.fullness = fixed, fixed.step, buffer
        self.coarser_frames = 0

    def code(self, runs: Iterable[Run], start: Start) -> Iterator[tuple[Run, list[bytes]]]:
        coming, waiting, started = iter(runs), deque[Run](), deque[Finish]()
        wanted, depth = self._fixed.step, self._fixed.runs_ahead + 1
        while True:
            waiting.extend(itertools.islice(coming, depth - len(waiting)))
            if not waiting:
                return
            if self.step == wanted:
                started.extend([start(run, wanted) for run in list(waiting)[len(started) :]])
            run = waiting.popleft()
            for trial in itertools.count():
                if self.step != wanted:
                    while started:  # wait for the wrong guesses, so that no task outlives the call
                        started.popleft()()
                pictures = (started.popleft() if started else start(run, self.step))()
                if not self._is_too_long(run, pictures, trial):
                    break
            self.coarser_frames += len(run) * (self.step != wanted)
            self._learn(run, pictures, self.step)
            for picture in pictures:
                self.fullness = min(self.fullness - 8 * len(picture) + self._frame_bits, self._buffer)
            self.step = max(self.step, wanted)
            yield run, pictures


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
