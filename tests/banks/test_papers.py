"""The stored banks against the figures and formulas that the papers print."""

import numpy as np
import pytest
import scipy.linalg
from scipy.signal import convolve2d

import codec

PRINTED = {
    "separable": {
        "dct-8": 8.825,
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


def coding_gain(bank, model):
    taps = np.indices(bank.filters.shape[1:]).reshape(bank.filters.ndim - 1, -1)
    covariance = 0.95 ** np.linalg.norm(taps[:, :, None] - taps[:, None], 1 if model == "separable" else 2, axis=0)
    h = bank.filters.reshape(bank.channels, -1)
    return -10 * np.log10(np.diag(h @ covariance @ h.T)).mean()


@pytest.mark.parametrize("name", ["genlot-8-2", "genlot-8-4", "genlot-16-2"])
def test_a_bank_that_no_paper_prints_has_the_gain_that_its_file_records(name):
    bank = codec.banks.load(name)
    assert coding_gain(bank, "separable") == pytest.approx(bank.design["dB"], abs=1e-4)


@pytest.mark.parametrize(("model", "name"), [(model, name) for model, gains in PRINTED.items() for name in gains])
def test_coding_gain_reaches_the_printed_one(model, name):
    bank = codec.banks.load(name)
    gain = coding_gain(bank, model)
    assert gain >= PRINTED[model][name] - 0.01
    assert gain == pytest.approx(bank.design.get("dB", gain), abs=1e-4)


def test_stop_band_attenuation_reaches_the_printed_one():
    responses = np.abs(np.fft.rfft(codec.banks.load("genlot-9-6-stopband").filters, 1 << 15))
    frequency = np.linspace(0, 9, responses.shape[1])
    for k, response in enumerate(responses):
        stopped = response[(frequency <= k - 0.5) | (frequency >= k + 1.5)]
        assert 20 * np.log10(min(response.max(), 3) / stopped.max()) >= 30.9


# Eq. 5.25 and 5.27; the other two are Table 5.1's gammas times Eq. 5.53.
THETAS = {"I": [[-1, 1], [1, 1]], "II": [[-1, -1], [-1, 1]], "III": [[1, 1], [-1, 1]], "IV": [[1, -1], [1, 1]]}
HADAMARDS = [(f"lht-{size}", size, "I") for size in (2, 4, 8)]
HADAMARDS += [("lht-2-type2", 2, "II'"), ("lht-2-type3", 2, "III"), ("lht-2-type4", 2, "IV")]
HADAMARDS += [(None, 2, "II"), (None, 4, "III'"), (None, 8, "IV")]


def lapped_hadamard_bank(name, size, kind):
    return codec.banks.load(name) if name else codec.design.bank("lht", channels=size, type=kind)


@pytest.mark.parametrize(("name", "size", "kind"), HADAMARDS)
def test_lapped_hadamard_basis_is_that_of_equations_5_19_and_5_31(name, size, kind):
    theta = np.array(THETAS[kind.rstrip("'")]) / (-4 if "'" in kind else 4)
    hadamard = scipy.linalg.hadamard(size // 2)
    leaves = [
        np.block([[theta, b * theta[:, ::-1]], [a * theta[::-1], a * b * theta[::-1, ::-1]]])
        for a in (1, -1)
        for b in (1, -1)
    ]
    printed = [np.kron(leaf, np.outer(v, u)).ravel() * 2 / size for leaf in leaves for v in hadamard for u in hadamard]
    matches = lapped_hadamard_bank(name, size, kind).filters.reshape(size**2, -1) @ np.transpose(printed)
    assert matches[0, 0] == pytest.approx(1)
    assert np.allclose(np.abs(matches).max(axis=0), 1)
    assert np.allclose(np.abs(matches).max(axis=1), 1)


@pytest.mark.parametrize(("name", "size", "kind"), HADAMARDS)
def test_the_form_without_multipliers_is_exact_and_equals_convolution(name, size, kind, rng):
    image = rng.integers(1 << 16, size=(24, 40), dtype=np.uint16)
    subbands, padded = codec.banks.lapped_hadamard(image, size, kind), np.pad(image, size // 2, "wrap")
    assert subbands.dtype == np.int64
    for band, taps in zip(subbands, lapped_hadamard_bank(name, size, kind).filters, strict=True):
        assert np.array_equal(band, np.rint(4 * size * convolve2d(padded, taps, "valid")[::size, ::size]))
    assert np.array_equal(codec.banks.inverse_lapped_hadamard(subbands, kind), image)


def test_the_form_without_multipliers_refuses_what_it_cannot_do_exactly():
    whole = np.zeros((8, 8), int)
    for arguments in (whole * 1.0,), (whole[:7],), (whole[0],), (whole, 3), (whole, 2, "V"), (whole + 2**60,):
        with pytest.raises(codec.CodecError):
            codec.banks.lapped_hadamard(*arguments)
    with pytest.raises(codec.CodecError, match="4, 16 or 64"):
        codec.banks.inverse_lapped_hadamard(np.zeros((5, 4, 4), int))


def test_the_skewed_bank_has_the_thesiss_24_taps():
    assert np.count_nonzero(np.abs(codec.banks.load("md-nonrect").filters).sum(axis=0)) == 24
