"""Coded MPEG frames to their samples. Each picture is a task that waits for its references."""

import functools
import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import padded
from codec.errors import FormatError
from codec.media.frames import Frame, check_frame_size, scaled
from codec.motion.layout import MACROBLOCK, Layout
from codec.mpeg.display import CodedFrame
from codec.mpeg.headers import FRAME, I_PICTURE, Sequence
from codec.mpeg.schedule import Schedule
from codec.mpeg.slices import OUTSIDE, Decoding, decode_slices
from codec.mpeg.units import Picture
from codec.mpeg.vectors import Pictures
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew, Task, ahead
from codec.transform.blocks import ZIGZAG

_BYTES_PER_TASK = 1 << 15
_FRAMES_AHEAD = 16  # with fewer, a second thread waits for references

_log = logging.getLogger("codec")


class _Started(NamedTuple):
    """A frame that is being decoded."""

    shapes: tuple[tuple[int, int], ...]
    """Those of its planes, which may differ from the clip's."""
    layout: Layout
    samples: Array
    tasks: list[Task[int]]
    """One for each of its pictures. Its result is the number of macroblocks that are missing."""


def decode_mpeg(schedule: Schedule, threads: int, partial: bool, max_pixels: int | None) -> Iterator[Frame]:
    """The frames of the schedule's slots. Only they and their references are decoded."""
    clip, decoder, frames, damaged, concealed = schedule.format, _Decoder(threads, partial, max_pixels), 0, 0, 0
    started = ((decoder.started(slot.item), slot.sound) for slot in schedule.slots)
    shapes, last = clip.shapes, None
    for frame, sound in ahead(started, Layout.of(clip).fitting(_FRAMES_AHEAD) if threads > 1 else 0):
        missing = 0 if frame is last and partial else sum(map(decoder.crew.result, frame.tasks))
        if missing and not partial:
            _log.warning("the recording ends in mid-stream: its last picture is incomplete, and is left out")
            continue
        frames, damaged, concealed, last = frames + 1, damaged + bool(missing), concealed + missing, frame
        whole = Frame(frame.layout.views(frame.samples, frame.shapes, is_writable=False), clip, sound)
        yield whole if frame.shapes == shapes else scaled(whole, clip)
    if not frames:
        raise FormatError("the stream ends inside its first picture; use --partial to decode what is there")
    if damaged:
        _log.warning("concealed %d damaged or missing macroblocks in %d of %d frames", concealed, damaged, frames)


@functools.lru_cache(maxsize=4)
def weights_of(matrices: tuple[bytes, ...]) -> Array:
    """Quantiser matrices as [matrix, band], from the zigzag order of the stream."""
    weights = np.empty((len(matrices), len(ZIGZAG)), np.uint8)
    weights[:, ZIGZAG] = [list(matrix) for matrix in matrices]
    return weights


class _Decoder:
    def __init__(self, threads: int, partial: bool, max_pixels: int | None) -> None:
        self.crew, self._partial, self._max_pixels = Crew(threads), partial, max_pixels
        self._sequence: Sequence | None = None
        self._anchor: _Started | None = None  # the last I or P frame, from which an I frame's damage is concealed

    def started(self, frame: CodedFrame) -> _Started:
        """Start to decode a frame, and first those that it needs, unless that has been done."""
        chain = [frame]  # back along the last references, which may be long after a skip
        while (references := chain[-1].references) and not references[-1].decoded:
            chain.append(references[-1])
        for each in reversed(chain):
            if not each.decoded:
                started = [reference.decoded or self.started(reference) for reference in each.references or ()]
                each.decoded = self._start(each.fields, started)
                each.references = ()  # or the links would keep the whole clip in memory
        return frame.decoded  # type: ignore[no-any-return]

    def _start(self, fields: list[Picture], references: list[_Started]) -> _Started:
        if fields[0].sequence is not self._sequence:
            self._begin(fields[0].sequence)
        assert self._anchor
        frame = _Started(self._anchor.shapes, self._layout, self._memory.empty(), [])
        if self._layout.rows < self._memory.rows and len(references) < 2:
            _clear_last_row(frame.samples, self._memory)
        if len(fields) == 1 and (coding := fields[0].coding).structure != FRAME:  # the other field is missing
            fields = [*fields, fields[0]._replace(coding=coding._replace(structure=FRAME - coding.structure), data=b"")]
        pair = (references[0], references[-1]) if references else (self._anchor, self._anchor)
        for picture in fields:
            frame.tasks.append(_start_picture(picture, frame, pair, self.crew, self._partial))
        if len(references) < 2:
            self._anchor = frame
        return frame

    def _begin(self, sequence: Sequence) -> None:
        format, self._sequence = sequence.format, sequence
        if not self._anchor or self._anchor.shapes != format.shapes:
            check_frame_size(format.width, format.height, self._max_pixels)
            self._memory = Layout.of(format, rows=sequence.rows + sequence.rows % 2)  # interlace may start later
            self._anchor = _Started(format.shapes, self._memory, np.full(self._memory.size, 128, np.uint8), [])
        self._layout = self._memory._replace(rows=sequence.rows)


def _clear_last_row(samples: Array, memory: Layout) -> None:
    """A progressive frame may lack the last row of macroblocks that a later interlaced one refers to."""
    samples[memory.luma_size - MACROBLOCK * memory.pitch : memory.luma_size] = 128
    samples[-((MACROBLOCK >> memory.down) + 2) * memory.pitch :] = 128


def _start_picture(
    picture: Picture, frame: _Started, references: tuple[_Started, _Started], crew: Crew, partial: bool
) -> Task[int]:
    coding, layout, (forward, backward) = picture.coding, frame.layout, references
    pictures = Pictures(frame.samples, forward.samples, backward.samples, (frame if frame.tasks else forward).samples)
    data, weights = padded(picture.data), weights_of(picture.sequence.matrices)
    done = np.zeros(layout.rows * layout.columns >> (coding.structure != FRAME), np.uint8)
    decoding, needs = Decoding(coding, weights, layout, pictures), frame.tasks
    if coding.kind != I_PICTURE or partial:
        needs = [*needs, *forward.tasks, *backward.tasks]

    def check(count: int, status: int) -> int:
        """Given how many macroblocks were decoded and the worst status of a slice, how many are missing."""
        missing = len(done) - int(np.count_nonzero(done))
        if not missing and (partial or count == len(done)):
            return 0
        if partial:
            _conceal(pictures, layout, coding.structure, done)
        elif not (picture.is_last and missing and not done[done.argmin() :].any() and status != OUTSIDE):
            cause = "a vector points outside the picture" if status == OUTSIDE else "a slice is damaged or missing"
            raise FormatError(f"picture {picture.number}: {cause}; use --partial to conceal it")
        return missing

    # Damaged slices may overlap, and must then be decoded in turn.
    count = 1 if partial else min(crew.threads, len(data) // _BYTES_PER_TASK)
    if count <= 1:
        return crew.add(lambda: check(*decode_slices(data, 0, len(data), decoding, done)), needs)
    cuts = [len(data) * n // count for n in range(count + 1)]
    parts = [
        crew.add(functools.partial(decode_slices, data, cuts[n], cuts[n + 1], decoding, done), needs)
        for n in range(count)
    ]
    return crew.add(lambda: check(sum(part.result[0] for part in parts), max(part.result[1] for part in parts)), parts)


def _conceal(pictures: Pictures, layout: Layout, structure: int, done: Array) -> None:
    """Take each missing macroblock from the same place in the last reference."""
    missing = done.reshape(-1, layout.columns) == 0
    height, width = layout.rows * MACROBLOCK, layout.columns * MACROBLOCK
    shapes = (height, width), *[(height >> layout.down, width // 2)] * 2
    lines = slice(None) if structure == FRAME else slice(structure - 1, None, 2)
    for own, other in zip(layout.views(pictures.target, shapes), layout.views(pictures.forward, shapes), strict=True):
        mask = missing.repeat(len(own[lines]) // len(missing), 0).repeat(own.shape[1] // layout.columns, 1)
        np.copyto(own[lines], other[lines], where=mask)
