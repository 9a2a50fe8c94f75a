"""Train a filter that runs after decoding. Needs PyTorch.

    python tools/train filter filter-small-psnr DATA/train DATA/train-cid22

A filter for PSNR lowers the squared error. One for the eye lowers SSIMULACRA2's error with a share of plain error.
Each goes on from the weights of the filter that `RECIPES` names, so those are trained first.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from codec.lot.still import encoder
from codec.lot.still.presets import BALANCED, BEST, Preset
from codec.lot.still.tunings import TUNINGS
from codec.models import FOLDER, load_arrays
from codec.quantize.search import Setting
from codec.runtime.dense import WEIGHT_BITS
from codec.transform.colour import opponent
from tools.train.perception import error_of
from tools.train.pictures import sources

INPUT_BITS = 8
SIDE = 256
OPPONENT = torch.from_numpy(opponent(3, 8).forward)


class Recipe(NamedTuple):
    preset: Preset
    tuning: str
    start: str | tuple[int, ...]
    """A filter to go on from, or the channels before and after each layer of a new one."""
    unit: float
    """Of the inputs and outputs, in steps."""
    steps: int
    rate: float
    patch: int
    batch: int


RECIPES = {
    "filter-small-psnr": Recipe(BALANCED, "psnr", (4, 24, 4), 1, 8000, 1e-2, 56, 16),
    "filter-small-eye": Recipe(BALANCED, "eye", "filter-small-psnr", 5, 3000, 5e-3, 136, 4),
    "filter-psnr": Recipe(BEST, "psnr", "filter", 1, 5000, 6e-4, 96, 8),
    "filter-eye": Recipe(BEST, "eye", "filter", 5, 7000, 1.2e-3, 152, 3),
}


class Example(NamedTuple):
    original: np.ndarray
    decoded: np.ndarray
    step: float
    squared_error: float


class Filter(nn.Module):
    """From opponent planes to their correction. It is blind to each plane's mean, and leaves a flat area alone."""

    def __init__(self, start: str | tuple[int, ...]) -> None:
        super().__init__()
        arrays = load_arrays(start) if isinstance(start, str) else {}
        shapes = [arrays[f"weights{n}"].shape for n in range(sum(name.startswith("weights") for name in arrays))]
        widths = [shapes[0][1], *(shape[0] for shape in shapes)] if arrays else start
        self.layers = nn.ModuleList(nn.Conv2d(*pair, 3) for pair in itertools.pairwise(widths))
        self.is_clipped = len(self.layers) == 2
        self.gains = [
            4 if self.is_clipped else 2,
            *[1] * (len(self.layers) - 2),
            1 / 8,
        ]  # so that one rate of learning suits all layers
        for n, (layer, gain) in enumerate(zip(self.layers, self.gains, strict=True)):
            if arrays:
                layer.weight.data[:] = torch.from_numpy(arrays[f"weights{n}"]) / gain
                layer.bias.data[:] = torch.from_numpy(arrays[f"biases{n}"])
            else:  # in the middle of the clipped range, and with a small correction
                layer.bias.data[:] = 0.5 + 0.3 * layer.bias.data
                layer.weight.data *= 0.1 if n else 1

    def hidden(self, sums: torch.Tensor) -> torch.Tensor:
        return sums.clamp(0, 1) if self.is_clipped else sums.relu()

    def weights(self) -> list[torch.Tensor]:
        first, *others = (layer.weight * gain for layer, gain in zip(self.layers, self.gains, strict=True))
        by_plane = first.reshape(len(first), -1, 4 * 9)
        return [(by_plane - by_plane.mean(2, keepdim=True)).reshape(first.shape), *others]

    def forward(self, planes: torch.Tensor) -> torch.Tensor:
        planes = planes[:, : self.layers[0].in_channels // 4]
        cells = functional.pixel_unshuffle(planes - planes.mean((2, 3), keepdim=True), 2)
        cells, flat = cells.contiguous(memory_format=torch.channels_last), torch.zeros(cells.shape[1])
        for n, (weight, layer) in enumerate(zip(self.weights(), self.layers, strict=True)):
            cells = functional.conv2d(self.hidden(cells) if n else cells, weight, layer.bias)
            flat = weight.sum((2, 3)) @ self.hidden(flat) + layer.bias
        correction = functional.pixel_shuffle(cells - flat[:, None, None], 2)
        return functional.pad(correction, (0, 0, 0, 0, 0, 3 - correction.shape[1]))

    def arrays(self) -> dict[str, np.ndarray]:
        """Rounded as the decoder will round them, so that a flat area gets a correction of exactly 0."""
        weights = [np.rint(weight.detach().numpy() * 2**WEIGHT_BITS).astype(np.int64) for weight in self.weights()]
        assert max(np.abs(weight).max() for weight in weights) < 32700, "the decoder's weights have 16 bits"
        weights[0][:, ::4, 1, 1] -= weights[0].reshape(len(weights[0]), -1, 4 * 9).sum(2)
        found, flat = {}, np.zeros(weights[0].shape[1], np.int64)
        for n, (weight, layer) in enumerate(zip(weights, self.layers, strict=True)):
            sums, units = weight.sum((2, 3)) @ flat, 2 ** (WEIGHT_BITS + INPUT_BITS)
            biases = np.rint(layer.bias.detach().numpy() * units).astype(np.int64) if n < len(weights) - 1 else -sums
            flat = np.clip(sums + biases >> WEIGHT_BITS, 0, 2**INPUT_BITS if self.is_clipped else 32767)
            found |= {f"weights{n}": (weight / 2**WEIGHT_BITS).astype(np.float32), f"biases{n}": biases / units}
        return found


def examples(folders: list[Path], recipe: Recipe, random: np.random.Generator) -> Iterator[Example]:
    """As the preset codes them, without its filter."""
    tools = recipe.preset.tools[recipe.tuning]._replace(filter=None)
    preset = recipe.preset._replace(tools={recipe.tuning: tools})
    banks = (
        *preset.banks,
        *[preset.banks[0 if recipe.tuning == "eye" else -1]] * 2,
    )  # about as often as `best` takes them
    for source, step in sources(folders, TUNINGS[recipe.tuning], SIDE, banks, random):
        decoded = encoder.decoded_pixels(source, encoder.encode_picture(source, preset, Setting(step))[1])
        original = source.content.pixels
        yield Example(original, decoded, step, float(np.square(original - decoded.astype(np.float32)).mean()))


def loss_of(model: Filter, batch: list[Example], recipe: Recipe, random: np.random.Generator) -> torch.Tensor:
    """The error after the filter and before it. A percent of either counts about the same at every step."""
    patches, edge = np.zeros((2, len(batch), 3, recipe.patch, recipe.patch), np.float32), 2 * len(model.layers)
    for n, example in enumerate(batch):
        top, left = random.integers(SIDE - recipe.patch + 1, size=2) & ~1
        for patch, pixels in zip(patches[:, n], example[:2], strict=True):
            patch[:] = np.rot90(pixels[top : top + recipe.patch, left : left + recipe.patch], top % 8 // 2).transpose(
                2, 0, 1
            )
    original, decoded = torch.from_numpy(patches)
    steps, errors, is_grey = torch.tensor(
        [(one.step, one.squared_error, one.original.shape[2] == 1) for one in batch]
    ).T
    units = (steps * recipe.unit * (1 + (3**0.5 - 1) * is_grey))[:, None, None, None]  # grey counts once, not thrice
    correction = model(torch.einsum("pc,ncyx->npyx", OPPONENT, decoded) / units) * units
    correction = correction * torch.stack([torch.ones_like(is_grey), 1 - is_grey, 1 - is_grey], 1)[:, :, None, None]
    original, decoded = (pixels[:, :, edge:-edge, edge:-edge] for pixels in (original, decoded))
    filtered = decoded + torch.einsum("pc,npyx->ncyx", OPPONENT, correction)
    squares = (filtered - original).square().mean((1, 2, 3))
    if recipe.tuning == "psnr":
        return (squares / (errors + 0.002 * steps**2)).mean()
    return ((error_of(original, filtered, scales=4) + 0.06 * (squares + 0.01).sqrt()) / (steps / 8) ** 0.9).mean()


def train(name: str, recipe: Recipe, folders: list[Path]) -> None:
    torch.manual_seed(0)
    random, model = np.random.default_rng(0), Filter(recipe.start)
    endless, optimiser = examples(folders, recipe, random), torch.optim.Adam(model.parameters(), betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, recipe.rate, recipe.steps, pct_start=0.04, cycle_momentum=False
    )
    pool, losses = list(itertools.islice(endless, 400)), []
    for step in range(1, recipe.steps + 1):
        if step % 4 == 0:
            pool[random.integers(len(pool))] = next(endless)
        loss = loss_of(model, [pool[n] for n in random.integers(len(pool), size=recipe.batch)], recipe, random)
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.3)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 1000 == 0 or step == recipe.steps:  # each checkpoint is a usable filter
            print(f"{name}, step {step}: {np.mean(losses[-1000:]):.4f}", flush=True)
            np.savez_compressed(FOLDER / f"{name}.npz", unit=recipe.unit, is_clipped=model.is_clipped, **model.arrays())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", choices=RECIPES)
    parser.add_argument("folders", nargs="+", type=Path)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(arguments.name, RECIPES[arguments.name], arguments.folders)
