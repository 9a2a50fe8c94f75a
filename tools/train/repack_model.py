"""Train the context model that repacks JPEG in `best`. Needs PyTorch.

python tools/train repack-model PHOTOS
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from codec.entropy.context import SPREADS, load_jpeg_model
from codec.entropy.ranges import STEPS
from codec.lot.repack import modelled_code
from tools.train.jpegs import strips
from tools.train.network import WIDTH, Network, adapted, fit, laplace_chances, sampled, save, shuffled


def samples(folder: Path, random: np.random.Generator) -> list[torch.Tensor]:
    found = []
    for strip in strips(folder, 16, random):
        count = None
        for group in modelled_code.groups(*strip):
            group.levels.values[group.known :] = group.targets
            levels = np.ascontiguousarray(group.levels.values.swapaxes(1, 2), np.float32)
            count, known = count or np.count_nonzero(levels), levels * group.steps[:, :, None, None]
            found.append(sampled(known, 2 * levels, 2.0 / group.steps, group.known, 5000 / (count + 5000), random))
    return shuffled(found, random)


def ends(folder: Path, random: np.random.Generator):
    for strip in strips(folder, 3, random):
        ended = load_jpeg_model().probabilities.copy()
        modelled_code.encode(*strip, ended)
        yield ended


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    torch.manual_seed(0)
    torch.set_num_threads(1)
    random, network, laplace = np.random.default_rng(0), Network(WIDTH), laplace_chances()
    fit(network, *samples(folder, random), 14000, error_price=0)
    arrays = {name: array for name, array in network.arrays().items() if name != "bands16"}
    rows = laplace, laplace, np.full(STEPS, 0.5), laplace.repeat(modelled_code.FRACTIONS, 0)
    chances = np.concatenate([np.vstack(rows).ravel(), np.full(SPREADS * modelled_code.FRACTIONS, 0.5)])
    for _ in range(6):
        save("jpeg", arrays, chances)
        chances = adapted(chances, ends(folder, random))
    save("jpeg", arrays, chances)
