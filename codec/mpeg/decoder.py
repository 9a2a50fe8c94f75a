"""An MPEG stream to frames: each picture is a task that waits for its references."""

import functools
import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy.bits import padded
from codec.errors import FormatError
from codec.media.frames import Format, Frame, check_frame_size
from codec.motion.layout import MACROBLOCK, Layout
from codec.mpeg.headers import B_PICTURE, FRAME, I_PICTURE
from codec.mpeg.slices import OUTSIDE, Decoding, decode_slices
from codec.mpeg.units import Picture, coded_frames, format_of
from codec.mpeg.vectors import Pictures
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew, Task, ahead
from codec.transform.blocks import ZIGZAG

_BYTES_PER_TASK = 1 << 15
_FRAMES_AHEAD = 16  # with fewer, a second thread waits for references

_log = logging.getLogger("codec")


class _Started(NamedTuple):
    """A frame on its way."""

    format: Format
    layout: Layout
    samples: Array
    tasks: list[Task[int]]
    """One for each of its pictures. It gives the macroblocks that are missing."""


def decode_mpeg(pieces: Iterable[bytes], threads: int, partial: bool, max_pixels: int | None) -> Iterator[Frame]:
    """From the pieces of an elementary stream to its frames, in the order of display."""
    crew, frames, damaged, concealed = Crew(threads), 0, 0, 0
    started = _start(coded_frames(pieces, partial), crew, partial, max_pixels)
    for frame in ahead(started, _FRAMES_AHEAD if threads > 1 else 0):
        missing = sum(map(crew.result, frame.tasks))
        if missing and not partial:
            _log.warning("the recording ends in mid-stream: its last picture is incomplete, and is left out")
            continue
        frames, damaged, concealed = frames + 1, damaged + bool(missing), concealed + missing
        yield frame.layout.frame(frame.samples, frame.format)
    if not frames:
        raise FormatError("the stream ends inside its first picture; use --partial to decode what is there")
    if damaged:
        _log.warning("concealed %d damaged or missing macroblocks in %d of %d frames", concealed, damaged, frames)


@functools.lru_cache(maxsize=4)
def weights_of(matrices: tuple[bytes, ...]) -> Array:
    weights = np.empty((len(matrices), len(ZIGZAG)), np.uint8)
    weights[:, ZIGZAG] = [list(matrix) for matrix in matrices]
    return weights


def _start(frames: Iterable[list[Picture]], crew: Crew, partial: bool, max_pixels: int | None) -> Iterator[_Started]:
    """Set each frame going, and give them in the order of display: a reference waits for the next one."""
    older = newer = None
    rows, has_repeats = 0, False
    for fields in frames:
        sequence, kind = fields[0].sequence, fields[0].coding.kind
        if newer is None:
            format = format_of(fields[0])
            check_frame_size(format.width, format.height, max_pixels)
            memory = Layout.of(format, rows=sequence.rows + sequence.rows % 2)  # interlace may start later
            older = newer = grey = _Started(format, memory, np.full(memory.size, 128, np.uint8), [])
        if sequence.rows != rows:
            rows, layout = sequence.rows, memory._replace(rows=sequence.rows)
        if fields[0].coding.repeats_field and not has_repeats:
            _log.warning("the stream asks for fields to be repeated (pulldown); each frame is given once")
            has_repeats = True
        assert older
        frame = _Started(format, layout, memory.empty(), [])
        if rows < memory.rows:
            _clear_last_row(frame.samples, memory)
        references = (older, newer) if kind == B_PICTURE else (newer, newer)
        for picture in fields:
            frame.tasks.append(_start_picture(picture, frame, references, crew, partial))
        if len(fields) == 1 and fields[0].coding.structure != FRAME:
            lone = fields[0]
            other = lone._replace(coding=lone.coding._replace(structure=FRAME - lone.coding.structure), data=b"")
            frame.tasks.append(_start_picture(other, frame, references, crew, partial))
        if kind == B_PICTURE:
            yield frame
        else:
            if newer is not grey:
                yield newer
            older, newer = newer, frame
    if newer:
        yield newer


def _clear_last_row(samples: Array, memory: Layout) -> None:
    samples[memory.luma_size - MACROBLOCK * memory.pitch : memory.luma_size] = 128
    samples[-((MACROBLOCK >> memory.down) + 2) * memory.pitch :] = 128


def _start_picture(
    picture: Picture, frame: _Started, references: tuple[_Started, _Started], crew: Crew, partial: bool
) -> Task[int]:
    coding, layout, (forward, backward) = picture.coding, frame.layout, references
    pictures = Pictures(frame.samples, forward.samples, backward.samples, (frame if frame.tasks else forward).samples)
    data, weights = padded(picture.data), weights_of(picture.sequence.matrices)
    done = np.zeros(layout.rows * layout.columns >> (coding.structure != FRAME), np.uint8)
    is_independent = coding.kind == I_PICTURE and not partial
    needs = [*frame.tasks] if is_independent else [*frame.tasks, *forward.tasks, *backward.tasks]

    def decode(start: int, stop: int) -> tuple[int, int]:
        return decode_slices(data, start, stop, Decoding(coding, weights, layout, pictures), done)

    def check(outcomes: list[tuple[int, int]]) -> int:
        counts, faults = zip(*outcomes, strict=True)
        missing = len(done) - int(np.count_nonzero(done))
        if not missing and (partial or sum(counts) == len(done)):
            return 0
        if partial:
            _conceal(pictures, layout, coding.structure, done)
        elif not (picture.is_last and missing and not done[done.argmin() :].any() and max(faults) != OUTSIDE):
            cause = "a vector points outside the picture" if OUTSIDE in faults else "a slice is damaged or missing"
            raise FormatError(f"picture {picture.number}: {cause}; use --partial to conceal it")
        return missing

    # Damaged slices may overlap, and must then be decoded in turn.
    count = 1 if partial else min(crew.threads, len(data) // _BYTES_PER_TASK)
    if count <= 1:
        return crew.add(lambda: check([decode(0, len(data))]), needs)
    cuts = [len(data) * n // count for n in range(count + 1)]
    parts = [crew.add(functools.partial(decode, *cuts[n : n + 2]), needs) for n in range(count)]
    return crew.add(lambda: check([part.result for part in parts]), parts)


def _conceal(pictures: Pictures, layout: Layout, structure: int, done: Array) -> None:
    """Take each missing macroblock from the same place in the last reference."""
    missing = done.reshape(-1, layout.columns) == 0
    height, width = layout.rows * MACROBLOCK, layout.columns * MACROBLOCK
    shapes = (height, width), *[(height >> layout.down, width // 2)] * 2
    lines = slice(None) if structure == FRAME else slice(structure - 1, None, 2)
    for own, other in zip(layout.views(pictures.target, shapes), layout.views(pictures.forward, shapes), strict=True):
        mask = missing.repeat(len(own[lines]) // len(missing), 0).repeat(own.shape[1] // layout.columns, 1)
        np.copyto(own[lines], other[lines], where=mask)
