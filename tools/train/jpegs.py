"""libjpeg's files of the training photographs, at all usual qualities and subsamplings.

Some get flatter tables, and some the softness, noise and sharpening of a camera.
"""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from codec.jpeg.parsing import StripParser
from codec.jpeg.reader import read_jpeg
from codec.jpeg.tables import scale_for_quality, scaled_steps
from codec.media.limits import MOST_PIXELS
from tools.train.pictures import stretched


def as_from_a_camera(image: Image.Image, random: np.random.Generator) -> Image.Image:
    zoom = random.uniform(1, 1.8)
    image = image.resize(image.size, Image.Resampling.BICUBIC, (0, 0, image.width / zoom, image.height / zoom))
    pixels = np.atleast_3d(image)
    noise = random.normal(size=pixels.shape) * 0.5 + random.normal(size=(*pixels.shape[:2], 1))
    image = Image.fromarray(np.rint(pixels + noise * random.uniform(0, 4)).clip(0, 255).astype(np.uint8).squeeze())
    image = image.filter(ImageFilter.GaussianBlur(random.uniform(0.2, 0.7)))
    return image.filter(ImageFilter.UnsharpMask(random.uniform(0.7, 2), int(random.integers(150)), 0))


def strips(folder: Path, rounds: int, random: np.random.Generator):
    """The frame, steps and levels of each stretched picture's JPEG file."""
    for pixels, _ in stretched(folder, rounds, random):
        image, file = Image.fromarray(pixels[:512].squeeze()), io.BytesIO()
        image = as_from_a_camera(image, random) if random.random() < 0.4 else image
        steps = scaled_steps(scale_for_quality(int(random.choice([35, 60, 70, 75, 75, 80, 85, 90, 92, 95, 97]))))
        if random.random() < 0.25:
            steps = np.ceil(steps ** (slope := random.uniform(0.3, 0.9)) * steps[0, 9] ** (1 - slope))
        image.save(file, "JPEG", qtables=steps.astype(int).tolist(), subsampling=int(random.choice([2, 2, 1, 0])))
        parsed = read_jpeg(memoryview(file.getvalue()), MOST_PIXELS)
        yield parsed.frame, parsed.steps, StripParser(parsed).read(range(parsed.frame.mcu_rows))
