"""Telling elementary, program and transport streams apart, and taking the video out of them (H.222.0)."""

import logging
import re
from collections.abc import Iterator

from codec.errors import UnsupportedError
from codec.media.streams import Stream
from codec.mpeg.headers import START

ELEMENTARY, PROGRAM, TRANSPORT = "elementary", "program", "transport"
PACK, SYSTEM_HEADER, PROGRAM_END, FIRST_VIDEO = 0xBA, 0xBB, 0xB9, 0xE0

HEAD = 1 << 17
"""The bytes that `container_of` needs to know a stream that starts anywhere."""

_SYNC, _PACKET = 0x47, 188
_SPACINGS = 188, 192, 204  # plain; with a time stamp, as on discs; with error correction
_WINDOW = 1 << 18
_PACK_HEADER = re.compile(rb"\x00\x00\x01\xba(?:[\x44-\x7f].{9}\xff{0,7}|[\x21-\x2f].{7})\x00\x00\x01[\xbb-\xef]", re.S)
_SYSTEM_CODE = re.compile(rb"\x00\x00\x01[\xb9-\xff]")
_SEQUENCE_START = re.compile(rb"\x00*\x00\x00\x01\xb3")
_PICTURE_START = re.compile(rb"\x00\x00\x01\x00.{4,300}?\x00\x00\x01\x01", re.S)
_NEWER_CODEC = re.compile(rb"\x00?\x00\x00\x01(?:\x09.|\x46\x01.)\x00?\x00\x00\x01|\x00\x00\x01\xb0", re.S)

_log = logging.getLogger("codec")


def container_of(head: bytes, anywhere: bool = True) -> str | None:
    """By a file's first bytes. Unless `anywhere`, the stream must start properly."""
    if _SEQUENCE_START.match(head):
        return ELEMENTARY
    if head.startswith(START + bytes([PACK])):
        return PROGRAM
    if not anywhere:
        return None
    if _find_packets(head[: 16 * _PACKET]):
        return TRANSPORT
    if _PACK_HEADER.search(head):
        return PROGRAM
    return ELEMENTARY if _PICTURE_START.search(head) else None


def video_of(stream: Stream, container: str) -> Iterator[bytes]:
    """The first video stream, in pieces."""
    if container == ELEMENTARY:
        return stream.pieces()
    return _from_program(stream) if container == PROGRAM else _from_transport(stream)


class _Choice:
    """Picks the first video stream, and says once what else there is."""

    def __init__(self) -> None:
        self.video: int | None = None
        self._seen: set[int] = set()
        self._said: set[str] = set()
        self._has_newer_codec = False

    def meet(self, key: int, packet: bytes) -> None:
        if key in self._seen:
            return
        self._seen.add(key)
        if packet[3] >> 4 == FIRST_VIDEO >> 4:
            if self.video is not None:
                self._say("only the first video stream is read")
            elif _NEWER_CODEC.match(packet, _payload_start(packet)):
                self._has_newer_codec = True
            else:
                self.video = key
        elif 0xC0 <= packet[3] < FIRST_VIDEO:
            self._say("the audio is skipped")
        elif packet[3] in (0xBD, 0xFD):
            self._say("the audio or subtitles are skipped")

    def finish(self) -> None:
        if self.video is None and self._has_newer_codec:
            raise UnsupportedError("the video is MPEG-4, H.264 or HEVC; only MPEG-1 and MPEG-2 are supported")

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            _log.warning(message)


def _payload_start(packet: bytes) -> int:
    """Past a packet's header, in MPEG-2's form (2.4.3.6) or MPEG-1's."""
    if len(packet) > 8 and packet[6] >> 6 == 2:
        return 9 + packet[8]
    at = 6
    while at < len(packet) and packet[at] == 0xFF:
        at += 1
    if at < len(packet) and packet[at] >> 6 == 1:  # the buffer's size
        at += 2
    return at + {2: 5, 3: 10}.get(packet[at] >> 4, 1) if at < len(packet) else at


def _from_program(stream: Stream) -> Iterator[bytes]:
    choice = _Choice()
    while len(window := stream.peek(_WINDOW)) > 6:
        at, payloads, is_last = 0, [], len(window) < _WINDOW
        while match := _SYSTEM_CODE.search(window, at):
            start, code = match.start(), window[match.end() - 1]
            end = start + 4 if code <= PACK else start + 6 + int.from_bytes(window[start + 4 : start + 6], "big")
            if end > len(window) and not is_last:
                at = start
                break
            if code > SYSTEM_HEADER:
                packet = window[start:end]
                choice.meet(code, packet)
                if code == choice.video:
                    payloads.append(packet[_payload_start(packet) :])
            at = end
        else:
            at = len(window) if is_last else max(at, len(window) - 3)
        stream.skip(at)
        yield b"".join(payloads)
    choice.finish()


def _find_packets(window: bytes) -> tuple[int, int] | None:
    """Where a row of transport packets starts, and their spacing."""
    start, count = -1, min(max(len(window) // _SPACINGS[-1], 3), 8)
    while (start := window.find(_SYNC, start + 1)) >= 0:
        for spacing in _SPACINGS:
            if window[start : start + count * spacing : spacing] == bytes([_SYNC]) * count:
                return start, spacing
    return None


def _from_transport(stream: Stream) -> Iterator[bytes]:
    import numpy as np

    choice, spacing, header_left, last_counter = _Choice(), 0, 0, -1
    while len(window := stream.peek(_WINDOW)) > 4:
        if not spacing or window[0] != _SYNC:
            start, spacing = _find_packets(window) or (max(len(window) - 8 * _SPACINGS[-1], _PACKET), 0)
            stream.skip(min(start, len(window)))
            continue
        whole = window[: max(len(window) // spacing, 1) * spacing]
        packets = np.frombuffer(whole.ljust(spacing, b"\0"), np.uint8).reshape(-1, spacing)
        packets = packets[: np.append(packets[:, 0] != _SYNC, True).argmax()]
        stream.skip(min(len(packets) * spacing, len(window)))
        ids, flags = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2], packets[:, 3]
        tops = np.arange(len(packets)) * spacing
        starts, ends = tops + np.where(flags & 0x20, packets[:, 4].astype(int) + 5, 4), tops + _PACKET
        has_payload = (flags & 0x10 != 0) & (starts < ends)
        for n in np.flatnonzero(has_payload & (packets[:, 1] & 0x40 != 0)).tolist():
            if len(packet := window[starts[n] : ends[n]]) > 8 and packet.startswith(START):
                choice.meet(int(ids[n]), packet)
        ours = has_payload & (ids == choice.video)
        payloads: list[bytes] = []
        columns = starts[ours], ends[ours], packets[ours, 1] & 0x40, flags[ours] & 15
        for start, end, opens, counter in zip(*(column.tolist() for column in columns), strict=True):
            if opens or header_left or counter == last_counter:
                if counter == last_counter and payloads and window[start:end].endswith(payloads[-1]):
                    continue  # a packet may be sent twice (2.4.3.3)
                header = _payload_start(window[start:end]) if opens else header_left
                start, header_left = start + header, max(start + header - end, 0)
            payloads.append(window[start:end])
            last_counter = counter
        yield b"".join(payloads)
    choice.finish()
