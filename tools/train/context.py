"""Train a context model, with its quantisers' values and its starting probabilities. Needs PyTorch.

    python tools/train context trellis DATA/train DATA/train-cid22

It learns from the neighbours that the coder itself gives: first with the released network, then with its own result.
The starting probabilities are where the coder's adaptation ends up, and each value is the mean of what it stands for.
"""

import argparse
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from codec.entropy import context
from codec.entropy.ranges import PROBABILITY_BITS, STEPS
from codec.levels import modelled
from codec.levels.schedule import low_bands_first
from codec.lot.still import encoder, quantising
from codec.lot.still.presets import BALANCED, BEST, Preset
from codec.lot.still.tunings import EYE, PSNR, Tuning
from codec.models import load_arrays
from codec.transform.blocks import Blocks
from tools.train.network import Network, adapted, fit, sampled, save, shuffled
from tools.train.pictures import sources

SIDE = 384


class Shape(NamedTuple):
    width: int
    """Of the hidden layer."""
    states: int
    first_spread: int
    """See `Codebook`. With no states, the quantiser is uniform."""


class Recipe(NamedTuple):
    tuning: Tuning
    presets: tuple[Preset, ...]
    banks: tuple[str, ...]
    shape: Shape
    steps: int


_SMALL, _LARGE = context.TRAINED_BANKS
RECIPES = {
    "trellis": Recipe(PSNR, (BALANCED,), (_SMALL, _SMALL, _LARGE), Shape(context.WIDTH, 32, 11), 14000),
    "trellis-wide": Recipe(PSNR, (BEST,), (_SMALL, _LARGE), Shape(context.WIDE, 256, 8), 20000),
    "context-eye": Recipe(EYE, (BALANCED, BEST), (_SMALL, _LARGE), Shape(context.WIDTH, 0, 0), 14000),
}


class Segment(NamedTuple):
    """What the coder has left behind."""

    samples: Callable[[], tuple]
    """Gives what `network.sampled` does."""
    probabilities: np.ndarray
    tally: np.ndarray


def empty_tally() -> np.ndarray:
    return np.zeros((2, context.SPREADS, 2, 2), np.float32)


def segments(folders: list[Path], name: str, random: np.random.Generator) -> Iterator[Segment]:
    tuning, presets, banks, *_ = RECIPES[name]
    for (source, step), preset in zip(sources(folders, tuning, SIDE, banks, random), itertools.cycle(presets)):
        size, rows, planes = source.header.block, source.header.segments[0], source.header.channels
        coding = encoder.modelled_coding(source, preset, step)
        levels, step_map = quantising.fine_levels(source, rows, coding)
        model, scale = context.load_model(source.header.bank, size, name), coding.modelling.scale
        originals, ended, tally = Blocks.of(levels.values), model.probabilities.copy(), empty_tally()
        plan = modelled.Plan(low_bands_first(planes, size), step_map)
        modelled.encode(levels, size, scale, preset.tools[tuning.name].rounding, model, plan, ended, tally)
        yield Segment(lambda found=(originals, levels, scale, plan): _samples(*found, random), ended, tally)


def _samples(
    originals: Blocks, levels: Blocks, scale: float, plan: modelled.Plan, random: np.random.Generator
) -> tuple:
    """A larger share of the coefficients at coarse steps, where each counts for more of the file."""
    planes, size = len(levels.data), round(levels.data.shape[2] ** 0.5)
    powers = [
        [2 if plane else int(16 * (v * v + u * u) >= size**2) for v, u in np.ndindex(size, size)]
        for plane in range(planes)
    ]
    factors = plan.step_map.factors[:, :, : levels.columns][np.array(powers)]
    dc_factors, factors[:, 0] = factors[:, 0].copy(), 1
    wanted, decoded = (
        np.ascontiguousarray(one.values.swapaxes(1, 2)) * np.float32(scale) / factors for one in (originals, levels)
    )
    share = 500 / (np.count_nonzero(np.abs(decoded) > 0.9) + 3000)
    return sampled(decoded, wanted, np.ones(decoded.shape[:2]), 0, share, random, plan.schedule, dc_factors)


def first_codebook(shape: Shape) -> dict[str, np.ndarray]:
    """The values lie further apart where the spread is large, as the least error at a price for bits has it."""
    spreads = np.arange(context.SPREADS)
    distances = np.where(spreads < shape.first_spread, 2, np.interp(spreads, (12, 16, 20, 24), (2.4, 2.6, 2.85, 3)))
    values = np.array([[1, 2, 1], [0.5, 1.5, 1]])[:, None] * distances[:, None]
    return {"values": values.astype(np.float32), "first_spread": shape.first_spread, "states": shape.states}


def centred(codebook: dict[str, np.ndarray], tally: np.ndarray) -> dict[str, np.ndarray]:
    """Where levels are large, the few that are 1 or 2 say nothing about the others."""
    values, few = codebook["values"].copy(), context.SHIFTS == 0
    values[:, few, :2] = ((tally[..., 1] + 30 * values[..., :2]) / (tally[..., 0] + 30))[:, few]
    return codebook | {"values": values}


def train(
    name: str, shape: Shape, start: str, rounds: Iterable[tuple[int, int]], endless: Iterator[Segment],
    random: np.random.Generator,
) -> None:  # fmt: skip
    """From the network `start`. Each round has a count of segments and of steps; each checkpoint is a usable model."""
    network, codebook = Network(shape.width), first_codebook(shape) if shape.states else {}
    weights = {key: value for key, value in load_arrays(start).items() if key.startswith(("hidden", "output", "bands"))}
    chances = load_arrays("context-eye")["probabilities"] / (1 << PROBABILITY_BITS)
    chances = np.concatenate([chances, chances[: context.SPREADS * STEPS]])
    save(name, weights | codebook, chances)
    for count, steps in rounds:
        if steps:
            found = shuffled([segment.samples() for segment in itertools.islice(endless, count)], random)
            fit(network, *found, steps, error_price=0.3)
            weights = network.arrays()
        for _ in range(4):
            save(name, weights | codebook, chances)
            _, ends, tallies = zip(
                *(one._replace(samples=None) for one in itertools.islice(endless, count // 8)), strict=True
            )
            chances, codebook = adapted(chances, ends), codebook and centred(codebook, sum(tallies))
        save(name, weights | codebook, chances)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", choices=RECIPES)
    parser.add_argument("folders", nargs="+", type=Path)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    recipe, random = RECIPES[arguments.name], np.random.default_rng(0)
    start, rounds = "context-eye" if recipe.tuning.is_weighted else "context", ((800, 0), (1800, recipe.steps))
    train(arguments.name, recipe.shape, start, rounds, segments(arguments.folders, arguments.name, random), random)
