"""Estimating noise, and undoing the bias that clipping gives it."""

import math

import numpy as np
import scipy

from codec.errors import CodecError
from codec.restore import blur
from codec.runtime.memory import Array

_PATCH = 8
_MOST_PATCHES = 20_000
_FEWEST_PATCHES = 200
_FLAT_SHARE = 0.05
_CLEARANCE = 2.5  # sigmas between a patch's mean and black or white, for its noise to count as unclipped
_RINGS = np.geomspace(0.3, 3e-7, 13)  # the borders of rings of frequencies, as the blur's squared gain there
_MOST_RISE = 3  # a sharp picture's energy in a ring is at most this many times that in any ring inside it
_MEDIAN_SQUARE = 0.455  # of noise of variance 1
_BLOCKING_WEIGHT = 1.2
_FEWEST_TERMS = 50
_MOST_SIDE = 1024


def noise_of(colours: Array, white: float | None) -> float:
    """The noise's deviation in the luma of [..., y, x, channel]. Samples were clipped to 0 and `white`, if given.

    The patches with the least energy at low frequencies are flat, so what they have at high ones is noise (Ponomarenko
    and others, 2007). White noise is independent in the two, so choosing them adds no bias.
    """
    *slices, height, width, channels = colours.shape
    side = min(_PATCH, (height + 1) // 2, (width + 1) // 2)
    if side < 2:
        raise CodecError(f"a picture of {width}x{height} is too small to estimate its noise; give the sigma")
    corners = (*slices, height - side + 1, width - side + 1)
    places = np.random.default_rng(0).choice(math.prod(corners), min(math.prod(corners), _MOST_PATCHES), replace=False)
    windows = np.lib.stride_tricks.sliding_window_view(colours, (side, side), (-3, -2))
    patches = windows[np.unravel_index(np.sort(places), corners)].astype(np.float32)
    luma = patches.sum(axis=1) / np.float32(math.sqrt(channels))
    is_used = np.ptp(luma, axis=(1, 2)) > 0  # a border or a burnt-out sky has no noise
    if not is_used.any():
        return 0.0
    energies, means = np.square(blur.to_cosines(luma[is_used])), patches.mean(axis=(2, 3))[is_used]
    frequencies = np.add.outer(np.arange(side), np.arange(side))
    lows, highs = energies[:, (frequencies > 0) & (frequencies < side)].sum(axis=1), energies[:, frequencies >= side]
    sigma = _level_of_flattest(lows, highs)
    for _ in range(2 if white else 0):
        clearance = np.minimum(means, white - means).min(axis=1)
        is_clear = clearance >= min(_CLEARANCE * sigma, np.quantile(clearance, 0.8))
        sigma = _level_of_flattest(lows[is_clear], highs[is_clear])
    return sigma


def _level_of_flattest(lows: Array, highs: Array) -> float:
    flattest = np.argsort(lows, kind="stable")[: max(int(_FLAT_SHARE * len(lows)), _FEWEST_PATCHES)]
    return math.sqrt(np.median(highs[flattest].mean(axis=0)))


def noise_beyond(luma: Array, sigma: float) -> float:
    """A noise level from the energy at high frequencies that a picture blurred by `sigma` cannot have.

    A picture's spectrum hardly rises with frequency, so each ring bounds those outside it. What is left is noise, or a
    blur that was less than `sigma`. The median passes over the peaks of a striped texture.
    """
    middle = _middle(luma)
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in middle.shape))
    gains = np.square(blur.response(sigma, middle.shape)).ravel()
    energies = np.square(blur.to_cosines((middle - middle.mean()) * window)).ravel() / np.square(window).mean()
    rings, picture, excess = np.digitize(gains, _RINGS), math.inf, 0.0
    for ring in range(1, len(_RINGS)):
        if np.count_nonzero(is_in := rings == ring) >= _FEWEST_TERMS:
            ringed, gain = energies[is_in], gains[is_in].mean()
            excess = max(excess, np.median(ringed) / _MEDIAN_SQUARE - _MOST_RISE * picture * gain)
            picture = min(picture, ringed.mean() / gain)
    return math.sqrt(excess)


def blocking_noise(luma: Array) -> float:
    """The deviation of white noise as strong as JPEG's errors; 0 for a picture that has not been through JPEG.

    JPEG empties the high bands of its own blocks, where `noise_of` looks. Blocks that straddle them have its errors.
    """
    middle, half = _middle(luma), _PATCH // 2
    rows, columns = (max(side - half, 0) // _PATCH for side in middle.shape)
    if rows * columns < _FEWEST_TERMS:
        return 0.0
    grids = (middle[start:, start:][: rows * _PATCH, : columns * _PATCH] for start in (0, half))
    blocks = np.array([grid.reshape(rows, _PATCH, columns, _PATCH).swapaxes(1, 2) for grid in grids])
    own, straddling = np.square(blur.to_cosines(blocks)).mean(axis=(1, 2))
    return _BLOCKING_WEIGHT * math.sqrt((straddling - own).max(where=straddling > 3 * own, initial=0))


def _middle(luma: Array) -> Array:
    """The middle of a large picture, cut on JPEG's grid of blocks. Of a volume, that of its middle slice."""
    luma = luma[len(luma) // 2] if luma.ndim == 3 else luma
    top, left = (max(side - _MOST_SIDE, 0) // (2 * _PATCH) * _PATCH for side in luma.shape)
    return luma[top : top + _MOST_SIDE, left : left + _MOST_SIDE]


def unclip(means: Array, sigma: float, white: float) -> Array:
    """The values whose noisy samples have these means, once they are clipped to 0 and `white`."""

    def excess(level: Array) -> Array:
        """The mean of max(level + noise, 0)."""
        z = level / sigma
        return np.asarray(level * scipy.special.ndtr(z) + sigma * np.exp(-z * z / 2) / math.sqrt(2 * math.pi))

    near = np.linspace(0, min(4 * sigma, white / 2), 33)
    levels = np.concatenate([near, white - near[::-1]])
    return np.asarray(np.interp(means, excess(levels) - excess(levels - white), levels))
