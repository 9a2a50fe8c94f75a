"""Train the filter that `best` runs after decoding. Needs PyTorch.

It learns on the pictures of each preset in turn, going on from the last checkpoint:

    python tools/train filter PHOTOS fast.pt --preset fast --steps 16000
    python tools/train filter PHOTOS balanced.pt --preset balanced --steps 20000 --start fast.pt
    python tools/train filter PHOTOS best.pt --preset best --steps 15000 --start balanced.pt --export FILE.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn

import codec
from codec.lot.still.encoder import LotEncoder
from codec.lot.still.presets import FilteredEncoder, ModelledEncoder
from codec.quantize.search import Setting
from codec.transform.colour import opponent
from tools.train.pictures import stretched


class Unfiltered(ModelledEncoder):
    rounding = FilteredEncoder.rounding


ENCODERS = {"fast": LotEncoder, "balanced": ModelledEncoder, "best": Unfiltered}
WIDTH, LAYERS = 32, 6
MARGIN = 2 * LAYERS
PATCH, BATCH = 96, 16


class Filter(nn.Module):
    """From opponent planes in units of the step, to their correction. It works on cells of 2x2 pixels."""

    def __init__(self) -> None:
        super().__init__()
        widths = [12, *[WIDTH] * (LAYERS - 1), 12]
        self.layers = nn.ModuleList(nn.Conv2d(widths[n], widths[n + 1], 3) for n in range(LAYERS))
        for layer in self.layers[1:-1]:  # near the identity, so that a plain stack trains like a residual one
            nn.init.zeros_(layer.bias)
            layer.weight.data[:, :, 1, 1] += 0.8 * torch.eye(WIDTH)
        nn.init.zeros_(self.layers[-1].weight)
        nn.init.zeros_(self.layers[-1].bias)

    def weights(self) -> list[torch.Tensor]:
        """The first layer is blind to each plane's mean."""
        first = self.layers[0].weight.reshape(WIDTH, 3, -1)
        first = (first - first.mean(2, keepdim=True)).reshape(WIDTH, 12, 3, 3)
        return [2 * first, *(layer.weight for layer in self.layers[1:-1]), self.layers[-1].weight / 8]

    def forward(self, planes: torch.Tensor) -> torch.Tensor:
        cells = nn.functional.pixel_unshuffle(planes - planes.mean((2, 3), keepdim=True), 2)
        cells = cells.contiguous(memory_format=torch.channels_last)
        for n, weight in enumerate(self.weights()):
            cells = nn.functional.conv2d(cells.relu() if n else cells, weight, self.layers[n].bias)
        return nn.functional.pixel_shuffle(cells, 2)


def examples(folder: Path, preset: str, random: np.random.Generator) -> list[tuple]:
    found = []
    for pixels, step in stretched(folder, 16, random):
        bank = codec.banks.load(str(random.choice(["genlot-16-2", "genlot-16-2", "genlot-8-2"])))
        decoded = np.atleast_3d(codec.decode(ENCODERS[preset](pixels, bank, 1).encode(Setting(step)), threads=1))
        found.append((pixels, decoded, step, np.square(pixels - decoded.astype(np.float32)).mean() / step**2))
    return found


def batch(found: list[tuple], random: np.random.Generator) -> list[torch.Tensor]:
    """Decoded patches, their errors, and weights that make a decibel count the same at every step."""
    planes, weights = np.zeros((2, BATCH, 3, PATCH, PATCH), np.float32), np.zeros((BATCH, 3, 1, 1), np.float32)
    for n, choice in enumerate(random.integers(len(found), size=BATCH)):
        original, decoded, step, error = found[choice]
        top, left = (2 * random.integers((side - PATCH) // 2) for side in original.shape[:2])
        pair = np.array(
            [picture[top : top + PATCH, left : left + PATCH] for picture in (decoded, original)], np.float32
        )
        pair = np.rot90(pair, random.integers(4), (1, 2))[:, :: random.choice([1, -1])]
        channels = pair.shape[3]
        planes[:, n, :channels] = (pair @ (opponent(channels, 8).forward.T / step)).transpose(0, 3, 1, 2)
        weights[n, :channels] = 3 / channels / error
    errors = (planes[1] - planes[0])[:, :, MARGIN:-MARGIN, MARGIN:-MARGIN]
    return [torch.from_numpy(array) for array in (planes[0], errors, weights)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--preset", choices=ENCODERS, required=True)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--start", type=Path)
    parser.add_argument("--export", type=Path)
    arguments = parser.parse_args()

    torch.manual_seed(0)
    torch.set_num_threads(2)
    random, model = np.random.default_rng(list(ENCODERS).index(arguments.preset)), Filter()
    if arguments.start:
        model.load_state_dict(torch.load(arguments.start))
    found, optimiser = examples(arguments.folder, arguments.preset, random), torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 1e-3 if arguments.preset == "best" else 2e-3, arguments.steps, pct_start=0.04, cycle_momentum=False
    )
    totals = np.zeros(2)
    for step in range(1, arguments.steps + 1):
        planes, errors, weights = batch(found, random)
        loss = (weights * (model(planes) - errors) ** 2).mean()
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.3)
        optimiser.step()
        schedule.step()
        totals += (weights * errors**2).mean().item(), loss.item()
        if step % 500 == 0:
            print(f"step {step}: {10 * np.log10(totals[0] / totals[1]):.3f} dB gained", flush=True)
            totals[:] = 0
            torch.save(model.state_dict(), arguments.checkpoint)
    if arguments.export:
        arrays = {f"weights{n}": weight for n, weight in enumerate(model.weights())}
        arrays |= {f"biases{n}": layer.bias for n, layer in enumerate(model.layers)}
        np.savez(arguments.export, **{name: array.detach().numpy() for name, array in arrays.items()})
