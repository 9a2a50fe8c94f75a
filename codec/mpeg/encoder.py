"""Frames to an MPEG-1 or MPEG-2 video stream. Each strip of each picture is a task that waits for its references."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import PADDING
from codec.media.frames import Format, Frame
from codec.motion.halves import fill_half_phases
from codec.motion.layout import Layout
from codec.motion.plan import Planned, Run, Structure, plan
from codec.motion.rate import BUFFER_SECONDS, FixedRate, FixedStep
from codec.motion.search import FARTHEST, HALF_PIXEL, PHASES, PIXEL, SearchRules, X, Y, search
from codec.mpeg import headers
from codec.mpeg.decoder import weights_of
from codec.mpeg.headers import Coding
from codec.mpeg.macroblocks import MOST_BYTES, encode_rows, run_costs
from codec.mpeg.modes import Job
from codec.mpeg.profiles import sequence_for
from codec.mpeg.slices import Decoding, decode_slices
from codec.mpeg.tables import SCALES
from codec.mpeg.vectors import Pictures
from codec.quantize.runs import Nodes
from codec.runtime.memory import Array, ceil_div, round_up
from codec.runtime.tasks import Crew, Task

_LONGEST_RUN = 3
_STRIP_MACROBLOCKS = 256
_PRICE = 0.16
"""Of a bit, in squared steps."""
_PREDICTED_SCALE = 0.92
"""A predicted block's first level is 1.5 times the scale, so it suits a smaller one."""
_SEARCH_PRICE = 0.3
_SLACK = 5 * PIXEL  # how far past the hints the search may go


class Access(NamedTuple):
    """A coded picture with the headers before it."""

    number: int
    """In the order of display."""
    data: bytes


class _Reference(NamedTuple):
    phases: Array
    ready: Task[None]


class MpegEncoder:
    """Give either a step or a bit rate. The frames are 4:2:0, or for MPEG-2 also 4:2:2."""

    def __init__(
        self, format: Format, is_mpeg2: bool, step: float, bit_rate: int | None, key_interval: int, threads: int
    ) -> None:
        bit_rate = bit_rate and round_up(bit_rate, 400)
        self.sequence = sequence = sequence_for(format, is_mpeg2, bit_rate)
        self._layout, self._crew = Layout.of(format, rows=sequence.rows), Crew(threads)
        self._structure = Structure(key_interval, _LONGEST_RUN, is_nested=False, is_open=True)
        self._capacity = min(sequence.buffer_bits, BUFFER_SECONDS * sequence.bit_rate)
        self._control: FixedStep | FixedRate = FixedStep(step, threads)
        if bit_rate:
            pixels = format.width * format.height
            self._control = FixedRate(bit_rate, format.frame_rate, key_interval, self._capacity, pixels)
        self._references: dict[int, _Reference] = {}
        self._header, self._group_start = headers.sequence_header(sequence), 0

    def encode(self, frames: Iterable[Frame]) -> Iterator[Access]:
        """In the order of coding. The last ends the sequence."""
        pictures = self._pictures(frames)
        held = next(pictures)
        for picture in pictures:
            yield held
            held = picture
        yield held._replace(data=held.data + headers.END)

    def _pictures(self, frames: Iterable[Frame]) -> Iterator[Access]:
        control = self._control
        for run, pictures in control.code(
            plan(frames, self._layout, self._structure, lambda: control.step), self._start
        ):
            for planned, data in zip(run, pictures, strict=True):
                if isinstance(control, FixedRate):
                    data = headers.with_delay(data, control.fullness, self.sequence.bit_rate)
                    data += bytes(control.take(8 * len(data), self._capacity))
                yield Access(planned.number, data)

    def _start(self, run: Run, step: float) -> Callable[[], list[bytes]]:
        first, opening = min(planned.number for planned in run), b""
        self._references = {number: kept for number, kept in self._references.items() if number == first - 1}
        if not run[0].references:
            self._group_start = first
            opening = self._header + headers.group_header(first, self.sequence.format.frame_rate, len(run) == 1)
        started = [self._start_picture(planned, step * planned.step_factor) for planned in run]
        started[0] = opening + started[0][0], started[0][1]
        return lambda: [b"".join([header, *map(self._crew.result, strips)]) for header, strips in started]

    def _start_picture(self, planned: Planned, step: float) -> tuple[bytes, list[Task[bytes]]]:
        layout, coding = self._layout, self._coding(planned, step)
        references = [self._references[number] for number in planned.references]
        forward, backward = (references[n].phases if references else planned.source for n in (0, -1))
        scale = step * (_PREDICTED_SCALE if references else 1)
        code = 1 + int(np.abs(np.log(SCALES[coding.is_non_linear, 1:] / scale)).argmin())
        fields = np.zeros((2, layout.rows, layout.columns, 3), np.int32)
        own = layout.empty(PHASES if planned.is_reference else 1)
        job = Job(planned.source, forward, backward, own, fields, layout, coding, code, _PRICE * step**2)
        count = min(ceil_div(layout.rows * layout.columns, _STRIP_MACROBLOCKS), ceil_div(layout.rows, 4))
        spans = [(layout.rows * n // count, layout.rows * (n + 1) // count) for n in range(count)]
        needs = [reference.ready for reference in references]
        strips = [self._crew.add(functools.partial(self._strip, job, planned, rows, step), needs) for rows in spans]
        if planned.is_reference:
            self._references[planned.number] = _Reference(
                own, self._crew.add(lambda: fill_half_phases(own, layout), strips)
            )
        return headers.picture_header(coding, planned.number - self._group_start, bool(layout.down)), strips

    def _strip(self, job: Job, planned: Planned, rows: tuple[int, int], step: float) -> bytes:
        """A reference is then decoded by the decoder itself, over its predictions, so the two cannot differ."""
        layout, coding, price = job.layout, job.coding, round(_SEARCH_PRICE * step)
        for n, hints in enumerate(planned.hints):
            reach = (16 << coding[1 + 2 * n]) - PIXEL, (16 << coding[2 + 2 * n]) - PIXEL
            reference = job.backward if n else job.forward
            search(job.source, reference, layout, rows, hints, SearchRules(reach, HALF_PIXEL, price), job.fields[n])
        data = np.empty((rows[1] - rows[0]) * layout.columns * MOST_BYTES + 2 * PADDING, np.uint8)
        length = encode_rows(job, rows, run_costs(self.sequence.is_mpeg2), Nodes.empty(), data)
        if planned.is_reference:
            data = data[: length + PADDING]
            data[length:] = 0
            pictures = Pictures(job.prediction, job.forward, job.backward, job.forward)
            done = np.empty(layout.rows * layout.columns, np.uint8)
            decode_slices(data, 0, length, Decoding(coding, weights_of(self.sequence.matrices), layout, pictures), done)
        return data[:length].tobytes()

    def _coding(self, planned: Planned, step: float) -> Coding:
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
            is_progressive=int(sequence.is_progressive),
        )
