"""Print the papers' figures beside ours, as the Markdown tables of docs/papers.md."""

import argparse
from pathlib import Path

from tools.papers import operations, orthonormal, redundant
from tools.papers.common import Effort

WITHOUT_PICTURES = "orthonormal", "operations", "numerical"
SECTIONS = *WITHOUT_PICTURES, "inpainting", "dictionaries", "approximation"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classic", nargs="?", type=Path, help="a folder with lena.png, barbara.png and goldhill.png")
    parser.add_argument("--only", choices=SECTIONS, action="append")
    parser.add_argument("--plot", type=Path, default=Path("approximation.png"), help="where the plot goes")
    parser.add_argument("--quick", action="store_true", help="cut the searches and iterations short, for a trial run")
    arguments = parser.parse_args()
    folder, effort = arguments.classic, Effort(arguments.quick)
    sections = arguments.only or (SECTIONS if folder else WITHOUT_PICTURES)
    if not folder and set(sections) - set(WITHOUT_PICTURES):
        parser.error(f"every section but {', '.join(WITHOUT_PICTURES)} needs the folder of pictures")
    if "orthonormal" in sections:
        orthonormal.chapter_2()
        orthonormal.chapters_4_and_5(effort)
        orthonormal.hadamard_types()
        orthonormal.wavelet_table_1()
        if folder:
            orthonormal.wavelet_table_2(folder)
        orthonormal.dirlot_experiments(effort)
    if "operations" in sections:
        operations.table_2_1()
        operations.table_3_1()
    if "numerical" in sections:
        redundant.numerical_constructions()
    if "inpainting" in sections:
        redundant.inpainting(folder, effort)
    if "dictionaries" in sections:
        redundant.restoration(folder)
    if "approximation" in sections:
        redundant.approximation(folder, arguments.plot)
