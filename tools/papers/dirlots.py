"""The bits that each 8x8 DirLOT needs against genlot-8-2: on generated stripes at its own angle, and on photographs."""

import argparse
from pathlib import Path

import numpy as np

import codec
from codec.metrics import bd_rate, psnr
from tests.support import stripes
from tools.bench.common import load_photos
from tools.papers.common import table

QUALITIES = 10, 35, 75, 94


def curve(picture: np.ndarray, transform: str, preset: str) -> list[tuple[int, float]]:
    files = (codec.encode(picture, quality=quality, preset=preset, transform=transform) for quality in QUALITIES)
    return [(len(data), psnr(picture, codec.decode(data))) for data in files]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", nargs="*", type=Path, help="files or folders")
    parser.add_argument("--preset", default="fast")
    arguments = parser.parse_args()
    photos, preset, rows = load_photos(arguments.photographs), arguments.preset, []
    anchors = [curve(photo, "genlot-8-2", preset) for photo in photos]
    for suffix in "", "-photo":
        for angle in 30, 60, 120, 150:
            name, texture = f"dirlot-8-{angle}{suffix}", stripes(angle, 512)
            own = bd_rate(curve(texture, "genlot-8-2", preset), curve(texture, name, preset))
            rates = [bd_rate(anchor, curve(photo, name, preset)) for anchor, photo in zip(anchors, photos, strict=True)]
            rows.append((f"`{name}`", f"{own:+.1f}%", f"{np.mean(rates):+.1f}%" if rates else ""))
    table(f"Bits against genlot-8-2 at equal PSNR, with {preset}", ("bank", "its own stripes", "photographs"), rows)
