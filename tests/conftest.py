from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from PIL import Image

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

PICTURES = Path(__file__).parents[1] / "testimages"


@pytest.fixture(scope="session")
def pictures():
    return PICTURES


@pytest.fixture(scope="session")
def photo():
    return np.asarray(Image.open(PICTURES / "astronaut.png"))


@pytest.fixture(scope="session")
def grey():
    return np.asarray(Image.open(PICTURES / "camera.png"))


@pytest.fixture(scope="session")
def large(photo):
    """Several strips, segments and tiles, none of them whole."""
    return np.ascontiguousarray(np.tile(photo, (2, 4, 1))[:701, :1931])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def corpus():
    """Finds a folder of the public test data, which is not part of the project."""

    def find(name):
        folder = Path(__file__).parents[2] / "shared" / "data" / name
        if not folder.is_dir():
            pytest.skip(f"the public test data {name!r} is not beside the checkout")
        return folder

    return find
