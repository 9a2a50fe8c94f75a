"""FFmpeg's encoders and decoders, through PyAV: the rivals of our video, and its judge."""

import importlib.util
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

from codec.media.frames import SUBSAMPLINGS, Format, Frame
from codec.video.pyav import PIXEL_FORMATS, planes_of

_ONE_QUIET_THREAD = "pools=none:frame-threads=1:log-level=none:info=0"


@dataclass(frozen=True)
class Peer:
    """Works on one thread, and writes a bare stream."""

    name: str
    title: str
    encoder: str
    demuxer: str
    sweep: tuple[float, ...]
    subsamplings: tuple[str, ...]

    def is_installed(self) -> bool:
        if not importlib.util.find_spec("av"):
            return False
        import av

        return self.encoder in av.codecs_available

    @property
    def needs(self) -> str:
        return "PyAV (pip install av)"

    @property
    def settings(self) -> range:
        return range(31 if self.encoder == "mpeg2video" else 51, 0, -1)

    def options(self, setting: float, key_interval: int) -> dict[str, object]:
        if self.encoder != "mpeg2video":
            medium = {"preset": "medium", "tune": "psnr", "crf": setting, "g": key_interval}
            return medium | ({"x265-params": _ONE_QUIET_THREAD} if self.encoder == "libx265" else {})
        search = {"g": key_interval, "bf": 2, "mbd": "rd", "trellis": 2, "cmp": 2, "subcmp": 2, "intra_vlc": 1}
        return search | dict.fromkeys(("qmin", "qmax"), setting) | dict.fromkeys(("lmin", "lmax"), 118 * setting)

    def encode(self, frames: Iterable[Frame], setting: float, key_interval: int) -> Iterator[bytes]:
        return ffmpeg_encode(frames, self.encoder, self.options(setting, key_interval))

    def decode(self, file: IO[bytes]) -> Iterator[Frame]:
        return ffmpeg_decode(file, self.demuxer)


PEERS = {
    "mpeg2": Peer("ffmpeg-mpeg2", "FFmpeg MPEG-2, best", "mpeg2video", "mpegvideo", (16, 8, 4, 2), SUBSAMPLINGS[:2]),
    "x264": Peer("x264", "x264 medium", "libx264", "h264", (36, 31, 26, 21, 16, 11), SUBSAMPLINGS[:3]),
    "x265": Peer("x265", "x265 medium", "libx265", "hevc", (36, 31, 26, 21, 16, 11), SUBSAMPLINGS[:3]),
}


def ffmpeg_encode(frames: Iterable[Frame], encoder: str, options: dict[str, object]) -> Iterator[bytes]:
    import av

    context: Any = None
    for number, frame in enumerate(frames):
        format = frame.format
        if context is None:
            context = av.CodecContext.create(encoder, "w")
            context.width, context.height, context.pix_fmt = (
                format.width,
                format.height,
                PIXEL_FORMATS[format.subsampling],
            )
            context.framerate, context.time_base, context.thread_count = format.frame_rate, 1 / format.frame_rate, 1
            context.options = {name: str(value) for name, value in options.items()}
        theirs = av.VideoFrame(format.width, format.height, context.pix_fmt)
        for view, plane in zip(planes_of(theirs), frame.planes, strict=True):
            view[:] = plane
        theirs.pts = number
        yield from map(bytes, context.encode(theirs))
    yield from map(bytes, context.encode(None))


def ffmpeg_decode(file: Any, demuxer: str | None = None) -> Iterator[Frame]:
    import av

    subsamplings = {theirs: ours for ours, theirs in PIXEL_FORMATS.items()}
    with av.open(file, "r", format=demuxer) as container:
        container.streams.video[0].thread_count, format = 1, None
        for frame in container.decode(video=0):
            format = format or Format(frame.width, frame.height, subsamplings[frame.format.name.replace("j", "")])
            yield Frame(planes_of(frame), format)
