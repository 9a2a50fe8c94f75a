"""Reading MPEG-2 program streams (H.222.0 2.5.3) and MPEG-1 system streams, with the private streams of DVDs."""

import re
from collections.abc import Iterator

from codec.media.streams import Stream
from codec.mpeg.pes import EXTENDED, FIRST_AUDIO, PRIVATE, SOUND, SUBTITLES, Elementary, Payload, guess, read_packet

PROGRAM_END, PACK, SYSTEM_HEADER = 0xB9, 0xBA, 0xBB
FIRST_AC3 = 0x80
"""A DVD's private stream holds several, told apart by the first byte of the payload."""

_SYSTEM_CODE = re.compile(rb"\x00\x00\x01[\xbb-\xff]")
_DVD_SOUND = {FIRST_AC3 >> 3: "ac3", 0x88 >> 3: "dts", 0xA0 >> 3: "pcm_dvd"}
_DVD_HEADER = 4
_WINDOW = 1 << 17  # more than the longest packet


def read_program(stream: Stream, known: dict[int, Elementary]) -> Iterator[Payload]:
    """Every stream's payloads, from the stream's position on. New streams are added to `known`."""
    while len(window := stream.peek(_WINDOW)) > 6:
        at, used, is_last = 0, 0, len(window) < _WINDOW
        while match := _SYSTEM_CODE.search(window, at):
            start = match.start()
            at = start + 6 + int.from_bytes(window[start + 4 : start + 6])
            if at > len(window) and not is_last:
                at = start
                break
            if (code := window[start + 3]) == PRIVATE or FIRST_AUDIO <= code < 0xF0 or code == EXTENDED:
                stream.skip(min(at, len(window)) - used)
                used = min(at, len(window))
                yield _payload(code, window[start:at], known)
        else:
            at = len(window) if is_last else max(at, len(window) - 3)
        stream.skip(at - used)


def _payload(code: int, packet: bytes, known: dict[int, Elementary]) -> Payload:
    data, pts, dts = read_packet(packet)
    number, described = code, None
    if code == PRIVATE and data[:1] != b"\x0b" and data and PRIVATE not in known:
        number, codec = PRIVATE << 8 | data[0], _DVD_SOUND.get(data[0] >> 3)
        data, described = data[_DVD_HEADER:], (SOUND, codec) if codec else (SUBTITLES, "")
    if number not in known:
        known[number] = Elementary(number, *(described or guess(code, data)), role=(0, number))
    return Payload(known[number], data, pts, dts)
