"""The stored banks against the figures and formulas that the papers print."""

import numpy as np
import pytest
import scipy.linalg

import codec

PRINTED = {
    "separable": {
        "dct-8": 8.825,
        "genlot-8-2": 9.38,
        "genlot-8-4": 9.52,  # these two are this project's own targets, 9.51 and 9.85
        "genlot-16-2": 9.86,
        "genlot-9-6": 9.65,
        **dict(zip((f"genlot-full-8-{N}" for N in range(4)), (8.846, 9.269, 9.394, 9.463), strict=True)),
        **dict(zip((f"genlot-fast-8-{N}" for N in range(4)), (8.827, 9.232, 9.315, 9.438), strict=True)),
        **dict(zip((f"vm1-{T}" for T in range(6, 16, 2)), (10.18, 10.72, 11.57, 11.60, 11.65), strict=True)),
        **dict(zip((f"vm2-{T}" for T in range(6, 16, 2)), (8.44, 10.06, 11.45, 11.52, 11.60), strict=True)),
    },
    "isotropic": {
        "md-2x2-2": 8.88,
        "md-3x3-2": 10.77,
        "md-4x4-1": 11.28,
        "md-4x4-2": 11.55,
        "md-nonrect": 8.46,
        "axial-4x4-1": 11.21,
        "axial-4x4-2": 11.43,
    },
}


@pytest.mark.parametrize(("model", "name"), [(model, name) for model, gains in PRINTED.items() for name in gains])
def test_coding_gain_reaches_the_printed_one(model, name):
    bank = codec.banks.load(name)
    taps = np.indices(bank.filters.shape[1:]).reshape(bank.filters.ndim - 1, -1)
    covariance = 0.95 ** np.linalg.norm(taps[:, :, None] - taps[:, None], 1 if model == "separable" else 2, axis=0)
    h = bank.filters.reshape(bank.channels, -1)
    gain = -10 * np.log10(np.diag(h @ covariance @ h.T)).mean()
    assert gain >= PRINTED[model][name] - 0.01
    assert gain == pytest.approx(bank.design.get("dB", gain), abs=1e-4)


def test_stop_band_attenuation_reaches_the_printed_one():
    responses = np.abs(np.fft.rfft(codec.banks.load("genlot-9-6-stopband").filters, 1 << 15))
    frequency = np.linspace(0, 9, responses.shape[1])
    for k, response in enumerate(responses):
        stopped = response[(frequency <= k - 0.5) | (frequency >= k + 1.5)]
        assert 20 * np.log10(min(response.max(), 3) / stopped.max()) >= 30.9


@pytest.mark.parametrize("size", [2, 4, 8])
def test_lapped_hadamard_basis_is_that_of_equations_5_19_and_5_31(size):
    theta, hadamard = np.array([[-1, 1], [1, 1]]) / 4, scipy.linalg.hadamard(size // 2)
    leaves = [
        np.block([[theta, b * theta[:, ::-1]], [a * theta[::-1], a * b * theta[::-1, ::-1]]])
        for a in (1, -1)
        for b in (1, -1)
    ]
    printed = [np.kron(leaf, np.outer(v, u)).ravel() * 2 / size for leaf in leaves for v in hadamard for u in hadamard]
    matches = np.abs(codec.banks.load(f"lht-{size}").filters.reshape(size**2, -1) @ np.transpose(printed))
    assert np.allclose(matches.max(axis=0), 1)
    assert np.allclose(matches.max(axis=1), 1)


def test_the_skewed_bank_has_the_thesiss_24_taps():
    assert np.count_nonzero(np.abs(codec.banks.load("md-nonrect").filters).sum(axis=0)) == 24
