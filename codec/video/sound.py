"""The sound on its way into a file: taken off the frames, and converted through PyAV where the file cannot hold it."""

import contextlib
import itertools
import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from codec.media.frames import Frame
from codec.media.sound import SoundPacket, Track
from codec.media.timeline import LONGEST_GAP
from codec.video import pyav

_RATES = 32000, 44100, 48000  # those that every encoder here takes
_BITS_A_CHANNEL = 96_000
_DRIFT, _COARSE_DRIFT = 0.018, 0.1  # seconds by which the samples may leave their stamps; ASF's are coarse
_NEED_PARSING = "dts", "aac_latm"  # a transport stream's payloads of these may hold several frames
_TICKS = 1_000_000

_log = logging.getLogger("codec")


class Carrier(NamedTuple):
    """What sound a kind of file holds."""

    can_carry: Callable[[Track], bool]
    fallback: str
    """The codec that all else is converted to."""
    most_tracks: int
    earliest: float = -math.inf
    """In seconds from the first frame. Earlier packets are dropped."""


class SoundQueues:
    """While the frames pass through `tap`, their packets are queued by track, with times from the clip's start.

    With no carrier, all packets are queued as they are.
    """

    def __init__(self, tracks: tuple[Track, ...], carrier: Carrier | None = None) -> None:
        self._given, self._carrier = tracks, carrier
        self.tracks: list[Track] = []
        self._routes: dict[int, tuple[int, _Converter | None]] = {}
        for number, track in enumerate(tracks):
            if carrier and len(self.tracks) == carrier.most_tracks:
                _log.warning("only the first %d sound tracks are kept", carrier.most_tracks)
                break
            is_carried = not carrier or (track.sample_rate and track.channels and carrier.can_carry(track))
            converter = _converter(track, carrier.fallback) if carrier and not is_carried else None
            if not (is_carried or converter):
                continue
            self._routes[number] = len(self.tracks), converter
            self.tracks.append(converter.track if converter else track)
        self.queues = [deque[SoundPacket]() for _ in self.tracks]
        self._ends = [-math.inf] * len(self.tracks)

    def tap(self, frames: Iterable[Frame], rate: Fraction) -> Iterator[Frame]:
        """The same frames, repeated where the sound goes on during a pause."""
        number, has_said = 0, False
        for frame in frames:
            if frame.sound and self._routes and frame.sound.tracks == self._given:
                for packet in frame.sound.packets:
                    if packet.track in self._routes and abs(packet.time) <= LONGEST_GAP:
                        track, converter = self._routes[packet.track]
                        timed = packet._replace(time=packet.time + float(number / rate))
                        self._add(track, converter.convert(timed) if converter else [timed])
            elif frame.sound and self._routes and not has_said:
                _log.warning("frame %d has other sound tracks than the first; their sound is dropped", number + 1)
                has_said = True
            span = frame.sound.span if frame.sound and self._routes else 1
            yield from itertools.repeat(frame, span)
            number += span
        for track, converter in self._routes.values():
            self._add(track, converter.finish() if converter else [])

    def take(self, before: float) -> list[SoundPacket]:
        """The queued packets of all tracks that begin before a time."""
        taken = []
        for queue in self.queues:
            while queue and queue[0].time < before:
                taken.append(queue.popleft())
        return taken

    def _add(self, track: int, packets: Iterable[SoundPacket]) -> None:
        for packet in packets:
            is_in_turn = packet.time + packet.duration / 2 >= self._ends[track]  # joined recordings may overlap
            if not self._carrier or (is_in_turn and packet.data and packet.time >= self._carrier.earliest):
                self.queues[track].append(packet._replace(track=track))
                self._ends[track] = packet.time + packet.duration


def _converter(track: Track, codec: str) -> "_Converter | None":
    if not (av := pyav.installed()):
        _log.warning("the sound is dropped: converting %s to %s needs %s", track.codec, codec, pyav.ADVICE)
        return None
    with contextlib.suppress(ValueError, av.FFmpegError):
        if av.Codec(track.codec, "r").type == "audio":
            converter = _Converter(av, track, codec)
            _log.warning("the sound is converted from %s to %s", track.codec, codec)
            return converter
    _log.warning("the sound is dropped: FFmpeg cannot decode %s", track.codec)
    return None


class _Converter:
    """Decodes a track and codes it again. Silence fills gaps and overlaps are cut, so that it stays in step."""

    def __init__(self, av: Any, track: Track, codec: str) -> None:
        self._av, self._given = av, track
        self._decoder = decoder = av.CodecContext.create(track.codec, "r")
        decoder.sample_rate, decoder.bit_rate, decoder.extradata = (
            track.sample_rate,
            track.bit_rate,
            track.extradata or None,
        )
        if track.channels:
            decoder.layout = f"{track.channels}c"
        channels = track.channels if track.channels == 1 or (track.channels == 6 and codec == "aac") else 2
        self._rate = track.sample_rate if track.sample_rate in _RATES else _RATES[-1]
        self._encoder = encoder = av.CodecContext.create(codec, "w")
        encoder.sample_rate, encoder.layout, encoder.format = self._rate, f"{channels}c", encoder.codec.audio_formats[0]
        encoder.bit_rate, encoder.time_base = _BITS_A_CHANNEL * channels, Fraction(1, self._rate)
        encoder.open()
        self.track = Track(
            codec, self._rate, channels, encoder.bit_rate, bytes(encoder.extradata or b""), track.language
        )
        self._resampler: Any = None
        self._shape: object = None
        self._position: int | None = None  # of the next sample
        self._has_failed = False

    def convert(self, packet: SoundPacket) -> Iterator[SoundPacket]:
        decoder, codec = self._decoder, self._given.codec
        if not decoder.is_open and codec.startswith(("wma", "adpcm", "cook", "atrac")):  # a packet is one block
            decoder.options = {"block_align": str(len(packet.data)), "bits_per_coded_sample": "4"}
        try:
            is_unparsed = codec in _NEED_PARSING and not self._given.sample_rate
            for theirs in decoder.parse(packet.data) if is_unparsed else [self._av.Packet(packet.data)]:
                theirs.pts = None if is_unparsed and self._position is not None else round(packet.time * _TICKS)
                for n, frame in enumerate(decoder.decode(theirs) if theirs.size else []):
                    yield from self._place(frame, None if n or frame.pts is None else frame.pts / _TICKS)
        except (self._av.FFmpegError, ValueError):
            if not self._has_failed and self._position is not None:
                _log.warning("the sound is damaged at %.2f seconds; silence takes its place", packet.time)
                self._has_failed = True

    def finish(self) -> Iterator[SoundPacket]:
        if self._position is None:
            _log.warning("no sound could be decoded from the %s track", self._given.codec)
            return
        with contextlib.suppress(self._av.FFmpegError, ValueError):
            for frame in self._decoder.decode(None):
                yield from self._place(frame, None)
        yield from self._packets(None)

    def _place(self, frame: Any, time: float | None) -> Iterator[SoundPacket]:
        import numpy as np

        if (shape := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._shape:
            self._resampler, self._shape = self._av.AudioResampler("fltp", self._encoder.layout, self._rate), shape
        frame.pts, channels = None, self.track.channels
        pieces = [np.zeros((channels, 0), np.float32), *(each.to_ndarray() for each in self._resampler.resample(frame))]
        samples, due = np.concatenate(pieces, axis=1), None if time is None else round(time * self._rate)
        drift = _COARSE_DRIFT if self._given.codec.startswith("wma") else _DRIFT
        if self._position is None:
            self._position, drift = max(due or 0, 0), 0
        if due is not None and abs(due - self._position) > drift * self._rate:
            while due > self._position:
                yield from self._packets(np.zeros((channels, min(due - self._position, self._rate)), np.float32))
            samples = samples[:, self._position - due :]
        if samples.size:
            yield from self._packets(samples)

    def _packets(self, samples: Any) -> Iterator[SoundPacket]:
        frame = None
        if samples is not None:
            frame = self._av.AudioFrame.from_ndarray(samples.copy(), "fltp", self._encoder.layout.name)
            frame.sample_rate, frame.time_base, frame.pts = self._rate, self._encoder.time_base, self._position
            self._position += samples.shape[1]
        for packet in self._encoder.encode(frame):
            yield SoundPacket(0, packet.pts / self._rate, packet.duration / self._rate, bytes(packet))
