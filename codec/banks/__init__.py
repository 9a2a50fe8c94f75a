"""Filter banks: the stored designs, and their lattices.

bank = codec.banks.load("genlot-8-2")
bank.filters  # (channels, taps)
"""

from codec.banks.genlot import GenLOT
from codec.banks.store import load, names

__all__ = ["GenLOT", "load", "names"]
