import numpy as np
import pytest
from scipy.optimize import approx_fprime

import codec
from codec.banks.files import from_json, to_json
from codec.design import nsolt
from codec.design.designer import design
from codec.design.properties import measure
from codec.design.request import Request
from tests.support import stripes


@pytest.mark.parametrize(("kinds", "order"), [((5, 2), 2), ((3, 3), 1), ((2, 4), 2)])
def test_a_design_has_its_channels_leaks_no_dc_and_survives_its_file(kinds, order):
    bank = from_json("fresh", to_json(design(Request("nsolt", order=(order,), kinds=kinds, starts=4))))
    flat = bank.filters.reshape(sum(kinds), -1)
    assert tuple(sum(np.abs(flat - sign * flat[:, ::-1]).max(axis=1) < 1e-10) for sign in (1, -1)) == kinds
    assert measure(bank).moments == 1
    assert bank.design["dB"] > design(Request("nsolt", order=(0,), kinds=kinds, starts=4)).design["dB"]


def test_a_design_in_three_dimensions_is_a_tight_frame_that_leaks_no_dc(rng):
    bank = codec.design.bank("nsolt", decimation=(2, 2, 2), channels=(5, 5), order=1, starts=2)
    volume = rng.normal(size=(6, 9, 12))
    subbands = bank.analyze(volume)
    assert (bank.redundancy, bank.filters.shape, measure(bank).moments) == (10 / 8, (10, 4, 4, 4), 1)
    assert sum(map(np.vdot, subbands, subbands)) == pytest.approx(np.vdot(volume, volume))


def test_the_gradients_equal_differences(grey, rng):
    filters = codec.banks.load("nsolt-5-2").filters.reshape(7, -1)
    score = nsolt.Wedges(7, (2, 2), (10, 10)).rounds[0]
    expected = approx_fprime(filters.ravel(), lambda taps: score(taps.reshape(7, -1))[0], 1e-7)
    assert score(filters)[1].ravel() == pytest.approx(expected, abs=1e-4)

    sparsity = nsolt.Sparsity(nsolt.patches_of([grey], (2, 2), (10, 10), 0)[:4], (2, 2), (10, 10))
    sparsity.figure(filters)
    slope = sparsity.rounds[0](filters)[1]
    nudge = 0.003 * slope / np.linalg.norm(slope)
    difference = sparsity.figure(filters + nudge) - sparsity.figure(filters - nudge)
    assert difference == pytest.approx(2 * np.vdot(slope, nudge), rel=0.05)


def test_a_bank_fitted_to_a_texture_holds_it_in_fewer_coefficients(monkeypatch):
    monkeypatch.setattr(nsolt, "_PATCHES", 4)
    texture, requests = stripes(60), [Request("nsolt", order=(2,), starts=4, seed=seed) for seed in range(3)]

    def spread(bank):
        return sum(np.abs(band).sum() for band in bank.analyze(texture)[1:])

    # Each seed finds another optimum, from 0.5 to 0.95 of the plain design.
    assert np.mean([spread(design(asked, [texture])) / spread(design(asked)) for asked in requests]) < 0.9


@pytest.mark.parametrize(
    ("asked", "pictures", "cause"),
    [
        (Request("nsolt", kinds=(6, 1)), [], "Theorem 1"),
        (Request("nsolt", kinds=(2, 2)), [], "more channels"),
        (Request("nsolt", kinds=(500, 2)), [], "limit"),
        (Request("nsolt", order=(3,)), [], "even orders"),
        (Request("nsolt", objective="gain"), [], "stopband"),
        (Request("md", kinds=(5, 2)), [], "only an NSOLT"),
        (Request("md"), [stripes(0)] * 2, "only an NSOLT"),
        (Request("nsolt", (2, 2, 2)), [stripes(0)], "only a 2-D"),
        (Request("nsolt"), [stripes(0, 16)], "at least 48x48"),
        (Request("nsolt"), [np.full((64, 64), 9, np.uint8)], "flat"),
    ],
)
def test_an_impossible_design_names_the_condition(asked, pictures, cause):
    with pytest.raises(codec.CodecError, match=cause):
        design(asked, pictures)
