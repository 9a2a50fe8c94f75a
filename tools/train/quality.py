"""Print the step for each quality, for the tables in codec/lot/still/tunings.py and codec/jpeg/tunings.py.

Tuned for PSNR, two pictures in three get at least the PSNR that libjpeg-turbo gives them at that quality, with `fast`.
Tuned for the eye, five in six get at least its SSIMULACRA2.
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from codec.banks import load
from codec.jpeg import tunings as jpeg_tunings
from codec.jpeg.encoder import JpegEncoder, Style
from codec.lot.still import presets, tunings
from codec.lot.still.search import Trials
from codec.lot.still.source import Content, Source
from codec.measure.peers import Libjpeg
from codec.media.picture import Picture
from codec.metrics.squared_error import psnr
from codec.metrics.ssimulacra import Reference
from codec.quantize.search import Setting, Tunable
from tools.train.pictures import for_training


def lot(tuning: tunings.Tuning, preset: presets.Preset, pixels: np.ndarray) -> Tunable:
    sources = functools.partial(Source.of, Content(pixels), tuning, threads=1, is_searched=True)
    return Trials(sources, preset, [load(preset.banks[0])])


def jpeg(pixels: np.ndarray) -> Tunable:
    return JpegEncoder(Picture(pixels), jpeg_tunings.EYE, Style("fast", "4:2:0"), 1, searching=True)


ENCODERS = {
    "psnr": functools.partial(lot, tunings.PSNR, presets.FAST),
    "eye-balanced": functools.partial(lot, tunings.EYE, presets.BALANCED),
    "eye-fast": functools.partial(lot, tunings.EYE, presets.FAST),
    "eye-jpeg": jpeg,
}


def matching_steps(pictures: list[np.ndarray], make: Callable[[np.ndarray], Tunable], is_eye: bool) -> list[float]:
    tried, found, peer = np.geomspace(120, 1, 9) if is_eye else np.geomspace(600, 3, 24), [], Libjpeg()
    for pixels in pictures:
        samples = np.atleast_3d(pixels)
        encoder, judge = make(samples), Reference(samples).score if is_eye else functools.partial(psnr, samples)
        theirs = [judge(np.atleast_3d(peer.decode(peer.encode(pixels, q), pixels))) for q in tunings.QUALITIES[:-1]]
        ours = [judge(encoder.decoded(Setting(step))) for step in tried]
        found.append(np.exp(np.interp(theirs, ours, np.log(tried))))
    return np.quantile(found, 1 / 6 if is_eye else 1 / 3, axis=0).round(1 + is_eye).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("encoder", choices=ENCODERS)
    parser.add_argument("folders", nargs="+", type=Path, help="training pictures, as PNG")
    parser.add_argument("--every", type=int, default=1, help="take only every nth picture")
    arguments = parser.parse_args()
    images = [Image.open(path) for path in for_training(*arguments.folders)[:: arguments.every]]
    print("qualities", tunings.QUALITIES[:-1])
    for name, mode in ("colour", "RGB"), ("grey", "L"):
        pictures = [np.asarray(image.convert(mode)) for image in images]
        print(name, matching_steps(pictures, ENCODERS[arguments.encoder], arguments.encoder != "psnr"))
