"""Print the .lot steps for each quality, for codec/lot/steps.py.

At each, two pictures in three get at least the PSNR that libjpeg-turbo gives them at that quality.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

import codec.banks
from codec.lot.still.encoder import LotEncoder
from codec.measure.peers import Libjpeg
from codec.metrics.squared_error import psnr
from codec.quantize.search import Setting
from codec.settings import DEFAULT_TRANSFORM

QUALITIES = 1, 3, 5, 10, 20, 35, 55, 75, 87, 94
STEPS = np.geomspace(600, 3, 24)


def matching_steps(pictures: list[np.ndarray]) -> list[float]:
    steps, peer = [], Libjpeg()
    for pixels in pictures:
        encoder = LotEncoder(np.atleast_3d(pixels), codec.banks.load(DEFAULT_TRANSFORM), threads=1)
        theirs = [psnr(pixels, peer.decode(peer.encode(pixels, quality), pixels)) for quality in QUALITIES]
        ours = [encoder.psnr(Setting(step)) for step in STEPS]
        steps.append(np.exp(np.interp(theirs, ours, np.log(STEPS))))
    return np.quantile(steps, 1 / 3, axis=0).round(1).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="training photographs, as PNG")
    images = [Image.open(path) for path in sorted(parser.parse_args().folder.glob("*.png"))]
    print("qualities", QUALITIES)
    for name, mode in ("colour", "RGB"), ("grey", "L"):
        print(name, matching_steps([np.asarray(image.convert(mode)) for image in images]))
