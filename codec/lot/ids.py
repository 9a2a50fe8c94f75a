"""The names that `.lot` headers store as numbers. Needs neither NumPy nor numba.

An id is a place in one of these tuples. A released id keeps its meaning for ever, so new names go at the end.
"""

from codec.errors import UnsupportedError

# fmt: off
BANKS = (
    "embedded", "dct-8", "genlot-8-2", "haar", "dct-16", "genlot-8-4", "genlot-16-2", "genlot-9-6",
    "genlot-full-8-0", "genlot-full-8-1", "genlot-full-8-2", "genlot-full-8-3", "genlot-fast-8-0",
    "genlot-fast-8-1", "genlot-fast-8-2", "genlot-fast-8-3", "genlot-9-6-stopband", "md-2x2-2", "md-3x3-2",
    "md-4x4-1", "md-4x4-2", "axial-4x4-1", "axial-4x4-2", "lht-2", "lht-4", "lht-8", "vm1-6", "vm1-8", "vm1-10",
    "vm1-12", "vm1-14", "vm2-6", "vm2-8", "vm2-10", "vm2-12", "vm2-14", "dirlot-2-30", "dirlot-2-60",
    "dirlot-2-120", "dirlot-2-150", "dirlot-4-30", "dirlot-4-60", "dirlot-4-120", "dirlot-4-150", "dirlot-8-30",
    "dirlot-8-60", "dirlot-8-120", "dirlot-8-150", "dirlot-4-30-photo", "dirlot-4-60-photo", "dirlot-4-120-photo",
    "dirlot-4-150-photo", "dirlot-8-30-photo", "dirlot-8-60-photo", "dirlot-8-120-photo", "dirlot-8-150-photo",
    "dirlot-2-30-order4", "dirlot-2-60-order4", "dirlot-2-120-order4", "dirlot-2-150-order4", "lht-2-type2",
    "lht-2-type3", "lht-2-type4",
)
# fmt: on
PRESETS = ("fast", "balanced", "best")
TUNINGS = ("psnr", "eye")

EMBEDDED = BANKS[0]
"""Stands for a user's own bank, which the file then holds."""


def name_of(names: tuple[str, ...], number: int, what: str) -> str:
    if number >= len(names):
        raise UnsupportedError(f"the file needs {what} {number}, which this lapcodec does not know")
    return names[number]
