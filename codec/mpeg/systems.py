"""Taking one video stream and its sound out of a program or transport stream (H.222.0), with their stamps."""

import io
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from codec.errors import FormatError, OptionError
from codec.media.salvage import report_damage
from codec.media.sound import Track
from codec.media.streams import Stream
from codec.media.timeline import VIDEO, Demultiplexed, Packet, Stamp
from codec.mpeg import transport
from codec.mpeg.detection import ELEMENTARY, HEAD, PACK_HEADER, PROGRAM, TRANSPORT
from codec.mpeg.pes import CLOCK, MPEG_VIDEO, PICTURES, SOUND, START, SUBTITLES, Elementary, Payload, scrambled
from codec.mpeg.program import read_program

_SEQUENCE = START + b"\xb3"
_WRAP = 1 << 33
_STEPS = range(-CLOCK // 5, 10 * CLOCK)  # from one DTS to the next; any other is a jump to a new epoch

_log = logging.getLogger("codec")


class VideoStream(NamedTuple):
    """One of the video streams in a file. What the file does not say is None."""

    codec: str
    id: int | None = None
    programme: int | None = None
    width: int | None = None
    height: int | None = None

    def __str__(self) -> str:
        size, programme = self.width and f"{self.width}x{self.height}", self.programme and f"programme {self.programme}"
        return ", ".join(filter(None, (self.codec, size, programme)))  # type: ignore[arg-type]


def choose_stream(streams: list[VideoStream], asked: int | None, default: int = 0) -> int:
    """The number of the stream to read. Unless it was asked for, a note names the others."""
    if not streams:
        raise FormatError("the file holds no video")
    if asked is not None and asked >= len(streams):
        raise OptionError(f"there is no video stream {asked}: the file has {len(streams)}, counted from 0")
    if asked is None and len(streams) > 1:
        others = "; ".join(f"--stream {n} gives {stream}" for n, stream in enumerate(streams) if n != default)
        _log.warning("video stream %d is read (%s); %s", default, streams[default], others)
    return default if asked is None else asked


class _Clock:
    """Turns times of 33 bits into stamps. The video's DTS leads: where that jumps, a new epoch begins."""

    def __init__(self, origin: int | None) -> None:
        self._origin, self._epoch = origin, 0
        self._now: int | None = None
        self.step = self.last_step = 0
        """The ticks between the last two DTS, and between the two before."""

    def advance(self, dts: int) -> None:
        if self._now is not None:
            self.last_step, self.step = self.step, self._unwrapped(dts) - self._now
            self._epoch += self.step not in _STEPS
        self._now = self._unwrapped(dts)

    def stamp(self, pts: int) -> Stamp:
        return Stamp(self._epoch, self._unwrapped(pts) / CLOCK)

    def _unwrapped(self, time: int) -> int:
        if self._now is not None:
            return self._now + (time - self._now + _WRAP // 2) % _WRAP - _WRAP // 2
        earliest = (time if self._origin is None else self._origin) - 60 * CLOCK
        return earliest + (time - earliest) % _WRAP


class Multiplex:
    """An MPEG file, with one of its video streams chosen. A bare video stream counts as one too."""

    def __init__(self, stream: Stream, container: str, asked: int | None, partial: bool, with_sound: bool) -> None:
        self.stream, self.container, self._partial, self._with_sound = stream, container, partial, with_sound
        self._origin: int | None = None
        self._known: dict[int, Elementary] = {}
        openings, locked = {0: b""}, set[int]()
        if container == TRANSPORT:
            self._programmes, openings, locked = transport.survey(stream)
            self._listed = self._programmes.streams()
        elif container == PROGRAM:
            openings = self._survey_program()
            self._listed = sorted(self._known.values())
        else:
            self._listed = [Elementary(0, PICTURES, MPEG_VIDEO)]
        videos = [each for each in self._listed if each.kind == PICTURES]
        if not videos and locked:
            raise scrambled()
        self.streams = [_described(each, openings.get(each.id, b"")) for each in videos]
        ranks = [(each.id not in openings, each.id in locked, each.codec != MPEG_VIDEO) for each in videos]
        self.video = videos[choose_stream(self.streams, asked, ranks.index(min(ranks)) if ranks else 0)]
        self.codec = self.video.codec
        if self.video.id in locked and self.video.id not in openings:
            raise scrambled()
        if with_sound and any(each.kind == SUBTITLES and each.role[0] == self.video.role[0] for each in self._listed):
            _log.warning("the subtitles are skipped")

    def packets(self) -> Demultiplexed:
        """From the stream's position on."""
        if self.container == ELEMENTARY:
            return Demultiplexed(Packet(VIDEO, piece, len(piece)) for piece in self.stream.pieces())
        tracks = list[Track]()
        return Demultiplexed(self._packets(tracks), tracks)

    def next_time(self) -> float | None:
        """The first DTS from the stream's position on, in the seconds of the first epoch."""
        payloads = self._payloads(partial=True)
        dts = next((each.dts for each in payloads if each.stream.kind == PICTURES and each.dts is not None), None)
        return None if dts is None else _Clock(self._origin).stamp(dts).seconds

    def _survey_program(self) -> dict[int, bytes]:
        openings: dict[int, bytes] = {}
        for size in HEAD, 1 << 22:
            for payload in read_program(Stream(io.BytesIO(self.stream.peek(size))), self._known):
                openings.setdefault(payload.stream.id, payload.data)
            if any(each.kind == PICTURES for each in self._known.values()):
                break
        return openings

    def _is_wanted(self, stream: Elementary) -> bool:
        if stream.kind == PICTURES:
            return stream.role == self.video.role
        return self._with_sound and stream.kind == SOUND and stream.role[0] == self.video.role[0]

    def _payloads(self, partial: bool) -> Iterator[Payload]:
        if self.container == TRANSPORT:
            return transport.read_transport(self.stream, self._programmes, self._is_wanted, partial)
        if self.stream.position and (pack := re.search(PACK_HEADER, self.stream.peek(HEAD))):
            self.stream.skip(pack.start())
        return (each for each in read_program(self.stream, self._known) if self._is_wanted(each.stream))

    def _packets(self, tracks: list[Track]) -> Iterator[Packet]:
        from codec.mpeg.audio import Splitter

        clock, splitters, losses = _Clock(self._origin), dict[tuple[int, int], Splitter | None](), set[str]()

        def splitter_for(stream: Elementary) -> Splitter | None:
            if stream.role not in splitters and stream.codec:
                tracks.append(Track(stream.codec, language=stream.language))
                splitters[stream.role] = Splitter(tracks, len(tracks) - 1)
            elif stream.role not in splitters:
                _log.warning("a sound track in a form that is not supported is skipped")
            return splitters.setdefault(stream.role, None)

        for each in filter(self._is_wanted, self._listed):
            if each.kind == SOUND:
                splitter_for(each)
        for stream, data, pts, dts, follows_loss in self._payloads(self._partial):
            if stream.kind == PICTURES and dts is not None:
                self._origin = dts if self._origin is None else self._origin
                clock.advance(dts)
                is_seamless = clock.step <= 1.5 * clock.last_step and data.startswith(_SEQUENCE)
                follows_loss &= not (is_seamless or clock.step < _STEPS.start)  # else it is an edit
            stamp = None if pts is None else clock.stamp(pts)
            if follows_loss and stream.kind not in losses:
                losses.add(stream.kind)
                cause = f"packets of the {stream.kind} are lost: the continuity counter of PID {stream.id} skips"
                report_damage(self._partial or stream.kind == SOUND, cause, "the gaps are concealed")
            if stream.kind == SOUND and (splitter := splitter_for(stream)):
                yield from splitter.split(stream.codec, data, stamp, follows_loss)
            elif stream.kind == PICTURES and stream.codec != self.video.codec:
                report_damage(self._partial, f"the video's codec changes to {stream.codec}", "the rest is left out")
                return
            elif stream.kind == PICTURES:
                yield Packet(VIDEO, data, len(data), stamp, 0.0, follows_loss)


def _described(stream: Elementary, opening: bytes) -> VideoStream:
    if stream.codec != MPEG_VIDEO or not opening.startswith(_SEQUENCE) or len(opening) < 7:
        return VideoStream(stream.codec, stream.id or None, stream.programme)
    return VideoStream(stream.codec, stream.id, stream.programme, *divmod(int.from_bytes(opening[4:7]), 1 << 12))
