"""docs/format-exact.md is enough to write a decoder from."""

import numpy as np
import pytest

import codec
from tests.lot.plain import exact
from tools.release.exact_recipes import recipes

RECIPES = recipes()


@pytest.mark.parametrize("name", RECIPES)
def test_the_plain_decoder_gives_the_same_pixels(name):
    data = RECIPES[name]()
    assert np.array_equal(exact.decode(data), codec.decode(data))
