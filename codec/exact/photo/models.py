"""What each preset spends on a photograph. All but `fitted_pixels` is part of the format."""

from typing import NamedTuple

from codec.exact.photo.network import Networks
from codec.models import load_arrays


class Learning(NamedTuple):
    """How the networks adapt while they code."""

    interval: int
    """They learn from every nth front; with 0, never."""
    batch: int
    """The fronts that they learn from between two updates."""
    rate: float
    """How far an update moves a weight, at first."""
    half_life: float
    """After this many updates, the rate has fallen half of the way to a quarter of `rate`."""


class Model(NamedTuple):
    name: str
    taps: int
    """The neighbours, in each channel, that the linear predictor reads."""
    sizes: tuple[int, ...]
    """The units in each layer of a network."""
    learning: Learning
    fitted_pixels: int
    """How many pixels the encoder fits the linear predictor to."""

    def networks(self, channels: int) -> Networks:
        """As trained. The file holds four: for grey, and for the first, second and any later channel of a colour."""
        arrays, roles = load_arrays(f"exact-{self.name}"), [0] if channels == 1 else [1, 2, 3, 3][:channels]
        return Networks.of([arrays[f"layer{n}"][roles] for n in range(len(self.sizes) - 1)])


MODELS = (
    Model("fast", 6, (16, 8), Learning(0, 1, 0.0, 1.0), 1024),
    Model("balanced", 12, (48, 32, 16, 8), Learning(4, 4, 2.0**-8, 128.0), 12288),
    Model("best", 20, (64, 64, 32, 8), Learning(1, 4, 2.0**-9, 256.0), 32768),
)
"""A segment names one by its place here."""
