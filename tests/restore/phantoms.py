"""Generated volumes, as seeded stand-ins for tomography and microscopy."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation


def ellipsoids(shape: tuple[int, int, int]) -> np.ndarray:
    """Overlapping bodies of even density with sharp surfaces, in 8 bits."""
    random, points = np.random.default_rng(0), np.moveaxis(np.indices(shape), 0, -1)
    volume = np.zeros(shape)
    for _ in range(24):
        turned = (points - random.random(3) * shape) @ Rotation.from_quat(random.normal(size=4)).as_matrix()
        radii = random.uniform(0.05, 0.35, 3) * max(shape)
        volume += random.uniform(-1, 1) * (np.square(turned / radii).sum(axis=-1) < 1)
    return _in_8_bits(gaussian_filter(volume, 0.5))


def cells(shape: tuple[int, int, int]) -> np.ndarray:
    """Bright membranes round grainy cells, slightly out of focus, in 8 bits."""
    random = np.random.default_rng(0)
    field, grain = (gaussian_filter(random.normal(size=shape), sigma) for sigma in (5, 1.2))
    membranes = np.exp(-np.square(field / field.std() / 0.25))
    return _in_8_bits(gaussian_filter(membranes + 0.12 * (field > 0) * (3 + grain / grain.std()), 0.7))


def _in_8_bits(volume: np.ndarray) -> np.ndarray:
    return np.rint(40 + 175 * (volume - volume.min()) / np.ptp(volume)).astype(np.uint8)
