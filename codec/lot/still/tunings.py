"""What each tuning does: its colour space, its weight for each band, and what a quality means."""

import functools
import math
from typing import NamedTuple

import numpy as np

from codec.lot.still.header import Header
from codec.transform.colour import ColourSpace, named_space

FINEST_STEP = 0.25
COARSEST_STEP = 16384.0

QUALITIES = (1, 3, 5, 10, 20, 35, 55, 75, 87, 94, 100)


class Tuning(NamedTuple):
    name: str
    colour_space: str
    """A key of `codec.transform.colour.MATRICES`. Released files depend on it."""
    is_weighted: bool
    """Whether the step varies from band to band and, in the modelled code, from region to region."""
    colour_steps: tuple[float, ...]
    """At each of `QUALITIES` but the last, from `tools/train quality`."""
    grey_steps: tuple[float, ...]


# The whole transform is orthonormal, so one step for every band and plane gives the best PSNR. At each quality, two
# photographs in three get at least libjpeg-turbo's PSNR.
PSNR = Tuning(
    "psnr",
    "opponent",
    is_weighted=False,
    colour_steps=(462.0, 441.6, 289.4, 153.5, 87.4, 61.9, 48.3, 34.7, 23.3, 14.8),
    grey_steps=(257.5, 242.4, 147.0, 77.4, 43.4, 29.5, 21.1, 14.8, 9.2, 5.3),
)

# At each quality, five photographs in six get at least libjpeg-turbo's SSIMULACRA2.
EYE = Tuning(
    "eye",
    "perceptual",
    is_weighted=True,
    colour_steps=(200.0, 170.0, 130.0, 74.5, 34.7, 18.6, 12.0, 7.2, 4.3, 2.6),
    grey_steps=(180.0, 150.0, 119.0, 54.8, 24.0, 13.8, 8.9, 5.4, 3.2, 1.7),
)

TUNINGS = {tuning.name: tuning for tuning in (PSNR, EYE)}


def colour_space(header: Header) -> ColourSpace:
    return named_space(TUNINGS[header.tune or PSNR.name].colour_space, header.channels, *header.sample_range)


@functools.cache
def step_for_quality(tuning: Tuning, quality: float, channels: int, depth: int) -> float:
    """Past 94 the steps fall faster, to near-lossless."""
    last = FINEST_STEP if depth == 16 or tuning.is_weighted else 1
    steps = (*(tuning.colour_steps if channels >= 3 else tuning.grey_steps), last)
    return round(math.exp(np.interp(quality, QUALITIES, np.log(steps))), 3)
