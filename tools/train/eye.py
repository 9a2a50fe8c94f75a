"""Fit the tuning for the eye: the weights of the bands, and the network that says what a region masks. Needs PyTorch.

    python tools/train eye DATA/train DATA/train-cid22

A smooth stand-in for the quantiser and the level code makes the whole codec differentiable. Each step of the descent
lowers the bits at equal error, where the error is SSIMULACRA2's and a share of plain error. That share keeps the fit
from what the score cannot see, such as blotches of colour.
"""

import argparse
import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

import codec
from codec.levels.step_map import POWERS
from codec.models import FOLDER
from codec.quantize import masking, weights
from codec.transform.colour import ColourSpace, named_space, ycbcr
from tools.train.perception import error_of
from tools.train.pictures import crops

SIDE, WIDTH = 256, 16
PERCEPTUAL = named_space("perceptual", 3, 0, 255)


class Kind(NamedTuple):
    """A kind of file, as the stand-in sees it."""

    bank: str
    colour: ColourSpace
    threshold: float
    """In steps: below it, a coefficient becomes zero."""
    dc_step: float = 1.0
    has_map: bool = False
    halves_chroma: bool = False


KINDS = {
    "modelled-8": Kind("genlot-8-2", PERCEPTUAL, 0.64, 0.775, has_map=True),
    "modelled-16": Kind("genlot-16-2", PERCEPTUAL, 0.64, 0.775, has_map=True),
    "huffman": Kind("genlot-8-2", PERCEPTUAL, 0.64),
    "jpeg-444": Kind("dct-8", ycbcr(), 0.62),
    "jpeg-420": Kind("dct-8", ycbcr(), 0.62, halves_chroma=True),
}
"""The network is fitted with the first, and then stays as it is."""


class Masking(nn.Module):
    """`codec.quantize.masking.log_factors`, on cells of 16 pixels."""

    def __init__(self) -> None:
        super().__init__()
        self.own, self.around = nn.Conv2d(masking.FEATURES, WIDTH, 1), nn.Conv2d(2 * WIDTH, WIDTH, 1)
        self.last, self.slopes = nn.Conv2d(WIDTH, 1, 1), nn.Parameter(torch.zeros(WIDTH))

    def forward(self, pixels: np.ndarray, log_step: float) -> torch.Tensor:
        features = torch.from_numpy(masking.describe(pixels, PERCEPTUAL).copy())[None]
        own = (self.own(features) + log_step * self.slopes[:, None, None]).relu()
        around = functional.avg_pool2d(functional.pad(own, (1, 1, 1, 1), "replicate"), 3, 1)
        return functional.avg_pool2d(self.last(self.around(torch.cat([own, around], 1)).relu()), 2)[0, 0]

    def arrays(self) -> dict[str, np.ndarray]:
        layers = {"own": self.own, "around": self.around, "last": self.last}
        found = {name: layer.weight[:, :, 0, 0] for name, layer in layers.items()}
        found |= {f"{name}_biases": layer.bias for name, layer in layers.items()} | {"own_slopes": self.slopes}
        return {name: array.detach().numpy().copy() for name, array in found.items()}


@functools.cache
def analysis_matrix(name: str, side: int) -> torch.Tensor:
    """[band and block, sample], along one axis."""
    bank = codec.banks.load(name)
    return torch.tensor(np.array([np.ravel(bank.analyze(pulse)) for pulse in np.eye(side)]).T, dtype=torch.float32)


@functools.cache
def smoothing(size: int, share: float) -> torch.Tensor:
    """Gives `share` of each value to each of its two neighbours."""
    matrix = torch.eye(size) * (1 - 2 * share) + share * (torch.eye(size + 1)[1:, :-1] + torch.eye(size + 1)[:-1, 1:])
    return matrix / matrix.sum(0)


def entropy(mean_magnitude: torch.Tensor) -> torch.Tensor:
    """The bits of signed levels with geometric distributions."""
    mean = mean_magnitude + 1e-4
    return ((1 + mean) * torch.log2(1 + mean) - mean * torch.log2(mean) + mean / (1 + mean)).sum()


def code_plane(plane: torch.Tensor, steps: torch.Tensor, kind: Kind) -> tuple[torch.Tensor, torch.Tensor]:
    """The decoded plane and its bits. A soft gate stands for the dead zone, and noise for rounding."""
    matrix, size = analysis_matrix(kind.bank, len(plane)), math.isqrt(len(steps))
    rows = len(plane) // size
    coefficients = (matrix @ plane @ matrix.T).view(size, rows, size, rows).transpose(1, 2).flatten(0, 1)
    scaled, noise = coefficients / steps, torch.rand_like(coefficients) - 0.5
    magnitudes = scaled[1:].abs()
    kept = torch.sigmoid((magnitudes - kind.threshold) * 12) * (magnitudes * 4).clamp(max=1)
    levels = kept * (magnitudes.square().square() + 0.7) ** 0.25
    bands, blocks = torch.kron(*[smoothing(size, 0.17)] * 2)[1:, 1:], smoothing(rows, 0.25)
    bits = 0.9 * entropy((bands / bands.sum(0)).T @ (blocks.T @ levels @ blocks).flatten(1))

    dc, dc_steps = coefficients[0], (steps[0] * kind.dc_step).expand(rows, rows)
    guess = dc[1:, :-1] if kind.bank == "dct-8" else 0.8 * (dc[1:, :-1] + dc[:-1, 1:]) - 0.6 * dc[:-1, :-1]
    missed, blocks = (((dc[1:, 1:] - guess) / dc_steps[1:, 1:]).square() + 0.08).sqrt() - 0.25, smoothing(rows - 1, 0.3)
    decoded = torch.cat([scaled[:1] + noise[:1] * kind.dc_step * 1.1, kept * (scaled[1:] + noise[1:])]) * steps
    decoded = matrix.T @ decoded.view(size, size, rows, rows).transpose(1, 2).reshape(plane.shape) @ matrix
    return decoded, bits + entropy(blocks.T @ missed @ blocks)


def code(
    pixels: np.ndarray, knots: torch.Tensor, log_map: torch.Tensor, kind: Kind
) -> tuple[torch.Tensor, torch.Tensor]:
    """The logarithms of the bits and of the error. `knots` are steps, [plane, knot]."""
    original, size = (
        torch.from_numpy(pixels.transpose(2, 0, 1).astype(np.float32)),
        codec.banks.load(kind.bank).channels,
    )
    planes = (torch.from_numpy(kind.colour.forward) @ (original - 128).flatten(1)).view(original.shape)
    lower, share = map(torch.from_numpy, weights.places_between_knots(size))
    steps = torch.lerp(knots[:, lower], knots[:, lower + 1], share.float()).clamp(min=0.5)[:, :, None, None]
    bits, decoded = 150.0, []
    if kind.has_map:
        powers = torch.tensor([np.where(lower < 2, *POWERS[:2]).tolist(), *[[POWERS[2]] * size**2] * 2])
        steps = (
            steps
            * (
                powers[:, :, None, None] * log_map.repeat_interleave(16 // size, 0).repeat_interleave(16 // size, 1)
            ).exp()
        )
        bits += 0.4 * sum(torch.log2(1 + (log_map.diff(dim=axis) / 0.2) ** 2).sum() for axis in (0, 1))
    for n, plane in enumerate(planes):
        is_halved = bool(n and kind.halves_chroma)
        plane, own_bits = code_plane(functional.avg_pool2d(plane[None], 2)[0] if is_halved else plane, steps[n], kind)
        decoded.append(
            functional.interpolate(plane[None, None], scale_factor=2, mode="bilinear")[0, 0] if is_halved else plane
        )
        bits = bits + own_bits
    picture = (torch.from_numpy(kind.colour.inverse) @ torch.stack(decoded).flatten(1)).view(original.shape) + 128
    # The score hardly sees soft edges and bleeding colour, so each pixel's own error counts too.
    red, green, blue = picture.clamp(0, 255) - original
    luma, chroma = 0.3 * red + 0.59 * green + 0.11 * blue, torch.stack([red - green, blue - green])
    sharpness = sum(share * (plane**4).mean().add(1e-6) ** 0.25 for share, plane in ((0.07, luma), (0.035, chroma)))
    return bits.log(), (error_of(original[None], picture[None])[0] + sharpness).log()


def fit(kind: Kind, network: Masking, fits_network: bool, folders: list[Path], steps: int) -> np.ndarray:
    """The logarithms of the knots' weights at a log step of 0, and their slopes."""
    random = np.random.default_rng(0)
    start = np.array([[0, 0.2, 0.7, 1.1, 1.8], [1.0, 1.6, 1.9, 2.2, 2.9], [1.2, 1.5, 1.8, 2.3, 3.1]])
    start[1:] -= 0.7 * kind.halves_chroma + 0.35 * (kind.bank == "dct-8")
    curve = nn.Parameter(torch.tensor(np.array([start, 0 * start]), dtype=torch.float32))
    parameters = [curve, *(network.parameters() if fits_network else ())]
    optimiser = torch.optim.Adam(parameters, betas=(0.9, 0.98))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.014, steps, pct_start=0.1, cycle_momentum=False)
    for _, pixels in zip(range(steps), crops(folders, SIDE, random), strict=False):
        log_step, shift = random.uniform(*weights.FITTED), torch.zeros((), requires_grad=True)
        logs = curve[0] + log_step * curve[1]
        knots = weights.TYPICAL_STEP * (logs - logs[0, 0] + log_step + shift).exp()
        bits, error = code(pixels, knots, network(pixels, log_step), kind)
        by_bits, by_error = (torch.autograd.grad(one, [shift, *parameters], retain_graph=True) for one in (bits, error))
        # At this price for error, scaling all steps gains nothing, so only gains at equal error are left.
        price = (-by_bits[0] / by_error[0]).clamp(0.3, 4)
        if fits_network:  # the network also evens out the score from picture to picture
            price = price + 0.3 * (error.item() - (1.08 + 0.9 * log_step))
        for parameter, first, second in zip(parameters, by_bits[1:], by_error[1:], strict=True):
            parameter.grad = first + price * second
        nn.utils.clip_grad_norm_(parameters, 0.5)
        optimiser.step()
        schedule.step()
    return (curve - curve[:, :1, :1]).detach().numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    folders = parser.parse_args().folders
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network, arrays = Masking(), {}
    for n, (name, kind) in enumerate(KINDS.items()):
        arrays[name] = fit(kind, network, n == 0, folders, 400 if n else 1800)
        print(name, np.round(arrays[name], 2), sep="\n", flush=True)
        np.savez(FOLDER / "eye.npz", **arrays, **network.arrays())
