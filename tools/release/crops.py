"""Draw enlarged crops of our files beside AVIF's and JPEG XL's of the same size. By default, docs/eye.png."""

import argparse
import bisect
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import codec
from codec.measure.codecs import comparable
from codec.measure.peers import PEERS_FOR_THE_EYE

ROOT = Path(__file__).resolve().parents[2]
WIDTH, HEIGHT, ZOOM, CAPTION = 100, 76, 3, 22
SETTINGS = {"avif": range(1, 100), "jpegxl": np.geomspace(15, 0.3, 128).tolist()}


def versions(pixels: np.ndarray, score: float) -> Iterator[tuple[str, np.ndarray]]:
    """Each peer gets its smallest file that is no smaller than ours."""

    def captioned(name: str, data: bytes, decoded: np.ndarray) -> tuple[str, np.ndarray]:
        return f"{name}: {len(data) / 1000:.1f} kB, scores {codec.metrics.ssimulacra2(pixels, decoded):.0f}", decoded

    ours = codec.encode(pixels, score=score)
    yield "original", pixels
    yield captioned(".lot balanced", ours, codec.decode(ours))
    for name, settings in SETTINGS.items():
        peer = PEERS_FOR_THE_EYE[name]
        place = bisect.bisect_left(settings[:-1], len(ours), key=lambda one, peer=peer: len(peer.encode(pixels, one)))
        data = peer.encode(pixels, settings[place])
        yield captioned(peer.title, data, peer.decode(data, pixels))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [f"{ROOT}/testimages/{place}" for place in ("astronaut.png:176,84", "chelsea.png:130,80")]
    parser.add_argument("crops", nargs="*", default=usual, metavar="PICTURE:LEFT,TOP")
    parser.add_argument("--score", type=float, default=60)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs" / "eye.png")
    arguments = parser.parse_args()
    across, down = ZOOM * WIDTH + 4, ZOOM * HEIGHT + CAPTION
    sheet, font = Image.new("RGB", (4 * across - 4, len(arguments.crops) * down), "white"), ImageFont.load_default(15)
    for row, (path, _, corner) in enumerate(crop.rpartition(":") for crop in arguments.crops):
        left, top = map(int, corner.split(","))
        for column, (caption, pixels) in enumerate(versions(comparable(Path(path).read_bytes()), arguments.score)):
            enlarged = pixels[top : top + HEIGHT, left : left + WIDTH].repeat(ZOOM, 0).repeat(ZOOM, 1)
            sheet.paste(Image.fromarray(enlarged), (column * across, row * down + CAPTION))
            ImageDraw.Draw(sheet).text((column * across + 2, row * down + 3), caption, "black", font)
    sheet.save(arguments.output, optimize=True)
