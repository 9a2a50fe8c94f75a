"""Train the context model that repacks JPEG. Needs PyTorch.

    python tools/train_repack.py PHOTOS

It learns from libjpeg's files at all usual qualities and subsamplings. Some get flatter tables, and some the
softness, noise and sharpening of a camera.
"""

import argparse
import io
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageFilter
from training.network import WIDTH, Network, adapted, fit, laplace_chances, sampled, save, shuffled
from training.pictures import stretched

from codec.entropy.context import SPREADS, load_jpeg_model
from codec.entropy.ranges import STEPS
from codec.jpeg.parsing import StripParser
from codec.jpeg.reader import read_jpeg
from codec.jpeg.tables import scale_for_quality, scaled_steps
from codec.lot import lossless
from codec.media.limits import MOST_PIXELS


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


def samples(folder: Path, random: np.random.Generator) -> list[torch.Tensor]:
    found = []
    for strip in strips(folder, 16, random):
        count = None
        for group in lossless.groups(*strip):
            group.levels.values[group.known :] = group.homes
            levels = np.ascontiguousarray(group.levels.values.swapaxes(1, 2), np.float32)
            count, known = count or np.count_nonzero(levels), levels * group.steps[:, :, None, None]
            found.append(sampled(known, 2 * levels, 2.0 / group.steps, group.known, 5000 / (count + 5000), random))
    return shuffled(found, random)


def ends(folder: Path, random: np.random.Generator):
    for strip in strips(folder, 3, random):
        ended = load_jpeg_model().probabilities.copy()
        lossless.encode(*strip, load_jpeg_model(), ended)
        yield ended


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    torch.manual_seed(0)
    torch.set_num_threads(1)
    random, network, laplace = np.random.default_rng(0), Network(WIDTH), laplace_chances()
    fit(network, *samples(folder, random), 14000, error_price=0)
    arrays = {name: array for name, array in network.arrays().items() if name != "bands16"}
    rows = laplace, laplace, np.full(STEPS, 0.5), laplace.repeat(lossless.FRACTIONS, 0)
    chances = np.concatenate([np.vstack(rows).ravel(), np.full(SPREADS * lossless.FRACTIONS, 0.5)])
    for _ in range(6):
        save("jpeg", arrays, chances)
        chances = adapted(chances, ends(folder, random))
    save("jpeg", arrays, chances)


if __name__ == "__main__":
    main()
