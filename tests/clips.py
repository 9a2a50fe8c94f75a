"""Small clips, and FFmpeg as their judge."""

import contextlib
import io
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image

from codec import video
from codec.measure.video_peers import ffmpeg_decode
from codec.media.sound import Sound, SoundPacket, Track
from tests.support import psnr

PICTURES = Path(__file__).parents[1] / "testimages"


def moving(width=96, height=80, count=10, name="astronaut.png", **format):
    """A photograph that sways by fractions of a pixel, and a patch that crosses it."""
    image = Image.open(PICTURES / name).convert("YCbCr")
    format, noise = video.Format(width, height, **format), np.random.default_rng(0)
    for n in range(count):
        left, top = 110 + 30 * np.sin(n / 20), 40 + 10 * np.sin(n / 14)
        scene = image.resize(
            (width, height), Image.Resampling.BICUBIC, (left, top, left + 1.2 * width, top + 1.2 * height)
        )
        scene.paste(image.crop((200, 200, 200 + width // 4, 200 + height // 4)), (3 * n % width, height // 2))
        planes = (
            np.asarray(band.resize(shape[::-1])) for band, shape in zip(scene.split(), format.shapes, strict=False)
        )
        noisy = ((plane + noise.normal(0.5, 1, plane.shape)).clip(0, 255).astype(np.uint8) for plane in planes)
        yield video.Frame(tuple(noisy), format)


def written(frames, format="lot", **options):
    file = io.BytesIO()
    assert video.write(file, frames, format=format, **options) == file.tell()
    return file.getvalue()


def muxed(frames, muxer):
    """FFmpeg's MPEG-2 of 4:2:0 frames, with silent audio."""
    file, (height, width) = io.BytesIO(), frames[0].planes[0].shape
    with av.open(file, "w", format=muxer) as output:
        pictures = output.add_stream("mpeg2video", 25, width=width, height=height)
        sound = output.add_stream("mp2", 32000, bit_rate=64000)
        for frame in frames:
            output.mux(pictures.encode(av.VideoFrame.from_ndarray(samples(frame).reshape(-1, width), "yuv420p")))
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 4608), np.int16), "s16", "stereo")
        silence.sample_rate = 32000
        output.mux([*sound.encode(silence), *pictures.encode(), *sound.encode()])
    return file.getvalue()


def interlaced(width=96, height=80, count=10, **format):
    """Each field is from another moment."""
    fields = list(moving(width, height, 2 * count, field_order="top-first", **format))
    for top, bottom in zip(fields[::2], fields[1::2], strict=True):
        for own, other in zip(top.planes, bottom.planes, strict=True):
            own[1::2] = other[1::2]
        yield top


def with_sound(frames):
    """Two tracks of PCM: one that starts early in short packets, and one with gaps between its packets."""
    tracks = Track("pcm_s16le", 8000, 1, 128_000, language="eng"), Track("pcm_u8", 8000, 2, extradata=b"set-up")
    for n, frame in enumerate(frames):
        period = float(1 / frame.format.frame_rate)
        packets = [SoundPacket(0, k * period / 2, period / 2, bytes([n, k + 1]) * 4) for k in range(-(n == 0), 2)]
        packets += [SoundPacket(1, 0.75 * period, 0.001, bytes([n]) * 16)] * (n % 3 == 0)
        yield video.Frame(frame.planes, frame.format, Sound(tracks, tuple(packets)))


def recording(muxer="mp4", codec="libx264", sound="aac", seconds=2, times=None, size=(64, 48), rate=25, **details):
    """FFmpeg's file of a clip that flashes and beeps at once, 0.4 seconds from either end.

    `times` are those of the frames, in units of `unit` seconds. `details` may also give `pixels`, a `sample_rate`,
    the video's `options`, those of the muxer as `muxing`, and a function to `prepare` the video stream.
    """
    file, marks, sample_rate = io.BytesIO(), (0.4, seconds - 0.4), details.get("sample_rate", 48000)
    texture = np.asarray(Image.open(PICTURES / "astronaut.png").convert("RGB").resize(size)) // 2
    with av.open(file, "w", format=muxer, container_options=details.get("muxing", {})) as output:
        options = {"threads": "1"} | ({"preset": "veryfast"} if codec == "libx264" else {}) | details.get("options", {})
        pictures = output.add_stream(codec, rate, options, width=size[0], height=size[1])
        pictures.pix_fmt = details.get("pixels", "yuv420p")
        pictures.codec_context.time_base = unit = details.get("unit", 1 / Fraction(rate))
        details.get("prepare", lambda _: None)(pictures)
        audio = sound and output.add_stream(sound, sample_rate, bit_rate=128_000)
        packets = []
        for n, stamp in enumerate(times or range(round(seconds * rate))):
            is_lit = any(0 <= stamp * unit - mark + 1e-6 < 0.1 for mark in marks)
            frame = av.VideoFrame.from_ndarray(np.roll(texture, n, axis=1) + np.uint8(120 * is_lit), "rgb24")
            frame.pts, frame.time_base = stamp, unit
            packets += pictures.encode(frame)
        packets += pictures.encode()
        if audio:
            time = np.arange(round(seconds * sample_rate)) / sample_rate
            wave = np.sin(2000 * np.pi * time) * sum((mark <= time) & (time < mark + 0.1) for mark in marks) / 2
            frame = av.AudioFrame.from_ndarray(np.float32([wave, wave]), "fltp", "stereo")
            frame.sample_rate, frame.pts, frame.time_base = sample_rate, 0, Fraction(1, sample_rate)
            packets += [*audio.encode(frame), *audio.encode()]
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return file.getvalue()


def played(data):
    """As FFmpeg plays a `recording`: its seconds of video, and how late the beep is at the first and the last flash."""
    with av.open(io.BytesIO(data)) as container:
        frames = list(container.decode(container.streams.video[0], container.streams.audio[0]))
    pictures = [(frame.time, frame.to_ndarray(format="gray").mean()) for frame in frames if hasattr(frame, "width")]
    times, levels = np.array(pictures).T
    flashes, beeps = times[1:][np.diff(levels) > 60], []
    for frame in (frame for frame in frames if hasattr(frame, "samples")):
        wave = av.AudioResampler("fltp").resample(frame)[0].to_ndarray()[0]
        beeps += list(frame.time + np.flatnonzero(np.abs(wave) > 0.15) / frame.sample_rate)
    onsets = np.array(beeps)[np.diff(beeps, prepend=-np.inf) > 0.05]
    return times[-1] - times[0] + np.median(np.diff(times)), onsets[[0, -1]] - flashes[[0, -1]]


def sound_packets(data):
    with av.open(io.BytesIO(data)) as container:
        return [bytes(packet) for packet in container.demux(audio=0) if packet.size]


def sound_of(frames):
    return [packet.data for frame in frames for packet in frame.sound.packets]


def samples(frame):
    return np.concatenate([plane.ravel() for plane in frame.planes])


def worst_psnr(first, second):
    """Of any frame. The two clips must be equally long."""
    return min(psnr(samples(one), samples(other)) for one, other in zip(first, second, strict=True))


def clip_psnr(first, second):
    return psnr(*(np.concatenate(list(map(samples, frames))) for frames in (first, second)))


def by_ffmpeg(data, demuxer=None):
    return list(ffmpeg_decode(io.BytesIO(data), demuxer))


@contextlib.contextmanager
def ffmpeg_warnings():
    """Without its note on guessing a bare stream's duration, which its own MPEG-1 and constant-rate files get too."""
    av.logging.set_level(av.logging.WARNING)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture() as said:
            yield said
        said[:] = [entry for entry in said if not entry[2].startswith("Estimating duration from bitrate")]
    finally:
        av.logging.set_level(None)
