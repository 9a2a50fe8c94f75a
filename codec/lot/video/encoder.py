"""Frames to a video `.lot` file. Each picture is a task that waits for its references."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from codec.entropy import counted
from codec.entropy.tokens import write_parts
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import write_tables
from codec.levels.modelled import HALF_STEP
from codec.lot.container import chunk_bytes, varint
from codec.lot.video import syntax
from codec.lot.video.choice import ModeSearch, choose_modes, windows_of
from codec.lot.video.reconstruction import Picture, Reconstructor, with_dc
from codec.lot.video.residual import Residual, analyze
from codec.lot.video.side import code_side
from codec.lot.video.sound import packet_chunks, tracks_chunk
from codec.media.frames import Frame
from codec.media.sound import SoundPacket, Track
from codec.motion.plan import Planned, Run, Structure, plan
from codec.motion.rate import BUFFER_SECONDS, FixedRate, FixedStep, runs_ahead
from codec.motion.search import FARTHEST, QUARTER_PIXEL, SearchRules, search
from codec.quantize.scalar import NEAREST, DeadZone
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew
from codec.transform.blocks import Blocks

_LONGEST_RUN = 8
_ROUNDS = {"fast": 1, "balanced": 2, "best": 5}
_ROUNDINGS = {
    "balanced": modelled.RoundingCosts(skip_energy=5.0, skip_share=0.001),
    "best": modelled.RoundingCosts(skip_energy=3.0, skip_share=0.0),
}
_KEY_DEAD_ZONE = DeadZone(rounding=0.42, threshold=0.58, growth=0.025, limit=0.85)
_DEAD_ZONE = DeadZone(rounding=0.36, threshold=0.68, growth=0.04, limit=1.1)
_KEY_LAMBDA, _LAMBDA, _DC_LAMBDA, _MODE_LAMBDA = 0.1, 0.12, 0.12, 0.12
"""The squared error that one bit is worth, in units of step²."""
_SEARCH_LAMBDA = 0.3
"""The absolute error that one bit of a vector is worth, in steps."""
_KNEE = 0.3
"""`ModeSearch.knee`, in steps."""
_STEPS = [syntax.step_of(code) for code in range(256)]
_SAVED_SECONDS = 2.0
"""How long bits that easy pictures leave over may be kept for later ones."""


class _Coded(NamedTuple):
    head: bytes
    segments: list[Any]
    """The bytes of each, or for `fast` its tokens; None if it is empty."""


class LappedEncoder:
    """Give either a step or a bit rate."""

    def __init__(
        self, header: syntax.VideoHeader, step: float, bit_rate: int | None, key_interval: int, threads: int
    ) -> None:
        self._header, self._reconstructor, self._crew = header, Reconstructor(header), Crew(threads)
        self._structure = Structure(key_interval, _LONGEST_RUN, is_nested=True, is_open=False)
        format, layout = header.format, self._reconstructor.layout
        self._control: FixedStep | FixedRate = FixedStep(step, runs_ahead(threads, layout, _LONGEST_RUN))
        if bit_rate:
            buffer = bit_rate * max(BUFFER_SECONDS, 4 / float(format.frame_rate))
            self._control = FixedRate(bit_rate, format.frame_rate, key_interval, buffer, format.width * format.height)
            self._capacity = buffer + _SAVED_SECONDS * bit_rate
        self._windows = windows_of(layout.rows, format.height), windows_of(layout.columns, format.width)
        self._pictures: dict[int, Picture] = {}

    def encode(
        self,
        frames: Iterable[Frame],
        tracks: Sequence[Track] = (),
        sound: Callable[[float], list[SoundPacket]] = lambda _: [],
    ) -> Iterator[bytes]:
        """`sound` hands over the packets that begin before a time. They are stored ahead of their frames' run."""
        control, count, rate = self._control, 0, self._header.format.frame_rate
        yield self._header.file_start() + (tracks_chunk(tracks) if tracks else b"")
        runs = plan(frames, self._reconstructor.layout, self._structure, lambda: control.step)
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
        self._pictures = {number: kept for number, kept in self._pictures.items() if number == first - 1}
        tasks = []
        for planned in run:
            references = [self._pictures[number] for number in planned.references]
            samples = self._reconstructor.empty_picture(planned.is_reference)
            code = bisect.bisect_left(_STEPS, 0.98 * max(step * planned.step_factor, 0.75), hi=255)
            work = functools.partial(self._picture, planned, code, [kept.samples for kept in references], samples)
            tasks.append(self._crew.add(work, [kept.ready for kept in references]))
            self._pictures[planned.number] = Picture(samples, tasks[-1])
        is_key = not run[0].references
        head = syntax.SYNC + varint(first) if is_key else varint(first) + varint(len(run))
        return lambda: self._chunk(syntax.KEY if is_key else syntax.RUN, head, list(map(self._crew.result, tasks)))

    def _chunk(self, kind: str, head: bytes, pictures: list[_Coded]) -> list[bytes]:
        """A run's chunk, in one piece for each picture, so that the rate control can count them apart."""
        parts = [segment for picture in pictures for segment in picture.segments if segment is not None]
        if self._reconstructor.is_fast and parts:
            lengths, parts = write_parts(parts, lambda tokens: tokens, huffman.EXTRA_BITS, threads=1)
            head += _sized(write_tables(lengths))
        elif self._reconstructor.is_fast:
            head += _sized(b"")
        written = iter(parts)
        pieces = [
            b"".join([picture.head, *(_sized(b"" if part is None else next(written)) for part in picture.segments)])
            for picture in pictures
        ]
        chunk = chunk_bytes((kind, b"".join([head, *pieces])))
        ends = itertools.accumulate(map(len, reversed(pieces[1:])), lambda end, size: end - size, initial=len(chunk))
        return [chunk[start:end] for start, end in itertools.pairwise([0, *reversed(list(ends))])]

    def _picture(self, planned: Planned, code: int, references: list[Array], samples: Array) -> _Coded:
        reconstructor, step, is_key = self._reconstructor, _STEPS[code], not references
        modes = None if is_key else self._modes(planned, references, step)
        reconstructor.predict(samples, references, modes)
        dead_zone = NEAREST if not reconstructor.is_fast or step <= 1 else _KEY_DEAD_ZONE if is_key else _DEAD_ZONE
        analysed = [
            analyze(planned.source, samples, residual, reconstructor.basis, reconstructor.unit(step), dead_zone)
            for residual in reconstructor.residuals
        ]
        head, units = bytes([code]), reconstructor.dc_units(step)
        dcs = [dc / np.float32(units * reconstructor.unit(step)) for _, dc in analysed]
        if modes is not None:
            both = dcs[0], dcs[1] if len(dcs) > 1 else dcs[0][:0]
            most = 16 * (modes.size + 2 * dcs[0].size * len(dcs))
            head += _sized(counted.write(code_side, most, modes, len(references) == 2, *both, _DC_LAMBDA))
        segments, levels = [], list[Blocks | None]()
        for residual, (blocks, _), dc in zip(reconstructor.residuals, analysed, dcs, strict=True):
            segments += (coded := self._segments(residual, blocks, step, is_key))
            is_empty = not is_key and all(segment is None for segment in coded) and not dc.any()
            levels.append(None if is_empty else blocks if is_key else with_dc(blocks, dc, units))
        if planned.is_reference:
            reconstructor.correct(samples, levels, step)
        return _Coded(head, segments)

    def _modes(self, planned: Planned, references: list[Array], step: float) -> Array:
        layout, modes = self._reconstructor.layout, self._reconstructor.empty_modes()
        found = np.zeros((2, layout.rows, layout.columns, 3), np.int32)
        rules = SearchRules(FARTHEST, QUARTER_PIXEL, round(_SEARCH_LAMBDA * step))
        for reference, hints, field in zip(references, planned.hints, found, strict=False):
            search(planned.source, reference, layout, (0, layout.rows), hints, rules, field)
        errors = np.zeros(layout.luma_size, np.float32)
        height, width = self._header.format.shapes[0]
        inside = np.s_[layout.margin : layout.margin + height, layout.margin : layout.margin + width]
        errors.reshape(-1, layout.pitch)[inside] = planned.source.reshape(-1, layout.pitch)[inside]
        pair = references[0], references[-1], len(references) == 2
        choice = ModeSearch(*pair, layout, errors, modes, _MODE_LAMBDA * step**2, _KNEE * step)
        choose_modes(choice, found, *self._windows, _ROUNDS[self._header.preset])
        return modes

    def _segments(self, residual: Residual, levels: Blocks, step: float, is_key: bool) -> list[Any]:
        """Code each segment. `levels` is left as the decoder will have it, but for a predicted picture's DC terms."""
        reconstructor, coded = self._reconstructor, list[Any]()
        if not is_key:
            levels.data[:, :, 0] = 0
        for rows in residual.segments:
            part = Blocks(levels.data[:, rows], levels.columns)
            if reconstructor.is_fast:
                segment: Any = huffman.tokenize(Blocks(part.data.copy(), part.columns), reconstructor.basis.scan)
            else:
                rounding = _ROUNDINGS[self._header.preset]._replace(
                    lambda_=(_KEY_LAMBDA if is_key else _LAMBDA) / HALF_STEP**2
                )
                scale = reconstructor.unit(step) / (HALF_STEP * step)
                segment = modelled.encode(part, reconstructor.basis.size, scale, rounding, reconstructor.model(is_key))
            coded.append(segment if part.values.any() else None)
        return coded


def _sized(payload: bytes) -> bytes:
    return varint(len(payload)) + payload
