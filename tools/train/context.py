"""Train the context model of `balanced` and `best`. Needs PyTorch.

    python tools/train context PHOTOS

The first round learns from neighbours that a plain dead-zone quantiser gives, and the second from those that the
coder gives with the first round's model. The starting probabilities are where the coder's own adaptation ends up.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import codec
from codec.entropy import context
from codec.entropy.ranges import STEPS
from codec.levels import modelled
from codec.lot.still.presets import ModelledEncoder
from codec.lot.still.steps import HALF_STEP
from tools.train.network import WIDTH, Network, adapted, fit, laplace_chances, sampled, save, shuffled
from tools.train.pictures import stretched

ROUNDING = modelled.RoundingCosts(negligible=4.0, toll=0.0)


def segments(folder: Path, rounds: int, random: np.random.Generator):
    """The first segment's fine levels, its bank, the scale, and the step, of each stretched picture."""
    for pixels, step in stretched(folder, rounds, random):
        bank = codec.banks.load(context.TRAINED_BANKS[random.integers(2)])
        encoder = ModelledEncoder(pixels, bank, threads=1)
        levels = encoder.fine_levels(encoder.segments[random.integers(len(encoder.segments))])
        yield levels, bank, encoder.fine_step / (step * HALF_STEP)


def samples(folder: Path, random: np.random.Generator, is_first: bool) -> list[torch.Tensor]:
    """More of the coefficients at coarse steps, where each counts for more of the file."""
    found = []
    for levels, bank, scale in segments(folder, 12, random):
        size, originals = bank.channels, np.ascontiguousarray(levels.values.swapaxes(1, 2)) * np.float32(scale)
        if is_first:
            known = np.sign(originals) * np.floor(np.abs(originals) / 2 + 0.35) * np.float32(2)
        else:
            modelled.encode(levels, size, scale, ROUNDING, context.load_model(bank.name, size))
            known = np.ascontiguousarray(levels.values.swapaxes(1, 2)) * np.float32(scale)
        share = 4000 / (np.count_nonzero(np.abs(known) > 0.9) + 4000)
        found.append(sampled(known, originals, np.ones(known.shape[:2]), 0, share, random))
    return shuffled(found, random)


def ends(folder: Path, random: np.random.Generator):
    for levels, bank, scale in segments(folder, 4, random):
        model = context.load_model(bank.name, bank.channels)
        ended = model.probabilities.copy()
        modelled.encode(levels, bank.channels, scale, ROUNDING, model, ended)
        yield ended


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    torch.manual_seed(0)
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    network, chances = Network(WIDTH), np.vstack([laplace_chances(), laplace_chances(), np.full(STEPS, 0.5)]).ravel()
    for is_first in True, False:
        fit(network, *samples(folder, random, is_first), 2000 if is_first else 8000, error_price=0.3)
        for _ in range(3):
            save("context", network.arrays(), chances)
            chances = adapted(chances, ends(folder, random))
        save("context", network.arrays(), chances)
