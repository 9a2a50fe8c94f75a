"""Frames to an MPEG-1 or MPEG-2 video stream. Each strip of each picture is a task that waits for its references."""

import functools
import logging
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import PADDING
from codec.media.frames import Format, Frame
from codec.motion.halves import fill_half_phases
from codec.motion.layout import Layout
from codec.motion.plan import Foresight, Planned, Run, Structure, plan
from codec.motion.rate import CappedStep, Finish, FixedRate, FixedStep, runs_ahead
from codec.motion.search import FARTHEST, HALF_PIXEL, PHASES, PIXEL, SearchRules, X, Y, search
from codec.mpeg import headers
from codec.mpeg.decoder import weights_of
from codec.mpeg.headers import Coding
from codec.mpeg.macroblocks import MOST_BYTES, Scales, encode_rows, run_costs
from codec.mpeg.modes import Job
from codec.mpeg.profiles import sequence_for, usable_buffer
from codec.mpeg.slices import Decoding, decode_slices
from codec.mpeg.tables import SCALES
from codec.mpeg.vectors import Pictures
from codec.quantize.trellis import Nodes
from codec.runtime.memory import Array, ceil_div, round_up
from codec.runtime.tasks import Crew, Task

_STRIP_MACROBLOCKS = 256
_CALM_RUN, _BUSY_RUN = 5, 3
_LAMBDAS = 0.12, 0.16, 0.21
"""For I, P and B pictures: the squared error that one bit is worth, in units of the planned step²."""
_KEY_COARSENESS = 1.3
"""An I picture's quantiser over its planned step. Intra levels lie half a step closer to zero than predicted ones."""
_SEARCH_LAMBDA = 0.3
"""The absolute error that one bit of a vector is worth, in steps."""
_FORESIGHT = Foresight(is_searched=True)  # smoothing the source saves MPEG less than 1%
_VERTICAL = 1.35
"""The alternate scan pays where samples differ this many times more down a picture than across it."""
_SLACK = 5 * PIXEL  # how far past the hints the search may go

_log = logging.getLogger("codec")


class Targets(NamedTuple):
    step: float
    bit_rate: int | None
    """If given, it replaces the step."""
    key_interval: int
    b_frames: int | None
    """The most B pictures in a row. By default that follows the scene."""


class AccessUnit(NamedTuple):
    """A coded picture with the headers before it."""

    number: int
    """In the order of display."""
    data: bytes


class _Reference(NamedTuple):
    phases: Array
    ready: Task[None]
    group_start: int
    """The number of the first frame of its group."""


class MpegEncoder:
    """The frames are 4:2:0, or for MPEG-2 also 4:2:2, at a rate that `profiles.frame_rate_for` allows."""

    def __init__(self, format: Format, is_mpeg2: bool, targets: Targets, threads: int) -> None:
        bit_rate = targets.bit_rate and round_up(targets.bit_rate, 400)
        calm, busy = (_CALM_RUN, _BUSY_RUN) if targets.b_frames is None else (int(targets.b_frames) + 1, None)
        self.sequence = sequence = sequence_for(format, is_mpeg2, bit_rate)
        self._layout, self._crew = Layout.of(format, rows=sequence.rows), Crew(threads)
        self._structure = Structure(
            targets.key_interval, calm, is_nested=False, is_open=True, foresight=_FORESIGHT, longest_busy_run=busy
        )
        self._step, self._capacity = targets.step, usable_buffer(sequence)
        limits = sequence.bit_rate, format.frame_rate, targets.key_interval, self._capacity
        if bit_rate:
            self._control = FixedRate(*limits, format.width * format.height)
        else:
            fixed = FixedStep(targets.step, runs_ahead(threads, self._layout, self._structure))
            self._control = CappedStep(fixed, *limits)
        self._references: dict[int, _Reference] = {}
        self._header = headers.sequence_header(sequence)

    def encode(self, frames: Iterable[Frame]) -> Iterator[AccessUnit]:
        """The pictures in the order of coding. The last has the sequence's end code."""
        pictures = self._pictures(frames)
        held = next(pictures)
        for picture in pictures:
            yield held
            held = picture
        yield held._replace(data=held.data + headers.END)

    def _pictures(self, frames: Iterable[Frame]) -> Iterator[AccessUnit]:
        control = self._control
        is_constant_rate = not isinstance(control, CappedStep)
        runs = plan(frames, self._layout, self._structure, lambda: control.step if is_constant_rate else self._step)
        for run, pictures in control.code(runs, self._start):
            self._references = {number: kept for number, kept in self._references.items() if number >= run[0].number}
            for planned, data in zip(run, pictures, strict=True):
                if is_constant_rate:
                    data = headers.with_delay(data, control.fullness, self.sequence.bit_rate)
                    data += bytes(control.take(8 * len(data), self._capacity))
                yield AccessUnit(planned.number, data)
        if isinstance(control, CappedStep) and control.coarser_frames:
            _log.warning(
                "%d frames are coded below the quality asked for, to keep within the stream's level of %g Mbit/s",
                control.coarser_frames, self.sequence.bit_rate / 1e6,
            )  # fmt: skip

    def _start(self, run: Run, step: float) -> Finish:
        if run[0].references:
            group_start, opening = self._references[run[0].references[0]].group_start, b""
        else:
            group_start = min(planned.number for planned in run)
            opening = self._header + headers.group_header(group_start, self.sequence.format.frame_rate, len(run) == 1)
        started = [self._start_picture(planned, step * planned.step_factor, group_start) for planned in run]
        started[0] = opening + started[0][0], started[0][1]
        return lambda: [b"".join([header, *map(self._crew.result, strips)]) for header, strips in started]

    def _start_picture(self, planned: Planned, step: float, group_start: int) -> tuple[bytes, list[Task[bytes]]]:
        """The picture's header, and a task for each strip of rows."""
        layout, coarseness = self._layout, 1 if planned.references else _KEY_COARSENESS
        coding = self._coding(planned, step * coarseness)
        references = [self._references[number] for number in planned.references]
        forward, backward = (references[n].phases if references else planned.source for n in (0, -1))
        steps, table = step * np.exp2(planned.log_factors), SCALES[coding.is_non_linear, 1:]
        codes = 1 + np.searchsorted(np.sqrt(table[1:] * table[:-1].astype(float)), steps * coarseness)
        scales = Scales(codes, _LAMBDAS[len(references)] * steps**2)
        found = np.zeros((2, layout.rows, layout.columns, 3), np.int32)
        own = layout.empty(PHASES if planned.is_reference else 1)
        job = Job(planned.source, forward, backward, own, found, layout, coding, 0, 0.0)
        count = min(ceil_div(layout.rows * layout.columns, _STRIP_MACROBLOCKS), ceil_div(layout.rows, 4))
        spans = [(layout.rows * n // count, layout.rows * (n + 1) // count) for n in range(count)]
        needs = [reference.ready for reference in references]
        strips = [
            self._crew.add(functools.partial(self._strip, job, scales, planned, rows, step), needs) for rows in spans
        ]
        if planned.is_reference:
            ready = self._crew.add(lambda: fill_half_phases(own, layout), strips)
            self._references[planned.number] = _Reference(own, ready, group_start)
        return headers.picture_header(coding, planned.number - group_start, bool(layout.down)), strips

    def _strip(self, job: Job, scales: Scales, planned: Planned, rows: tuple[int, int], step: float) -> bytes:
        """Search and code some rows. Those of a reference then go through the decoder, so that the two agree."""
        layout, coding, lambda_ = job.layout, job.coding, round(_SEARCH_LAMBDA * step)
        for n, hints in enumerate(planned.hints):
            reach = (16 << coding[1 + 2 * n]) - PIXEL, (16 << coding[2 + 2 * n]) - PIXEL
            reference = job.backward if n else job.forward
            search(job.source, reference, layout, rows, hints, SearchRules(reach, HALF_PIXEL, lambda_), job.found[n])
        data = np.empty((rows[1] - rows[0]) * layout.columns * MOST_BYTES + 2 * PADDING, np.uint8)
        length = encode_rows(job, scales, rows, run_costs(self.sequence.is_mpeg2), Nodes.empty(), data)
        if planned.is_reference:
            data = data[: length + PADDING]
            data[length:] = 0
            pictures = Pictures(job.prediction, job.forward, job.backward, job.forward)
            done = np.empty(layout.rows * layout.columns, np.uint8)
            decode_slices(data, 0, length, Decoding(coding, weights_of(self.sequence.matrices), layout, pictures), done)
        return data[:length].tobytes()

    def _coding(self, planned: Planned, step: float) -> Coding:
        """The picture's parameters. Each f_code covers all but the longest 4% of the hinted vectors."""
        sequence, f_codes = self.sequence, [15] * 4
        for n, hints in enumerate(planned.hints):
            sizes = np.sort(np.abs(hints.reshape(-1, 3)), axis=0)[-1 - len(hints) * hints.shape[1] // 25].tolist()
            codes = [max(math.ceil(math.log2(min(sizes[axis] + _SLACK, FARTHEST[axis]) / 16)), 1) for axis in (X, Y)]
            f_codes[2 * n : 2 * n + 2] = codes if sequence.is_mpeg2 else [max(codes)] * 2
        coding = Coding(1 + len(planned.references), *f_codes)
        if not sequence.is_mpeg2:
            return coding
        return coding._replace(
            is_mpeg2=1,
            is_tall=int(sequence.format.height > headers.TALL),
            dc_precision=(step < 6) + (step < 3),
            top_first=int(sequence.format.field_order == "top-first"),
            is_non_linear=1,
            intra_table=1,
            frames_only=int(sequence.is_progressive),
            scan=int(not sequence.is_progressive and self._has_vertical_detail(planned.source)),
            is_progressive=int(sequence.is_progressive),
        )

    def _has_vertical_detail(self, source: Array) -> bool:
        """Motion between the fields, above all, puts the blocks' energy into high vertical frequencies."""
        luma = self._layout.views(source, self.sequence.format.shapes)[0]
        own = luma[:-1, :-1:8].astype(np.int16)
        return bool(np.abs(luma[1:, :-1:8] - own).sum() > _VERTICAL * np.abs(luma[:-1, 1::8] - own).sum())
