"""From a video stream's bytes to its pictures, each with its headers read. This needs no numba."""

import dataclasses
import logging
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from codec.errors import FormatError, LimitError
from codec.media.frames import Format, size_change
from codec.mpeg import headers
from codec.mpeg.headers import B_PICTURE, FRAME, I_PICTURE, P_PICTURE, Coding, Sequence

_BOUNDARY = re.compile(rb"\x00\x00\x01[\x00\xb3\xb7\xb8]")
_LONGEST_UNIT = 1 << 28

_log = logging.getLogger("codec")


class Picture(NamedTuple):
    """A frame, or one field of it."""

    number: int
    """Counted from 1, in the order of the stream."""
    sequence: Sequence
    coding: Coding
    data: bytes
    is_last: bool
    """Whether the stream ends with no mark of this picture's end."""


def coded_frames(pieces: Iterable[bytes], partial: bool) -> Iterator[list[Picture]]:
    """The pictures of each frame that has its references: one, two fields, or a field that lacks its partner."""
    anchors, closed, left_out, count = 0, False, 0, 0
    for fields, closed_group in _paired(_pictures(pieces, partial)):
        closed = closed if closed_group is None else closed_group
        kind = fields[0].coding.kind if fields else None
        starts_with_second_field = not anchors and len(fields) == 1 and fields[0].coding.structure != FRAME
        needs = {I_PICTURE: 0, P_PICTURE: 1, B_PICTURE: 1 if closed else 2}
        if kind is None or anchors < needs[kind] or starts_with_second_field:
            left_out += 1
            continue
        if left_out and (anchors or kind != I_PICTURE) and kind != B_PICTURE:
            left_out = _say_left_out(left_out)
        anchors, count = anchors + (kind != B_PICTURE), count + 1
        yield fields
    if not count:
        raise FormatError("the file holds no whole picture of MPEG-1 or MPEG-2 video")
    if left_out:
        _say_left_out(left_out)


def format_of(first: Picture) -> Format:
    """The sequence's, with the field order of its first picture."""
    coding = first.coding
    if first.sequence.is_progressive or (coding.is_progressive and coding.structure == FRAME):
        return first.sequence.format
    top_first = coding.top_first if coding.structure == FRAME else coding.structure == headers.TOP_FIELD
    return dataclasses.replace(first.sequence.format, field_order="top-first" if top_first else "bottom-first")


def _say_left_out(count: int) -> int:
    _log.warning("the recording starts in mid-stream: %d incomplete or dependent pictures are left out", count)
    return 0


def _paired(pictures: Iterable[tuple[Picture | None, bool | None]]) -> Iterator[tuple[list[Picture], bool | None]]:
    held: tuple[list[Picture], bool | None] | None = None
    for picture, closed in pictures:
        if held:
            first = held[0][0].coding
            kinds = (I_PICTURE, P_PICTURE) if first.kind == I_PICTURE else (first.kind,)
            if picture and picture.coding.structure == FRAME - first.structure and picture.coding.kind in kinds:
                held[0].append(picture)
                yield held
                held = None
                continue
            yield held
            held = None
        if picture and picture.coding.structure != FRAME:
            held = [picture], closed
        else:
            yield [picture] if picture else [], closed
    if held:
        yield held


def _pictures(pieces: Iterable[bytes], partial: bool) -> Iterator[tuple[Picture | None, bool | None]]:
    """Each picture, or None for one before the first sequence header; and if it opens a group, if that is closed."""
    sequence, header, fresh, closed, number = None, b"", None, None, 0
    for unit, is_last in _units(pieces):
        code = unit[3] if _BOUNDARY.match(unit) else None
        number += code == headers.PICTURE
        try:
            if code == headers.SEQUENCE:
                if unit != header:
                    fresh, header = _checked(headers.read_sequence(unit), sequence, number + 1), unit
                sequence = fresh
            elif code == headers.GROUP:
                closed = headers.is_closed(unit)
            elif code == headers.PICTURE and sequence:
                coding, sequence = headers.read_picture(unit, sequence)
                yield Picture(number, sequence, coding, unit, is_last), closed
                closed = None
            elif code == headers.PICTURE or (code is None and unit.strip(b"\0")):
                yield None, None
        except FormatError as error:
            where = f"picture {number}" if code == headers.PICTURE else f"before picture {number + 1}"
            if is_last and sequence:
                _log.warning("the recording ends in mid-stream, inside a header")
            elif partial:
                _log.warning("%s: %s; it is skipped", where, error)
            else:
                raise FormatError(f"{where}: {error}; use --partial to skip it") from None
    if number and not sequence:
        raise FormatError(f"the stream has {number} pictures but no sequence header, so their size is unknown")


def _checked(new: Sequence, old: Sequence | None, number: int) -> Sequence:
    if old and new.format.shapes != old.format.shapes:
        raise size_change(f"picture {number}", old.format, new.format)
    return new


def _units(pieces: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """The stream, cut before each picture, group and sequence, and whether a part is the last."""
    held: list[bytes] = []
    tail, length = b"", 0
    for piece in pieces:
        window, start = tail + piece, 0
        for match in _BOUNDARY.finditer(window):
            yield b"".join([*held, window[start : match.start()]]), False
            held, start, length = [], match.start(), 0
        end = max(len(window) - 3, start + 4 if _BOUNDARY.match(window, start) else start)  # a code may straddle
        held.append(window[start:end])
        tail, length = window[end:], length + end - start
        if length > _LONGEST_UNIT:
            raise LimitError(f"a picture is past the limit of {_LONGEST_UNIT} bytes")
    yield b"".join([*held, tail]), True
