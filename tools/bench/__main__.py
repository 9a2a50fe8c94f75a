#!/usr/bin/env python3
"""Print speed and memory, each as a ratio to a peer in the same run. Every round trip is verified first."""

import argparse
import functools
import os
import pkgutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# Each section's function in this folder, and what it is given.
SECTIONS = {
    "speed": ("speed.against_libjpeg", "photos"),
    "presets": ("speed.presets", "photos"),
    "progressive": ("jpegs.progressive", "photos"),
    "repack": ("jpegs.repack", "photos", "jpegs"),
    "threads": ("scaling.threads", "photos"),
    "scale": ("scaling.scale", "photos"),
    "memory": ("scaling.memory", "photos"),
    "views": ("scaling.views", "photos"),
    "jpeg-views": ("jpegs.views", "photos"),
    "score": ("eye.score_time", "photos"),
    "eye": ("eye.quality", "photos"),
    "butteraugli": ("eye.butteraugli", "photos"),
    "lossless-sizes": ("lossless.sizes", "photos"),
    "lossless-speed": ("lossless.speed", "photos"),
    "lossless-scale": ("lossless.scale", "photos"),
    "lossless-glance": ("lossless.glance", "photos"),
    "lossless-pages": ("lossless.pages", "photos"),
    "wheel": ("startup.from_wheel", "photos"),
    "startup": ("startup.run", "photos"),
    "folders": ("folders.run", "photos"),
    "banks": ("banks.run", "photos"),
    "fast-genlot": ("banks.fast_genlot", "photos"),
    "video-speed": ("video.speed", "clips"),
    "footage": ("footage.lapped", "footage"),
    "footage-mpeg": ("footage.mpeg", "footage"),
    "video-threads": ("video.threads", "clips"),
    "video-interlace": ("video.interlace", "clips"),
    "video-seeking": ("video.seeking", "clips"),
    "video-memory": ("video.memory", "clips"),
    "restore-quality": ("restore.quality", "photos"),
    "restore-speed": ("restore.speed", "photos"),
    "restore-memory": ("restore.memory", "photos"),
    "restore-volumes": ("restore.volumes",),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", nargs="*", type=Path, help="photographs or folders; by default, testimages/")
    parser.add_argument("--clips", nargs="+", type=Path, default=[], help="clips or folders; by default, one is made")
    parser.add_argument("--jpegs", nargs="+", type=Path, default=[], help="folders of further JPEG files to repack")
    parser.add_argument("--footage", type=Path, help="a folder of real clips; without it, those sections are left out")
    parser.add_argument("--only", choices=SECTIONS, action="append")
    arguments = parser.parse_args()

    from tools.bench import common, video

    photos = common.load_photos(arguments.pictures or [ROOT / "testimages" / name for name in common.PHOTOS])
    clips = functools.cache(lambda: video.load_clips(arguments.clips, photos))
    inputs = {
        "photos": lambda: photos,
        "jpegs": lambda: arguments.jpegs,
        "clips": clips,
        "footage": lambda: arguments.footage,
    }
    for function, *needs in map(SECTIONS.get, arguments.only or SECTIONS):
        if "footage" in needs and not arguments.footage:
            continue
        section = pkgutil.resolve_name(f"tools.bench.{function}")
        print(f"\n{section.__doc__}\n", flush=True)
        section(*(inputs[need]() for need in needs))


if __name__ == "__main__":
    python = ROOT / ".venv" / "bin" / "python"
    if sys.prefix == sys.base_prefix and python.exists():  # started outside any environment: use the project's
        os.execv(python, [python, *sys.argv])
    sys.path[0] = str(ROOT)
    main()
