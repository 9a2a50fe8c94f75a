"""MP4, Matroska and the other containers that PyAV opens for us: their streams and their packets."""

import contextlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from typing import Any, NoReturn

from codec.errors import UnsupportedError
from codec.media.salvage import report_damage
from codec.media.sound import Track
from codec.media.streams import Stream
from codec.media.timeline import VIDEO, Demultiplexed, Packet, Stamp
from codec.mpeg.pes import MPEG_VIDEO
from codec.mpeg.systems import Multiplex, VideoStream, choose_stream
from codec.video import pyav
from codec.video.settings import Reading
from codec.video.signatures import Foreign

_NEED_SEEKING = "mov", "mxf", "avi"  # their index may come last
_MISSING_SECONDS = 1.5  # a file that ends so much before the end that it states is cut short

_log = logging.getLogger("codec")


class _File:
    """A stream as PyAV wants a file. It has no name, so FFmpeg can look for nothing beside it."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self.read = stream, stream.read

    def seekable(self) -> bool:
        return self._stream.can_seek

    def tell(self) -> int:
        return self._stream.position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (
            0 if whence == os.SEEK_SET else self.tell() if whence == os.SEEK_CUR else self._stream.size
        )
        if not 0 <= position <= self._stream.size:
            return -1
        self._stream.seek(position)
        return position


def _refuse_other_files(*_: object) -> NoReturn:
    raise UnsupportedError("the file refers to another file or an address, which is not followed")


class Container:
    """An open file, with one of its video streams chosen."""

    def __init__(self, theirs: Any, kind: Foreign, reading: Reading, can_seek: bool) -> None:
        self.can_jump = can_seek and kind.demuxer in ("mov", "matroska")
        """Whether its index can be trusted to find a key picture."""
        self._theirs, self.kind, self._partial = theirs, kind, reading.partial
        cover = pyav.installed().stream.Disposition.attached_pic
        videos = [stream for stream in theirs.streams.video if not stream.disposition & cover]
        self.streams = list(map(_described, videos))
        number = choose_stream(self.streams, reading.stream)
        self.video, self.codec = videos[number], self.streams[number].codec
        if not self.video.codec_context:
            raise UnsupportedError(f"the video in this {kind.title} file has a codec that FFmpeg does not know")
        sound = list(theirs.streams.audio) if reading.with_sound else []
        self._sound = [stream for stream in sound if stream.codec_context and stream.codec_context.sample_rate]
        if len(self._sound) < len(sound):
            _log.warning("a sound track in a form that is not supported is skipped")
        if reading.with_sound and theirs.streams.subtitles:
            _log.warning("the subtitles are skipped")
        self.tracks = tuple(map(_track, self._sound))

    def packets(self) -> Demultiplexed:
        """The video's are bytes if they are MPEG-1 or MPEG-2, and else PyAV's own."""
        return Demultiplexed(self._packets(), self.tracks)

    def seek(self, seconds: float) -> None:
        """To the last key picture at or before a stamp."""
        with pyav.reporting(f"the {self.kind.title} file's index is damaged"):
            self._theirs.seek(int(seconds / self.video.time_base), stream=self.video)

    def _packets(self) -> Iterator[Packet]:
        numbers = {stream.index: n for n, stream in enumerate(self._sound)} | {self.video.index: VIDEO}
        ends, is_ours = dict.fromkeys(numbers.values(), 0.0), self.codec == MPEG_VIDEO
        if is_ours and (header := self.video.codec_context.extradata):
            yield Packet(VIDEO, bytes(header), len(header))
        reached = 0.0
        for packet in self._read():
            if not packet.size:
                continue
            unit = float(packet.time_base)
            time, duration = None if packet.pts is None else packet.pts * unit, max(packet.duration or 0, 0) * unit
            reached = max(reached, (time or 0) + duration)
            if (track := numbers.get(packet.stream.index)) is None:
                continue
            if packet.is_corrupt:
                report_damage(
                    self._partial, f"the {self.kind.title} file is damaged or cut short at {reached:.2f} seconds"
                )
            if track != VIDEO:
                time = ends[track] if time is None else time
                ends[track] = time + duration
            stamp = (
                None if time is None or (is_ours and self.kind.demuxer == "avi" and track == VIDEO) else Stamp(0, time)
            )
            yield Packet(
                track, packet if track == VIDEO and not is_ours else bytes(packet), packet.size, stamp, duration
            )
        stated = (self._theirs.duration or 0) / 1e6
        if self.kind.demuxer in ("mov", "matroska") and 0 < reached < stated - _MISSING_SECONDS:
            _log.warning("the file ends after %.1f of the %.1f seconds that it states", reached, stated)

    def _read(self) -> Iterator[Any]:
        try:
            yield from self._theirs.demux()
        except pyav.installed().FFmpegError as error:
            report_damage(self._partial, f"the {self.kind.title} file is damaged: {pyav.cause_of(error)}")
        except IndexError:  # PyAV's answer to a stream that was not there when the file was opened
            _log.warning("a new stream starts in the middle of the file; the rest is left out")


def demultiplexing(
    stream: Stream, kind: str | Foreign, reading: Reading
) -> contextlib.AbstractContextManager[Multiplex | Container]:
    """Open a file that may hold several streams, and choose its video. MPEG's own containers need no PyAV."""
    if isinstance(kind, Foreign):
        return _opened(stream, kind, reading)
    return contextlib.nullcontext(Multiplex(stream, kind, reading.stream, reading.partial, reading.with_sound))


@contextlib.contextmanager
def _opened(stream: Stream, kind: Foreign, reading: Reading) -> Iterator[Container]:
    av = pyav.needed_for(f"this is {kind.title} video, and reading it")
    with contextlib.ExitStack() as closing:
        if kind.demuxer in _NEED_SEEKING and not stream.can_seek:
            copy = closing.enter_context(tempfile.TemporaryFile())
            copy.writelines(stream.pieces())
            copy.seek(0)
            stream = Stream(copy)
        limits = {"protocol_whitelist": "none", "max_pixels": pyav.pixel_option(reading.max_pixels)}
        with pyav.reporting(f"this {kind.title} file is damaged or cut short"):
            theirs = av.open(
                _File(stream), "r", kind.demuxer, limits, metadata_errors="replace", io_open=_refuse_other_files
            )
        yield Container(closing.enter_context(theirs), kind, reading, stream.can_seek)


def _described(stream: Any) -> VideoStream:
    if not (context := stream.codec_context):
        return VideoStream("unknown", stream.id or None)
    name = context.codec.canonical_name
    codec = MPEG_VIDEO if name in ("mpeg1video", "mpeg2video") else name
    return VideoStream(codec, stream.id or None, None, context.width or None, context.height or None)


def _track(stream: Any) -> Track:
    context, language = stream.codec_context, stream.language or ""
    return Track(
        context.codec.canonical_name, context.sample_rate, context.channels, min(context.bit_rate or 0, 1 << 30),
        bytes(context.extradata or b""), language if re.fullmatch("(?!und)[a-z]{3}", language) else "",
    )  # fmt: skip
