"""What each preset does. The encoder reads these records, and knows no preset by name."""

from typing import NamedTuple

from codec.levels.modelled import RoundingCosts


class Preset(NamedTuple):
    name: str
    rounding: RoundingCosts | None
    """For the modelled level code. None stands for the Huffman code, with a plain dead zone."""
    banks: tuple[str, ...]
    """The banks to choose among, unless the caller names one."""
    has_filter: bool = False
    """Whether the decoder runs the learned filter."""


FAST = Preset("fast", None, ("genlot-8-2",))
BALANCED = Preset("balanced", RoundingCosts(), ("genlot-8-2",))
BEST = Preset("best", RoundingCosts(skip_energy=1.8, skip_share=0.0), ("genlot-8-2", "genlot-16-2"), has_filter=True)

PRESETS = {preset.name: preset for preset in (FAST, BALANCED, BEST)}
