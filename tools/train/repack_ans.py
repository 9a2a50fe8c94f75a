"""Train the quick model that repacks JPEG. Needs PyTorch.

    python tools/train repack-ans PHOTOS

The weights make the levels of `training.jpegs` likeliest, taken as geometric with the expected magnitude as their mean.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from codec.entropy import ans
from codec.entropy.expectation import ABOVE, LEAST, OTHER, RECENT, SHARE, TAP_COUNT, TAPS
from codec.levels.edge_prediction import DEPTH, PREDICTED
from codec.lot.repack import ans_code
from codec.models import FOLDER, load_arrays
from codec.transform.blocks import BANDS, SIZE
from tools.train.jpegs import strips

BLOCKS = 300  # from each plane
PRIOR = 160  # symbols that the first counts of a context stand for


def edge_weights(files: list[tuple]) -> np.ndarray:
    """Those of `edge_prediction`, for about the least absolute error in luma, relative to each block's detail."""
    weights = np.zeros((PREDICTED, 2, DEPTH), np.float32)
    for u in range(PREDICTED):
        parts = []
        for frame, steps, strip in files:
            levels = strip.values[0, :, :, : frame.mcu_columns * frame.across] * steps[0, :, None]
            blocks = levels.reshape(len(levels), SIZE, SIZE, -1).transpose(1, 2, 0, 3)
            for turned in blocks, blocks.transpose(1, 0, 3, 2):
                both = np.concatenate([turned[:DEPTH, u, :-1], turned[:DEPTH, u, 1:]]).reshape(2 * DEPTH, -1)[:, ::17]
                parts.append(np.vstack([both, np.full(both.shape[1], 0.3 * steps[0, u])]))
        samples = np.hstack(parts).astype(float)
        used = [n for n in range(2 * DEPTH) if n != DEPTH and (n or u)]  # the DC term above has the weight 1
        inputs, wanted, floor = samples[used], samples[DEPTH] - samples[0] * (u == 0), samples[-1]
        found = np.zeros(len(used))
        for _ in range(8):  # reweighted least squares
            weighted = inputs / (np.abs(inputs).mean(0) + floor) / (np.abs(wanted - found @ inputs) + floor)
            found = np.linalg.solve(weighted @ inputs.T, weighted @ wanted)
        weights[u].flat[used] = np.round(found * 256) / 256
    return weights


def neighbours(plane, random: np.random.Generator) -> np.ndarray:
    """[band, block, n] of some blocks: the taps in steps, a 1, and the magnitude itself."""
    sizes = np.abs(plane.levels[..., : plane.columns]) * plane.steps[:, None]
    recent, rank = np.zeros_like(sizes), np.argsort(plane.order)
    for earlier, band in zip(plane.order, plane.order[1:], strict=False):
        recent[:, band] = recent[:, earlier] * (1 - SHARE) + sizes[:, earlier] * SHARE
    other = np.zeros_like(sizes)
    if len(plane.other_columns):
        other[:, 1:] = (np.abs(plane.other[plane.other_rows]) * plane.other_steps[:, None])[:, 1:, plane.other_columns]
    rows, columns = random.integers(len(sizes), size=BLOCKS), random.integers(plane.columns, size=BLOCKS)
    found = np.zeros((BANDS, BLOCKS, TAP_COUNT + 2), np.float32)
    for n, (source, down, across, step) in enumerate(TAPS):
        padded = np.pad({RECENT: recent, OTHER: other}.get(source, sizes), [(1, 0), (0, 0), (1, 1)])
        there = padded[rows + (source != ABOVE), :, columns + step + 1]
        for band in range(BANDS):
            v, u = band // SIZE + down, band % SIZE + across
            if 0 <= v < SIZE and 0 <= u < SIZE and (source >= ABOVE or rank[v * SIZE + u] < rank[band]):
                found[band, :, n] = there[:, v * SIZE + u]
    found[..., -2], found[..., -1] = plane.steps[:, None], sizes[rows, :, columns].T
    return found / plane.steps[:, None, None]


def fit(samples: torch.Tensor) -> np.ndarray:
    logarithms = torch.full((BANDS, TAP_COUNT + 1, 1), -3.0, requires_grad=True)
    optimiser, rounds = torch.optim.Adam([logarithms]), 1500
    for n in range(rounds):
        optimiser.param_groups[0]["lr"] = 0.08 * (1 - n / rounds)
        batch = samples[:, torch.randint(samples.shape[1], (2048,))]
        mean = (batch[..., :-1] @ logarithms.exp())[..., 0] + LEAST
        optimiser.zero_grad()
        (torch.log1p(mean) + batch[..., -1] * torch.log1p(1 / mean)).mean(1).sum().backward()
        optimiser.step()
    return np.round(logarithms.exp().detach().numpy()[..., 0] * 4096) / 4096


def save(edges: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> None:
    counts = np.rint(shares / shares.sum(axis=1, keepdims=True) * PRIOR * ans.COUNT).astype(np.int32)
    np.savez_compressed(FOLDER / f"{ans_code.MODEL}.npz", edges=edges, weights=weights, counts=counts.ravel())
    load_arrays.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    torch.manual_seed(0)
    torch.set_num_threads(1)
    random, shares = np.random.default_rng(0), np.full((ans_code.CONTEXTS, ans.SYMBOLS), 0.001)
    files = list(strips(folder, 8, random))
    save(edges := edge_weights(files), np.zeros((3, BANDS, TAP_COUNT + 1), np.float32), shares)
    by_plane = [[], [], []]
    for frame, steps, strip in files:
        planes = ans_code.planes_of(frame, steps, ans_code.predicted(frame, steps, strip)[0], ans_code.MODEL)
        for found, plane in zip(by_plane, planes, strict=False):
            found.append(neighbours(plane, random))
    weights = np.array([fit(torch.from_numpy(np.concatenate(found, axis=1))) for found in by_plane])
    save(edges, weights, shares)
    for file in files:
        frequencies = ans.Frequencies.of(np.ones(shares.size, np.int32))
        ans_code.encode(*file, frequencies)
        counted = frequencies.counts.reshape(shares.shape) // ans.COUNT
        shares += counted / (counted.sum(axis=1, keepdims=True) + PRIOR)
    save(edges, weights, shares)
