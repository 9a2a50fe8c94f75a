"""The context model in PyTorch, its samples, and the coder's starting probabilities."""

import itertools
from collections.abc import Iterable

import numpy as np
import torch
from torch import nn

from codec.entropy import context, neighbourhood
from codec.entropy.neighbourhood import ALIGNED, FEATURE_BITS, FEATURES, GUESSES, HINTS, Grid
from codec.entropy.ranges import ADAPTATION, PROBABILITY_BITS, STEPS
from codec.levels.schedule import plane_by_plane
from codec.models import FOLDER, load_arrays
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES

WIDTH = context.WIDTH
BAND_COUNT = 8 * 8 + 16 * 16
BATCH = 8192
LARGEST_WEIGHT = 7.9  # the decoder's have 16 bits, 12 of them after the point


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


def bits(errors: torch.Tensor, log_spread: torch.Tensor, error_price: float) -> torch.Tensor:
    """Of the cell around each error under a Laplace distribution. A cell is two half steps wide.

    Where the mean is also the value of a zero, its error has a price too.
    """
    spread, size = torch.exp2(log_spread.clamp(-5, 11)), errors.abs()
    outside = (1 - size) / spread + torch.log(-torch.expm1(-2 / spread) / 2)
    near = size.clamp(max=1)
    inside = torch.log(-(torch.expm1((near - 1) / spread) + torch.expm1((-near - 1) / spread)) / 2)
    return -torch.where(size < 1, inside, outside) / np.log(2) + near**2 * error_price


@kernel
def replay(
    known, originals, scales, first, dc_factors, grid, schedule, field, taps, features, hints, draws, out, which
):
    """Walk through a segment as the coder does, and note a sample of the descriptions with their true values."""
    count = draw = 0
    for turn in range(len(schedule)):
        plane, band = schedule[turn, 0], schedule[turn, 1]
        role, is_coded = neighbourhood.role_of(grid, plane), False
        if band == 0 and grid.planes != 2:  # two planes are a prediction and its error
            neighbourhood.absorb_dc(field, grid, plane, known[plane, 0], dc_factors[plane])
            continue
        for value in known[plane, band].flat:
            is_coded |= value != 0
        for half in range(2 * is_coded):
            neighbourhood.locate(grid, plane, band, half, taps)
            for start in range(0, grid.places, LANES):
                neighbourhood.describe((field, taps, start), scales[plane, band], role > 0, features, hints, 0)
                for x in range(LANES):
                    row, column = divmod(2 * (start + x) + half, grid.pitch)
                    if row < grid.rows and column < grid.columns:
                        place = neighbourhood.band_start(grid, plane, band, half) + start + x
                        field[place], draw = known[plane, band, row, column], draw + 1
                        if draws[draw % len(draws)] and count < len(out) and plane >= first:
                            for n in range(FEATURES if role else neighbourhood.LUMA_FEATURES):
                                out[count, n] = (features[n // 2, x] >> 16 * (n % 2) & 0xFFFF) / 2**FEATURE_BITS
                            for n in range(HINTS if role else HINTS - 2):
                                out[count, FEATURES + n] = hints[n, x] * scales[plane, band]
                            out[count, -1] = originals[plane, band, row, column]
                            which[count] = (2 * role + half) * BAND_COUNT + band + 64 * (grid.size > 8)
                            count += 1
        if is_coded:
            neighbourhood.absorb_band(field, grid, plane, band)
    return count


def fit(network: Network, rows: torch.Tensor, which: torch.Tensor, steps: int, error_price: float) -> None:
    optimiser = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, steps, pct_start=0.05, cycle_momentum=False)
    starts, losses = itertools.cycle(range(0, len(rows) - BATCH, BATCH)), []
    for start in itertools.islice(starts, steps):
        batch = rows[start : start + BATCH]
        mean, log_spread = network(batch[:, :-1], which[start : start + BATCH])
        loss = bits(batch[:, -1] - mean, log_spread, error_price).mean()
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.2)
        optimiser.step()
        schedule.step()
        for layer in network.hidden, network.output:
            layer.weight.data.clamp_(-LARGEST_WEIGHT, LARGEST_WEIGHT)
        losses.append(loss.item())
    print(f"{len(rows)} samples, width {network.hidden.out_features}: {np.mean(losses[-500:]):.4f} bits", flush=True)


def sampled(
    known, originals, scales, first: int, share: float, random: np.random.Generator, schedule=None, dc_factors=None
) -> tuple:
    """`share` of a segment's descriptions with their true values, from plane `first` on; and the band of each.

    `known` is what the field gets, and `originals` is in half steps; both are [plane, band, row, column].
    """
    size = round(known.shape[1] ** 0.5)
    grid, draws = Grid.of(len(known), size, *known.shape[2:], len(known) == 2), random.random(100003) < share
    out, which = np.zeros((200000, FEATURES + HINTS + 1), np.float32), np.empty(200000, np.int64)
    scratch = (
        grid.empty_field(),
        np.empty(neighbourhood.TAP_COUNT, np.int64),
        np.empty((FEATURES // 2, LANES), np.int32),
        np.empty((HINTS, LANES), np.float32),
    )
    schedule = plane_by_plane(len(known), size) if schedule is None else schedule
    dc_factors = np.ones_like(known[:, 0]) if dc_factors is None else dc_factors
    count = replay(known, originals, scales, first, dc_factors, grid, schedule, *scratch, draws, out, which)
    return out[:count].copy(), which[:count].copy()


def shuffled(found: list[tuple], random: np.random.Generator) -> list[torch.Tensor]:
    order = random.permutation(sum(len(which) for _, which in found))
    return [torch.from_numpy(np.concatenate(parts)[order]) for parts in zip(*found, strict=True)]


def laplace_chances() -> np.ndarray:
    """[spread, step]: the chance of stopping at each step, for a level that is half a Laplace variable."""
    mean = 2 ** ((np.arange(context.SPREADS) - 15) / 3) / 2 / 2.0**context.SHIFTS
    return np.tile(-np.expm1(-1 / mean)[:, None], (1, STEPS))


def adapted(chances: np.ndarray, ends: Iterable[np.ndarray]) -> np.ndarray:
    """The mean of where each probability ends, over the segments that moved it."""
    start, total, weight = probabilities_of(chances), 0.01 * chances, np.full(chances.shape, 0.01)
    for ended in ends:
        total, weight = total + (ended != start) * ended / (1 << PROBABILITY_BITS), weight + (ended != start)
    return total / weight


def probabilities_of(chances: np.ndarray) -> np.ndarray:
    limits = 1 << ADAPTATION, (1 << PROBABILITY_BITS) - (1 << ADAPTATION)
    return np.rint(chances * (1 << PROBABILITY_BITS)).clip(*limits).astype(np.int32)


def save(name: str, arrays: dict[str, np.ndarray], chances: np.ndarray) -> None:
    np.savez_compressed(FOLDER / f"{name}.npz", probabilities=probabilities_of(chances), **arrays)
    for cached in load_arrays, context.load_model, context.load_jpeg_model:
        cached.cache_clear()
