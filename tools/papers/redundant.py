"""The NSOLT paper's inpainting, the banks as dictionaries, and approximation by few coefficients."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pywt
from matplotlib.figure import Figure

from codec.banks import load
from codec.design.designer import design
from codec.design.request import Request
from codec.measure.plots import png
from codec.restore import denoise, dictionary_operator, inpaint, ista, mask_operator
from tools.papers.common import classic, psnr, table

PICTURES = "lena", "barbara", "goldhill"
WEIGHTS = 0.5, 1, 2, 4, 8
ITERATIONS = 1000
SHARES = 2.0 ** np.arange(-8, -1.5, 0.5)
LEVELS = {
    **{f"quincunx-{kind}": 5 for kind in ("shannon", "smooth", "biorthogonal", "frame")},
    **{"dirlot-2-30": 5, "dirlot-8-30": 2, "genlot-8-2": 2, "9/7": 5},
}
DICTIONARIES = (
    None,
    "dct-8",
    "genlot-8-2",
    "dirlot-4-30,dirlot-4-60,dirlot-4-120,dirlot-4-150",
    "nsolt-5-2",
    "haar-undecimated",
    "quincunx-frame",
)


def inpainting(folder: Path) -> None:
    images = [classic(folder, name)[192:320, 192:320] for name in PICTURES]
    lost = np.random.default_rng(0).random((128, 128)) < 0.2
    directional = [design(Request("dirlot", (2,), (4,), angle, starts=16)) for angle in (30, 60, 120, 150)]
    dictionaries = {
        "Haar, 6 levels": ("haar", 6, "27.60"),
        "undecimated Haar, 2 levels": ("haar-undecimated", 2, "24.21"),
        "`vm2-10` and four DirLOTs of order 4, 6 levels": (["vm2-10", *directional], 6, "33.39"),
        "`nsolt-5-2`, 6 levels": ("nsolt-5-2", 6, "32.24"),
        "`nsolt-4-4`, 6 levels": ("nsolt-4-4", 6, ""),
    }
    rows = [("the observation", "", "11.93", *(f"{psnr(image, image * ~lost):.2f}" for image in images))]
    for title, (banks, levels, printed) in dictionaries.items():
        P, D = mask_operator(lost), dictionary_operator(banks, lost.shape, levels)
        best = [
            max(psnr(x, ista(x * ~lost, P, D, weight, iterations=ITERATIONS)) for weight in WEIGHTS) for x in images
        ]
        rows.append((title, f"{D.shape[1] / lost.size:.5g}", printed, *(f"{dB:.2f}" for dB in best)))
    header = "dictionary", "redundancy", "printed", *map(str.title, PICTURES)
    table("NSOLT paper, Fig. 4: PSNR in dB after ISTA, with 20% of 128×128 pixels lost", header, rows)


def restoration(folder: Path) -> None:
    """The papers' banks in the methods of `lapcodec restore`."""
    images, random, rows = [classic(folder, name).astype(np.uint8) for name in PICTURES], np.random.default_rng(0), []
    lost = random.random(images[0].shape) < 0.2
    noisy = [np.rint(random.normal(image, 20)).clip(0, 255).astype(np.uint8) for image in images]
    for banks in DICTIONARIES:
        filled = [psnr(x, inpaint(x * ~lost, lost, dictionary=banks)) for x in images]
        cleaned = [psnr(x, denoise(y, 20, dictionary=banks)) for x, y in zip(images, noisy, strict=True)]
        rows.append((f"`{banks}`" if banks else "the default", f"{np.mean(filled):.2f}", f"{np.mean(cleaned):.2f}"))
    table("The banks as dictionaries", ("`--dictionary`", "20% lost", "noise 20"), rows)


def approximation(folder: Path, plot: Path) -> None:
    figure, rows = Figure((14, 5), layout="constrained"), {name: [name, levels] for name, levels in LEVELS.items()}
    for picture, axes in zip(PICTURES, figure.subplots(1, len(PICTURES)), strict=True):
        image = classic(folder, picture)
        counts = np.rint(SHARES * image.size).astype(int)
        for name, levels in LEVELS.items():
            curve = _curve(image, *_transform(name, levels), counts)
            axes.semilogx(counts, curve, "-" if name.startswith("quincunx") else "--", label=name)
            rows[name].append(" / ".join(f"{dB:.2f}" for dB in curve[np.isin(SHARES, (1 / 64, 1 / 16))]))
        axes.set(title=picture.title(), xlabel="coefficients kept", ylabel="PSNR (dB)")
        axes.grid(alpha=0.3, which="both")
    axes.legend()
    plot.write_bytes(png(figure))
    header = "transform", "levels", *map(str.title, PICTURES)
    table("PSNR in dB from the largest 4,096 / 16,384 coefficients", header, rows.values())


def _transform(name: str, levels: int) -> tuple[Callable, Callable]:
    if name != "9/7":
        return lambda image: load(name).analyze(image, levels), load(name).synthesize

    def analyze(image: np.ndarray) -> list[np.ndarray]:
        lowpass, *details = pywt.wavedec2(image, "bior4.4", "periodization", levels)
        return [lowpass, *(band for level in details for band in level)]

    def synthesize(bands: list[np.ndarray]) -> np.ndarray:
        details = [tuple(bands[n : n + 3]) for n in range(1, len(bands), 3)]
        return pywt.waverec2([bands[0], *details], "bior4.4", "periodization")

    return analyze, synthesize


def _curve(image: np.ndarray, analyze: Callable, synthesize: Callable, counts: np.ndarray) -> np.ndarray:
    subbands = analyze(image)
    sizes = np.sort(np.abs(np.concatenate([band.ravel() for band in subbands])))[::-1]
    return np.array([psnr(image, synthesize([band * (np.abs(band) > sizes[n]) for band in subbands])) for n in counts])
