"""From a video stream's bytes to its pictures, each with its headers read. This needs no numba."""

import logging
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from codec.errors import FormatError, LimitError
from codec.media.frames import size_change
from codec.media.timeline import Packet, Stamp
from codec.mpeg import headers
from codec.mpeg.headers import FRAME, I_PICTURE, P_PICTURE, Coding, Sequence
from codec.mpeg.pes import START

_BOUNDARY = re.compile(rb"\x00\x00\x01[\x00\xb3\xb7\xb8]")
_SLICE_OR_BOUNDARY = re.compile(rb"\x00\x00\x01[\x00-\xaf\xb3\xb7\xb8]")
_LONGEST_UNIT = 1 << 28
_MOST_ROWS_LOST = 3  # after a longer gap, slices are taken to be those of a picture whose header was lost

_log = logging.getLogger("codec")


class Picture(NamedTuple):
    """A frame, or one field of it."""

    number: int
    """Counted from 1, in the order of the stream."""
    sequence: Sequence
    coding: Coding
    data: bytes
    stamp: Stamp | None
    group: tuple[bool, bool] | None
    """If it is the first of a group: `headers.group_flags`."""
    follows_loss: bool
    """Whether packets were lost anywhere before it."""
    is_last: bool
    """Whether the stream ends with no mark of this picture's end."""


def pictures_of(packets: Iterable[Packet], partial: bool, sequence: Sequence | None = None) -> Iterator[Picture | None]:
    """Each picture, or None for one that cannot be read for want of a sequence header.

    Give `sequence` when reading starts in mid-stream. With `partial`, the size may change.
    """
    header, fresh, group, number = b"", None, None, 0
    for unit, stamp, follows_loss, is_last in _units(packets):
        code = unit[3] if _BOUNDARY.match(unit) else None
        number += code == headers.PICTURE
        try:
            if code == headers.PICTURE and sequence:
                coding, sequence = headers.read_picture(unit, sequence)
                yield Picture(number, sequence, coding, unit, stamp, group, follows_loss, is_last)
                group = None
            elif code == headers.SEQUENCE:
                if unit != header:
                    fresh, header = headers.read_sequence(unit), unit
                    if sequence and fresh.format.shapes != sequence.format.shapes and not partial:
                        way_on = "; use --partial to scale the rest"
                        raise size_change(f"picture {number + 1}", sequence.format, fresh.format, way_on)
                sequence = fresh
            elif code == headers.GROUP:
                group = headers.group_flags(unit)
            elif code == headers.PICTURE or (code is None and unit.strip(b"\0")):
                yield None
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


def paired(pictures: Iterable[Picture | None]) -> Iterator[list[Picture]]:
    """The pictures of each frame: one; two fields; a field that lacks its partner; or none, if it is unreadable."""
    held: Picture | None = None
    for picture in pictures:
        if held:
            first, held = held, None
            kinds = (I_PICTURE, P_PICTURE) if first.coding.kind == I_PICTURE else (first.coding.kind,)
            if (
                picture
                and picture.coding.structure == FRAME - first.coding.structure
                and picture.coding.kind in kinds
                and picture.sequence.format is first.sequence.format
            ):
                yield [first, picture]
                continue
            yield [first]
        if picture and picture.coding.structure != FRAME:
            held = picture
        else:
            yield [picture] if picture else []
    if held:
        yield [held]


def _units(packets: Iterable[Packet]) -> Iterator[tuple[bytes, Stamp | None, bool, bool]]:
    """The stream, cut before each picture, group and sequence, with a `Picture`'s stamp and its last two fields.

    A packet's stamp is that of the first picture whose start code begins in it (H.222.0 2.4.3.7).
    """
    held: list[bytes] = []
    tail, length, is_skipping, is_lossy, follows_loss = b"", 0, False, False, False
    stamp = waiting = None
    for packet in packets:
        data, coming = packet.data, packet.stamp
        if packet.follows_loss:
            held, tail = [b"".join([*held, tail])], b""
            is_skipping, is_lossy = not _continues(held[0], data), True
        window, start = tail + data, 0
        for match in _BOUNDARY.finditer(window):
            at = match.start()
            yield b"".join(held if is_skipping else [*held, window[start:at]]), stamp, follows_loss, False
            if coming and at >= len(tail):
                waiting, coming = coming, None
            stamp, waiting = (waiting, None) if window[at + 3] == headers.PICTURE else (None, waiting)
            held, start, length, is_skipping, follows_loss = [], at, 0, False, is_lossy
        end = max(len(window) - 3, start + 4 if _BOUNDARY.match(window, start) else start)  # a code may straddle
        if not is_skipping:
            held.append(window[start:end])
        tail, length, waiting = window[end:], length + end - start, coming or waiting
        if length > _LONGEST_UNIT:
            raise LimitError(f"a picture is past the limit of {_LONGEST_UNIT} bytes")
    yield b"".join([*held, tail]), stamp, follows_loss, True


def _continues(unit: bytes, data: bytes) -> bool:
    """Whether the slices in `data`, which follows a loss, seem to be those of the picture in `unit`."""
    at, following = unit.rfind(START, 0, len(unit) - 1), _SLICE_OR_BOUNDARY.search(data)
    return at >= 0 and following is not None and 0 < following[0][3] - unit[at + 3] <= _MOST_ROWS_LOST
