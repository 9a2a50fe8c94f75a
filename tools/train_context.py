"""Train the context model of `balanced` and `best`. Needs PyTorch.

    python tools/train_context.py PHOTOS

The first round learns from neighbours that a plain dead-zone quantiser gives, and the second from those that the
coder gives with the first round's model. The starting probabilities are where the coder's own adaptation ends up.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import torch
from torch import nn
from training.pictures import stretched

import codec
from codec.entropy import context, neighbourhood
from codec.entropy.neighbourhood import ALIGNED, DESCRIPTION, FEATURES, GUESSES, Grid
from codec.entropy.ranges import ADAPTATION, PROBABILITY_BITS, STEPS
from codec.lot import modelled
from codec.lot.presets import ModelledEncoder
from codec.lot.steps import HALF_STEP
from codec.models import FOLDER, load_arrays
from codec.runtime.dense import PLACES
from codec.runtime.kernel import kernel

WIDTH = 16
BAND_COUNT = 8 * 8 + 16 * 16
BATCH = 8192


class Network(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(FEATURES, width), nn.Linear(width, context.OUTPUTS)
        self.output.weight.data *= 0.2
        self.output.bias.data[:] = torch.tensor([-1.0, 1, 1, *[0.3] * GUESSES])
        # A band's numbers are a sum: its own part, and smooth parts that it shares with the bands near it.
        size = width + context.OUTPUTS + 2 * ALIGNED
        self.own, self.shared = nn.Parameter(torch.zeros(BAND_COUNT, size)), nn.Parameter(torch.zeros(3, 2, 16, size))
        v, u = np.hstack([np.indices((n, n)).reshape(2, -1) / n for n in (8, 16)])
        shapes = [np.ones_like(v), v + u, (v + u) ** 0.5, v - u, v == 0, u == 0, (v + u) < 0.2, v * u]
        is_large = np.arange(BAND_COUNT) >= 64
        self.basis = torch.tensor(np.array([*shapes, *(shape * is_large for shape in shapes)]).T, dtype=torch.float32)

    def by_band(self) -> torch.Tensor:
        common = torch.cat([self.hidden.bias, self.output.bias, torch.zeros(2 * ALIGNED)])
        return self.basis @ (self.shared + self.shared.mean((0, 1))) * 0.5 + self.own * 0.5 + common

    def forward(self, rows: torch.Tensor, which: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        biases, output_biases, weights = nn.functional.embedding(which, self.by_band().flatten(0, 2)).split(
            [self.hidden.out_features, context.OUTPUTS, 2 * ALIGNED], 1
        )
        features, aligned, guesses = rows.split([FEATURES, 2 * ALIGNED, GUESSES], 1)
        outputs = (features @ self.hidden.weight.T + biases).relu() @ self.output.weight.T + output_biases
        candidates = torch.cat([(aligned * weights).reshape(-1, 2, ALIGNED).sum(2), guesses], 1)
        return (candidates * outputs[:, 1:]).sum(1), outputs[:, 0]

    def arrays(self) -> dict[str, np.ndarray]:
        by_band = self.by_band().detach().numpy().astype(np.float16)
        weights = {"hidden": self.hidden.weight.detach().numpy(), "output": self.output.weight.detach().numpy()}
        return weights | {"bands8": by_band[:, :, :64], "bands16": by_band[:, :, 64:]}


def bits(errors: torch.Tensor, log_spread: torch.Tensor) -> torch.Tensor:
    """Of the cell around each error under a Laplace distribution. A cell is two half steps wide."""
    spread, size = torch.exp2(log_spread.clamp(-5, 11)), errors.abs()
    outside = (1 - size) / spread + torch.log(-torch.expm1(-2 / spread) / 2)
    near = size.clamp(max=1)
    inside = torch.log(-(torch.expm1((near - 1) / spread) + torch.expm1((-near - 1) / spread)) / 2)
    return -torch.where(size < 1, inside, outside) / np.log(2) + near**2 * 0.3  # a zero's error is paid for too


@kernel
def replay(known, originals, grid, order, field, taps, rows, draws, out, which):
    """Walk through a segment as the coder does, and note a sample of the descriptions with their true values."""
    count = draw = 0
    for plane in range(grid.planes):
        role = neighbourhood.role_of(grid, plane)
        neighbourhood.absorb_dc(field, grid, plane, known[plane, 0])
        for band in order:
            is_coded = False
            for value in known[plane, band].flat:
                is_coded |= value != 0
            for half in range(2 * is_coded):
                neighbourhood.locate(grid, plane, band, half, taps)
                for start in range(0, grid.places, PLACES):
                    neighbourhood.describe(field, taps, start, role > 0, rows)
                    for x in range(PLACES):
                        row, column = divmod(2 * (start + x) + half, grid.pitch)
                        if row < grid.rows and column < grid.columns:
                            field[neighbourhood.band_start(grid, plane, band, half) + start + x] = known[
                                plane, band, row, column
                            ]
                            draw += 1
                            if draws[draw % len(draws)] and count < len(out):
                                for n in range(DESCRIPTION):
                                    out[count, n] = rows[n, x]
                                out[count, -1] = originals[plane, band, row, column]
                                which[count] = (2 * role + half) * BAND_COUNT + band + 64 * (grid.size > 8)
                                count += 1
            if is_coded:
                neighbourhood.absorb_band(field, grid, plane, band)
    return count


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
            modelled.encode(levels, size, scale, modelled.Thrift(), context.load_model(bank.name, size))
            known = np.ascontiguousarray(levels.values.swapaxes(1, 2)) * np.float32(scale)
        grid = Grid.of(len(known), size, *known.shape[2:])
        draws = random.random(100003) < 4000 / (np.count_nonzero(np.abs(known) > 0.9) + 4000)
        out, which = np.empty((200000, DESCRIPTION + 1), np.float32), np.empty(200000, np.int64)
        scratch = (
            grid.empty_field(),
            np.empty(neighbourhood.TAP_COUNT, np.int64),
            np.empty((DESCRIPTION, PLACES), np.float32),
        )
        count = replay(known, originals, grid, modelled.band_order(size), *scratch, draws, out, which)
        found.append((out[:count].copy(), which[:count].copy()))
    order = random.permutation(sum(len(which) for _, which in found))
    return [torch.from_numpy(np.concatenate(parts)[order]) for parts in zip(*found, strict=True)]


def fit(network: Network, rows: torch.Tensor, which: torch.Tensor, steps: int) -> None:
    optimiser = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, steps, pct_start=0.05, cycle_momentum=False)
    starts, losses = itertools.cycle(range(0, len(rows) - BATCH, BATCH)), []
    for start in itertools.islice(starts, steps):
        batch = rows[start : start + BATCH]
        mean, log_spread = network(batch[:, :-1], which[start : start + BATCH])
        loss = bits(batch[:, -1] - mean, log_spread).mean()
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.2)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    print(f"{len(rows)} samples, width {network.hidden.out_features}: {np.mean(losses[-500:]):.4f} bits", flush=True)


def laplace_chances() -> np.ndarray:
    """[context, step]: the chance of stopping at each step, for a level that is half a Laplace variable."""
    mean = 2 ** ((np.arange(context.SPREADS) - 15) / 3) / 2 / 2.0**context.SHIFTS
    chances = np.tile(-np.expm1(-1 / mean)[:, None], (2, STEPS))
    return np.vstack([chances, np.full(STEPS, 0.5)])


def adapted_chances(folder: Path, chances: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The mean of where each probability ends, over the segments that moved it."""
    total, weight = 0.01 * chances, np.full(chances.shape, 0.01)
    for levels, bank, scale in segments(folder, 4, random):
        model = context.load_model(bank.name, bank.channels)
        ended = model.probabilities.copy()
        modelled.encode(levels, bank.channels, scale, modelled.Thrift(), model, ended)
        moved = (ended != model.probabilities).reshape(chances.shape)
        total, weight = total + moved * ended.reshape(chances.shape) / (1 << PROBABILITY_BITS), weight + moved
    return total / weight


def save(network: Network, chances: np.ndarray) -> None:
    limits = 1 << ADAPTATION, (1 << PROBABILITY_BITS) - (1 << ADAPTATION)
    probabilities = np.rint(chances * (1 << PROBABILITY_BITS)).clip(*limits).astype(np.int32).ravel()
    np.savez(FOLDER / "context.npz", probabilities=probabilities, **network.arrays())
    load_arrays.cache_clear()
    context.load_model.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    torch.manual_seed(0)
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    network, chances = Network(WIDTH), laplace_chances()
    for is_first in True, False:
        fit(network, *samples(folder, random, is_first), 2000 if is_first else 8000)
        for _ in range(3):
            save(network, chances)
            chances = adapted_chances(folder, chances, random)
        save(network, chances)


if __name__ == "__main__":
    main()
