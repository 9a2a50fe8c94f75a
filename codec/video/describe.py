"""What a clip is, from its headers. Needs no numba."""

import dataclasses

from codec.errors import FormatError
from codec.lot.video.syntax import VideoHeader, coded_runs, sound_tracks
from codec.media import y4m
from codec.media.frames import Format
from codec.media.numbered import Pattern
from codec.media.sound import Track
from codec.media.streams import Stream
from codec.mpeg.pes import MPEG_VIDEO
from codec.mpeg.systems import Multiplex, VideoStream
from codec.video.containers import demultiplexing
from codec.video.settings import Reading
from codec.video.signatures import MOTION_JPEG, Foreign, is_motion_jpeg
from codec.video.sources import LOT, Y4M, Source, kind_of, opened


@dataclasses.dataclass(frozen=True, kw_only=True)
class Info:
    """What a clip's headers say. A field that the file lacks is None."""

    codec: str
    """"lot", "mpeg1", "mpeg2" or "y4m"; or FFmpeg's name for another, such as "h264"."""
    format: Format
    frames: int
    bytes: int
    container: str | None = None
    """For MPEG: "elementary", "program" or "transport". Else a name such as "MP4"."""
    transform: str | None = None
    preset: str | None = None
    streams: tuple[VideoStream, ...] = dataclasses.field(default=(), compare=False)
    """Every video stream of a file that may have several. The other fields describe the one that is read."""
    sound: tuple[Track, ...] = dataclasses.field(default=(), compare=False)


def info(source: Source, *, stream: int | None = None) -> Info:
    """Describe a clip. To count its frames, this goes through the whole file, but decodes at most one."""
    with opened(source) as file:
        if isinstance(file, Pattern):
            raise FormatError("numbered pictures have no header; ask about one of them")
        return describe(file, stream)


def describe(stream: Stream, number: int | None = None) -> Info:
    kind = kind_of(stream) or (MOTION_JPEG if is_motion_jpeg(stream) else None)
    if kind == Y4M:
        header = y4m.read_header(stream)
        count = sum(1 for _ in y4m.frame_data(stream, header, partial=True))
        return Info(codec=Y4M, format=header.format, frames=count, bytes=_length(stream))
    if kind == LOT:
        format, bank, preset, _ = VideoHeader.read(stream)
        tracks = sound_tracks(stream, partial=True)
        count = sum(run.length for run in coded_runs(stream, format, partial=True))
        return Info(
            codec=LOT, format=format, frames=count, bytes=_length(stream), transform=bank, preset=preset, sound=tracks
        )
    if not kind:
        raise FormatError("this is not a clip of any known type" if stream.peek(1) else "the file is empty")
    return _recording(stream, kind, Reading(partial=True, threads=1, stream=number))


def _recording(stream: Stream, kind: str | Foreign, reading: Reading) -> Info:
    with demultiplexing(stream, kind, reading) as source:
        if source.codec == MPEG_VIDEO:
            from codec.mpeg.schedule import schedule

            format, is_mpeg2, slots = schedule(
                source.packets(), True, 0, source if isinstance(source, Multiplex) else None
            )
            sound = next(slots).sound
            codec = "mpeg2" if is_mpeg2 else "mpeg1"
            tracks, count = sound.tracks if sound else (), 1 + sum(1 for _ in slots)
        else:
            from codec.video.other_codecs import OtherVideo

            video = OtherVideo(source, reading)
            codec, format, tracks, count = source.codec, video.format, video.tracks, video.count()
        container = source.container if isinstance(source, Multiplex) else source.kind.title
        streams = () if container == "elementary" else tuple(source.streams)
    return Info(
        codec=codec, format=format, frames=count, bytes=_length(stream), container=container, streams=streams,
        transform="dct-8" if source.codec == MPEG_VIDEO else None, sound=tracks,
    )  # fmt: skip


def _length(stream: Stream) -> int:
    return stream.size if stream.can_seek else stream.position + sum(map(len, stream.pieces()))
