import numpy as np
import pytest
from scipy.optimize import approx_fprime

import codec
from codec.banks.files import from_json, to_json
from codec.banks.polyphase import Expansion
from codec.banks.structure import Layout, axes_of
from codec.design import fast_genlot, models
from codec.design.designer import design
from codec.design.free import FreeLattice
from codec.design.objectives import CodingGain, Stopband
from codec.design.properties import measure
from codec.design.request import Request
from tests.support import stripes


def test_the_angles_of_table_2_2_give_its_gain():
    angles = [[-0.15, -0.02, -0.04], [1.29, -0.03, 0.93], [1.17, -0.01, 1.05], [0.85, -0.15, 1.19]]
    filters = Expansion(Layout.of(8), axes_of((3,))).filters(fast_genlot.stages_of(np.pi * np.array(angles)))
    assert CodingGain(models.named("separable"), (32,)).figure(filters) == pytest.approx(9.438, abs=0.003)


@pytest.mark.parametrize(
    ("layout", "order"),
    [(Layout.of(5), (4,)), (Layout.of(4, 4, symmetry="axial"), (1, 1)), (Layout(((2, 1), (2, -1))), (2, 1))],
)
def test_gradients_equal_differences(layout, order, rng):
    expansion = Expansion(layout, axes_of(order))
    parameters = FreeLattice(order).parameters(
        layout, [layout.stage(axis, np.eye(layout.channels)) for axis in axes_of(order)]
    )
    objective = Stopband(5, 25) if len(order) == 1 else CodingGain(models.named("isotropic"), expansion.shape)
    score, point = objective.rounds[len(objective.rounds) // 2], rng.normal(size=parameters.origin.shape)
    stages, pull_back = parameters.at(point)
    filters, inputs = expansion.forward(stages)
    expected = approx_fprime(point, lambda x: score(expansion.filters(parameters.at(x)[0]))[0], 1e-7)
    assert pull_back(expansion.backward(stages, inputs, score(filters)[1])) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "asked"),
    [
        ("genlot-8-2", Request("genlot", starts=4, seed=7)),
        ("genlot-fast-8-1", Request("genlot-fast", order=(1,), seed=7)),
        ("dirlot-2-120", Request("dirlot", angle=120, seed=7)),
        ("vm2-8", Request("vm2", seed=7)),
        ("md-3x3-2", Request("md", (3,), seed=7)),
    ],
)
def test_a_fresh_design_with_another_seed_matches_the_stored_one(name, asked):
    fresh = from_json("fresh", to_json(design(asked)))
    assert fresh.design["dB"] >= codec.banks.load(name).design["dB"] - 0.02
    assert measure(fresh).coding_gain == pytest.approx(fresh.design["dB"], abs=1e-4)
    assert measure(fresh)[2:4] == measure(codec.banks.load(name))[2:4]


def test_a_seed_fixes_the_file():
    files = [to_json(design(Request("axial", order=(1,), starts=3, seed=seed))) for seed in (1, 1, 2)]
    assert files[0] == files[1] != files[2]


@pytest.mark.parametrize(
    ("channels", "order", "angle"),
    [(2, (0, 2), -26.57), (2, (2, 0), 90), (2, (1, 3), 0), (2, (4, 3), 47.3), (2, (3, 2), 135), (4, (1, 2), 200)],
)
def test_trend_moments_vanish_at_any_angle(channels, order, angle):
    filters = design(Request("dirlot", (channels,), order, angle, starts=4)).filters
    y, x = np.indices(filters.shape[1:])
    ramp = 3 + y * np.sin(np.radians(angle)) + x * np.cos(np.radians(angle))
    assert np.abs((filters[1:] * ramp).sum(axis=(1, 2))).max() < 1e-10


@pytest.mark.parametrize("order", [(2, 4), (4, 3)])
def test_two_moments_vanish_with_unequal_orders(order):
    assert measure(design(Request("vm2", order=order, starts=8))).moments == 2


def test_a_design_in_three_dimensions_beats_the_dct():
    lapped, block = (design(Request("md", (2, 2, 2), (N,), starts=6)).design["dB"] for N in (2, 0))
    assert lapped > block + 0.3


def test_a_bank_fitted_to_a_picture_suits_it_better():
    def spread(bank):
        return np.log([band.var() for band in bank.analyze(stripes(60))]).mean()

    fitted = design(Request("md", (4,), (1,), starts=2), [stripes(60)])
    assert spread(fitted) < spread(codec.banks.load("md-4x4-1")) - 0.5


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (Request("genlt"), "no family"),
        (Request("genlot", (9,), (3,)), "even order"),
        (Request("genlot", (1,)), "at least 2"),
        (Request("genlot", (8, 8)), "each of 1 axes"),
        (Request("genlot", (1000,)), "limit"),
        (Request("genlot", order=(-1,)), "negative"),
        (Request("genlot", correlation=1), "correlation"),
        (Request("genlot", angle=30), "angle is for"),
        (Request("genlot-fast", (7,)), "even number"),
        (Request("md", objective="stopband"), "stopband is for"),
        (Request("md", decimation=((1, 2), (2, 4))), "at least 2"),
        (Request("md", decimation=((2, 1), (-1, 2))), "reflection"),
        (Request("md", (8,), (8,)), "taps"),
        (Request("axial", (3,)), "even sides"),
        (Request("lht", (6,)), "lht has"),
        (Request("vm2", order=(1,)), "order of 2 or more"),
        (Request("vm2", (4,)), "2x2"),
        (Request("dirlot"), "needs an angle"),
        (Request("dirlot", angle=np.nan), "finite"),
        (Request("dirlot", order=(2, 1), angle=10), "2 or more along x"),
        (Request("dirlot", order=(0, 4), angle=80), "2 or more along y"),
    ],
)
def test_an_impossible_design_names_the_condition(asked, cause):
    with pytest.raises(codec.CodecError, match=cause):
        design(asked)
