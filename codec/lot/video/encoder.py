"""Frames to a video `.lot` file. Each picture is a task that waits for its references."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from codec.lot.container import chunk_bytes, varint
from codec.lot.video import syntax
from codec.lot.video.macroblocks.encoder import MacroblockEncoder
from codec.lot.video.reconstruction import Picture
from codec.lot.video.sound import packet_chunks, tracks_chunk
from codec.lot.video.trees.encoder import TreeEncoder
from codec.media.frames import Frame
from codec.media.sound import SoundPacket, Track
from codec.motion.plan import Run, plan
from codec.motion.rate import BUFFER_SECONDS, FixedRate, FixedStep, runs_ahead
from codec.runtime.tasks import Crew

_STEPS = [syntax.step_of(code) for code in range(256)]
_SCRATCH_PICTURES = 18
"""What a thread needs while it chooses a picture's trees. So large frames get fewer threads."""
_SAVED_SECONDS = 2.0
"""How long bits that easy pictures leave over may be kept for later ones."""
_BORROWED_SECONDS = 0.5
"""A run spends most of its bits on its first picture. After a key picture, it has to borrow them or be very coarse."""


class LappedEncoder:
    """Give either a step or a bit rate."""

    def __init__(
        self, header: syntax.VideoHeader, step: float, bit_rate: int | None, key_interval: int, threads: int
    ) -> None:
        self._header, self._coder = header, TreeEncoder(header) if header.has_trees else MacroblockEncoder(header)
        format, layout, self._structure = header.format, self._coder.layout, self._coder.structure(key_interval)
        self._control: FixedStep | FixedRate = FixedStep(step, runs_ahead(threads, layout, self._structure))
        if header.has_trees and threads > 2:
            threads = max(layout.fitting(threads, _SCRATCH_PICTURES), 2)
        self._crew = Crew(threads)
        if bit_rate:
            buffer = bit_rate * max(BUFFER_SECONDS, 4 / float(format.frame_rate))
            pixels, credit = format.width * format.height, _BORROWED_SECONDS * bit_rate
            self._control = FixedRate(bit_rate, format.frame_rate, key_interval, buffer, pixels, credit)
            self._capacity = buffer + _SAVED_SECONDS * bit_rate
        self._anchors: dict[int, Picture] = {}
        """The last two, since a run may be tried again. A B picture is freed with the last task that reads it."""

    def encode(
        self,
        frames: Iterable[Frame],
        tracks: Sequence[Track] = (),
        sound: Callable[[float], list[SoundPacket]] = lambda _: [],
    ) -> Iterator[bytes]:
        """`sound` hands over the packets that begin before a time. They are stored ahead of their frames' run."""
        control, count, rate = self._control, 0, self._header.format.frame_rate
        yield self._header.file_start() + (tracks_chunk(tracks) if tracks else b"")
        runs = plan(frames, self._coder.layout, self._structure, lambda: control.step)
        for run, pieces in control.code(runs, self._start):
            yield from packet_chunks(sound(float((count + len(run)) / rate)), count, rate)
            count += len(run)
            for piece in pieces:
                if isinstance(control, FixedRate):
                    control.take(8 * len(piece), self._capacity)
                yield piece
        yield from packet_chunks(sound(math.inf), count, rate)
        yield chunk_bytes((syntax.END, varint(count)))

    def _start(self, run: Run, step: float) -> Callable[[], list[bytes]]:
        first = min(planned.number for planned in run)
        pictures, tasks = {number: kept for number, kept in self._anchors.items() if number == first - 1}, []
        for planned in run:
            references = [pictures[number] for number in planned.references]
            samples = self._coder.empty_picture(planned.is_reference)
            code = bisect.bisect_left(_STEPS, 0.98 * max(step * planned.step_factor, syntax.FINEST_STEP), hi=255)
            work = functools.partial(self._coder.picture, planned, code, references, samples)
            tasks.append(self._crew.add(work, [kept.ready for kept in references]))
            pictures[planned.number] = Picture(samples, tasks[-1])
        self._anchors = {number: kept for number, kept in pictures.items() if number in (first - 1, run[0].number)}
        is_key = not run[0].references
        head = syntax.SYNC + varint(first) if is_key else varint(first) + varint(len(run))
        return lambda: self._chunk(syntax.KEY if is_key else syntax.RUN, head, list(map(self._crew.result, tasks)))

    def _chunk(self, kind: str, head: bytes, pictures: list[Any]) -> list[bytes]:
        """A run's chunk, in one piece for each picture, so that the rate control can count them apart."""
        shared, pieces = self._coder.pieces(pictures)
        chunk = chunk_bytes((kind, b"".join([head, shared, *pieces])))
        ends = itertools.accumulate(map(len, reversed(pieces[1:])), lambda end, size: end - size, initial=len(chunk))
        return [chunk[start:end] for start, end in itertools.pairwise([0, *reversed(list(ends))])]
