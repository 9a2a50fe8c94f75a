"""SSIMULACRA2's error in PyTorch, for its gradient. The constants are those of `codec.metrics`."""

import functools

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional

from codec.metrics import ssimulacra

_WEIGHTS = torch.tensor(ssimulacra.WEIGHTS, dtype=torch.float32)
_CONES, _XYB = torch.from_numpy(ssimulacra.CONES), torch.from_numpy(ssimulacra.XYB)


def error_of(original: torch.Tensor, decoded: torch.Tensor, scales: int = 5) -> torch.Tensor:
    """For each picture: SSIMULACRA2's error, and the 4-norms of plain error in luma and chroma, which it would miss."""
    red, green, blue = functional.avg_pool2d(decoded.clamp(0, 255) - original, 2).unbind(1)
    luma = 0.3 * red + 0.59 * green + 0.11 * blue
    chroma = torch.stack([red - green, 0.6 * (blue - luma)], 1)
    luma, chroma = ((error.flatten(1).square().square().mean(1) + 1e-6) ** 0.25 for error in (luma, chroma))
    return terms(original, decoded, scales).sum((1, 2, 3)) + 0.06 * luma + 0.06 * chroma


def terms(original: torch.Tensor, decoded: torch.Tensor, scales: int = 5) -> torch.Tensor:
    """The weighted norms [picture, channel, scale, 6], of [picture, colour, y, x] samples from 0 to 255."""
    pair, found = [_linear(original), _linear(decoded)], torch.zeros(len(original), 3, scales, 6)
    for scale in range(scales):
        used = (_WEIGHTS[:, scale].amax(1) > 0.01).nonzero()[:, 0]
        a, b = (_xyb(picture, used) for picture in pair)
        mean_a, mean_b = _blur(a), _blur(b)
        shift = (mean_a - mean_b) ** 2
        structure = (_blur((a - b) ** 2) - shift) / (
            _blur(a * a + b * b) - mean_a**2 - mean_b**2 + ssimulacra.STABILISER
        )
        gained = (1 + (b - mean_b).abs()) / (1 + (a - mean_a).abs()) - 1
        maps = torch.stack([shift + structure - shift * structure, gained, -gained], 2).clamp(min=1e-7).flatten(3)
        norms = torch.cat([maps.mean(3), maps.square().square().mean(3) ** 0.25], 2)
        found[:, used, scale] = norms * _WEIGHTS[used, scale]
        pair = [functional.avg_pool2d(picture, 2) for picture in pair]
    return found


def _linear(samples: torch.Tensor) -> torch.Tensor:
    coded = samples.clamp(0, 255) / 255
    return torch.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055).log().mul(2.4).exp())


def _xyb(linear: torch.Tensor, channels: torch.Tensor) -> torch.Tensor:
    roots = ((_CONES @ linear.flatten(2)) + ssimulacra.CONE_BIAS).log().div(3).exp()
    return (_XYB[channels, :3] @ roots + _XYB[channels, 3:]).unflatten(2, linear.shape[2:])


def _blur(planes: torch.Tensor) -> torch.Tensor:
    return _window_matrix(planes.shape[2]) @ planes @ _window_matrix(planes.shape[3]).T


@functools.cache
def _window_matrix(side: int) -> torch.Tensor:
    """The Gaussian window with mirrored ends. On small pictures, a product of matrices beats a convolution."""
    return torch.from_numpy(ndimage.convolve1d(np.eye(side, dtype=np.float32), ssimulacra.WINDOW, 0))
