"""The chunks that hold a clip's sound. A reader may skip them. This needs neither NumPy nor numba."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from codec.errors import FormatError, LimitError
from codec.lot.container import Fields, chunk_bytes, varint
from codec.media.sound import SoundPacket, Track
from codec.media.timeline import Packet, Stamp

TRACKS, PACKETS = "a", "s"
MOST_TRACKS = 64

_TICKS = 1_000_000  # in a second
_LONGEST_PAYLOAD = 1 << 20  # what every reader can skip, however small the frames are
_LARGEST_NUMBER = (1 << 31) - 1
_MOST_CHANNELS = 64


def tracks_chunk(tracks: Sequence[Track]) -> bytes:
    payload = b"".join(
        _sized(codec.encode()) + b"".join(map(varint, numbers)) + _sized(extradata) + _sized(language.encode())
        for codec, *numbers, extradata, language in tracks
    )
    if len(tracks) > MOST_TRACKS or len(payload) > _LONGEST_PAYLOAD:
        raise LimitError(f"the sound has more than {MOST_TRACKS} tracks, or too long a set-up; --no-audio drops it")
    return chunk_bytes((TRACKS, payload))


def read_tracks(fields: Fields) -> tuple[Track, ...]:
    tracks: list[Track] = []
    while not fields.at_end:
        codec, (rate, channels, bit_rate) = _text(fields), (fields.varint() for _ in range(3))
        if max(rate, bit_rate) > _LARGEST_NUMBER or channels > _MOST_CHANNELS or len(tracks) == MOST_TRACKS:
            raise FormatError("the description of the sound is damaged")
        tracks.append(Track(codec, rate, channels, bit_rate, bytes(fields.take(fields.varint())), _text(fields)))
    return tuple(tracks)


def packet_chunks(packets: Iterable[SoundPacket], frame: int, rate: Fraction) -> Iterator[bytes]:
    """The packets' times count from the clip's start. They are stored relative to that of the frame `frame`."""
    payload, end = bytearray(), 0
    for track, time, duration, data in packets:
        if len(data) > _LONGEST_PAYLOAD - 64:
            raise LimitError(
                f"a packet of the sound is past the limit of {_LONGEST_PAYLOAD} bytes; --no-audio drops it"
            )
        if len(payload) + len(data) > _LONGEST_PAYLOAD - 64:
            yield chunk_bytes((PACKETS, bytes(payload)))
            payload, end = bytearray(), 0
        start, length = round((time - frame / rate) * _TICKS), max(round(duration * _TICKS), 0)
        signed = 2 * abs(start - end) - (start < end)
        payload += (b"" if payload else varint(frame)) + varint(track) + varint(signed) + varint(length) + _sized(data)
        end = start + length
    if payload:
        yield chunk_bytes((PACKETS, bytes(payload)))


def read_packets(fields: Fields, track_count: int, rate: Fraction) -> Iterator[Packet]:
    origin, end = float(fields.varint() / rate), 0
    while not fields.at_end:
        track, signed, length, data = fields.varint(), fields.varint(), fields.varint(), fields.take(fields.varint())
        if track >= track_count:
            raise FormatError("a packet of the sound names a track that does not exist")
        start = end + (-(signed + 1 >> 1) if signed & 1 else signed >> 1)
        yield Packet(track, bytes(data), len(data), Stamp(0, origin + start / _TICKS), length / _TICKS)
        end = start + length


def _sized(data: bytes) -> bytes:
    return varint(len(data)) + data


def _text(fields: Fields) -> str:
    text = bytes(fields.take(fields.varint())).decode("latin-1")
    if not (text.isascii() and text.isprintable()) or len(text) > 64:
        raise FormatError("the description of the sound is damaged")
    return text
