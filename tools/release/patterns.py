"""Write the generated pictures and the clip of testimages/."""

from pathlib import Path

import numpy as np
from PIL import Image

from codec import video
from tools.train.clips import ACTIONS, filmed

FOLDER = Path(__file__).parents[2] / "testimages"
SIDE = 256
CLIP_SIZE, CLIP_FRAMES = (96, 128), 15


def main() -> None:
    y, x = np.mgrid[:SIDE, :SIDE] / (SIDE - 1)
    ramp = np.dstack([x, y, 1 - (x + y) / 2])
    zone_plate = (1 + np.cos(np.pi * SIDE * ((x - 0.5) ** 2 + (y - 0.5) ** 2))) / 2  # Nyquist at each edge
    for name, picture in ("ramp", ramp), ("zone-plate", zone_plate):
        Image.fromarray(np.rint(255 * picture).astype(np.uint8)).save(FOLDER / f"{name}.png", optimize=True)
    frames = filmed(np.asarray(Image.open(FOLDER / "chelsea.png")), ACTIONS["handheld"], CLIP_SIZE, CLIP_FRAMES, seed=0)
    video.write(FOLDER / "handheld.y4m", map(video.from_rgb, frames))
