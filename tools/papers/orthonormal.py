"""The thesis, the wavelet paper and the DirLOT paper."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pywt

from codec.banks import Bank, load
from codec.banks.structure import Layout, Stage
from codec.design import fast_genlot, models
from codec.design.dirlot import singular_angles
from codec.design.objectives import CodingGain, Stopband
from codec.design.properties import measure
from codec.design.request import Request
from codec.transform.dct import dct_matrix
from tools.papers.common import Effort, classic, psnr, table
from tools.papers.operations import hadamard_additions

NULL = 1e-12  # the DirLOT paper's 1e-15 counts rounding noise
NULL_FOR_9_7 = 1e-9  # PyWavelets has its taps to 12 digits only


def gain(bank: Bank, model: str) -> float:
    filters = bank.filters.reshape(bank.channels, -1)
    return float(CodingGain(models.named(model), bank.filters.shape[1:]).figure(filters))


def separable_gain(channels: int, order: int, effort: Effort) -> float:
    """The best 1-D bank for AR(1), on both axes, under the isotropic model."""
    h = effort.design(Request("genlot-full", (channels,), (order,), starts=16)).filters
    return float(CodingGain(models.named("isotropic"), h.shape[1:] * 2).figure(np.kron(h, h)))


def chapter_2() -> None:
    printed = {"full": ("8.846", "9.269", "9.394", "9.463"), "fast": ("8.827", "9.232", "9.315", "9.438")}
    rows = [("dct-8", "8.825")] + [(f"genlot-{kind}-8-{N}", printed[kind][N]) for kind in printed for N in range(4)]
    header = "bank", "printed", "ours"
    table("Thesis, Table 2.1: coding gain in dB", header, [(*row, gain(load(row[0]), "separable")) for row in rows])

    angles = np.pi * np.array([[-0.15, -0.02, -0.04], [1.29, -0.03, 0.93], [1.17, -0.01, 1.05], [0.85, -0.15, 1.19]])
    from_angles = Bank("Table 2.2", Layout.of(8), fast_genlot.stages_of(angles))
    rows = [
        ("Table 2.2's angles in our lattice: coding gain", "9.438", gain(from_angles, "separable")),
        ("genlot-9-6: coding gain", "9.65", gain(load("genlot-9-6"), "separable")),
        ("genlot-9-6-stopband: attenuation", "30.9", Stopband(9, 63).figure(load("genlot-9-6-stopband").filters)),
    ]
    table("Thesis, Table 2.2 and section 2.4.2, in dB", header, rows)


def chapters_4_and_5(effort: Effort) -> None:
    def found(family: str, M: int, N: int) -> float:
        name = f"{family}-{M}x{M}-{N}"
        is_stored = N == 2 or (M, N) == (4, 1)
        bank = load(name) if is_stored else effort.design(Request(family, (M,), (N,), leaks_dc=True))
        return gain(bank, "isotropic")

    printed = {
        (2, 0): ("8.12", "8.12"),
        (2, 1): ("8.12", "8.16"),
        (2, 2): ("8.12", "8.88"),
        (3, 0): ("9.98", "9.99"),
        (3, 2): ("9.98", "10.77"),
        (4, 0): ("10.75", "10.78", "10.78"),
        (4, 1): ("11.20", "11.28", "11.21"),
        (4, 2): ("11.42", "11.55", "11.43"),
    }
    rows = []
    for (M, N), (separable, general, *axial) in printed.items():
        both = separable, separable_gain(M, N, effort), general, found("md", M, N)
        rows.append((f"{M}×{M}", N, *both, *((*axial, found("axial", M, N)) if axial else ("", ""))))
    header = "block", "order", "separable, printed", "ours", "non-separable, printed", "ours", "axial, printed", "ours"
    table("Thesis, Tables 4.1 and 5.2: coding gain in dB", header, rows)

    rows = [("the printed matrices in our lattice", "8.46", gain(table_4_2(), "isotropic"))]
    table(
        "Thesis, Table 4.2: coding gain in dB",
        ("bank", "printed", "ours"),
        [*rows, ("md-nonrect", "8.46", gain(load("md-nonrect"), "isotropic"))],
    )


def hadamard_types() -> None:
    rows = []
    for kind, name in ("I", "lht-2"), ("II'", "lht-2-type2"), ("III", "lht-2-type3"), ("IV", "lht-2-type4"):
        theta = " / ".join(" ".join("−+"[int(tap > 0)] for tap in row) for row in load(name).filters[0, :2, :2])
        rows.append((kind, f"`{name}`", theta, gain(load(name), "isotropic"), hadamard_additions(kind)))
    header = "type", "bank", "signs of Θ", "coding gain in dB", "additions in a block (printed: 24)"
    table("Thesis, Table 5.1: the lapped Hadamard transforms", header, rows)


def table_4_2() -> Bank:
    W = [(-0.4116, -0.9114, 0.9114, -0.4116), (-0.1771, 0.9842, -0.9842, -0.1771)]
    W += [(0.9990, -0.0456, 0.0456, 0.9990), (0.9577, 0.2877, -0.2877, 0.9577)]
    U = [(0.9999, 0.0101, 0.0101, -0.9999), (0.1869, 0.9824, -0.9824, 0.1869)]
    U += [(-0.9994, -0.0355, -0.0355, 0.9994), (0.9313, -0.3642, -0.3642, -0.9313)]
    W, U = np.reshape(W, (4, 2, 2)), np.reshape(U, (4, 2, 2))
    # Eq. 4.41 and 4.66, on the cosets (0,0), (1,0), (1,1), (2,1); the thesis has the middle two the other way round.
    E_0 = np.array([[1, 1, 1, 1], [1, -1, -1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]) / 2
    from_ours = E_0 @ dct_matrix((4,))[:, ::-1].T
    W[0], U[0] = W[0] @ from_ours[:2, 0::2], U[0] @ from_ours[2:, 1::2]
    return Bank("Table 4.2", Layout(((1, 2), (-1, 2))), list(map(Stage, (None, 1, 0, 0), W, U)))


def wavelet_table_1() -> None:
    printed = {6: ("10.18", "8.44"), 8: ("10.72", "10.06"), 10: ("11.57", "11.45"), 12: ("11.60", "11.52")}
    printed[14] = "11.65", "11.60"
    rows = [
        (taps, one, gain(load(f"vm1-{taps}"), "separable"), two, gain(load(f"vm2-{taps}"), "separable"))
        for taps, (one, two) in printed.items()
    ]
    table("Wavelet paper, Table 1: coding gain in dB", ("taps", "vm1, printed", "ours", "vm2, printed", "ours"), rows)


def ecsq_psnr(image: np.ndarray, subbands: list[np.ndarray], synthesize: Callable, weights: Sequence[float]) -> float:
    """Uniform quantisers with centroids, whose steps make the subbands' entropies add up to 0.5 bpp."""
    low, high = 1.0, 500.0
    for _ in range(24):
        step, bits, restored = math.sqrt(low * high), 0.0, []
        for band, weight in zip(subbands, weights, strict=True):
            _, cells, counts = np.unique(np.rint(band * weight / step), return_inverse=True, return_counts=True)
            bits -= counts @ np.log2(counts / band.size)
            restored.append((np.bincount(cells.ravel(), band.ravel()) / counts)[cells].reshape(band.shape))
        low, high = (step, high) if bits > image.size / 2 else (low, step)
    return psnr(image, synthesize(restored))


def biorthogonal_psnr(image: np.ndarray, wavelet: str) -> float:
    def synthesize(bands: list[np.ndarray]) -> np.ndarray:
        levels = [tuple(bands[n : n + 3]) for n in range(1, 16, 3)]
        return pywt.waverec2([bands[0], *levels], wavelet, "periodization")

    lowpass, *levels = pywt.wavedec2(image, wavelet, "periodization", 5)
    subbands, weights = [lowpass, *(band for level in levels for band in level)], []
    for n in range(len(subbands)):  # an error in a band grows by the norm of its basis function
        impulse = [np.zeros_like(band) for band in subbands]
        impulse[n][0, 0] = 1
        weights.append(np.linalg.norm(synthesize(impulse)))
    return ecsq_psnr(image, subbands, synthesize, weights)


def wavelet_table_2(folder: Path) -> None:
    images = [classic(folder, name) for name in ("lena", "barbara")]
    printed = {
        "vm1-6": (30.50, 24.77),
        "vm2-6": (31.25, 24.81),
        "vm1-8": (31.53, 25.38),
        "vm2-8": (31.98, 25.76),
        "vm1-10": (32.46, 25.75),
        "vm2-10": (32.38, 25.09),
        "vm1-12": (32.31, 25.44),
        "vm2-12": (32.52, 25.86),
        "vm1-14": (32.65, 25.97),
        "vm2-14": (32.50, 25.16),
        "5/3": (31.89, 24.99),
        "9/7": (33.12, 26.22),
    }

    def coded(name: str, image: np.ndarray) -> float:
        if "/" in name:
            return biorthogonal_psnr(image, "bior2.2" if name == "5/3" else "bior4.4")
        return ecsq_psnr(image, load(name).analyze(image, 5), load(name).synthesize, [1] * 16)

    rows = [
        (
            name,
            *(f"{dB:.2f}" for image, theirs in zip(images, pair, strict=True) for dB in (theirs, coded(name, image))),
        )
        for name, pair in printed.items()
    ]
    header = "bank", "Lena, printed", "ours", "Barbara 320×240, printed", "ours, 512×512"
    table("Wavelet paper, Table 2: PSNR in dB at 0.5 bpp, five levels", header, rows)


def ramp(angle: float) -> np.ndarray:
    y, x = np.mgrid[:128, :128]
    plane = y * math.sin(math.radians(angle)) + x * math.cos(math.radians(angle))
    return (plane - plane.min()) / np.ptp(plane)


def sparsity(image: np.ndarray, subbands: Iterable[np.ndarray], null: float = NULL) -> float:
    """The DirLOT paper's Eq. 14."""
    return float(sum(np.count_nonzero(np.abs(band) > null) for band in subbands) / np.count_nonzero(image > NULL))


def dirlot_experiments(effort: Effort) -> None:
    angle = math.degrees(math.atan(-0.5))
    dirlot = effort.design(Request("dirlot", (4,), angle=angle, objective="passband", starts=4))
    banks = dirlot, Bank("4x4 DCT", Layout.of(4), [Layout.of(4).stage(None, np.eye(4))])
    rows = []
    for direction in -45, -30, angle, -20, 0, 30, 60, 90, 120:
        image = ramp(direction)
        lowpass, *levels = pywt.wavedec2(image, "bior4.4", "periodization", 2)
        nine_seven = sparsity(image, [lowpass, *(band for level in levels for band in level)], NULL_FOR_9_7)
        rows.append((f"{direction:.4g}°", *(sparsity(image, bank.analyze(image)) for bank in banks), nine_seven))
    header = "ramp", "4×4 DirLOT at −26.57°", "4×4 DCT", "9/7, two levels"
    table("DirLOT paper, Fig. 7: the share of coefficients that are not zero", header, rows)

    directions, shares = (-30, 0, 20, 29, 30, 31, 40, 60, 90, 120), []
    for direction in directions:
        bank = effort.design(Request("dirlot", (2,), (0, 2) if direction < 45 else (2, 0), direction, starts=16))
        shares.append(sparsity(ramp(30), bank.analyze(ramp(30), 3)))
    header = ("2×2 DirLOT at", *(f"{direction}°" for direction in directions))
    table("DirLOT paper, Fig. 8: the same for a ramp at 30°, three levels", header, [("share", *shares)])

    rows = []
    for side, order in itertools.product((2, 4), ((1, 0), (0, 1))):
        singular = singular_angles(side, order.index(1))[0]
        found = measure(effort.design(Request("dirlot", (side,), order, singular, starts=4))).trend
        rows.append((f"{side}×{side}", f"{order[0]}×{order[1]}", f"±{singular:.2f}°", f"{found:.2f}°"))
    header = "block", "order", "Eq. 11", "the ramp that our bank annihilates"
    table("DirLOT paper, Theorem 4: trend moments with one stage", header, rows)
