"""Clips made from photographs: a moving camera, ripples, objects that pass in front, and a sensor's noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage


class Action(NamedTuple):
    """Speeds are in pixels a frame, and the noise is in levels."""

    pan: float
    zoom: float
    ripple: float
    objects: int
    speed: float
    noise: float


ACTIONS = {
    "still": Action(pan=0, zoom=0, ripple=0, objects=2, speed=0.6, noise=0.5),
    "handheld": Action(pan=1.2, zoom=0.3, ripple=0.3, objects=3, speed=2, noise=1.8),
    "pan": Action(pan=5, zoom=1, ripple=0.1, objects=5, speed=5, noise=1.5),
    "ripples": Action(pan=0.4, zoom=0, ripple=1.2, objects=1, speed=1, noise=1),
}


def filmed(photo: np.ndarray, action: Action, size: tuple[int, int], count: int, seed: int) -> Iterator[np.ndarray]:
    """`count` RGB frames of (height, width) `size`."""
    random, middle = np.random.default_rng(seed), np.array(photo.shape[:2])[:, None, None] / 2
    grid = np.indices(size) - np.array(size)[:, None, None] / 2
    scale, planes = min(photo.shape[0] / size[0], photo.shape[1] / size[1], 1.6) * 0.85, photo.transpose(2, 0, 1)
    splines = [ndimage.spline_filter(plane.astype(float), mode="mirror") for plane in planes]

    def field(width: float) -> np.ndarray:
        values = ndimage.gaussian_filter(random.normal(size=(2, *size)), (0, width, width))
        return values / values.std()

    def look(places: np.ndarray) -> np.ndarray:
        at = middle + scale * places
        return np.dstack([ndimage.map_coordinates(plane, at, mode="mirror", prefilter=False) for plane in splines])

    waves, bends = [field(7) for _ in range(4)], [field(18) for _ in range(2)]
    objects = random.uniform(-1, 1, (action.objects, 4, 2, 1, 1))
    camera, heading = np.zeros((2, 1, 1)), np.array([0.15, 1])[:, None, None]
    for time in range(count):
        camera = camera + action.pan * (heading + 0.25 * random.normal(size=(2, 1, 1)))
        ripple = sum(wave * np.sin(time * (0.3 + 0.2 * n) + n) for n, wave in enumerate(waves))
        frame = look(grid * (1 - action.zoom * time / size[1]) + camera + action.ripple * ripple)
        bend = action.speed * (bends[0] * np.sin(time / 3) + bends[1] * np.cos(time / 4)) / 2
        for start, velocity, shape, texture in objects:
            places = grid - start * min(size) / 2.5 - velocity * action.speed * 12 * np.sin(time / 12) + bend
            radius = np.hypot(*(places / (min(size) * (0.15 + 0.08 * shape))))
            cover = np.clip((1 - radius) * min(size) / 10, 0, 1)[..., None]
            frame += cover * (look(places + texture * size[0]) * (1 + 0.03 * np.sin(time / 3)) - frame)
        frame += action.noise * (random.normal(size=(*size, 1)) + 0.6 * random.normal(size=(*size, 3)))
        yield np.rint(frame.clip(0, 255)).astype(np.uint8)
