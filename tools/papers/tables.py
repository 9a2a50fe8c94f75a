"""Print the papers' figures beside ours, as the Markdown tables of docs/papers.md."""

import argparse
from pathlib import Path

from tools.papers import orthonormal, redundant

SECTIONS = "orthonormal", "inpainting", "dictionaries", "approximation"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classic", nargs="?", type=Path, help="a folder with lena.png, barbara.png and goldhill.png")
    parser.add_argument("--only", choices=SECTIONS, action="append")
    parser.add_argument("--plot", type=Path, default=Path("approximation.png"), help="where the plot goes")
    arguments = parser.parse_args()
    folder, sections = arguments.classic, arguments.only or SECTIONS
    if not folder and set(arguments.only or ()) - {"orthonormal"}:
        parser.error("every section but orthonormal needs the folder of pictures")
    if "orthonormal" in sections:
        orthonormal.chapter_2()
        orthonormal.chapters_4_and_5()
        orthonormal.wavelet_table_1()
        if folder:
            orthonormal.wavelet_table_2(folder)
        orthonormal.dirlot_experiments()
    if folder and "inpainting" in sections:
        redundant.inpainting(folder)
    if folder and "dictionaries" in sections:
        redundant.restoration(folder)
    if folder and "approximation" in sections:
        redundant.approximation(folder, arguments.plot)
