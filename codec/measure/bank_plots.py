"""A bank's basis functions and frequency responses, as a PNG file."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codec.banks.bank import Bank
from codec.measure.plots import literal, png
from codec.runtime.memory import Array

_FLOOR = -50  # dB


def draw(bank: Bank) -> bytes:
    figure = Figure((13, 6.8), layout="constrained")
    figure.suptitle(literal(bank.name))
    if bank.filters.ndim == 2:
        _draw_1d(figure, bank.filters)
    else:  # of more dimensions, the sum along the first ones: the response at zero frequency along them
        _draw_2d(figure, bank.filters.sum(axis=tuple(range(1, bank.filters.ndim - 2))))
    return png(figure)


def _draw_1d(figure: Figure, filters: Array) -> None:
    channels, basis = len(filters), filters[:, ::-1]
    functions, images, responses = figure.subplots(1, 3, width_ratios=[2, 4, 4])
    for k, function in enumerate(basis):
        functions.plot(k - function / (2.2 * np.abs(basis).max()), marker=".", ms=3)
    functions.set(title="basis functions", xlabel="sample", yticks=range(channels), ylim=(channels - 0.5, -0.5))
    _mosaic(images, np.einsum("vy,ux->vuyx", basis, basis).reshape(channels**2, *basis.shape[1:] * 2), "basis images")
    gains = np.abs(np.fft.rfft(filters, 2048)) / math.sqrt(channels)
    responses.plot(np.linspace(0, 1, gains.shape[1]), _decibels(gains).T)
    responses.set(title="frequency responses", xlabel="frequency / π", ylabel="dB", xlim=(0, 1), ylim=(_FLOOR, 3))
    responses.grid(alpha=0.3)


def _draw_2d(figure: Figure, filters: Array) -> None:
    images, responses = figure.subplots(1, 2)
    _mosaic(images, filters[:, ::-1, ::-1], "basis images")
    gains = np.fft.fftshift(np.abs(np.fft.fft2(filters, [max(64, side) for side in filters.shape[1:]])), axes=(1, 2))
    _mosaic(responses, gains, "frequency responses, from −π to π", signed=False)


def _mosaic(axes: Axes, tiles: Array, title: str, signed: bool = True) -> None:
    across = math.ceil(math.sqrt(len(tiles)))
    gap = max(tiles.shape[1] // 16, 1)
    padded = np.pad(tiles, [(0, -len(tiles) % across), (0, gap), (0, gap)], constant_values=np.nan)
    sheet = np.vstack([np.hstack(list(row)) for row in padded.reshape(-1, across, *padded.shape[1:])])
    peak = np.abs(tiles).max()
    axes.imshow(
        sheet, cmap="gray" if signed else "magma", vmin=-peak if signed else 0, vmax=peak, interpolation="nearest"
    )
    axes.set_title(title)
    axes.set_axis_off()


def _decibels(gains: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(gains, 1e-6)))
