"""Writing a transport stream of one programme, at a variable rate (H.222.0 2.4)."""

import collections
from collections.abc import Iterator

from codec.media.sound import Track
from codec.media.timeline import VIDEO
from codec.mpeg.audio import MPEG_AUDIO, fits_adts, with_adts
from codec.mpeg.detection import PACKET, SYNC
from codec.mpeg.muxing import Contents, Unit, interleaved, pes_packet
from codec.mpeg.pes import CLOCK, FIRST_AUDIO, FIRST_VIDEO, PRIVATE, START
from codec.mpeg.programmes import LANGUAGE, PAT, PAT_PID, PMT, REGISTRATION, crc_of
from codec.mpeg.transport import HAS_ADAPTATION, HAS_PAYLOAD, OPENS

_PROGRAMME, _PMT_PID, _VIDEO_PID = 1, 0x1000, 0x100  # the sound's PIDs follow the video's
_ROOM = PACKET - 4
_IS_KEY, _HAS_PCR = 0x40, 0x10  # flags of the adaptation field
_PCR = slice(6, 12)  # where a packet has it
_PACKETS_A_PIECE = 7
_PCR_INTERVAL, _TABLE_INTERVAL = 0.05, 0.2  # seconds
_SLACK = 0.08  # a packet's time is only known as lying between two PCRs
_DOLBY = {"ac3": (0x81, b"AC-3"), "eac3": (0x87, b"EAC3")}  # ATSC's stream types, and their registrations


def can_carry(track: Track, is_mpeg2: bool) -> bool:
    """The players that need MPEG-1 video, such as jsmpeg, know only MP2."""
    if not is_mpeg2:
        return track.codec == "mp2"
    return track.codec in (*MPEG_AUDIO, *_DOLBY) or (track.codec == "aac" and fits_adts(track))


def transport_stream(contents: Contents) -> Iterator[bytes]:
    """The tables come before each key picture, and at least five times a second. Each picture starts with a PCR."""
    packets, tables, last_pcr, last_tables = _Packets(), _tables(contents), None, None

    def cut(unit: Unit) -> list[bytes]:
        if unit.track == VIDEO:
            flags = _HAS_PCR | _IS_KEY * unit.data.startswith(START + b"\xb3")
            made = packets.of(_VIDEO_PID, pes_packet(FIRST_VIDEO, unit, unit.data), bytes([flags]) + bytes(6))
        else:
            track = contents.tracks[unit.track]
            data = with_adts(track, unit.data) if track.codec == "aac" else unit.data
            made = packets.of(
                _VIDEO_PID + 1 + unit.track, pes_packet(PRIVATE if track.codec in _DOLBY else FIRST_AUDIO, unit, data)
            )
        return [b"".join(made[n : n + _PACKETS_A_PIECE]) for n in range(0, len(made), _PACKETS_A_PIECE)]

    video_counter = 15
    for sent in interleaved(contents, cut, _SLACK):
        out = []
        for time, piece in sent:
            is_video = int.from_bytes(piece[1:3]) & ~OPENS == _VIDEO_PID
            starts_picture = is_video and bool(int.from_bytes(piece[1:3]) & OPENS)
            if last_tables is None or time - last_tables > _TABLE_INTERVAL or (starts_picture and piece[5] & _IS_KEY):
                out += [each for pid, table in tables.items() for each in packets.of(pid, table)]
                last_tables = time
            if last_pcr is None and not starts_picture:
                last_pcr = time - _PCR_INTERVAL - 1e-3
            while last_pcr is not None and time - last_pcr > _PCR_INTERVAL:
                last_pcr += _PCR_INTERVAL
                out.append(_clock_packet(last_pcr, video_counter))
            out.append(_with_pcr(piece, time) if starts_picture else piece)
            last_pcr, video_counter = (
                time if starts_picture else last_pcr,
                piece[3 - PACKET] & 15 if is_video else video_counter,
            )
        yield b"".join(out)
    yield _clock_packet((last_pcr or 0) + _PCR_INTERVAL, video_counter)


class _Packets:
    """Cuts data into packets, and counts those of each PID."""

    def __init__(self) -> None:
        self._counts = collections.Counter[int]()

    def of(self, pid: int, data: bytes, adaptation: bytes = b"") -> list[bytes]:
        """The first has the `adaptation` field. The last is filled up with stuffing."""
        first = _ROOM - (1 + len(adaptation) if adaptation else 0)
        payloads = [data[:first], *(data[at : at + _ROOM] for at in range(first, len(data), _ROOM))]
        count = self._counts[pid]
        self._counts[pid] += len(payloads)
        return [
            _packet(pid if n else pid | OPENS, count + n & 15, b"" if n else adaptation, payload)
            for n, payload in enumerate(payloads)
        ]


def _packet(word: int, counter: int, adaptation: bytes, payload: bytes) -> bytes:
    spare, flags = _ROOM - len(payload), counter | HAS_PAYLOAD * bool(payload)
    field = bytes([spare - 1]) + (adaptation or b"\0").ljust(spare - 1, b"\xff")[: spare - 1] if spare else b""
    return bytes([SYNC, word >> 8, word & 0xFF, flags | HAS_ADAPTATION * bool(spare)]) + field + payload


def _clock_packet(time: float, counter: int) -> bytes:
    """It has no payload, so it repeats the counter of the video's last packet."""
    return _with_pcr(_packet(_VIDEO_PID, counter, bytes([_HAS_PCR]) + bytes(6), b""), time)


def _with_pcr(packets: bytes, time: float) -> bytes:
    base, extension = divmod(int(time * CLOCK * 300), 300)
    return packets[: _PCR.start] + (base % (1 << 33) << 15 | 0x7E00 | extension).to_bytes(6) + packets[_PCR.stop :]


def _tables(contents: Contents) -> dict[int, bytes]:
    """By PID: the PAT and the PMT (Tables 2-30 and 2-33)."""
    streams = [(2 if contents.sequence.is_mpeg2 else 1, b""), *map(_described, contents.tracks)]
    entries = (
        bytes([kind]) + _pid(_VIDEO_PID + n) + _sized(descriptors) for n, (kind, descriptors) in enumerate(streams)
    )
    return {
        PAT_PID: _section(PAT, _PROGRAMME.to_bytes(2) + _pid(_PMT_PID)),
        _PMT_PID: _section(PMT, _pid(_VIDEO_PID) + _sized(b"") + b"".join(entries)),
    }


def _described(track: Track) -> tuple[int, bytes]:
    """Its stream type and its descriptors."""
    language = bytes([LANGUAGE, 4]) + track.language.encode() + b"\0" if len(track.language) == 3 else b""
    if track.codec in _DOLBY:
        kind, registration = _DOLBY[track.codec]
        return kind, bytes([REGISTRATION, 4]) + registration + language
    return 0x0F if track.codec == "aac" else 3 if track.sample_rate >= 32000 else 4, language


def _section(table: int, body: bytes) -> bytes:
    """Version 0 of a table of one section, after its pointer field, and padded to whole packets."""
    section = bytes([table]) + (0xB000 | len(body) + 9).to_bytes(2) + _PROGRAMME.to_bytes(2) + b"\xc1\0\0" + body
    data = b"\0" + section + crc_of(section)
    return data + b"\xff" * (-len(data) % _ROOM)


def _pid(pid: int) -> bytes:
    return (0xE000 | pid).to_bytes(2)


def _sized(descriptors: bytes) -> bytes:
    return (0xF000 | len(descriptors)).to_bytes(2) + descriptors
