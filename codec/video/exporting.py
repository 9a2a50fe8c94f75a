"""MP4 and Matroska files that any player takes: H.264 through PyAV, nearly without loss, with the clip's sound."""

import io
import logging
import math
import tempfile
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from codec.errors import UnsupportedError
from codec.media.frames import Format, Frame
from codec.media.sound import SoundPacket, Track
from codec.media.streams import Stream
from codec.video import pyav
from codec.video.conversion import matrix_of
from codec.video.settings import MATROSKA, MP4
from codec.video.sound import Carrier, SoundQueues

_MUXERS = {MP4: "mp4", MATROSKA: "matroska"}
_IN_BOTH = "aac", "mp3", "ac3", "eac3", "alac", "flac", "opus"
_SOUND = {MP4: _IN_BOTH, MATROSKA: (*_IN_BOTH, "mp2", "vorbis", "pcm_s16le", "pcm_s24le", "pcm_s16be", "pcm_s24be")}
_ENCODERS = {"libx264": {"crf": "16", "preset": "veryfast"}, "mpeg4": {"qmin": "2", "qmax": "2"}}  # the first there is
_ROUNDING = 0.002  # seconds; a packet that starts so near the last one's end is taken to follow it

_log = logging.getLogger("codec")


def carrier_for(name: str) -> Carrier:
    pyav.needed_for(f"writing .{name}")
    return Carrier(lambda track: track.codec in _SOUND[name], "aac", 64, -0.5)


def exported(frames: Iterable[Frame], format: Format, sound: SoundQueues, name: str, threads: int) -> Iterator[bytes]:
    """The frames are 4:2:0. The file is made in a temporary one, since its index is written last."""
    av = pyav.installed()
    with tempfile.TemporaryFile() as file:
        try:
            with av.open(file, "w", _MUXERS[name], container_options={"fflags": "+bitexact"}) as output:
                video = _video_stream(av, output, format, threads)
                tracks, marker = (
                    [_SoundStream(av, output, track) for track in sound.tracks],
                    _field_marker(av, video, format),
                )
                for number, frame in enumerate(frames):
                    theirs = _their_frame(av, video, frame, number)
                    if marker:
                        marker.push(theirs)
                        theirs = marker.pull()
                    output.mux(video.encode(theirs))
                    output.mux(
                        [
                            tracks[packet.track].packet(packet)
                            for packet in sound.take(float(number / format.frame_rate))
                        ]
                    )
                output.mux(video.encode(None))
                output.mux([tracks[packet.track].packet(packet) for packet in sound.take(math.inf)])
        except av.FFmpegError as error:
            way_on = "; try --no-audio" if sound.tracks else ""
            raise UnsupportedError(
                f"FFmpeg cannot write this clip as .{name}: {pyav.cause_of(error)}{way_on}"
            ) from None
        file.seek(0)
        yield from Stream(file).pieces()


def _video_stream(av: Any, output: Any, format: Format, threads: int) -> Any:
    encoder = next(name for name in _ENCODERS if name in av.codecs_available)
    options = _ENCODERS[encoder] | ({} if format.field_order == "progressive" else {"flags": "+ildct+ilme"})
    stream = output.add_stream(encoder, format.frame_rate, options=options)
    context, width, height = stream.codec_context, format.width + format.width % 2, format.height + format.height % 2
    if format.field_order != "progressive":
        height += -height % 4
    if (width, height) != (format.width, format.height):
        _log.warning(
            "H.264 cannot be %dx%d, so the edges are repeated to %dx%d", format.width, format.height, width, height
        )
    context.width, context.height, context.pix_fmt, context.thread_count = width, height, "yuv420p", threads
    context.time_base = 1 / format.frame_rate
    context.color_range = pyav.FULL_RANGE if format.full_range else pyav.LIMITED_RANGE
    context.colorspace = {name: code for code, name in pyav.MATRIX_CODES.items()}[matrix_of(format)]
    if format.aspect:
        context.sample_aspect_ratio = format.aspect.limit_denominator(4096)
    return stream


def _field_marker(av: Any, video: Any, format: Format) -> Any:
    """A filter that marks frames as interlaced, which PyAV has no attribute for. None for a progressive clip."""
    if format.field_order == "progressive":
        return None
    graph = av.filter.Graph()
    source = graph.add_buffer(width=video.width, height=video.height, format="yuv420p", time_base=1 / format.frame_rate)
    marker = graph.add("setfield", "tff" if format.field_order == "top-first" else "bff")
    graph.link_nodes(source, marker, graph.add("buffersink")).configure()
    return graph


def _their_frame(av: Any, video: Any, frame: Frame, number: int) -> Any:
    theirs = av.VideoFrame(video.width, video.height, "yuv420p")
    for view, plane in zip(pyav.planes_of(theirs), frame.planes, strict=True):
        height, width = plane.shape
        view[:height, :width], view[:height, width:] = plane, plane[:, -1:]
        view[height:] = view[height - 1]
    theirs.pts, theirs.time_base = number, 1 / frame.format.frame_rate
    return theirs


class _SoundStream:
    """A stream that takes coded packets as they are."""

    def __init__(self, av: Any, output: Any, track: Track) -> None:
        # PyAV opens an encoder for each stream, which would replace the set-up, unless the stream is a copy of another.
        with av.open(io.BytesIO(), "w", "matroska") as scratch:
            self._stream = output.add_stream_from_template(scratch.add_stream(track.codec, track.sample_rate))
        context = self._stream.codec_context
        context.layout, context.extradata, context.bit_rate = (
            f"{track.channels}c",
            track.extradata or None,
            track.bit_rate,
        )
        if track.language:
            self._stream.metadata["language"] = track.language
        self._av, self._rate, self._start, self._end = av, track.sample_rate, -math.inf, -math.inf

    def packet(self, packet: SoundPacket) -> Any:
        theirs, start = self._av.Packet(packet.data), round(packet.time * self._rate)
        start = int(max(self._end if abs(start - self._end) < _ROUNDING * self._rate else start, self._start + 1))
        theirs.stream, theirs.time_base, theirs.is_keyframe = self._stream, Fraction(1, self._rate), True
        theirs.pts = theirs.dts = self._start = start
        theirs.duration = round(packet.duration * self._rate)
        self._end = start + theirs.duration
        return theirs
