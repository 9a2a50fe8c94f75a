"""Filter banks, critically sampled and redundant: the stored designs, and users' own.

bank = codec.banks.load("genlot-8-2")  # or the path of a file from `lapcodec design`
subbands = bank.analyze(image, levels=2)
image = bank.synthesize(subbands)
"""

from codec.banks.bank import Bank
from codec.banks.hadamard import inverse_lapped_hadamard, lapped_hadamard
from codec.banks.store import load, names

__all__ = ["Bank", "inverse_lapped_hadamard", "lapped_hadamard", "load", "names"]
