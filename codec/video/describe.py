"""What a clip is, from its headers. Needs no numba."""

import dataclasses

from codec.errors import FormatError
from codec.lot.video.syntax import VideoHeader, coded_runs
from codec.media import y4m
from codec.media.frames import Format
from codec.media.numbered import Pattern
from codec.media.streams import Stream
from codec.mpeg.systems import video_of
from codec.mpeg.units import coded_frames, format_of
from codec.video.sources import LOT, Y4M, Source, kind_of, opened


@dataclasses.dataclass(frozen=True, kw_only=True)
class Info:
    """What a clip's headers say. A field that the file lacks is None."""

    codec: str
    """"lot", "mpeg1", "mpeg2" or "y4m"."""
    format: Format
    frames: int
    bytes: int
    container: str | None = None
    """For MPEG: "elementary", "program" or "transport"."""
    transform: str | None = None
    preset: str | None = None


def info(source: Source) -> Info:
    """Describe a clip. To count its frames, this goes through the whole file, but decodes none of them."""
    with opened(source) as stream:
        if isinstance(stream, Pattern):
            raise FormatError("numbered pictures have no header; ask about one of them")
        return describe(stream)


def describe(stream: Stream) -> Info:
    kind = kind_of(stream)
    if kind == Y4M:
        format = y4m.read_header(stream)
        count = sum(1 for _ in y4m.frame_data(stream, format, partial=True))
        return Info(codec=kind, format=format, frames=count, bytes=_length(stream))
    if kind == LOT:
        format, bank, preset = VideoHeader.read(stream)
        count = sum(run.length for run in coded_runs(stream, format, partial=True))
        return Info(codec=kind, format=format, frames=count, bytes=_length(stream), transform=bank, preset=preset)
    if not kind:
        raise FormatError("this is not a Y4M, MPEG or .lot clip" if stream.peek(1) else "the file is empty")
    frames = coded_frames(video_of(stream, kind), partial=True)
    first, count = next(frames)[0], 1 + sum(1 for _ in frames)
    name = "mpeg2" if first.sequence.is_mpeg2 else "mpeg1"
    return Info(
        codec=name, format=format_of(first), frames=count, bytes=_length(stream), container=kind, transform="dct-8"
    )


def _length(stream: Stream) -> int:
    return stream.position + sum(map(len, stream.pieces()))
