"""What each preset does. The encoder reads these records, and knows no preset by name."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from codec.levels.modelled import RoundingCosts
from codec.quantize.scalar import DeadZone


class Tools(NamedTuple):
    """What a preset uses under one tuning."""

    rounding: RoundingCosts | DeadZone
    """Costs stand for the modelled level code, and a plain dead zone for the Huffman code."""
    model: str = ""
    """The modelled code's: one of `context.MODELS`."""
    filter: str | None = None
    """What the decoder runs against ringing: one of `postfilter.FILTERS`."""
    tries_filter_from: float = math.inf
    """From this step up, the encoder fits the filter's strength to the picture. At a coarse step, a fine pattern can
    pass for ringing."""
    is_refined: bool = False
    """Whether the refiner takes the filter's place, with the banks that it was trained for."""
    gains: tuple[float, float, float, float] = (1, 1, 1, 1)
    """At `GAIN_STEPS`, the factor on a quality's step, so that a quality means the same in every preset."""


class Preset(NamedTuple):
    name: str
    banks: tuple[str, ...]
    """The banks to choose among, unless the caller names one."""
    tools: Mapping[str, Tools]
    """For each tuning."""


GAIN_STEPS = 1, 4, 16, 200

_FOR_PSNR = DeadZone(rounding=0.42, threshold=0.58, growth=0.025, limit=0.85)
_FOR_THE_EYE = DeadZone(rounding=0.46, threshold=0.57, growth=0.012, limit=0.72)  # keeps more texture
_EVERY_BAND = RoundingCosts(0.3, skip_energy=1.8, skip_share=0.0)

FAST = Preset(
    "fast",
    ("genlot-8-2",),
    {"psnr": Tools(_FOR_PSNR), "eye": Tools(_FOR_THE_EYE, gains=(0.76, 0.76, 0.57, 0.56))},
)
BALANCED = Preset(
    "balanced",
    ("genlot-8-2",),
    {
        "psnr": Tools(
            RoundingCosts(), "trellis", "filter-small-psnr", tries_filter_from=200, gains=(0.76, 1.03, 1.06, 1.05)
        ),
        "eye": Tools(RoundingCosts(0.3, skip_energy=2.7, skip_share=0.0005), "context-eye", "filter-small-eye"),
    },
)
BEST = Preset(
    "best",
    ("genlot-8-2", "genlot-16-2"),
    {
        "psnr": Tools(
            _EVERY_BAND,
            "trellis-wide",
            "filter-psnr",
            tries_filter_from=0,
            is_refined=True,
            gains=(0.76, 1.07, 1.19, 1.44),
        ),
        "eye": Tools(_EVERY_BAND, "context-eye", "filter-eye", gains=(1.06, 1.06, 1.08, 1.1)),
    },
)

PRESETS = {preset.name: preset for preset in (FAST, BALANCED, BEST)}
