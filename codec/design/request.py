"""What a user may ask to have designed, and the families' defaults. Needs neither NumPy nor numba."""

from dataclasses import dataclass
from typing import NamedTuple


class Defaults(NamedTuple):
    summary: str
    dimensions: int | None
    """None if the channels decide."""
    channels: int
    order: int
    model: str


FAMILIES = {
    "genlot": Defaults("1-D, any number of channels, no DC leakage", 1, 8, 2, "separable"),
    "genlot-full": Defaults("the same, with DC leakage allowed", 1, 8, 2, "separable"),
    "genlot-fast": Defaults("1-D, with few rotations", 1, 8, 2, "separable"),
    "md": Defaults("non-separable, in any number of dimensions", None, 4, 2, "isotropic"),
    "axial": Defaults("non-separable, symmetric about both axes", 2, 4, 2, "isotropic"),
    "lht": Defaults("the lapped Hadamard transform", 2, 2, 1, "isotropic"),
    "vm1": Defaults("2x2 wavelets with one vanishing moment", 2, 2, 2, "separable"),
    "vm2": Defaults("2x2 wavelets with two vanishing moments", 2, 2, 3, "separable"),
    "dirlot": Defaults("directional, with trend vanishing moments", 2, 2, 2, "directional"),
    "nsolt": Defaults("non-separable and oversampled, for restoration", None, 2, 4, "isotropic"),
}

OBJECTIVES = ("gain", "stopband", "passband")


@dataclass(frozen=True)
class Request:
    """None stands for the family's default. One number for `channels` or `order` holds for every axis."""

    family: str
    channels: tuple[int, ...] | None = None
    order: tuple[int, ...] | None = None
    angle: float | None = None
    decimation: tuple[tuple[int, ...], ...] | None = None
    model: str | None = None
    correlation: float | None = None
    objective: str | None = None
    leaks_dc: bool = False
    starts: int | None = None
    seed: int = 0
    kinds: tuple[int, int] | None = None
    """An NSOLT's symmetric and antisymmetric channels. Its `channels` are only the sides of its block."""
    hadamard_type: str | None = None
