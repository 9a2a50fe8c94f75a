"""Train the starting counters and weights of the screen code, and write codec/models/exact-screen.npz.

The code runs over synthetic pages, a third of them with few shades, and keeps what it learns.
No real screenshot is used.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from codec import models
from codec.exact.blocks import map_shape
from codec.exact.screen import mixing
from codec.exact.screen.code import code_screen
from codec.exact.stream import Stream
from tools.train.pages import page

PHOTO = Path(__file__).parents[2] / "testimages" / "coffee.png"
STARTING_COUNT = 24
"""Low, so that a real picture soon outweighs the training."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=48)
    counters = np.full((mixing.FLAT_INPUT + 1) * mixing.CONTEXTS, 1 << 31, np.uint32)
    mixer = mixing.Mixer.of(counters, np.full((mixing.WEIGHT_SETS, mixing.CANDIDATE_INPUTS), 1 << 12, np.int32))
    photo, rng = Image.open(PHOTO).convert("RGB"), np.random.default_rng(0)
    for seed in range(parser.parse_args().pages):
        image = Image.fromarray(page(seed))
        image.paste(photo.resize(tuple(rng.integers(16, 90, 2))), tuple(rng.integers(0, 500, 2)))  # a thumbnail
        if seed % 3 == 1:
            image = image.quantize(int(rng.integers(8, 60)), Image.Quantize.MAXCOVERAGE).convert("RGB")
        pixels = np.ascontiguousarray(np.asarray(image)[:, :, [1] if seed % 7 == 0 else [1, 0, 2]], np.uint16)
        blocks, peaks = np.ones(map_shape(*pixels.shape[:2]), bool), pixels.max(axis=(0, 1))
        code_screen(Stream.writer(pixels.size), pixels, blocks, peaks, mixer)

    counts = np.minimum(mixer.counters & mixing.MOST_COUNT, STARTING_COUNT)
    is_mixed = np.arange(len(counts)) < mixing.FLAT_INPUT * mixing.CONTEXTS
    probabilities = np.where(is_mixed, mixer.counters >> 20 << 20, mixer.counters >> 10 << 10)  # fewer bits pack better
    np.savez_compressed(
        models.FOLDER / "exact-screen.npz", counters=probabilities | counts, weights=mixer.weights >> 6 << 6
    )
