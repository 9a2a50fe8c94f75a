"""The training photographs, stretched, and those that are held out."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

_HOLD_OUT_EVERY = 5


def held_out(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.png"))[::_HOLD_OUT_EVERY]


def stretched(folder: Path, rounds: int, random: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """Each photograph `rounds` times: rescaled, turned, flipped and now and then grey; with a step to code it at."""
    for path in sorted(set(folder.glob("*.png")) - set(held_out(folder))):
        image = Image.open(path).convert("RGB")
        for n in range(rounds):
            scale = random.choice([1, 1, 1, 0.8, 0.6])
            resized = image.resize([round(side * scale) for side in image.size], Image.Resampling.LANCZOS)
            pixels = np.atleast_3d(resized.convert("L") if random.random() < 0.08 else resized)
            pixels = np.rot90(pixels[random.integers(16) :, random.integers(16) :], random.integers(4))
            step = 7 * 25 ** ((n + random.random()) / rounds)  # about 3 to 0.1 bpp
            yield np.ascontiguousarray(pixels[:: random.choice([1, -1])]), float(step)
