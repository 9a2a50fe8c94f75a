import numpy as np
import pytest
import scipy.fft

from codec.transform.blocks import ZIGZAG, empty_samples
from codec.transform.colour import lines_of, opponent, paint_planes, split_pixels, ycbcr
from codec.transform.lattice import Lattice
from codec.transform.planes import analyze_plane, synthesize_plane


@pytest.mark.parametrize(
    ("size", "dtype", "tolerance"), [(8, np.float64, 1e-11), (8, np.float32, 1e-3), (9, np.float64, 1e-11)]
)
def test_block_dct_equals_scipys(rng, size, dtype, tolerance):
    plane = rng.uniform(-128, 128, (3 * size, 19 * size)).astype(dtype)
    expected = scipy.fft.dctn(plane.reshape(3, size, 19, size).astype(np.float64), axes=(1, 3), norm="ortho")
    no_lattice = Lattice.of([], dtype, (size + 1) // 2)
    subbands = analyze_plane(plane, size, no_lattice)
    assert np.abs(subbands - expected.transpose(1, 3, 0, 2).reshape(subbands.shape)).max() < tolerance
    assert np.abs(synthesize_plane(subbands, size, no_lattice) - plane).max() < tolerance


def test_zigzag_is_that_of_t81():
    assert ZIGZAG[:10].tolist() == [0, 1, 8, 16, 9, 2, 3, 10, 17, 24]
    assert ZIGZAG[-6:].tolist() == [61, 54, 47, 55, 62, 63]


def planes_of(pixels, space):
    planes = empty_samples(3 * len(pixels), pixels.shape[1], np.float32)
    lines = lines_of(pixels)
    lines.flags.writeable = False
    split_pixels(lines, 48, space, planes)
    return planes


def test_ycbcr_is_that_of_t871(rng):
    pixels = rng.integers(0, 256, (2, 21, 3), np.uint8)
    matrix = [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]]
    expected = (pixels @ np.transpose(matrix) - (128, 0, 0)).transpose(2, 0, 1).reshape(6, 21)
    assert np.abs(planes_of(pixels, ycbcr())[:, :21] - expected).max() < 1e-3


def test_opponent_colours_keep_energy_repeat_the_edge_and_come_back(rng):
    pixels = rng.integers(0, 256, (2, 21, 3), np.uint8)
    planes = planes_of(pixels, opponent(3, 8))
    assert np.square(planes[:, :21]).sum() == pytest.approx(np.square(pixels - 128.0).sum(), rel=1e-6)
    assert (planes[:, 21:48] == planes[:, 20:21]).all()
    back = np.zeros_like(pixels)
    paint_planes(planes, 21, opponent(3, 8), lines_of(back))
    assert (back == pixels).all()
