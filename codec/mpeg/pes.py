"""What program and transport streams share: elementary streams, cut into PES packets with times (H.222.0 2.4.3.6)."""

import re
from typing import NamedTuple

from codec.errors import UnsupportedError

START = b"\0\0\1"
CLOCK = 90_000
"""The ticks in a second. Times have 33 bits."""
PRIVATE, FIRST_AUDIO, FIRST_VIDEO, EXTENDED = 0xBD, 0xC0, 0xE0, 0xFD  # stream ids (Table 2-22)

PICTURES, SOUND, SUBTITLES = "video", "sound", "subtitles"
MPEG_VIDEO = "mpeg"
"""The codec of MPEG-1 and MPEG-2 video. All others have FFmpeg's names."""

_NEWER_CODECS = {
    "h264": re.compile(
        rb"\x00?\x00\x00\x01(?:\x09.\x00?\x00\x00\x01|[\x27\x47\x67][\x42\x4d\x58\x64\x6e\x7a\xf4])", re.S
    ),
    "hevc": re.compile(rb"\x00?\x00\x00\x01(?:\x46\x01.\x00?\x00\x00\x01|\x40\x01\x0c)", re.S),
    "mpeg4": re.compile(rb"\x00\x00\x01\xb0"),
}


class Elementary(NamedTuple):
    """One of the streams in a multiplex."""

    id: int
    """Its PID, or in a program stream its stream id."""
    kind: str
    """`PICTURES`, `SOUND` or `SUBTITLES`; empty for anything else."""
    codec: str
    programme: int | None = None
    language: str = ""
    role: tuple[int, int] = (0, 0)
    """The place of its programme, and its own among that one's streams of its kind. These outlast a change of PID."""


class Payload(NamedTuple):
    """What a PES packet carries, or a later part of that."""

    stream: Elementary
    data: bytes
    pts: int | None = None
    dts: int | None = None
    follows_loss: bool = False


def read_packet(packet: bytes) -> tuple[bytes, int | None, int | None]:
    """The payload, PTS and DTS of a packet in MPEG-2's form or in MPEG-1's (11172-1 2.4.3.3)."""
    if len(packet) > 8 and packet[6] >> 6 == 2:
        if packet[6] & 0x30:
            raise scrambled()
        at, times, end = 9, packet[7] >> 6, 9 + packet[8]
    else:
        at = 6
        while at < len(packet) and packet[at] == 0xFF:  # stuffing
            at += 1
        if at < len(packet) and packet[at] >> 6 == 1:  # the buffer's size
            at += 2
        times = packet[at] >> 4 if at < len(packet) else 0
        end = at + {2: 5, 3: 10}.get(times, 1)
    if times not in (2, 3) or min(end, len(packet)) < at + 5 * (times - 1):
        return packet[end:], None, None
    pts = _read_time(packet, at)
    return packet[end:], pts, _read_time(packet, at + 5) if times == 3 else pts


def _read_time(packet: bytes, at: int) -> int:
    bits = int.from_bytes(packet[at : at + 5])
    return (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF


def time_field(prefix: int, time: int) -> bytes:
    """Four bits, and a time in three parts with a marker after each."""
    return (
        prefix << 36 | (time >> 30 & 7) << 33 | (time >> 15 & 0x7FFF) << 17 | (time & 0x7FFF) << 1 | 0x100010001
    ).to_bytes(5)


def guess(stream_id: int, data: bytes) -> tuple[str, str]:
    """The kind and the codec of a stream that no table describes, from the payload of its first packet."""
    if stream_id >> 4 == FIRST_VIDEO >> 4:
        return PICTURES, next((name for name, start in _NEWER_CODECS.items() if start.match(data)), MPEG_VIDEO)
    if FIRST_AUDIO <= stream_id < FIRST_VIDEO:
        return SOUND, "aac" if data[:2] in (b"\xff\xf1", b"\xff\xf9") else "mp2"
    return (SOUND, "ac3") if stream_id in (PRIVATE, EXTENDED) and data.startswith(b"\x0b\x77") else ("", "")


def scrambled() -> UnsupportedError:
    return UnsupportedError("the video is scrambled (encrypted), so it cannot be decoded")
