"""What each tool of a preset is worth: the bits that it takes without it, on the photographs held out of training."""

import argparse
import multiprocessing
from pathlib import Path

import numpy as np

import codec
from codec.lot.still import presets
from codec.measure.codecs import comparable
from codec.metrics.bjontegaard import bd_rate
from codec.metrics.squared_error import psnr
from codec.models import load_arrays
from tools.train.pictures import held_out

QUALITIES = 10, 35, 75, 91
TOOLS = "signed neighbours", "chroma from luma", "trellis-coded quantisation", "filter or refiner", "choice of bank"


def switch_off(tool: str | None, preset: str) -> dict[str, str]:
    """Changes the codec in this process. Returns options for `encode`."""
    tools = presets.PRESETS[preset].tools
    if tool in ("signed neighbours", "chroma from luma"):
        gates = np.arange(1, 6) if tool == "signed neighbours" else np.arange(6, 8)
        arrays = load_arrays(tools["psnr"].model)
        arrays["output"][gates] = 0
        for name in "bands8", "bands16":
            arrays[name][..., len(arrays["hidden"]) + gates] = 0
    elif tool == "trellis-coded quantisation":  # with the model that was trained without it
        tools["psnr"] = tools["psnr"]._replace(model="context")
    elif tool == "filter or refiner":
        tools["psnr"] = tools["psnr"]._replace(filter=None)
    return {"tune": "psnr"} | ({"transform": "genlot-8-2"} if tool == "choice of bank" else {})


def curves(tool: str | None, preset: str, paths: list[Path]) -> list[list[tuple[float, float]]]:
    options, found = switch_off(tool, preset), []
    for pixels in (comparable(path.read_bytes()) for path in paths):
        files = (codec.encode(pixels, quality=quality, preset=preset, threads=1, **options) for quality in QUALITIES)
        found.append([(len(data), psnr(pixels, codec.decode(data, threads=1))) for data in files])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the training photographs")
    parser.add_argument("--preset", choices=["balanced", "best"], default="best")
    arguments = parser.parse_args()
    paths, tools = held_out(arguments.folder), TOOLS if arguments.preset == "best" else TOOLS[:-1]
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        whole, *others = pool.starmap(curves, [(tool, arguments.preset, paths) for tool in (None, *tools)], chunksize=1)

    for tool, without in zip(tools, others, strict=True):
        print(f"{tool}: saves {-np.mean(list(map(bd_rate, without, whole))):.2f}%")
