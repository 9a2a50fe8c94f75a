"""What the tables share: printing, the pictures, and how long to search."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from codec.banks import Bank
from codec.design.designer import design
from codec.design.request import Request


class Effort(NamedTuple):
    is_quick: bool
    """A quick run only shows that the tools work: its searches and iterations stop far too early."""

    def design(self, request: Request) -> Bank:
        return design(replace(request, starts=1) if self.is_quick else request)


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
