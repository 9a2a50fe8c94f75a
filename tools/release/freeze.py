"""Add what is missing to tests/frozen/: files of every mode, and the hashes of files, built-in banks and models.

It never changes a file or a hash that is there. For a new mode, add a recipe here and run it.
"""

import functools
import io
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from PIL import Image
from scipy.fft import idctn

import codec
from codec import models
from codec.api import encode_with
from codec.banks.store import FOLDER as STORED
from codec.lot import ids
from codec.lot.video.trees import side
from codec.media.formats.tiff_tags import geotiff
from codec.media.metadata import Metadata, Resolution
from codec.media.picture import Picture
from codec.motion import leaves
from codec.settings import Settings
from tests.clips import moving, with_sound, written
from tests.frozen import records
from tests.jpeg import plain
from tools.release import exact_recipes

ROOT = Path(__file__).resolve().parents[2]

Recipes = dict[str, Callable[[], bytes]]

PHOTO = np.asarray(Image.open(ROOT / "testimages" / "astronaut.png"))
FACE = PHOTO[70:145, 175:266]  # no side is a whole number of blocks
GREY = FACE[:, :, 1:2]
WIDE = np.tile(PHOTO[:170, 330:], (1, 8, 1))[:, :1300] // 4 + 96  # two segments, and several tiles across
TALL = np.tile(PHOTO[:, 440:460], (9, 1, 1)) // 4 + 96


def still(
    pixels: Any, preset: str, tune: str, quality: int = 60, transform: Any = "genlot-8-2", **picture: Any
) -> bytes:
    settings = Settings(quality=quality, preset=preset, transform=transform, tune=tune)
    data = encode_with(Picture(np.ascontiguousarray(pixels), **picture), settings)
    assert codec.info(data).preset == preset, "Huffman codes did better"
    return data


def own_bank(side: int, axes: list[int], dimensions: int) -> bytes:
    """With every W and U given: each is a seeded rotation."""
    rng, half = np.random.default_rng(0), side**dimensions // 2

    def rotation() -> list[list[float]]:
        skew = np.triu(rng.normal(0, 0.05, (half, half)), 1)
        return np.linalg.solve(np.eye(half) + skew - skew.T, np.eye(half) - skew + skew.T).tolist()

    stages = [{"axis": axis, "W": rotation(), "U": rotation()} for axis in (None, *axes)]
    shape = {"decimation": np.diag([side] * dimensions).tolist(), "symmetry": "point"}
    return json.dumps({"format": "lapcodec bank", "version": 1, **shape, "stages": stages}).encode() + b"\n"


def stills() -> Recipes:
    """Of the second generation. Those of the first were written by release 1.0.0."""
    y, x = np.indices(FACE.shape[:2])
    disc = (255 * (32 - np.hypot(y - 37, x - 45))).clip(0, 255).astype(np.uint8)
    haze = np.where(y < 10, 0, np.where(x > 80, 255, FACE[::-1, :, 0].clip(1, 254))).astype(np.uint8)
    deep = (FACE * np.uint16(256) + FACE[::-1]).astype(np.uint16)
    gamma, dots = (45455).to_bytes(4), Resolution(300, 150).packed
    shown = Metadata(
        cicp=b"\x09\x10\0\1", gamma=gamma, chromaticities=8 * gamma, light_levels=2 * gamma,
        mastering_display=6 * gamma, resolution=dots, geotiff=geotiff({33550: (1.0, 1.0, 0.0)}),
    )  # fmt: skip
    make, found = functools.partial, {}
    for preset in ids.PRESETS:
        found[f"{preset}-eye-colour"] = make(still, FACE, preset, "eye")
        found[f"{preset}-eye-grey"] = make(still, GREY, preset, "eye")
        found[f"{preset}-eye-bounded-alpha"] = make(still, np.dstack([FACE, haze]), preset, "eye")
        found[f"{preset}-psnr-12-bit"] = make(still, deep // 16 + 999, preset, "psnr")
    found["balanced-eye-segments"] = make(still, WIDE, "balanced", "eye", 15)
    found["balanced-eye-16-bit"] = make(still, deep, "balanced", "eye")
    for bank in "genlot-16-2", "genlot-9-6", "vm2-8":
        found[f"balanced-eye-{bank}"] = make(still, FACE, "balanced", "eye", 60, bank)
    found["balanced-psnr-how-it-shows"] = make(still, FACE, "balanced", "psnr", metadata=shown)
    found["best-psnr-genlot-16-2"] = make(still, FACE, "best", "psnr", 60, "genlot-16-2")
    for preset in "balanced", "best":
        found[f"{preset}-psnr-trellis"] = make(still, FACE, preset, "psnr", 85)
    found["best-psnr-refined-grey"] = make(still, GREY, "best", "psnr", 50, "genlot-16-2")
    found["best-psnr-refined-tiles"] = make(still, PHOTO[40:60].repeat(2, 1)[:, :850], "best", "psnr", 30)
    found["best-psnr-refined-strips"] = make(still, TALL[:4200, :, 1:2], "best", "psnr", 60, "genlot-16-2")
    found["balanced-eye-coded-alpha"] = make(still, np.dstack([FACE, disc]), "balanced", "eye")
    found["fast-compact-bank"] = make(still, FACE, "fast", "psnr", 20, STORED / "dirlot-8-30-photo.json")
    return found


def libjpeg(pixels: Any, mode: str = "RGB", **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).convert(mode).save(file, "JPEG", **options)
    return file.getvalue()


def without_huffman_tables(data: bytes) -> bytes:
    return data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]


def with_byte(data: bytes, place: int, byte: int) -> bytes:
    return data[:place] + bytes([byte]) + data[place + 1 :]


def jpegs() -> Recipes:
    rng = np.random.default_rng(1)
    busy = np.hstack(idctn(rng.choice([-24, -16, 16, 24], (20, 8, 8)), axes=(1, 2), norm="ortho"))
    cuts = np.vstack([np.rint(128 + busy).astype(np.uint8), PHOTO[100:156, 150:310, 1]])  # libjpeg ends runs early
    sparse = PHOTO[:160, 256:, 1] // 8  # with a busy block in each group, so that coder 0 halves its counts
    sparse[:, ::128] = rng.integers(0, 200, (160, 2))
    sparse[::5, 1::128] = 255
    bands = [((0, 1, 2), 0, 0), *(((n,), 1, 63) for n in range(3))]
    sources = {
        "baseline": lambda: libjpeg(FACE),
        "no-tables": lambda: without_huffman_tables(libjpeg(FACE, quality=30)),
        "cuts": lambda: libjpeg(cuts, "L", qtables=[[8] * 64], progressive=True),
        "sparse": lambda: libjpeg(sparse, "L", quality=50),
        "trailer": lambda: libjpeg(FACE, quality=30) + libjpeg(FACE[:1, :1]),
        "progressive": lambda: libjpeg(FACE, progressive=True, subsampling="4:4:4"),
        "restarts": lambda: libjpeg(FACE, progressive=True, subsampling="4:2:2", restart_marker_blocks=5),
        "cmyk": lambda: libjpeg(FACE, "CMYK", quality=40),
        "many-levels": lambda: libjpeg(PHOTO[300:444, 100:250], "L", quality=60),
        "segments": lambda: libjpeg(TALL[:4200], quality=25, progressive=True),
        "truncated": lambda: libjpeg(FACE, progressive=True, quality=90)[:2900],
        "missing-code": lambda: with_byte(libjpeg(TALL[:500], quality=50, progressive=True), 203, 0xAE),  # a lost DHT
        "short-runs": lambda: plain.write(FACE, [(1, 2), (1, 1), (1, 1)], scans=bands, step=40, fill="0", dnl=True),
        "edits": lambda: plain.write(FACE, [(2, 2), (2, 1), (1, 1)], step=40, restart=4, before_restart=b"\xff"),
    }
    found: Recipes = {"plain-bytes": lambda: codec.pack_jpeg(libjpeg(FACE[:1, :1]))}
    for name, source in sources.items():
        for preset in "balanced", "best":
            found[f"{preset}-{name}"] = lambda source=source, preset=preset: codec.pack_jpeg(source(), preset=preset)
    for name in "baseline", "progressive", "restarts", "cmyk", "segments", "many-levels":  # the others have coder 0
        found[f"balanced-edges-{name}"] = found[f"balanced-{name}"]
    return found


def with_wild_trees(make: Callable[[], bytes]) -> bytes:
    """In place of the encoder's choices. They reach every level and phase, and far past every edge."""
    rng = np.random.default_rng(0)

    def choose(problem: Any, channel: Any, tape: Any, _: bool) -> None:
        trees = problem.trees
        rows, columns, _ = trees.motion.shape
        for level in range(leaves.TOP_LEVEL + 1):
            for row, column in itertools.product(range(0, rows, 1 << level), range(0, columns, 1 << level)):
                if not level or rng.random() < 0.3:
                    kind = rng.integers(1, 4) if trees.distances[1] > 0 else rng.choice([1, 3])
                    vectors = rng.integers(-4000, 4000, 4) >> rng.integers(0, 10, 4)
                    place = np.s_[row : row + (1 << level), column : column + (1 << level)]
                    trees.motion[place], trees.changes[place] = (kind, *vectors, level), rng.integers(12)
        side.code_trees(channel, tape, trees)
        leaves._add_all(problem.scene, problem.area, trees.motion, None)

    with mock.patch("codec.lot.video.trees.encoder.choose_trees", choose):
        return make()


def videos() -> Recipes:
    """The other frozen clips were written by release 1.0.0."""

    def clip(preset: str, size: tuple[int, int, int], transform: str, quality: int = 60, **format: Any) -> bytes:
        return written(moving(*size, **format), preset=preset, transform=transform, quality=quality, key_interval=10)

    described = {"frame_rate": "30000/1001", "aspect": "12:11", "field_order": "top-first", "full_range": True}
    described |= {"matrix": "bt709", "siting": "left"}
    make, found = functools.partial, {}
    for preset in "balanced", "best":
        found[f"{preset}-trees-420"] = make(clip, preset, (103, 77, 13), "genlot-8-2")
    found["balanced-trees-segments"] = make(clip, "balanced", (328, 384, 3), "genlot-8-2", 8, subsampling="4:4:4")
    found["balanced-trees-422"] = make(clip, "balanced", (53, 37, 6), "genlot-16-2", subsampling="4:2:2", **described)
    found["balanced-trees-grey"] = make(clip, "balanced", (53, 37, 6), "dct-8", subsampling="grey")
    found["balanced-trees-wild"] = make(with_wild_trees, make(clip, "balanced", (150, 80, 5), "genlot-8-2", 20))
    found["fast-sound"] = lambda: written(with_sound(moving(53, 37, 13)), preset="fast", quality=60, key_interval=10)
    return found


def main() -> None:
    recipes: Recipes = {"bank-1d.json": lambda: own_bank(8, [0] * 3, 1), "bank-2d.json": lambda: own_bank(4, [1, 0], 2)}
    for kind, found in ("still", stills()), ("jpeg", jpegs()), ("video", videos()), ("exact", exact_recipes.recipes()):
        recipes |= {f"{kind}-{name}.lot": recipe for name, recipe in found.items()}
    for name, recipe in recipes.items():
        if not (path := records.FILES / name).exists():
            print(name, path.write_bytes(recipe()), "bytes", flush=True)

    hashes = records.recorded() if records.HASHES.exists() else {}
    names = {
        "files": sorted(path.name for path in records.FILES.iterdir()),
        "banks": [str(number) for number in range(1, len(ids.BANKS))],
        "models": sorted(path.stem for path in models.FOLDER.glob("*.npz")),
    }
    sections = []
    for section, record in records.RECORDERS.items():
        known = hashes.get(section, {})
        known |= {name: record(name) for name in names[section] if name not in known}
        lines = ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in known.items())
        sections.append(f' "{section}": {{\n{lines}\n }}')
    records.HASHES.write_text("{\n" + ",\n".join(sections) + "\n}\n")
