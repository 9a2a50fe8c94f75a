"""The chunks of a video `.lot` file, read from a stream. Every command imports this, so it is kept light."""

from __future__ import annotations

import contextlib
import logging
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Self

from codec.errors import CodecError, FormatError, UnsupportedError
from codec.lot.container import SIGNATURE, Fields, first_kind, read_chunks, read_streamed_chunk, varint, write_chunks
from codec.lot.ids import BANKS, EMBEDDED, PRESETS
from codec.media.frames import FIELD_ORDERS, MATRICES, SITINGS, SUBSAMPLINGS, Format
from codec.media.salvage import report_damage
from codec.media.streams import Stream

if TYPE_CHECKING:
    from codec.media.sound import Track
    from codec.media.timeline import Packet

VIDEO, KEY, RUN, END = KINDS = "VKRE"
LONGEST_RUN = 16
FINEST_STEP = 0.75
SYNC = b"\x8bKEY"
"""Starts a key picture's payload, so that a group can be found after damage."""

_START = len(SIGNATURE) + 1
_KEY_CHUNK = re.compile(KEY.encode() + rb"[\x80-\xff]{0,5}[\x00-\x7f]" + SYNC)
_WINDOW = 1 << 16
_CODERS = *((preset, False) for preset in PRESETS), ("balanced", True), ("best", True)
_NAMES = SUBSAMPLINGS, FIELD_ORDERS, (False, True), MATRICES, SITINGS, BANKS, _CODERS

_log = logging.getLogger("codec")


def is_video(head: bytes) -> bool:
    return first_kind(head) == VIDEO


class VideoHeader(NamedTuple):
    format: Format
    bank: str
    preset: str
    has_trees: bool
    """Whether it is of the second generation."""

    def file_start(self) -> bytes:
        format = self.format
        ratios = *format.frame_rate.as_integer_ratio(), *Fraction(format.aspect or 0).as_integer_ratio()
        named = (
            format.subsampling,
            format.field_order,
            format.full_range,
            format.matrix,
            format.siting,
            self.bank,
            self[2:],
        )
        ids = (list[object](names).index(name) for names, name in zip(_NAMES, named, strict=True))
        return write_chunks([(VIDEO, b"".join(map(varint, (format.width, format.height, *ratios, *ids))))])

    @classmethod
    def read(cls, stream: Stream) -> Self:
        head = stream.peek(_START + 2)
        _, payload = next(read_chunks(memoryview(stream.read(len(head) + head[-1] + 4)), VIDEO))
        fields = Fields(payload, "the header")
        width, height, frames, seconds, wide, tall = (fields.varint() for _ in range(6))
        ids = [fields.varint() for _ in _NAMES]
        fields.finish()
        if any(n >= len(names) for n, names in zip(ids, _NAMES, strict=True)) or BANKS[ids[5]] == EMBEDDED:
            raise UnsupportedError("the header names a colour format, bank or coder that this lapcodec does not know")
        try:
            timing = Fraction(frames, seconds), Fraction(wide, tall) or None, FIELD_ORDERS[ids[1]]
            format = Format(
                width, height, SUBSAMPLINGS[ids[0]], *timing, bool(ids[2]), MATRICES[ids[3]], SITINGS[ids[4]]
            )
        except (CodecError, ZeroDivisionError):
            raise FormatError("the header describes an impossible clip") from None
        return cls(format, BANKS[ids[5]], *_CODERS[ids[6]])


class CodedRun(NamedTuple):
    first: int
    """The number of its first frame in the order of display, from 0."""
    length: int
    is_key: bool
    fields: Fields | None
    """The rest of its chunk; None for frames that are lost."""
    size: int = 0
    """In bytes."""
    sound: tuple[Packet, ...] = ()
    """What stands between it and the run before."""


def step_of(code: int) -> float:
    """A picture's step is one byte: a tiny floating-point number."""
    return float((16 + (code & 15)) << (code >> 4)) / 32


def sound_tracks(stream: Stream, partial: bool) -> tuple[Track, ...]:
    """Right after the header. If the chunk's checksum fails, it is left for `coded_runs` to report."""
    from codec.lot.video.sound import TRACKS, read_tracks

    if stream.peek(1) != TRACKS.encode():
        return ()
    try:
        fields = read_streamed_chunk(stream, TRACKS, 1 << 20)[1]
    except FormatError:
        return ()
    try:
        return read_tracks(fields)
    except FormatError as error:
        report_damage(partial, str(error), "the sound is skipped")
        return ()


def skip_groups(stream: Stream, frames: int) -> tuple[int, int | None]:
    """Seek to the last group that starts within so many frames, from one chunk's length to the next.

    Returns how many frames were skipped, and the number of that group's first if any were.
    """
    place = sound_start = stream.position
    first = landed = None
    size = stream.size
    with contextlib.suppress(FormatError):  # damage is reported when the chunks are read
        while (kind := (head := stream.peek(24))[:1].decode("latin-1")).isalpha() and kind != END:
            fields = Fields(head[1:], "")
            end = stream.position + fields.varint() + 1 + fields.position + 4
            if kind == KEY and fields.take(len(SYNC)) == SYNC:
                number = fields.varint()
                first = number if first is None else first
                if not (landed or first) <= number <= first + frames:
                    break
                place, landed = sound_start, number
            if end > size:
                break
            stream.seek(end)
            sound_start = end if kind in KINDS else sound_start
    stream.seek(place)
    return (landed - first, landed) if landed and first is not None and landed > first else (0, None)


def coded_runs(
    stream: Stream, format: Format, partial: bool, track_count: int = 0, expected: int | None = None
) -> Iterator[CodedRun]:
    """The runs from the stream's position on. The first may be any group's, unless its number is `expected`.

    With no tracks, the sound is skipped. The sound after the last frame comes in a run of no frames.
    """
    from codec.lot.video.sound import PACKETS, read_packets

    longest = (1 << 20) + 8 * LONGEST_RUN * sum((height + 16) * (width + 16) for height, width in format.shapes)
    lost_from = None
    sound: list[Packet] = []
    while True:
        start = stream.position
        try:
            kind, fields = read_streamed_chunk(stream, KEY + RUN + END + PACKETS, longest)
            if kind == PACKETS:
                sound += read_packets(fields, track_count, format.frame_rate) if track_count else ()
                continue
            if kind == KEY and fields.take(len(SYNC)) != SYNC:
                raise FormatError("a key picture is damaged")
            first, length = fields.varint(), fields.varint() if kind == RUN else 1
            is_in_place = first == expected or (kind != RUN and (partial or expected is None))
            if not (is_in_place and 1 <= length <= LONGEST_RUN):
                raise FormatError("a chunk is missing or out of place")
        except FormatError as error:
            cause = f"at frame {(expected or 0) + 1}: {error}"
            if not partial:
                raise FormatError(f"{cause}; use --partial to decode the rest") from None
            _log.warning(cause)
            lost_from = start if lost_from is None else lost_from
            if stream.position == start:
                stream.read(1)
            if _find_key(stream):
                continue
            return
        if lost_from is not None and first > (expected or 0):  # no picture takes less than a byte
            yield CodedRun(expected or 0, min(first - (expected or 0), start - lost_from), False, None)
        elif kind == KEY and first != (expected or 0):
            _log.warning("the frames before frame %d are missing", first + 1)
        if kind == END:
            if stream.peek(1):
                _log.warning("the file goes on after its last frame; the rest is ignored")
            if sound:
                yield CodedRun(first, 0, False, None, 0, tuple(sound))
            return
        yield CodedRun(first, length, kind == KEY, fields, stream.position - start, tuple(sound))
        expected, lost_from, sound = first + length, None, []


def _find_key(stream: Stream) -> bool:
    """Move on to the next thing that looks like a key picture's chunk, if there is one."""
    while not (match := _KEY_CHUNK.search(window := stream.peek(_WINDOW))):
        if len(window) < _WINDOW:
            return False
        stream.skip(_WINDOW - 16)
    stream.skip(match.start())
    return True
