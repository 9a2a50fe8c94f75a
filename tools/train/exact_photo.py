"""Train the networks of the exact photo code, and write codec/models/exact-PRESET.npz.

The codec's own learner does the work: it codes small random crops, and keeps its networks from one to the next. Every
fifth file of each folder is left out, and the loss on those is printed at the end.
"""

import argparse
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from codec import models
from codec.exact.blocks import map_shape
from codec.exact.photo.code import Photo, code_photo, code_samples
from codec.exact.photo.linear import fit_weights
from codec.exact.photo.models import MODELS, Learning, Model
from codec.exact.photo.network import Networks
from codec.exact.stream import Stream

CROP = 48, 160
PEAK_RATE = 0.002
FRONTS_AN_UPDATE = 24


class Example(NamedTuple):
    pixels: np.ndarray
    peak: int
    max_error: int
    weights: np.ndarray
    """The linear predictor of the whole picture."""


def load(file: Path) -> np.ndarray:
    """Green first, as the code has it."""
    return np.asarray(Image.open(file).convert("RGB"))[:, :, [1, 0, 2]]


def example(photo: np.ndarray, model: Model, is_grey: bool, rng: np.random.Generator) -> Example:
    """A photograph, turned at random, and changed to stand for other sources too: noisier, deeper or bounded."""
    pixels, peak = np.rot90(photo, rng.integers(4))[:512, :512].astype(np.float32), 255
    if rng.random() < 0.25:  # grain, mostly the same in all channels
        grain = rng.normal(size=(*pixels.shape[:2], 1)) + rng.uniform(0, 0.6) * rng.normal(size=pixels.shape)
        pixels += rng.uniform(0.5, 3) * grain
    if is_grey:
        pixels = pixels @ np.array([[0.59], [0.3], [0.11]])
    if rng.random() < (0.4 if is_grey else 0.05):
        gain = 1 << int(rng.integers(1, 7))
        pixels, peak = (pixels + rng.uniform(-0.3, 0.3, pixels.shape)) * gain, peak * gain
    pixels = np.ascontiguousarray(np.rint(pixels).clip(0, peak), np.uint16)
    max_error = int(rng.choice([0, 1, 2, 4], p=[0.82, 0.06, 0.06, 0.06]))
    weights = fit_weights(pixels, every_block(pixels), model.taps, min(model.fitted_pixels, 4096), max_error)
    return Example(pixels, peak, max_error, weights)


def every_block(pixels: np.ndarray) -> np.ndarray:
    return np.ones(map_shape(*pixels.shape[:2]), bool)


def whole(pixels: np.ndarray, peak: int, max_error: int) -> tuple[Stream, Photo]:
    pixels = np.array(pixels, np.uint16, order="C")
    return Stream.writer(4 * pixels.size), Photo(pixels, every_block(pixels), np.full(pixels.shape[2], peak), max_error)


def first_layers(model: Model, channels: int, rng: np.random.Generator) -> list[np.ndarray]:
    layers = [rng.normal(0, m**-0.5, (channels, m, n)) for m, n in itertools.pairwise(model.sizes)]
    layers[-1] *= 0.1
    layers[-1][:, 0, 2:4] = 1.0, 0.0  # one narrow curve and one wide
    return layers


def train(examples: list[Example], model: Model, crops: int, rng: np.random.Generator) -> list[np.ndarray]:
    networks, lessons = Networks.of(first_layers(model, examples[0].pixels.shape[2], rng)), 0
    for n in range(crops):
        pixels, peak, max_error, weights = examples[rng.integers(len(examples))]
        top, left = (rng.integers(side - crop + 1) // 8 * 8 for side, crop in zip(pixels.shape, CROP, strict=False))
        stream, photo = whole(pixels[top : top + CROP[0], left : left + CROP[1]], peak, max_error)
        learning = Learning(1, FRONTS_AN_UPDATE, PEAK_RATE * (1 - n / crops) ** 2, 1e12)
        lessons = code_samples(stream, photo, weights, networks, learning, lessons)
    return [
        networks.weights[:, n, :rows, :columns] for n, (rows, columns) in enumerate(itertools.pairwise(model.sizes))
    ]


def bits_a_sample(photos: list[np.ndarray], model: Model) -> float:
    size = 0
    for pixels in photos:
        stream, photo = whole(pixels, 255, 0)
        code_photo(stream, photo, model)
        size += len(stream.written())
    return 8 * size / sum(pixels.size for pixels in photos)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="of PNG photographs")
    parser.add_argument("--preset", choices=[model.name for model in MODELS], required=True)
    parser.add_argument("--crops", type=int, default=12000)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    model = next(model for model in MODELS if model.name == options.preset)
    folders = [sorted(folder.glob("*.png")) for folder in options.folders]
    photos = [load(file) for files in folders for n, file in enumerate(files) if n % 5]

    grey, colour = (
        train([example(photo, model, is_grey, rng) for photo in photos], model, options.crops, rng)
        for is_grey in (True, False)
    )
    layers = {f"layer{n}": np.vstack(pair).astype(np.float16) for n, pair in enumerate(zip(grey, colour, strict=True))}
    np.savez_compressed(models.FOLDER / f"exact-{model.name}.npz", **layers)
    held_out = [load(file)[:256, :256] for files in folders for file in files[::5]]
    print(f"{bits_a_sample(held_out, model):.4f} bits a sample on corners of the pictures left out")
