"""The quincunx paper's numerical constructions."""

import numpy as np
import pytest
import pywt
import scipy.optimize

import codec
from codec.banks import partition
from codec.banks.completion import complete_dyadic, complete_quincunx, smoothest_dual


def response(wavelet, which, count):
    """Real, since the taps are centred. It is 1 at the frequency 0, for a lowpass."""
    taps = np.trim_zeros(np.array(getattr(pywt.Wavelet(wavelet), which)))
    phases = np.outer(2 * np.pi * np.fft.fftfreq(count), np.arange(len(taps)) - len(taps) // 2)
    return np.cos(phases) @ taps / np.sqrt(2)


@pytest.mark.parametrize(("smoothness", "weights"), [(1, 0), (1, 1), (0, 1 + np.arange(16.0))])
def test_the_dual_lowpass_is_the_one_that_a_general_solver_finds(smoothness, weights):
    lowpass = response("bior4.4", "dec_lo", 16)
    expected = scipy.optimize.minimize(
        lambda x: smoothness * np.square(x - np.roll(x, 1)).sum() + np.square(weights * x).sum(),
        np.zeros(16),
        constraints=scipy.optimize.LinearConstraint(np.hstack([np.diag(lowpass[:8]), np.diag(lowpass[8:])]), 1, 1),
        tol=1e-13,
    )
    assert smoothest_dual(lowpass, smoothness, weights) == pytest.approx(expected.x, abs=1e-4)


def test_three_highpass_functions_are_completed_to_a_bank_that_reconstructs(rng):
    low = response("bior2.2", "dec_lo", 16)
    high = np.roll(response("bior2.2", "rec_lo", 16), 8) * np.exp(2j * np.pi * np.fft.fftfreq(16))
    functions, duals = complete_dyadic(np.array([np.outer(low, high), np.outer(high, low), np.outer(high, high)]))
    image, kept = rng.normal(size=(16, 16)), 4 * (np.indices((16, 16)) % 2 == 0).all(axis=0)
    subbands = kept * np.fft.ifft2(np.fft.fft2(image) * duals.conj())
    assert np.allclose(np.fft.ifft2((np.fft.fft2(subbands) * functions).sum(axis=0)), image)
    assert np.allclose(functions[0], np.outer(*[response("bior2.2", "rec_lo", 16)] * 2))


def test_section_8_finds_our_closed_form_from_its_directional_functions():
    given, closed_form = (partition.biorthogonal((24, 36), dual) for dual in (False, True))
    functions, duals = complete_quincunx(given[1:])
    assert np.allclose(functions, closed_form)
    assert np.allclose(duals, given)


def test_the_two_lowpass_functions_multiply_to_the_indicator_as_in_figure_9():
    product = partition.numerical((32, 32), False)[0] * partition.numerical((32, 32), True)[0]
    distance = np.abs(np.fft.fftfreq(32))
    distance = np.maximum.outer(distance, distance)
    assert np.allclose(product[distance < 0.25], 1)
    assert np.allclose(product[distance > 0.25], 0)


def test_functions_that_have_no_bank_are_refused(rng):
    with pytest.raises(codec.CodecError, match="no biorthogonal bank"):
        complete_quincunx(partition.frame((16, 16))[1:])
    with pytest.raises(codec.CodecError, match="no dual"):
        smoothest_dual(np.array([1.0, 0, 1, 0]))
    with pytest.raises(codec.CodecError, match="no real lowpass"):
        complete_dyadic(rng.normal(size=(3, 8, 8)) + 1j)
