"""Tables and pictures."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print(
            "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )


def classic(folder: Path, name: str) -> np.ndarray:
    return np.asarray(Image.open(folder / f"{name}.png").convert("L"), float)


def psnr(image: np.ndarray, restored: np.ndarray) -> float:
    """After rounding and clipping to 8 bits."""
    return float(10 * np.log10(255**2 / np.square(np.rint(restored, dtype=float).clip(0, 255) - image).mean()))
