"""MS-SSIM and blockiness of 8-bit pictures."""

import math

import numpy as np

from codec.runtime.access import load, load_rows, store_rows
from codec.runtime.kernel import kernel
from codec.runtime.lanes import lane_numbers, select, split, stack, zeros_like
from codec.runtime.memory import LANES, Array
from codec.transform.blocks import SIZE

# Wang, Simoncelli and Bovik, "Multi-scale structural similarity for image quality assessment", 2003.
_SCALE_WEIGHTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])
_TAPS = 11
_WINDOW = np.exp(-((np.arange(_TAPS) - _TAPS // 2) ** 2) / (2 * 1.5**2))
_WINDOW /= _WINDOW.sum()
_C1, _C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
_MOMENTS = (0, 1, 2, 3)


def ms_ssim(original: Array, decoded: Array) -> float:
    """The mean over the channels. A picture under 176 pixels a side gets fewer scales, and under 11, NaN."""
    scales = min((min(original.shape[:2]) // _TAPS).bit_length(), len(_SCALE_WEIGHTS))
    if not scales:
        return math.nan
    weights = _SCALE_WEIGHTS[:scales] * _SCALE_WEIGHTS.sum() / _SCALE_WEIGHTS[:scales].sum()
    pairs = zip(np.atleast_3d(original).transpose(2, 0, 1), np.atleast_3d(decoded).transpose(2, 0, 1), strict=True)
    return float(np.mean([np.prod(np.maximum(_factors(*pair, scales), 0) ** weights) for pair in pairs]))


def blockiness(pixels: Array) -> float:
    """The mean step between pixels across the 8×8 grid, over that elsewhere. 1 means that no grid shows."""
    on_grid = elsewhere = 0.0
    for axis in 0, 1:
        steps = np.abs(np.diff(pixels.astype(np.int16), axis=axis)).swapaxes(0, axis)
        if len(steps) >= SIZE:
            is_edge = np.arange(len(steps)) % SIZE == SIZE - 1
            on_grid, elsewhere = on_grid + steps[is_edge].mean(), elsewhere + steps[~is_edge].mean()
    return (on_grid + 1e-3) / (elsewhere + 1e-3)


def _factors(original: Array, decoded: Array, scales: int) -> list[float]:
    """Contrast and structure at each scale but the last, which also has luminance."""
    factors = []
    for scale in range(scales):
        height, width = original.shape
        pair = np.zeros((2, height, width + 2 * LANES))
        pair[0, :, :width], pair[1, :, :width] = original, decoded
        sums = np.zeros((2, LANES))
        _sum_similarity(pair[0], pair[1], width, np.zeros((len(_MOMENTS), pair.shape[2])), sums)
        factors.append(sums[int(scale == scales - 1)].sum() / ((height - _TAPS + 1) * (width - _TAPS + 1)))
        pair = pair[:, 0 : height - 1 : 2] + pair[:, 1:height:2]
        original, decoded = (pair[:, :, 0 : width - 1 : 2] + pair[:, :, 1:width:2]) / 4
    return factors


@kernel
def _sum_similarity(first: Array, second: Array, width: int, line: Array, sums: Array) -> None:
    totals = load_rows(sums, (0, 0), (0, 1))
    for top in range(len(first) - _TAPS + 1):
        for left in range(0, width, LANES):
            moments = zeros_like(load_rows(line, (0, 0), _MOMENTS))
            for tap in range(_TAPS):
                x, y = load(first, (top + tap, left)), load(second, (top + tap, left))
                moments = moments + stack((x, y, x * x + y * y, x * y)) * _WINDOW[tap]
            store_rows(line, (0, left), _MOMENTS, moments)
        for left in range(0, width - _TAPS + 1, LANES):
            moments = zeros_like(load_rows(line, (0, 0), _MOMENTS))
            for tap in range(_TAPS):
                moments = moments + load_rows(line, (0, left + tap), _MOMENTS) * _WINDOW[tap]
            x, y, squares, product = split(moments)
            structure = ((product - x * y) * 2 + _C2) / (squares - x * x - y * y + _C2)
            luminance = (x * y * 2 + _C1) / (x * x + y * y + _C1)
            inside = lane_numbers(np.int32) < width - _TAPS + 1 - left
            totals = totals + select(inside, stack((structure, structure * luminance)), 0)
    store_rows(sums, (0, 0), (0, 1), totals)
