"""Train the context model for the prediction errors of lapped video. Needs PyTorch and PyAV.

    python tools/train video DATA/video/footage DATA/train DATA/train-cid22

It learns from the footage that `footage.TRAINED_ON` names, and from clips that are made from the photographs.
"""

import argparse
import dataclasses
import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import torch

from codec import video
from codec.entropy import context
from codec.levels import modelled
from codec.lot.video.trees import pictures
from tools.train.clips import ACTIONS, filmed
from tools.train.context import Segment, Shape, empty_tally, train
from tools.train.footage import TRAINED_ON, halved, name_of
from tools.train.network import BAND_COUNT, sampled
from tools.train.pictures import crops

HEIGHT, WIDTH, FRAMES = 224, 320, 17


def clips(footage: Path, folders: list[Path], random: np.random.Generator) -> Iterator[list[video.Frame]]:
    """Endless short clips: every other one is a crop of the footage, at some size and speed, or backwards."""
    paths = [path for path in sorted(footage.iterdir()) if name_of(path) in TRAINED_ON]
    real = [halved(path, 120, factor=factor) for path in paths for factor in (1.5, 2, 3)]
    made = [
        list(
            map(
                video.from_rgb,
                filmed(photo, action._replace(noise=action.noise * random.random()), (HEIGHT, WIDTH), FRAMES, seed),
            )
        )
        for seed, action, photo in zip(range(32), itertools.cycle(ACTIONS.values()), crops(folders, 448, random))
    ]
    while True:
        yield made[random.integers(len(made))][:: random.choice([1, -1])]
        frames = real[random.integers(len(real))][:: random.choice([1, -1, 2])]
        format, start = frames[0].format, random.integers(max(len(frames) - FRAMES, 1))
        top, left = (2 * random.integers(spare // 2 + 1) for spare in (format.height - HEIGHT, format.width - WIDTH))
        boxes = [np.s_[top // n : (top + HEIGHT) // n, left // n : (left + WIDTH) // n] for n in (1, 2, 2)]
        format = dataclasses.replace(format, width=WIDTH, height=HEIGHT)
        yield [
            video.Frame(tuple(map(np.ndarray.__getitem__, frame.planes, boxes)), format)
            for frame in frames[start : start + FRAMES]
        ]


def segments(frames: list[video.Frame], random: np.random.Generator) -> list[Segment]:
    """Those of a clip's predicted pictures, as the encoder codes them."""
    found, put, role_of, roles = [], modelled.put, pictures.role_of, []

    def note_role(*arguments: object) -> int:
        roles.append(role_of(*arguments))
        return roles[-1]

    def note_segment(tape, levels, size, scale, rounding, model, plan, probabilities) -> None:
        originals, tally = levels.values.copy(), empty_tally()
        put(tape, levels, size, scale, rounding, model, plan, probabilities, tally)
        if len(plan.given):
            factors, given = plan.step_map.factors[0, :, : levels.columns], plan.given[..., : levels.columns]
            decoded, wanted = (
                np.ascontiguousarray(np.concatenate([given, one]).swapaxes(1, 2) * np.float32(scale) / factors)
                for one in (levels.values, originals)
            )
            found.append((decoded, wanted, roles[-1], probabilities.copy(), tally))

    with mock.patch.object(modelled, "put", note_segment), mock.patch.object(pictures, "role_of", note_role):
        video.write(file := io.BytesIO(), frames, quality=int(random.integers(15, 92)), threads=1)
    share = min(700 / (file.tell() + 3000), 0.3)  # each clip counts about the same

    def samples(decoded: np.ndarray, wanted: np.ndarray, role: int) -> tuple:
        rows, which = sampled(decoded, wanted, np.ones(decoded.shape[:2]), 1, 2 * share, random)
        return rows, which + (role - 1) * 2 * BAND_COUNT

    return [Segment(lambda one=one: samples(*one[:3]), *one[3:]) for one in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("footage", type=Path)
    parser.add_argument("folders", nargs="+", type=Path)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    endless = clips(arguments.footage, arguments.folders, random)
    train(
        "video",
        Shape(context.WIDTH, 32, 11),
        "trellis",
        ((2000, 3000), (4000, 10000)),
        (one for frames in endless for one in segments(frames, random)),
        random,
    )
