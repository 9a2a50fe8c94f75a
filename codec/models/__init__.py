"""The learned weights, which `tools/train` makes.

They are part of the `.lot` format: once released, a file here never changes.
"""

import functools
from pathlib import Path

import numpy as np

from codec.runtime.memory import Array

FOLDER = Path(__file__).parent


@functools.cache
def load_arrays(name: str) -> dict[str, Array]:
    with np.load(FOLDER / f"{name}.npz") as arrays:
        return dict(arrays)
