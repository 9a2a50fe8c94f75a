"""Wrapping a video stream as a program stream (H.222.0 2.5.3), with the times that players need."""

from collections.abc import Iterable, Iterator

from codec.mpeg.encoder import Access
from codec.mpeg.fields import packed
from codec.mpeg.headers import START, Sequence
from codec.mpeg.systems import FIRST_VIDEO, PACK, PROGRAM_END, SYSTEM_HEADER

_CLOCK = 90_000
_PACK_BYTES = 2048
_PAYLOAD = _PACK_BYTES - 64  # leaves room for any of the headers
_FASTEST = (1 << 22) - 1  # in units of 50 bytes a second
_MARKER = 1, 1


def program_stream(pictures: Iterable[Access], sequence: Sequence) -> Iterator[bytes]:
    """Each picture arrives during one frame's time, and is decoded a frame after that. It is shown in its turn."""
    period = _CLOCK / sequence.format.frame_rate
    for count, (number, data) in enumerate(pictures):
        starts = range(0, len(data), _PAYLOAD)
        rate = min(int(len(starts) * _PACK_BYTES * sequence.format.frame_rate / 50) + 2, _FASTEST)
        decoded, shown, arrives = int((count + 2) * period), int((number + 3) * period), int(count * period)
        times = _time(2, shown) if shown == decoded else _time(3, shown) + _time(1, decoded)
        packs, spacing = [], int(period) // len(starts)
        for n, start in enumerate(starts):
            packs.append(_pack_header(arrives + n * spacing, rate))
            if count == n == 0:
                packs.append(_system_header(sequence))
            flags = bytes([0x84, 0x80 if shown == decoded else 0xC0, len(times)]) + times if n == 0 else b"\x80\0\0"
            packs.append(_packet(FIRST_VIDEO, flags + data[start : start + _PAYLOAD]))
        yield b"".join(packs)
    yield START + bytes([PROGRAM_END])


def _packet(code: int, body: bytes) -> bytes:
    return START + bytes([code]) + len(body).to_bytes(2, "big") + body


def _ticks(time: int) -> tuple[tuple[int, int], ...]:
    return (time >> 30, 3), _MARKER, (time >> 15, 15), _MARKER, (time, 15), _MARKER


def _time(prefix: int, time: int) -> bytes:
    return pack_bits((prefix, 4), *_ticks(time))


def _pack_header(time: int, rate: int) -> bytes:
    return START + pack_bits((PACK, 8), (1, 2), *_ticks(time), (0, 9), _MARKER, (rate, 22), (3, 2), (0xF8, 8))


def _system_header(sequence: Sequence) -> bytes:
    """One video stream, no audio, and a buffer for the three pictures that may be waiting."""
    streams = _MARKER, (_FASTEST, 22), _MARKER, (0, 10), _MARKER, (1, 5), (0x7F, 8)
    kilobytes = min(3 * sequence.buffer_bits // 8192 + 6, 0x1FFF)
    return _packet(SYSTEM_HEADER, pack_bits(*streams, (FIRST_VIDEO, 8), (7, 3), (kilobytes, 13)))


def pack_bits(*fields: tuple[int, int]) -> bytes:
    syntax = {str(n): length for n, (_, length) in enumerate(fields)}
    return packed(syntax, **{str(n): value for n, (value, _) in enumerate(fields)})
