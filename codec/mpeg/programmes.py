"""A transport stream's tables: the PAT lists its programmes, and each one's PMT its streams (H.222.0 2.4.4)."""

import itertools
import zlib
from collections.abc import Iterator

from codec.mpeg.pes import MPEG_VIDEO, PICTURES, SOUND, SUBTITLES, Elementary

PAT_PID = 0
PAT, PMT = 0, 2  # table ids
REGISTRATION, LANGUAGE = 5, 10  # descriptor tags

STREAM_TYPES = {  # Table 2-34, and from 0x80 on those of ATSC and Blu-ray
    0x01: (PICTURES, MPEG_VIDEO), 0x02: (PICTURES, MPEG_VIDEO), 0x10: (PICTURES, "mpeg4"), 0x1B: (PICTURES, "h264"),
    0x24: (PICTURES, "hevc"), 0x33: (PICTURES, "vvc"), 0xEA: (PICTURES, "vc1"),
    0x03: (SOUND, "mp2"), 0x04: (SOUND, "mp2"), 0x0F: (SOUND, "aac"), 0x11: (SOUND, "aac_latm"), 0x81: (SOUND, "ac3"),
    0x82: (SOUND, "dts"), 0x84: (SOUND, "eac3"), 0x85: (SOUND, "dts"), 0x87: (SOUND, "eac3"), 0x90: (SUBTITLES, ""),
}  # fmt: skip
_BLU_RAY_TYPES = STREAM_TYPES | {0x80: (SOUND, "pcm_bluray"), 0x83: (SOUND, "ac3"), 0x86: (SOUND, "dts")}
_DVB_DESCRIPTORS = {
    0x6A: (SOUND, "ac3"),
    0x7A: (SOUND, "eac3"),
    0x7B: (SOUND, "dts"),
    0x56: (SUBTITLES, ""),
    0x59: (SUBTITLES, ""),
}
_REGISTERED = {b"AC-3": (SOUND, "ac3"), b"EAC3": (SOUND, "eac3"), b"BSSD": (SOUND, "s302m"), b"Opus": (SOUND, "")}
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc_of(data: bytes) -> bytes:
    """The CRC of Annex A. It is zlib's, with the bits of each byte in the other order and no final inversion."""
    return (zlib.crc32(data.translate(_BITS_REVERSED)) ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_BITS_REVERSED)


class Programmes:
    """The tables in force, kept up to date from the packets of the PIDs in `table_pids`."""

    def __init__(self) -> None:
        self.table_pids = {PAT_PID}
        self.guesses: dict[int, tuple[str, str]] = {}
        """The kind and the codec that each PID seems to carry. They count where the tables do not say."""
        self._places: dict[int, int] = {}  # by programme number. A new one takes the place of one that has ended.
        self._maps: dict[int, bytes] = {}  # the PMT in each place
        self._held: dict[int, bytes] = {}
        self._last_packets: dict[int, bytes] = {}

    @property
    def is_complete(self) -> bool:
        return bool(self._places) and all(place in self._maps for place in self._places.values())

    def feed(self, pid: int, payload: bytes, opens: bool, may_change: bool = True) -> bool:
        """Take a packet's payload. Returns whether a programme's streams changed."""
        if opens and self._last_packets.get(pid) == payload:  # tables are sent again and again
            return False
        sections = list(self._sections(pid, payload, opens))
        if opens and sections and not self._held[pid]:
            self._last_packets[pid] = payload
        before = dict(self._maps)
        for section in sections:
            if section[0] == PAT and pid == PAT_PID and (may_change or not self._places):
                self._read_pat(section)
            elif section[0] == PMT and (place := self._places.get(int.from_bytes(section[3:5]))) is not None:
                self._maps[place] = section if may_change else self._maps.get(place, section)
        return self._maps != before

    def forget_packets(self) -> None:
        """Before reading goes on at another place in the file."""
        self._held, self._last_packets = {}, {}

    def streams(self) -> list[Elementary]:
        """In the order of the tables. With no table, those that were guessed, as one programme."""
        programmes = [list(self._read_pmt(section)) for _, section in sorted(self._maps.items())]
        guessed = [Elementary(pid, *guessed) for pid, guessed in sorted(self.guesses.items())]
        return [
            stream._replace(role=(place, sum(other.kind == stream.kind for other in streams[:n])))
            for place, streams in zip(sorted(self._maps) or [0], programmes or [guessed], strict=True)
            for n, stream in enumerate(streams)
        ]

    def _sections(self, pid: int, payload: bytes, opens: bool) -> Iterator[bytes]:
        """The undamaged sections that end in this packet and apply now. One may span packets (2.4.4.2)."""
        held, pointer = self._held.get(pid, b""), 1 + payload[0] if opens else len(payload)
        for data in [held and held + payload[opens:pointer], *[payload[pointer:]] * opens]:
            while len(data) >= (end := 3 + (int.from_bytes(data[1:3]) & 0xFFF)):
                if end >= 12 and data[5] & 1 and crc_of(data[: end - 4]) == data[end - 4 : end]:
                    yield data[:end]
                data = data[end:]
            self._held[pid] = b"" if data.startswith(b"\xff") else data

    def _read_pat(self, section: bytes) -> None:
        entries = (int.from_bytes(section[at : at + 4]) for at in range(8, len(section) - 7, 4))
        pids = {entry >> 16: entry & 0x1FFF for entry in entries if entry >> 16}  # number 0 is the network's table
        if not section[7]:  # it is the table's only section
            self._places = {number: place for number, place in self._places.items() if number in pids}
            self.table_pids.intersection_update([PAT_PID])
        for number in pids:
            if number not in self._places:
                self._places[number] = next(n for n in itertools.count() if n not in self._places.values())
        self.table_pids.update(pids.values())
        self._last_packets = {pid: payload for pid, payload in self._last_packets.items() if pid == PAT_PID}

    def _read_pmt(self, section: bytes) -> Iterator[Elementary]:
        at = 12 + (int.from_bytes(section[10:12]) & 0xFFF)
        is_blu_ray = _descriptors(section[12:at]).get(REGISTRATION, b"").startswith(b"HDMV")
        while at + 5 <= len(section) - 4:
            pid, end = (
                int.from_bytes(section[at + 1 : at + 3]) & 0x1FFF,
                at + 5 + (int.from_bytes(section[at + 3 : at + 5]) & 0xFFF),
            )
            descriptors = _descriptors(section[at + 5 : end])
            kind, codec = (
                (_BLU_RAY_TYPES if is_blu_ray else STREAM_TYPES).get(section[at])
                or next((known for tag, known in _DVB_DESCRIPTORS.items() if tag in descriptors), None)
                or _REGISTERED.get(descriptors.get(REGISTRATION, b"")[:4])
                or self.guesses.get(pid, ("", ""))
            )
            language = descriptors.get(LANGUAGE, b"")[:3]
            yield Elementary(
                pid, kind, codec, int.from_bytes(section[3:5]), language.decode() if language.isalpha() else ""
            )
            at = end


def _descriptors(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at + 2 <= len(data):
        found[data[at]], at = data[at + 2 : at + 2 + data[at + 1]], at + 2 + data[at + 1]
    return found
