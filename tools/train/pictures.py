"""The training pictures, varied, and those that are held out to validate."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from codec.banks import load
from codec.lot.still.source import Content, Source
from codec.lot.still.tunings import Tuning

_HOLD_OUT_EVERY = 5
_WEB_SIDE = 512
_STEPS = {"psnr": (7, 175), "eye": (2, 26)}  # about 3 to 0.1 bpp


def held_out(*folders: Path) -> list[Path]:
    return [path for folder in folders for path in sorted(folder.glob("*.png"))[::_HOLD_OUT_EVERY]]


def for_training(*folders: Path) -> list[Path]:
    return sorted({path for folder in folders for path in folder.glob("*.png")} - set(held_out(*folders)))


def stretched(folder: Path, rounds: int, random: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """Each photograph `rounds` times: rescaled, turned, flipped and now and then grey; with a step to code it at."""
    for path in for_training(folder):
        image = Image.open(path).convert("RGB")
        for n in range(rounds):
            scale = random.choice([1, 1, 1, 0.8, 0.6])
            resized = image.resize([round(side * scale) for side in image.size], Image.Resampling.LANCZOS)
            pixels = np.atleast_3d(resized.convert("L") if random.random() < 0.08 else resized)
            pixels = np.rot90(pixels[random.integers(16) :, random.integers(16) :], random.integers(4))
            step = 7 * 25 ** ((n + random.random()) / rounds)  # about 3 to 0.1 bpp
            yield np.ascontiguousarray(pixels[:: random.choice([1, -1])]), float(step)


def crops(folders: list[Path], side: int, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless RGB squares, turned and flipped. Those larger than the web's count four times, and are often shrunk."""
    paths = [path for path in for_training(*folders) for _ in range(4 if len(_pixels(path, 1)) != _WEB_SIDE else 1)]
    while True:
        path = paths[random.integers(len(paths))]
        pixels = _pixels(path, 1)
        if len(pixels) != _WEB_SIDE and random.random() < 0.4 and min(pixels.shape[:2]) * 0.7 > side + 1:
            pixels = _pixels(path, 0.7)
        top, left = (random.integers(length - side + 1) for length in pixels.shape[:2])
        square = np.rot90(pixels[top : top + side, left : left + side], random.integers(4))
        yield np.ascontiguousarray(square[:: random.choice([1, -1])])


@functools.cache
def _pixels(path: Path, scale: float) -> np.ndarray:
    with Image.open(path) as image:
        return np.asarray(
            image.convert("RGB").resize([round(side * scale) for side in image.size], Image.Resampling.LANCZOS)
        )


def sources(
    folders: list[Path], tuning: Tuning, side: int, banks: Sequence[str], random: np.random.Generator
) -> Iterator[tuple[Source, float]]:
    """Endless crops, now and then grey, each with one of the banks and a step to code it at."""
    for pixels in crops(folders, side, random):
        if is_grey := random.random() < 0.07:
            pixels = np.atleast_3d(Image.fromarray(pixels).convert("L"))
        finest, coarsest = _STEPS[tuning.name]
        step = finest * (coarsest / finest) ** random.random() / (3**0.5 if is_grey and not tuning.is_weighted else 1)
        yield Source.of(Content(pixels), tuning, load(str(random.choice(banks))), threads=1), float(step)
