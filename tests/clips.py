"""Small clips, and FFmpeg as their judge."""

import contextlib
import io
from pathlib import Path

import av
import numpy as np
from PIL import Image

from codec import video
from codec.measure.video_peers import ffmpeg_decode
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
