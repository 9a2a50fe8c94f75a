"""From a clip of any kind to its frames."""

from collections.abc import Iterator
from typing import NamedTuple

from codec import picture_files
from codec.errors import CodecError
from codec.media.frames import Frame, check_frame_size, uniform
from codec.media.numbered import Pattern
from codec.media.streams import Stream
from codec.media.y4m import read_y4m
from codec.mpeg.systems import video_of
from codec.runtime.threads import thread_count
from codec.settings import pixel_limit
from codec.video.conversion import from_rgb
from codec.video.sources import LOT, Y4M, Source, kind_of, opened


def read(
    source: Source, *, partial: bool = False, threads: int | None = None, max_pixels: int | None = None
) -> Iterator[Frame]:
    """The frames of a clip, in the order of display. The file is opened for the first, and read as they are taken.

    Args:
        source: A path, the bytes of a file, or a binary file, which may be a pipe. A path such as
            "frames/%04d.png" stands for numbered pictures. One picture is a clip of one frame.
        partial: Conceal damage, and say so to the logger "codec", in place of an error.
        threads: All cores by default. The frames do not depend on it.
        max_pixels: The largest frame to accept; 2**26 pixels by default.

    Raises:
        FormatError: The file is damaged, or is not a clip.
        UnsupportedError: It needs a feature that this version lacks, or changes its size.
        LimitError: The frames are past the size limits.
    """
    pixel_limit(max_pixels)
    return frames_of(source, bool(partial), thread_count(threads), max_pixels)


def frames_of(
    source: Source | Stream, partial: bool, threads: int, max_pixels: int | None, subsampling: str | None = None
) -> Iterator[Frame]:
    """`subsampling` is for pictures in RGB."""
    with opened(source) as stream:
        if isinstance(stream, Pattern):
            yield from uniform(_numbered(stream, _Pictures(partial, threads, max_pixels, subsampling)))
        elif kind := kind_of(stream):
            yield from _decoded(stream, kind, partial, threads, max_pixels)
        else:
            yield _Pictures(partial, threads, max_pixels, subsampling).frame(stream.rest())


class _Pictures(NamedTuple):
    partial: bool
    threads: int
    max_pixels: int | None
    subsampling: str | None

    def frame(self, data: bytes) -> Frame:
        picture = picture_files.read_any(data, self.threads, self.max_pixels, self.partial)
        check_frame_size(picture.pixels.shape[1], picture.pixels.shape[0], self.max_pixels)
        pixels = picture.without_cmyk().stripped().without_alpha().in_8_bits().samples
        return from_rgb(pixels, subsampling=self.subsampling or "4:2:0")


def _numbered(pattern: Pattern, pictures: _Pictures) -> Iterator[Frame]:
    for path in pattern.files():
        try:
            frame = pictures.frame(path.read_bytes())
        except CodecError as error:
            raise type(error)(f"{path.name}: {error}") from error
        yield frame


def _decoded(stream: Stream, kind: str, partial: bool, threads: int, max_pixels: int | None) -> Iterator[Frame]:
    if kind == Y4M:
        return read_y4m(stream, partial, max_pixels)
    if kind == LOT:
        from codec.lot.video.decoder import decode_lapped

        return decode_lapped(stream, threads, partial, max_pixels)
    from codec.mpeg.decoder import decode_mpeg

    return decode_mpeg(video_of(stream, kind), threads, partial, max_pixels)
