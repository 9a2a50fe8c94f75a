"""The NSOLT paper's inpainting, the banks as dictionaries, and approximation by few coefficients."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pywt
from matplotlib.figure import Figure

from codec.banks import load, partition
from codec.banks.completion import complete_quincunx, reconstruction_error, smoothest_dual
from codec.measure.plots import png
from codec.media.picture import middle
from codec.restore import denoise, dictionary_operator, inpaint, ista, mask_operator
from tools.papers.common import Effort, classic, psnr, table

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
    "dirlot-8-30-photo,dirlot-8-60-photo,dirlot-8-120-photo,dirlot-8-150-photo",
    "dirlot-union",
    "nsolt-5-2",
    "haar-undecimated",
    "quincunx-frame",
)


def inpainting(folder: Path, effort: Effort) -> None:
    images = [image[*(middle(side, 128) for side in image.shape)] for image in (classic(folder, n) for n in PICTURES)]
    lost = np.random.default_rng(0).random(images[0].shape) < 0.2
    weights, iterations = (WEIGHTS[:1], 1) if effort.is_quick else (WEIGHTS, ITERATIONS)
    dictionaries = {
        "Haar, 6 levels": ("haar", 6, "27.60"),
        "undecimated Haar, 2 levels": ("haar-undecimated", 2, "24.21"),
        "`dirlot-union`, 6 levels": ("dirlot-union", 6, "33.39"),
        "`nsolt-5-2`, 6 levels": ("nsolt-5-2", 6, "32.24"),
        "`nsolt-4-4`, 6 levels": ("nsolt-4-4", 6, ""),
    }
    rows = [("the observation", "", "11.93", *(f"{psnr(image, image * ~lost):.2f}" for image in images))]
    for title, (banks, levels, printed) in dictionaries.items():
        P, D = mask_operator(lost), dictionary_operator(banks, lost.shape, levels)
        best = [
            max(psnr(x, ista(x * ~lost, P, D, weight, iterations=iterations)) for weight in weights) for x in images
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


def numerical_constructions() -> None:
    """The quincunx paper's sections 6.1.1 and 8, and its appendix B.1."""
    frequencies = 2 * np.pi * np.fft.fftfreq(64)
    lowpass, known = (
        np.cos(np.outer(frequencies, np.arange(len(taps)) - (len(taps) - 1) / 2)) @ taps / np.sqrt(2)
        for taps in (np.trim_zeros(np.array(taps)) for taps in pywt.Wavelet("bior4.4").filter_bank[::2])
    )
    duals = {"Eq. 20": smoothest_dual(lowpass), "Eq. 22": smoothest_dual(lowpass, 0, 1 + frequencies**2)}
    duals |= {"Eq. 34": smoothest_dual(lowpass, 1, 1), "9/7's own": known}
    rows = []
    for name, dual in duals.items():
        miss, taps = np.abs((lowpass * dual).reshape(2, -1).sum(axis=0) - 1).max(), np.fft.ifft(dual).real
        tail = np.square(taps[4:-3]).sum() / np.square(taps).sum()
        rows.append((name, "yes" if miss < 1e-9 else "no", f"{dual[0]:.3f}", f"{100 * tail:.3f}%"))
    header = "dual of 9/7's lowpass", "meets Eq. 18", "gain at 0", "energy beyond 7 taps"
    table("Quincunx paper, 6.1.1 and B.1: the dual lowpass by optimisation", header, rows)

    given, closed_form = (partition.biorthogonal((64, 64), dual) for dual in (False, True))
    indicator, rows = np.abs(given[0]) ** 2, []
    banks = {"`quincunx-biorthogonal`, in closed form": (closed_form, given)}
    banks["the same inputs, by section 8"] = complete_quincunx(given[1:])
    banks["`quincunx-numerical`"] = partition.numerical((64, 64), True), partition.numerical((64, 64), False)
    for name, (functions, duals) in banks.items():
        checks = reconstruction_error(functions, duals), np.abs(functions[0] * duals[0] - indicator).max()
        energies = (np.fft.fftshift(np.abs(np.fft.ifft2(each[1:])) ** 2, (1, 2)) for each in (duals, functions))
        tails = (f"{100 - 100 * energy[:, 16:49, 16:49].sum() / energy.sum():.1f}%" for energy in energies)
        rows.append((name, *("yes" if miss < 1e-9 else "no" for miss in checks), *tails))
    header = "bank", "meets Eq. 14", "lowpasses multiply to the indicator", "analysis tails", "synthesis tails"
    table("Quincunx paper, section 8: the directional filters' energy beyond 16 pixels", header, rows)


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
