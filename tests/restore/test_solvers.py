"""The operators and ISTA, against SciPy and closed forms."""

import numpy as np
import pytest
import pywt
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import lsqr

import codec
from codec.restore import blur_operator, dictionary_operator, fista, ista, mask_operator

SHAPE = 24, 34


@pytest.mark.parametrize(
    ("dictionary", "shifts"),
    [("nsolt-5-2", 1), ("dirlot-2-30,dirlot-2-120", 1), ("genlot-8-2", 4), ("quincunx-biorthogonal", 2)],
)
def test_a_dictionary_has_its_adjoint_and_is_tight_if_its_banks_are(dictionary, shifts, rng):
    D = dictionary_operator(dictionary, SHAPE, 2, shifts=shifts)
    x, y = (rng.normal(size=size) for size in D.shape)
    assert x @ D.matvec(y) == pytest.approx(D.rmatvec(x) @ y, abs=1e-10)
    assert (np.abs(D.matvec(D.rmatvec(x)) - x).max() < 1e-10) == ("biorthogonal" not in dictionary)


@pytest.mark.parametrize("sigma", [0, 0.7, 3, 12])
def test_the_blur_is_scipys(sigma, rng):
    image = rng.normal(size=SHAPE)
    assert np.abs(blur_operator(sigma, SHAPE) @ image.ravel() - gaussian_filter(image, sigma).ravel()).max() < 1e-10


def test_scipys_solvers_take_the_operators(rng):
    image, lost = rng.normal(size=SHAPE), rng.random(SHAPE) < 0.2
    D = dictionary_operator("nsolt-4-4", SHAPE)
    known = (image * ~lost).ravel()
    assert np.allclose(D @ lsqr(mask_operator(lost) @ D, known)[0], known)


@pytest.mark.parametrize("solve", [ista, fista])
def test_with_nothing_lost_and_an_orthonormal_bank_the_answer_is_the_soft_threshold(solve, rng):
    image = rng.normal(size=SHAPE)
    lowpass, details = pywt.dwt2(image, "haar")
    expected = pywt.idwt2((pywt.threshold(lowpass, 0.5), tuple(pywt.threshold(details, 0.5))), "haar")
    assert np.allclose(
        solve(image, mask_operator(np.zeros(SHAPE)), dictionary_operator("haar", SHAPE), 0.5, iterations=30), expected
    )


def test_the_nsolt_inpaints_better_than_haar_and_fista_gets_there_sooner(photo, rng):
    image, lost = photo[80:144, 190:254, 1].astype(float), rng.random((64, 64)) < 0.2

    def decibels(solve, name):
        restored = solve(
            image * ~lost, mask_operator(lost), dictionary_operator(name, lost.shape, 4), 1, iterations=120
        )
        return -10 * np.log10(np.square(restored - image).mean())

    best = decibels(fista, "nsolt-5-2")
    assert best > decibels(fista, "haar") + 1
    assert best > decibels(ista, "nsolt-5-2") + 3


def test_a_problem_that_makes_no_sense_is_refused():
    P, D, image = mask_operator(np.zeros(SHAPE)), dictionary_operator("haar", SHAPE), np.zeros(SHAPE)
    for arguments, cause in [
        ((image[1:], P, D, 1), "782 are observed"),
        ((image + np.nan, P, D, 1), "finite"),
        ((image, P, D, -1), "weight"),
        ((image, mask_operator(np.ones(SHAPE)), D, 1), "loses everything"),
    ]:
        with pytest.raises(codec.CodecError, match=cause):
            ista(*arguments)


def test_a_bank_in_place_of_its_operator_is_refused_with_the_way_on():
    with pytest.raises(codec.CodecError, match="dictionary_operator makes one"):
        ista(np.zeros((8, 8)), mask_operator(np.zeros((8, 8))), codec.banks.load("haar"), 1)
