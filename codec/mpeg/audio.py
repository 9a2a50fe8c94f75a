"""Cutting MPEG audio, AAC and AC-3 into their frames by the headers alone, and wrapping AAC for a transport stream."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from codec.media.sound import Track
from codec.media.timeline import Packet, Stamp
from codec.mpeg.fields import FieldReader, packed

MPEG_AUDIO = "mp1", "mp2", "mp3"

# fmt: off
_MPEG_HEADER = {  # 11172-3 2.4.1.3; versions 2 and 0 halve and quarter the sample rate
    "sync": 11, "version": 2, "layer": 2, "has_no_crc": 1, "bit_rate": 4, "sample_rate": 2, "padding": 1, "private": 1,
    "mode": 2,
}
_ADTS_HEADER = {  # 13818-7 6.2
    "sync": 12, "version": 1, "layer": 2, "has_no_crc": 1, "profile": 2, "sample_rate": 4, "private": 1, "channels": 3,
    "copyright": 4, "length": 13, "fullness": 11, "more_blocks": 2,
}
_AC3_HEADER = {"sync": 16, "crc": 16, "sample_rate": 2, "size": 6, "version": 5, "service": 3, "mode": 3}  # A/52 5.3
_EAC3_HEADER = {  # A/52 E.1.2
    "sync": 16, "is_converted": 1, "is_dependent": 1, "substream": 3, "size": 11, "sample_rate": 2, "blocks": 2,
    "mode": 3, "has_lfe": 1,
}
_KILOBITS = 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640  # AC-3's
_LOW_KILOBITS = 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160
_MPEG_KILOBITS = {  # by whether it is MPEG-1 and the layer, from code 1 on
    (True, 1): tuple(range(32, 449, 32)), (True, 2): (32, *_KILOBITS[2:15]), (True, 3): _KILOBITS[:14],
    (False, 1): (32, *_KILOBITS[2:9], 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_KILOBITS, (False, 3): _LOW_KILOBITS,
}
# fmt: on
_AAC_RATES = 96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350
_AC3_RATES, _AC3_CHANNELS = (48000, 44100, 32000), (2, 1, 2, 3, 3, 4, 4, 5)
_HEADER_BYTES = 8


class _Header(NamedTuple):
    length: int
    samples: int
    codec: str
    sample_rate: int
    channels: int


class Splitter:
    """Turns the payloads of one elementary stream into packets of one frame each, and describes its track.

    Other codecs' payloads are passed on as they are, with a sample rate of 0.
    """

    def __init__(self, tracks: list[Track], number: int) -> None:
        self._tracks, self._number, self._held = tracks, number, b""
        self._stamp: Stamp | None = None

    def split(self, codec: str, data: bytes, stamp: Stamp | None, follows_loss: bool) -> Iterator[Packet]:
        """`stamp` is that of the first frame that starts in `data`."""
        if not (parse := _PARSERS.get(codec)):
            self._stamp = stamp or self._stamp
            if self._stamp and codec == self._tracks[self._number].codec:
                yield Packet(self._number, data, len(data), self._stamp)
            return
        held = b"" if follows_loss or (stamp and self._stamp and stamp.epoch != self._stamp.epoch) else self._held
        data, at, frames = held + data, 0, list[Packet]()
        while at + _HEADER_BYTES <= len(data):
            header = parse(data[at : at + _HEADER_BYTES]) if data[at] in (0xFF, 0x0B) else None
            if header and at + header.length > len(data):
                break
            if not header or data[at + header.length : at + header.length + 1] not in (b"", b"\0", data[at : at + 1]):
                at += 1
                continue
            if stamp and at >= len(held):
                self._stamp, stamp = stamp, None
            self._add(frames, header, data[at : at + header.length])
            at += header.length
        self._held, self._stamp = data[at:], stamp if stamp and at >= len(held) else self._stamp
        yield from frames

    def _add(self, frames: list[Packet], header: _Header, data: bytes) -> None:
        if not header.samples and frames:  # more channels for the frame before
            frames[-1] = frames[-1]._replace(data=frames[-1].data + data)
        elif header.samples and self._stamp:
            track, duration = self._tracks[self._number], header.samples / header.sample_rate
            if not track.sample_rate:
                track = track._replace(codec=header.codec, sample_rate=header.sample_rate, channels=header.channels)
                self._tracks[self._number] = track
            if header.codec == track.codec:
                frames.append(Packet(self._number, data, len(data), self._stamp, duration))
            self._stamp = self._stamp.later(duration)


@functools.lru_cache(maxsize=256)
def _mpeg_header(data: bytes) -> _Header | None:
    header = FieldReader(data, "").read(_MPEG_HEADER)
    if (
        header.sync != 0x7FF
        or header.version == 1
        or not header.layer
        or header.bit_rate in (0, 15)
        or header.sample_rate == 3
    ):
        return None
    is_mpeg1, layer = header.version == 3, 4 - header.layer
    rate = (44100, 48000, 32000)[header.sample_rate] >> {3: 0, 2: 1, 0: 2}[header.version]
    samples, unit = (384, 4) if layer == 1 else (1152 if is_mpeg1 or layer == 2 else 576, 1)
    units = samples * 125 * _MPEG_KILOBITS[is_mpeg1, layer][header.bit_rate - 1] // (rate * unit) + header.padding
    return _Header(units * unit, samples, MPEG_AUDIO[layer - 1], rate, 1 if header.mode == 3 else 2)


def _adts_header(data: bytes) -> _Header | None:
    header = FieldReader(data, "").read(_ADTS_HEADER)
    if header.sync != 0xFFF or header.layer or header.sample_rate >= len(_AAC_RATES) or header.length < _HEADER_BYTES:
        return None
    channels = 8 if header.channels == 7 else header.channels
    return _Header(header.length, 1024 * (1 + header.more_blocks), "aac", _AAC_RATES[header.sample_rate], channels)


def _ac3_header(data: bytes) -> _Header | None:
    reader = FieldReader(data, "")
    header = reader.read(_AC3_HEADER)
    if header.sync != 0x0B77 or header.sample_rate == 3 or header.version > 16:
        return None
    rate = _AC3_RATES[header.sample_rate]
    if header.version > 10:
        header = FieldReader(data, "").read(_EAC3_HEADER)
        samples = 0 if header.is_dependent or header.substream else 256 * (1, 2, 3, 6)[header.blocks]
        return _Header(2 * header.size + 2, samples, "eac3", rate, _AC3_CHANNELS[header.mode] + header.has_lfe)
    if header.size >= 2 * len(_KILOBITS):
        return None
    words = _KILOBITS[header.size >> 1] * 96_000 // rate + (header.size & 1 if rate == 44100 else 0)
    reader.bits(2 * ((header.mode in (3, 5, 7)) + (header.mode >= 4) + (header.mode == 2)))  # mixing levels
    return _Header(2 * words, 1536, "ac3", rate, _AC3_CHANNELS[header.mode] + reader.number(1))


_PARSERS = {"mp2": lambda data: _mpeg_header(data[:4]), "aac": _adts_header, "ac3": _ac3_header, "eac3": _ac3_header}


def fits_adts(track: Track) -> bool:
    """Whether an AAC track has ADTS headers already, or a set-up that they can express (14496-3 1.6.2.1)."""
    if len(track.extradata) < 2:
        return not track.extradata
    object_type, rate, channels, has_short_frames = _aac_setup(track.extradata)
    return 1 <= object_type <= 4 and rate < len(_AAC_RATES) and 1 <= channels <= 7 and not has_short_frames


def with_adts(track: Track, data: bytes) -> bytes:
    if not track.extradata or data[:2] in (b"\xff\xf1", b"\xff\xf9"):
        return data
    object_type, rate, channels, _ = _aac_setup(track.extradata)
    fields = {"profile": object_type - 1, "sample_rate": rate, "channels": channels, "length": 7 + len(data)}
    return packed(_ADTS_HEADER, sync=0xFFF, has_no_crc=1, fullness=0x7FF, **fields) + data


@functools.lru_cache(maxsize=16)
def _aac_setup(extradata: bytes) -> tuple[int, ...]:
    return tuple(map(FieldReader(extradata, "the sound's set-up").number, (5, 4, 4, 1)))
