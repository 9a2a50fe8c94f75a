"""Design the stored banks again, and print their figures.

A released bank's numbers are part of the `.lot` format, so a file that exists is never replaced: give another
folder to get fresh files to compare.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from codec.banks.bank import Bank
from codec.banks.files import to_json
from codec.banks.store import FOLDER
from codec.banks.structure import Layout, Stage
from codec.design.designer import design
from codec.design.request import Request

BLOCK_TRANSFORMS = {"haar": 2, "dct-8": 8, "dct-16": 16}
ANGLES = 30, 60, 120, 150
UNDECIMATED = "haar-undecimated"

REQUESTS = {
    **{f"genlot-{M}-{N}": Request("genlot", (M,), (N,)) for M, N in ((8, 2), (8, 4), (16, 2), (9, 6))},
    **{f"genlot-full-8-{N}": Request("genlot-full", (8,), (N,)) for N in range(4)},
    **{f"genlot-fast-8-{N}": Request("genlot-fast", (8,), (N,), starts=1500) for N in range(4)},
    "genlot-9-6-stopband": Request("genlot-full", (9,), (6,), objective="stopband", starts=16),
    **{f"md-{M}x{M}-{N}": Request("md", (M,), (N,)) for M, N in ((2, 2), (3, 2), (4, 2))},
    "md-4x4-1": Request("md", (4,), (1,), starts=160),
    "md-nonrect": Request("md", decimation=((1, 2), (-1, 2)), order=(2, 1)),  # the thesis's d = 0 is axis 1
    **{f"axial-4x4-{N}": Request("axial", (4,), (N,), starts=160) for N in (1, 2)},
    **{f"lht-{M}": Request("lht", (M,)) for M in (2, 4, 8)},
    # Of each type and its negative, the one whose lowpass is positive.
    **{f"lht-2-type{n}": Request("lht", hadamard_type=name) for n, name in ((2, "II'"), (3, "III"), (4, "IV"))},
    **{f"vm1-{2 * N + 2}": Request("vm1", order=(N,), starts=1000) for N in range(2, 7)},
    **{f"vm2-{2 * N + 2}": Request("vm2", order=(N,), starts=160) for N in range(2, 7)},
    **{f"dirlot-{M}-{A}": Request("dirlot", (M,), angle=float(A)) for M in (2, 4, 8) for A in ANGLES},
    **{f"dirlot-{M}-{A}-photo": Request("dirlot", (M,), angle=float(A)) for M in (4, 8) for A in ANGLES},
    **{
        f"dirlot-2-{A}-order4": Request("dirlot", (2,), (4,), float(A), objective="passband", starts=120, seed=1)
        for A in ANGLES
    },
    **{f"nsolt-{s}-{a}": Request("nsolt", kinds=(s, a), starts=48) for s, a in ((5, 2), (4, 4))},
    "nsolt-3d-7-4": Request("nsolt", (2, 2, 2), starts=8),
}
FITTED = ["nsolt-5-2", "nsolt-4-4", *(name for name in REQUESTS if name.endswith("-photo"))]


def undecimated_haar() -> Bank:
    """The NSOLT paper, 4.2."""
    identity, J = np.eye(2), np.eye(2)[::-1]
    stages = [Stage(None, identity, J), Stage(1, identity, J), Stage(0, identity, identity)]
    return Bank(UNDECIMATED, Layout.oversampled((1, 1), 2, 2), stages, {"family": "nsolt"})


def designed(name: str, seed: int | None, photographs: Path | None) -> Bank:
    if name == UNDECIMATED:
        return undecimated_haar()
    if name in BLOCK_TRANSFORMS:
        layout = Layout.of(BLOCK_TRANSFORMS[name])
        return Bank(name, layout, [layout.stage(None, np.eye(layout.channels))], {"family": "dct"})
    request = REQUESTS[name] if seed is None else replace(REQUESTS[name], seed=seed)
    if name in FITTED:
        if not photographs:
            raise SystemExit(f"{name} is fitted to the training photographs; give their folder with --photographs")
        pictures = [np.asarray(Image.open(path)) for path in sorted(photographs.glob("*.png"))]
        return design(request, pictures)
    return design(request)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*BLOCK_TRANSFORMS, UNDECIMATED, *REQUESTS], help="all by default")
    parser.add_argument("-o", "--output", type=Path, default=FOLDER, help="the package's own folder by default")
    parser.add_argument("--seed", type=int, help="in place of the one that gave the stored bank")
    parser.add_argument("--photographs", type=Path, help="the folder of training photographs, for the fitted banks")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        bank, path = designed(name, arguments.seed, arguments.photographs), arguments.output / f"{name}.json"
        print(name, dict(bank.design), "(the file that is there is kept)" * path.exists(), flush=True)
        if not path.exists():
            path.write_bytes(to_json(bank))
