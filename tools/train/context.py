"""Train the context model for levels that are tuned for the eye. Needs PyTorch.

    python tools/train context DATA/train DATA/train-cid22

It learns from the neighbours that the coder itself gives: first with the released model, then with its own result.
The starting probabilities are where the coder's own adaptation ends up. Trained so for PSNR, a model gains only 0.2% on
the released one, which that tuning therefore keeps.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from codec.entropy import context
from codec.entropy.ranges import PROBABILITY_BITS
from codec.levels import modelled
from codec.levels.schedule import low_bands_first
from codec.lot.still import encoder, quantising
from codec.lot.still.presets import BALANCED, BEST
from codec.lot.still.tunings import EYE, Tuning
from codec.models import load_arrays
from codec.transform.blocks import Blocks
from tools.train.network import WIDTH, Network, adapted, fit, laplace_chances, sampled, save, shuffled
from tools.train.pictures import sources

SIDE = 384


class Segment(NamedTuple):
    """Values are [plane, band, row, column], in halves of each block's own step; DC in those of a factor of 1."""

    originals: np.ndarray
    decoded: np.ndarray
    dc_factors: np.ndarray
    probabilities: np.ndarray
    """As the coder left them."""


def segments(folders: list[Path], tuning: Tuning, random: np.random.Generator) -> Iterator[Segment]:
    for source, step in sources(folders, tuning, SIDE, context.TRAINED_BANKS, random):
        size, rows, planes = source.header.block, source.header.segments[0], source.header.channels
        preset = BALANCED if size == 8 and random.random() < 0.7 else BEST
        coding = encoder.modelled_coding(source, preset, step)
        levels, step_map = quantising.fine_levels(source, rows, coding)
        model, scale = context.load_model(source.header.bank, size, tuning.model), coding.modelling.scale
        originals, ended = Blocks.of(levels.values), model.probabilities.copy()
        plan = modelled.Plan(low_bands_first(planes, size), step_map)
        modelled.encode(levels, size, scale, preset.tools[tuning.name].rounding, model, plan, ended)
        powers = [
            [2 if plane else int(16 * (v * v + u * u) >= size**2) for v, u in np.ndindex(size, size)]
            for plane in range(planes)
        ]
        factors = step_map.factors[:, :, : levels.columns][np.array(powers)]
        dc_factors, factors[:, 0] = factors[:, 0].copy(), 1
        both = (
            np.ascontiguousarray(one.values.swapaxes(1, 2)) * np.float32(scale) / factors for one in (originals, levels)
        )
        yield Segment(*both, dc_factors, ended)


def samples(found: Iterator[Segment], random: np.random.Generator) -> list[torch.Tensor]:
    """A larger share of the coefficients at coarse steps, where each counts for more of the file."""
    parts = []
    for originals, decoded, dc_factors, _ in found:
        share = 500 / (np.count_nonzero(np.abs(decoded) > 0.9) + 3000)
        schedule = low_bands_first(len(decoded), round(decoded.shape[1] ** 0.5))
        parts.append(sampled(decoded, originals, np.ones(decoded.shape[:2]), 0, share, random, schedule, dc_factors))
    return shuffled(parts, random)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    tuning, random, network = EYE, np.random.default_rng(0), Network(WIDTH)
    endless, released = segments(arguments.folders, tuning, random), dict(load_arrays("context"))
    # The step map's contexts follow those of the released model.
    chances = np.concatenate([released.pop("probabilities") / (1 << PROBABILITY_BITS), laplace_chances().ravel()])
    save(tuning.model, released, chances)
    for count, steps in (300, 2000), (1800, 14000):
        fit(network, *samples(itertools.islice(endless, count), random), steps, error_price=0.3)
        for _ in range(3):
            save(tuning.model, network.arrays(), chances)
            chances = adapted(chances, (segment.probabilities for segment in itertools.islice(endless, count // 6)))
        save(tuning.model, network.arrays(), chances)
