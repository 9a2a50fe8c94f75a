"""The oversampled and the quincunx banks, against what their papers and PyWavelets say."""

import json
import pickle

import numpy as np
import pytest
import pywt

import codec
from codec.banks.quincunx import NAMES as QUINCUNX
from codec.banks.store import FOLDER


def test_the_undecimated_haar_tree_is_the_stationary_wavelet_transform(rng):
    bank, image = codec.banks.load("haar-undecimated"), rng.normal(size=(16, 24))
    assert np.allclose(np.abs(bank.filters), np.full((4, 2, 2), 0.25))
    lowpass, *levels = pywt.swt2(image, "haar", 3, trim_approx=True, norm=True)
    ours, theirs = bank.analyze(image, 3), [lowpass, *(band for level in levels for band in level)]

    def up_to_shift_and_sign(bands):
        return sorted(tuple(np.sort(np.abs(band), axis=None).round(9)) for band in bands)

    for level in slice(0, 1), slice(1, 4), slice(4, 7), slice(7, 10):
        assert np.allclose(up_to_shift_and_sign(ours[level]), up_to_shift_and_sign(theirs[level]))


@pytest.mark.parametrize("name", QUINCUNX)
@pytest.mark.parametrize(
    ("band", "y", "x"), [(0, 5, -3), (1, 24, -12), (2, 24, 1), (3, 24, 12), (4, 12, 24), (5, 1, 24), (6, -12, 24)]
)
def test_a_wave_falls_into_the_band_of_its_trapezoid(name, band, y, x):
    rows, columns = np.indices((64, 64))
    subbands = codec.banks.load(name).analyze(np.cos(2 * np.pi * (y * rows + x * columns) / 64 + 1))
    energies = np.array([np.square(subband).sum() for subband in subbands])
    assert energies[band] > 0.9 * energies.sum()


@pytest.mark.parametrize("name", QUINCUNX)
def test_quincunx_subbands_are_the_filters_outputs_on_their_lattices(name, rng):
    bank, image = codec.banks.load(name), rng.normal(size=(64, 64))
    outputs = np.fft.ifft2(np.fft.fft2(image) * np.fft.fft2(np.fft.ifftshift(bank.filters, (1, 2)))).real
    y, x = np.indices(image.shape)
    dyadic = (y % 2 == 0) & (x % 2 == 0)
    for n, band in enumerate(bank.analyze(image)):
        kept = dyadic if n == 0 or name == "quincunx-frame" else dyadic & ((y + x) % 4 == 0)
        assert np.abs(outputs[n][kept] - band.ravel()).max() < 1e-10


def test_smoothing_localises_the_filters_and_the_frame_far_more():
    def tail(name):
        energies = np.square(codec.banks.load(name).filters[1:])
        return 1 - energies[:, 16:49, 16:49].sum() / energies.sum()

    assert 20 * tail("quincunx-frame") < tail("quincunx-smooth") < 0.6 * tail("quincunx-shannon")


def test_the_biorthogonal_bank_differs_from_its_dual_and_both_pickle():
    bank = codec.banks.load("quincunx-biorthogonal")
    assert np.abs(bank.filters - bank.dual.filters).max() > 0.01
    for each in bank, bank.dual:
        assert np.array_equal(pickle.loads(pickle.dumps(each)).filters, each.filters)


@pytest.mark.parametrize("name", ["nsolt-5-2", "quincunx-smooth", "quincunx-frame"])
def test_wrong_subbands_are_refused(name):
    bank = codec.banks.load(name)
    subbands = bank.analyze(np.zeros((16, 16)))
    for wrong in [], subbands[:4], [*subbands[:-1], subbands[-1][:2]], [band.ravel() for band in subbands]:
        with pytest.raises(codec.CodecError):
            bank.synthesize(wrong)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nsolt-5-2", "redundant.* 1.75 coefficients"),
        ("haar-undecimated", "redundant"),
        ("quincunx-frame", "redundant"),
        ("quincunx-smooth", "as long as the picture"),
    ],
)
def test_the_codec_says_why_it_cannot_use_the_bank(name, cause, grey):
    with pytest.raises(codec.CodecError, match=cause):
        codec.encode(grey, transform=name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"extra": [3]}, "two numbers"),
        ({"extra": [3, -1]}, "at least 2 symmetric and 2 antisymmetric"),
        ({"extra": [10**30, 0]}, "limit"),
        ({"extra": [2, 0]}, "4 rows of 4"),
        ({"symmetry": "axial"}, "point symmetry"),
        ({"stages": [{}, {"axis": 1}]}, "even orders"),
        ({"stages": [{}, {"axis": 1, "W": np.eye(5)[::-1].tolist()}, {"axis": 1}]}, "no partner"),
    ],
)
def test_a_bad_oversampled_bank_is_refused_with_the_cause(tmp_path, change, cause):
    (tmp_path / "bank.json").write_text(json.dumps(json.loads((FOLDER / "nsolt-5-2.json").read_text()) | change))
    with pytest.raises(codec.CodecError, match=cause):
        codec.banks.load(tmp_path / "bank.json")
