"""Writing MPEG-2 as a program stream (H.222.0 2.5.3), and MPEG-1 as a system stream (11172-1 2.4.3)."""

from collections.abc import Iterator

from codec.media.sound import Track
from codec.media.timeline import VIDEO
from codec.mpeg.audio import MPEG_AUDIO
from codec.mpeg.fields import packed
from codec.mpeg.muxing import Contents, Unit, interleaved, packet, pes_packet
from codec.mpeg.pes import CLOCK, FIRST_AUDIO, FIRST_VIDEO, PRIVATE, START, time_field
from codec.mpeg.program import FIRST_AC3, PACK, PROGRAM_END, SYSTEM_HEADER

# fmt: off
_PACK_CLOCK = {  # Table 2-33, in two parts
    "form": 2, "high": 3, "marker_1": 1, "middle": 15, "marker_2": 1, "low": 15, "marker_3": 1, "extension": 9,
    "marker_4": 1,
}
_PACK_RATE = {"rate": 22, "markers": 2, "marker_reserved": 5, "stuffing": 3}
_MPEG1_PACK_RATE = {"marker_1": 1, "rate": 22, "marker_2": 1}
_SYSTEM_HEADER = {  # Table 2-34
    "marker_1": 1, "rate": 22, "marker_2": 1, "sound_streams": 6, "flags": 4, "marker_3": 1, "video_streams": 5,
    "is_mpeg1": 1, "marker_reserved": 7,
}
# fmt: on
_BUFFER = {"form": 2, "is_in_kilobytes": 1, "size": 13}  # P-STD_buffer_scale and _size; else in units of 128 bytes
_HAS_BUFFER = b"\x1e"  # the flags of a PES extension that holds only that

_PACK_BYTES = 2048
_PAYLOAD = _PACK_BYTES - 64  # leaves room for any of the headers
_SLACK = 0.03
_SOUND_BUFFER, _PRIVATE_BUFFER = 8 << 10, 58 << 10


def can_carry(track: Track, is_mpeg2: bool) -> bool:
    return track.codec in MPEG_AUDIO or (is_mpeg2 and track.codec == "ac3")


def program_stream(contents: Contents) -> Iterator[bytes]:
    """Each pack holds one packet, and each picture or frame of sound starts a new one."""
    is_mpeg2, rate = contents.sequence.is_mpeg2, min(contents.mux_rate // 400 + 1, (1 << 22) - 1)
    ids = {n: PRIVATE if track.codec == "ac3" else FIRST_AUDIO + n for n, track in enumerate(contents.tracks)}
    buffers = {id: _PRIVATE_BUFFER if id == PRIVATE else _SOUND_BUFFER for id in ids.values()}
    ids[VIDEO], buffers[FIRST_VIDEO] = (
        FIRST_VIDEO,
        int(contents.sequence.bit_rate * contents.lead(_SLACK) / 8) + 2 * _PACK_BYTES,
    )
    unannounced = dict(buffers)  # a stream's first packet must state its buffer (2.7.7)

    def cut(unit: Unit) -> list[bytes]:
        id, packets = ids[unit.track], []
        for start in range(0, len(unit.data), _PAYLOAD):
            payload, first = unit.data[start : start + _PAYLOAD], None if start else unit
            if id == PRIVATE:  # as on a DVD: the substream, how many frames start here, and where
                payload = bytes([FIRST_AC3 + unit.track, not start, 0, not start]) + payload
            buffer = _buffer_field(1, id, unannounced.pop(id)) if id in unannounced else b""
            if is_mpeg2:
                packets.append(pes_packet(id, first, payload, buffer and _HAS_BUFFER + buffer))
            else:
                packets.append(packet(id, buffer + (first.times if first else b"\x0f") + payload))
        return packets

    bounds = b"".join(bytes([id]) + _buffer_field(3, id, size) for id, size in buffers.items())
    header = packed(
        _SYSTEM_HEADER, rate=rate, sound_streams=len(contents.tracks), video_streams=1, is_mpeg1=not is_mpeg2
    )
    opening, rate_field = (
        packet(SYSTEM_HEADER, header + bounds),
        packed(_PACK_RATE if is_mpeg2 else _MPEG1_PACK_RATE, rate=rate),
    )
    for sent in interleaved(contents, cut, _SLACK):
        packs = []
        for time, piece in sent:
            packs += [START, bytes([PACK]), _clock_field(int(time * CLOCK), is_mpeg2), rate_field, opening, piece]
            opening = b""
        yield b"".join(packs)
    yield START + bytes([PROGRAM_END])


def _clock_field(ticks: int, is_mpeg2: bool) -> bytes:
    return (
        packed(_PACK_CLOCK, form=1, high=ticks >> 30, middle=ticks >> 15, low=ticks)
        if is_mpeg2
        else time_field(2, ticks)
    )


def _buffer_field(form: int, id: int, size: int) -> bytes:
    is_in_kilobytes = id in (FIRST_VIDEO, PRIVATE)
    units = -(-size // (1024 if is_in_kilobytes else 128))
    return packed(_BUFFER, form=form, is_in_kilobytes=is_in_kilobytes, size=min(units, 0x1FFF))
