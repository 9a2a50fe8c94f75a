"""What a stream's headers say of its display: the order and the times of its frames, their rate and their interlace.

No picture is decoded here, so frames can be counted and skipped cheaply. This needs no numba.
"""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import Format
from codec.media.timeline import LONGEST_GAP, Shown, Stamp, windows
from codec.mpeg.headers import B_PICTURE, FRAME, I_PICTURE, TOP_FIELD
from codec.mpeg.units import Picture

_LATE = 0.75  # in frames: a stamp that is off by less is taken for rounding
_WITNESSES = 4  # so many frames in a row must agree that the stamps have moved
_PULLDOWNS = Fraction(4, 5), Fraction(1, 2), Fraction(2, 5), Fraction(1, 3)  # the film's rate over the stream's
_PAL_FILM = 25  # which may also be pulled down, to about 30 frames a second

_log = logging.getLogger("codec")


class CodedFrame:
    """A frame's pictures, and the frames that it is predicted from."""

    __slots__ = "decoded", "duration", "fields", "references"

    def __init__(self, fields: list[Picture], references: "tuple[CodedFrame, ...] | None", period: float) -> None:
        self.fields, self.duration = fields, period * field_periods(fields[0]) / 2
        self.references = references
        """None if one that it needs is missing, so that it cannot be decoded."""
        self.decoded: Any = None
        """For the decoder's use."""


def field_periods(picture: Picture) -> int:
    """How long a picture's frame is shown (H.262 6.3.10)."""
    coding = picture.coding
    if not coding.repeats_field or coding.structure != FRAME:
        return 2
    return 4 + 2 * coding.top_first if picture.sequence.is_progressive else 3


def in_display_order(frames: Iterable[list[Picture]], is_resumed: bool = False) -> Iterator[CodedFrame]:
    """Link each frame to its references. An I or P frame is held back until the next one (6.1.1.11).

    `is_resumed` says that reading starts in mid-stream on purpose.
    """
    older: CodedFrame | None = None
    newer: CodedFrame | None = None
    held = format = None
    is_closed, has_begun, left_out, period = False, is_resumed, 0, 0.0
    try:
        for fields in frames:
            if not fields:
                left_out += not has_begun
                continue
            first = fields[0]
            if first.sequence.format is not format:
                if format and first.sequence.format.shapes != format.shapes:
                    older = newer = None
                format, period = first.sequence.format, float(1 / first.sequence.format.frame_rate)
            if first.coding.kind == B_PICTURE:
                if is_resumed and not (held or newer):  # the frame that is shown next lies before the starting place
                    continue
                if held and _has_lost_its_anchor(first, held.fields[0], period):
                    yield held
                    older, held, is_closed = None, None, False
                forward = older or (newer if is_closed else None)
                frame = CodedFrame(fields, (forward, newer) if forward and newer else None, period)
                left_out += not has_begun and frame.references is None
                yield frame
                continue
            is_closed, is_broken = first.group or (False, False)
            if is_broken and newer and not is_closed:
                _log.warning(
                    "picture %d follows an edit (broken_link): the B pictures before it are replaced", first.number
                )
            is_key = first.coding.kind == I_PICTURE and bool(
                newer or len(fields) == 2 or first.coding.structure == FRAME
            )
            frame = CodedFrame(fields, () if is_key else (newer,) if newer else None, period)
            if held:
                yield held
            if newer and not has_begun:
                has_begun, left_out = True, _say_left_out(left_out)
            held, left_out = frame, left_out + (not has_begun and frame.references is None)
            if frame.references is not None:
                older, newer = None if is_broken else newer, frame
    except UnsupportedError:  # such as a new size: the frames up to there are whole
        if held:
            yield held
        raise
    if not (newer or has_begun):
        raise FormatError("the file holds no whole picture of MPEG-1 or MPEG-2 video")
    _say_left_out(left_out)
    if held:
        yield held


def _has_lost_its_anchor(picture: Picture, anchor: Picture, period: float) -> bool:
    """A B picture is shown before the last I or P picture, unless a later one of those was lost."""
    own, other = picture.stamp, anchor.stamp
    return bool(picture.follows_loss and own and other and own > other.later(period / 2))


def _say_left_out(count: int) -> int:
    if count:
        _log.warning("the recording starts in mid-stream: %d incomplete or dependent pictures are left out", count)
    return 0


def timed(
    frames: Iterable[CodedFrame], allows_pauses: bool, time: float = 0, offset: float | None = None
) -> Iterator[Shown[CodedFrame]]:
    """Give each frame its time, by adding up the durations from `time`. The stamps add the gaps that they show.

    With `offset`, the first time is instead the first stamp less that. With `allows_pauses`, a gap that no lost packet
    explains is a pause: MPEG files give each of their pictures once, as other decoders do.
    """
    is_placed, epoch = offset is None, 0
    for window in windows(frames, _WITNESSES):
        frame, stamp, is_pause = window[0], window[0].fields[0].stamp, False
        if not is_placed:
            if not stamp or offset is None:
                continue
            field = float(1 / frame.fields[0].sequence.format.frame_rate) / 2
            time, is_placed = round((stamp.seconds - offset) / field) * field, True
        elif stamp and stamp.epoch != epoch:
            epoch, offset = stamp.epoch, stamp.seconds - time
        elif offset is None:
            offset = next(_offsets(window, time, epoch), None)
        elif stamp and abs(stamp.seconds - offset - time) >= _LATE * frame.duration:
            late = min((each - offset for each in _offsets(window, time, epoch)), key=abs)
            if _LATE * frame.duration <= late <= LONGEST_GAP:
                time, is_pause = time + late, allows_pauses and not frame.fields[0].follows_loss
            elif abs(late) >= _LATE * frame.duration:
                offset += late
        yield Shown(frame, time, frame.duration, Stamp(epoch, time + (offset or 0)), is_pause)
        time += frame.duration


def _offsets(frames: Iterable[CodedFrame], time: float, epoch: int) -> Iterator[float]:
    """For each frame that has a stamp, how far that is from the time that the durations give it."""
    for frame in frames:
        if (stamp := frame.fields[0].stamp) and stamp.epoch == epoch:
            yield stamp.seconds - time
        time += frame.duration


def format_of(frames: list[CodedFrame]) -> Format:
    """The first frame's format, with the rate and the field order that the first few frames show together."""
    pictures = [frame.fields[0] for frame in frames]
    format, pairs = pictures[0].sequence.format, pictures[: len(pictures) // 2 * 2] or pictures
    ratio = Fraction(2 * len(pairs), sum(map(field_periods, pairs)))
    film = min(_PULLDOWNS, key=lambda usual: abs(usual - ratio))
    if len(pairs) >= 24 and abs(ratio * format.frame_rate - _PAL_FILM) < 0.2 and ratio < 1:
        film = _PAL_FILM / format.frame_rate
    if abs(film - ratio) < abs(1 - ratio) / 2:
        format = dataclasses.replace(format, frame_rate=format.frame_rate * film)
    interlaced = [each.coding for each in pictures if not each.coding.is_progressive or each.coding.structure != FRAME]
    if pictures[0].sequence.is_progressive or 4 * len(interlaced) < len(pictures):
        return format
    tops = sum(
        coding.top_first if coding.structure == FRAME else coding.structure == TOP_FIELD for coding in interlaced
    )
    return dataclasses.replace(format, field_order="top-first" if 2 * tops >= len(interlaced) else "bottom-first")
