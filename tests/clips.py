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
    av.logging.set_level(av.logging.WARNING)
    try:
        with av.logging.Capture() as said:
            yield said
    finally:
        av.logging.set_level(None)
