"""Train the refiner of `codec.lot.still.refiner`. Needs PyTorch, and takes up to an hour.

    python tools/train refiner DATA/train DATA/train-cid22

It learns from patches of what `best` codes. All values are in steps.
"""

import argparse
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from codec.banks import load
from codec.entropy.context import TRAINED_BANKS
from codec.levels.modelled import HALF_STEP
from codec.lot.still import encoder, quantising
from codec.lot.still.presets import BEST
from codec.lot.still.refiner import CELL, CHANGE_GAIN, DEPTHS, INPUT_BITS, WIDTH
from codec.lot.still.tunings import PSNR
from codec.models import FOLDER
from codec.quantize.search import Setting
from codec.runtime.dense import WEIGHT_BITS
from tools.train.muon import Muon
from tools.train.network import LARGEST_WEIGHT
from tools.train.pictures import sources

SIDE, PATCH, BATCH, STEPS = 256, 96, 6, 18000
CLASS_LIMITS = (0.002, 0.06, 0.2, 0.45, 0.85, 1.4, 3)


class Example(NamedTuple):
    decoded: np.ndarray
    """[plane, row of blocks, v, column of blocks, u]."""
    missed: np.ndarray
    """The original coefficients, less those."""
    weight: float
    """So that a percent of the error counts about the same at every step."""
    planes: int


@functools.cache
def analysis(size: int) -> torch.Tensor:
    """From a patch's samples along one axis to all the coefficients that reach it."""
    filters, blocks = load(TRAINED_BANKS[size > 8]).filters, PATCH // size + 2
    matrix = np.zeros((blocks, size, (blocks + 2) * size), np.float32)
    for block in range(blocks):
        matrix[block, :, block * size : (block + 3) * size] = filters[:, ::-1]
    return torch.from_numpy(matrix.reshape(blocks * size, -1)[:, 2 * size : -2 * size].copy())


def synthesized(coefficients: torch.Tensor, size: int) -> torch.Tensor:
    return analysis(size).T @ coefficients @ analysis(size)


class Layer(nn.Module):
    """A 3×3 convolution that adds to its input, where that has the same kind."""

    def __init__(self, inputs: int, outputs: int, gain: float) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, inputs, 3, 3) * (0.5 / (9 * inputs)) ** 0.5)
        self.bias, self.gain = nn.Parameter(torch.zeros(outputs)), gain

    def weights(self) -> torch.Tensor:
        weight = self.weight * self.gain
        if weight.shape[1] == CELL:  # blind to each plane's mean
            by_plane = weight.reshape(WIDTH, 3, -1)
            return (by_plane - by_plane.mean(2, keepdim=True)).reshape(weight.shape)
        return weight + nn.init.dirac_(torch.empty(weight.shape)) if len(weight) == WIDTH else weight

    def forward(self, cells: torch.Tensor) -> torch.Tensor:
        """Hidden values are given less those of a flat area, so padding with 0 stands for one."""
        if cells.shape[1] == CELL:
            cells = functional.pad(cells, (1, 1, 1, 1), "replicate")
        cells, padding = cells.contiguous(memory_format=torch.channels_last), int(cells.shape[1] != CELL)
        if len(self.weight) == CELL:
            return functional.conv2d(cells, self.weights(), padding=padding)
        return (
            functional.conv2d(cells, self.weights(), self.bias, padding=padding).relu()
            - self.bias.relu()[:, None, None]
        )


class Gate(nn.Module):
    """How far each coefficient follows the network: by its band, and by the class of its decoded size."""

    def __init__(self) -> None:
        super().__init__()
        self.bands = nn.ParameterDict({str(size): torch.zeros(3, size, size) for size in (8, 16)})
        self.classes = nn.Parameter(torch.zeros(3, 3, len(CLASS_LIMITS) + 1))

    def tables(self, size: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Gains [plane, v, u]; and [gain, stiffness or push, plane, class]."""
        bands, (gains, stiffness, push) = self.bands[str(size)], self.classes
        return (bands + bands.mT).div(2).exp(), torch.stack([gains.exp(), (3 * stiffness - 1).exp(), push / 8])

    def forward(self, wanted: torch.Tensor, classes: torch.Tensor, signs: torch.Tensor, size: int) -> torch.Tensor:
        bands, by_class = self.tables(size)
        gain, stiffness, push = (table.flatten().gather(0, classes.flatten()).view_as(classes) for table in by_class)
        blocks = wanted.shape[-1] // size
        return bands.repeat(1, blocks, blocks) * (gain * wanted / (1 + stiffness * wanted.abs()) + push * signs)


class Refiner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.stages, self.gates = nn.ModuleList(), nn.ModuleList(Gate() for _ in DEPTHS)
        for n, depth in enumerate(DEPTHS):
            first = Layer(WIDTH + CELL, WIDTH, 0.5) if n else Layer(CELL, WIDTH, 2)
            middle = (Layer(WIDTH, WIDTH, 0.5) for _ in range(depth - 1))
            self.stages.append(nn.ModuleList([first, *middle, Layer(WIDTH, CELL, 1 / 16)]))

    def forward(self, decoded: torch.Tensor, is_there: torch.Tensor, size: int) -> torch.Tensor:
        """From coefficients to the change of the samples."""
        classes = torch.bucketize(decoded.abs(), torch.tensor(CLASS_LIMITS))
        classes += torch.arange(3)[:, None, None] * (len(CLASS_LIMITS) + 1)
        samples, signs = synthesized(decoded, size), decoded.sign()
        cells, change = functional.pixel_unshuffle(samples - samples.mean((2, 3), keepdim=True), 2), None
        for (*hidden, last), gate in zip(self.stages, self.gates, strict=True):
            if change is not None:
                cells = torch.cat([cells, functional.pixel_unshuffle(change * CHANGE_GAIN, 2)], 1)
            for layer in hidden:
                cells = layer(cells)
            wanted = functional.pixel_shuffle(last(cells), 2).contiguous() * is_there + (
                0 if change is None else change
            )
            change = synthesized(gate(analysis(size) @ wanted @ analysis(size).T, classes, signs, size), size)
        return change

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """In the decoder's integers, with the biases that leave a flat area exactly alone."""
        found, flat = {"class_limits": np.float32(CLASS_LIMITS)}, np.zeros(0, np.int64)
        for stage, (layers, gate) in enumerate(zip(self.stages, self.gates, strict=True)):
            flat = np.append(flat, np.zeros(CELL, np.int64))
            for n, layer in enumerate(layers):
                weights = np.rint(layer.weights().numpy() * 2**WEIGHT_BITS).astype(np.int64)
                if len(flat) == CELL:
                    weights[:, ::4, 1, 1] -= weights.reshape(WIDTH, 3, -1).sum(2)
                assert np.abs(weights).sum((2, 3)).max() < 2**15, "the decoder's sums of weights have 16 bits"
                biases = -weights.sum((2, 3)) @ flat
                if len(weights) == WIDTH:
                    own = np.rint(layer.bias.numpy() * 2**INPUT_BITS).astype(np.int64)
                    biases, flat = biases + (2 * own + 1 << WEIGHT_BITS - 1), own.clip(0)
                found |= {
                    f"weights{stage}.{n}": weights.astype(np.int16),
                    f"biases{stage}.{n}": biases.astype(np.int32),
                }
            for size in 8, 16:
                bands, by_class = (table.numpy() for table in gate.tables(size))
                found |= {f"bands{stage}.{size}": bands.reshape(3, -1).astype(np.float16), f"classes{stage}": by_class}
        return found


def examples(folders: list[Path], bank: str, random: np.random.Generator) -> Iterator[Example]:
    preset = BEST._replace(tools={PSNR.name: BEST.tools[PSNR.name]._replace(filter=None)})
    for source, step in sources(folders, PSNR, SIDE, [bank], random):
        coded, size = encoder.encode_picture(source, preset, Setting(step))[1], source.header.block
        segments = list(enumerate(source.header.segments))
        decoded = np.concatenate([coded.levels(n).values for n, _ in segments], 1)
        original = np.concatenate(
            [quantising.fine_levels(source, rows, coded.coding)[0].values for _, rows in segments], 1
        )
        planes, rows, _, columns = decoded.shape
        both = np.zeros((2, 3, rows, size, columns, size), np.float32)
        both[:, :planes] = np.reshape([decoded, original - decoded], (2, planes, rows, size, size, -1)).swapaxes(4, 5)
        both *= coded.coding.modelling.scale * HALF_STEP
        yield Example(*both, 1 / (float(np.square(both[1]).mean()) + 0.002), planes)


def loss_of(model: Refiner, batch: list[Example], random: np.random.Generator) -> torch.Tensor:
    """The error that is left, as a share of the error before. The blocks at a picture's edge have other filters."""
    size = batch[0].decoded.shape[2]
    blocks, patches = PATCH // size + 2, []
    for example in batch:
        top, left = random.integers(1, SIDE // size - blocks, size=2)
        patches.append([part[:, top : top + blocks, :, left : left + blocks] for part in example[:2]])
    decoded, missed = torch.from_numpy(np.array(patches)).reshape(len(batch), 2, 3, blocks * size, -1).unbind(1)
    is_there = torch.tensor([[float(plane < one.planes) for plane in range(3)] for one in batch])[:, :, None, None]
    error, weights = synthesized(missed, size), torch.tensor([one.weight for one in batch])
    after, before = (
        (left[:, :, 2:-2, 2:-2].square().mean((1, 2, 3)) * weights).mean()
        for left in (error - model(decoded, is_there, size), error)
    )
    return 1 + after - before


def train(folders: list[Path], steps: int, checkpoint: Path | None) -> None:
    torch.manual_seed(0)
    random, model = np.random.default_rng(0), Refiner()
    matrices = [layer.weight for layers in model.stages for layer in layers]
    others = [one for one in model.parameters() if all(one is not matrix for matrix in matrices)]
    optimisers = Muon(matrices, rate=0.008, decay=0.01), torch.optim.Adam(others, 3e-3, (0.9, 0.99))
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(one, lambda step: min(step / 100, 1) * (1 - step / steps) ** 1.5)
        for one in optimisers
    ]
    endless = [examples(folders, bank, random) for bank in TRAINED_BANKS]
    pools, losses = [list(itertools.islice(one, 400)) for one in endless], []
    kept, done = (model, *optimisers, *schedules), 0
    if checkpoint and checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(kept, states, strict=True):
            part.load_state_dict(state)
    for step in range(done + 1, steps + 1):
        bank = int(step % 5 < 3)  # about as often as `best` takes them
        if step % 2:
            pools[bank][random.integers(400)] = next(endless[bank])
        loss = loss_of(model, [pools[bank][n] for n in random.integers(400, size=BATCH)], random)
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.5)
        for stepper in *optimisers, *schedules:
            stepper.step()
        for layer in itertools.chain(*model.stages):
            layer.weight.data.clamp_(-(limit := (LARGEST_WEIGHT - 2) / layer.gain), limit)
        losses.append(loss.item())
        if step % 500 == 0 or step == steps:  # each checkpoint is a usable refiner
            print(f"step {step}: {np.mean(losses[-500:]):.4f}", flush=True)
            np.savez_compressed(FOLDER / "refiner.npz", **model.arrays())
            if checkpoint:
                torch.save((step, [part.state_dict() for part in kept]), checkpoint)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--checkpoint", type=Path, help="a file from which a stopped run goes on")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(arguments.folders, arguments.steps, arguments.checkpoint)
