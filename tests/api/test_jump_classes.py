"""The jumps of a `Diffusion`: how they are given and checked, and who may use them."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import pyfront as km
from support.specimens import assert_copies_are_equal, label

PARAMS = {"s": 0.2, "lam": 1.5, "m": -0.1, "d": 0.15}
NORMAL = km.Diffusion("s", params=PARAMS, jumps=km.NormalJumps("lam", "m", "d"))
TWO_SIDED = km.Diffusion(
    "s", params={"s": 0.2, "p": 0.3, "size": 0.1}, jumps=km.DoubleExponentialJumps(2, "p", "1/size", 5)
)
BUILT_IN = [
    km.Merton(0.2, 1.5, -0.1, 0.15),
    km.Kou(0.2, 2, 0.3, 10, 5),
    km.Hawkes(0.2, 1.5, -0.1, 0.15, 3, 1, 2),
    km.Bates(0.04, 2, 0.05, 0.5, -0.7, 1.5, -0.1, 0.15),
]


@pytest.mark.parametrize(
    "jumps",
    [
        {"intensity": "lam", "mean": "m", "std": "d"},
        {"jump_std": "d", "jump_mean": "m", "intensity": "lam"},
        pd.Series({"intensity": "lam", "mean": "m", "std": "(d)"}),
    ],
)
def test_a_mapping_gives_the_same_model(jumps):
    model = km.Diffusion("s", params=PARAMS, jumps=jumps)
    assert_copies_are_equal(NORMAL, model)
    assert isinstance(model.jumps, km.NormalJumps)


def test_the_keys_tell_the_law():
    jumps = {"intensity": 2, "p_up": "p", "eta_up": "1/size", "eta_down": 5}
    assert TWO_SIDED.replace(jumps=jumps).jumps == TWO_SIDED.jumps


@pytest.mark.parametrize(
    "jumps",
    [
        (1, 0, 0.1),
        "normal",
        {},
        {"intensity": 1, "mean": 0, "std": 0.1, "p_up": 0.5},
        {"intensity": 1, "mean": 0, "jump_mean": 0, "std": 0.1},
    ],
)
def test_any_other_value_shows_both_forms(jumps):
    with pytest.raises((TypeError, ValueError), match=r"NormalJumps\(.*DoubleExponentialJumps\("):
        km.Diffusion("0.2", jumps=jumps)


@pytest.mark.parametrize("model", [NORMAL, TWO_SIDED])
def test_jumps_are_part_of_the_value(model):
    assert_copies_are_equal(model)
    assert_copies_are_equal(model.jumps)
    others = [model.replace(jumps=None), model.replace(jumps=model.jumps.replace(intensity=7))]
    assert len({model, *others}) == 3
    assert len({repr(one._structure.trees) for one in (model, *others)}) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: km.NormalJumps(-1, 0, 0.1), r"intensity of the jumps is -1.0, .* \[0, inf\)"),
        (lambda: km.NormalJumps(1, np.nan, 0.1), "mean of the jumps is nan"),
        (lambda: km.DoubleExponentialJumps(1, 0.5, 1, 5), r"eta_up of the jumps is 1.0, .* \(1, inf\)"),
        (lambda: km.DoubleExponentialJumps(1, 0.5, 2, 0), r"eta_down of the jumps is 0.0, .* \(0, inf\)"),
        (lambda: NORMAL.replace(d=-0.1), "d = -0.1 .* it is the std of the jumps"),
        (lambda: TWO_SIDED.replace(p=1.5), r"p = 1.5 is outside its allowed range \[0, 1\]"),
        (lambda: TWO_SIDED.replace(size=2), "eta_up of the jumps is 0.5 at size = 2"),
        (lambda: NORMAL.replace(jumps=km.NormalJumps("lam*S", 0, 1)), "only numbers and parameters, not S"),
        (lambda: NORMAL.replace(bounds={"lam": (-2, -1)}), "lam is the intensity of the jumps"),
    ],
)
def test_scalars_out_of_range_raise(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("changes", [{"p": [1.5, -1.0]}, {"size": [2.0, 0.0]}])
def test_rows_out_of_range_are_flagged(changes):
    model = TWO_SIDED.replace(**changes)
    with pytest.warns(km.InvalidInputWarning):
        prices = km.price(model, 100, 100, 1, full_output=True)
    with pytest.warns(km.InvalidInputWarning):
        strikes = km.variance_strike(model, 1, full_output=True)
    for result in (prices, strikes):
        assert (result.status == km.Status.INVALID_PARAMETER).all()
        assert np.isnan(result.value).all()


@pytest.mark.parametrize("model", [NORMAL, *BUILT_IN], ids=label)
@pytest.mark.parametrize(
    "method",
    [
        km.KristensenMele(2),
        km.Yang(2),
        km.Lewis(2),
        km.FastMeanReversion(),
        km.PagliaraniPascucci(2),
        km.HaganWoodward(),
        km.HenryLabordere(),
        km.Gatheral(1),
        km.Hagan(),
        km.FiniteDifference(),
    ],
    ids=label,
)
def test_methods_that_ignore_jumps_refuse(model, method):
    with pytest.raises(ValueError, match="does not apply"):
        km.price(model, 100, 100, 1, method=method)


@pytest.mark.parametrize("method", [km.Auto(), km.KristensenMele(2), km.FiniteDifference()])
def test_variance_strike_adds_the_jumps(method):
    normal, two_sided = 0.04 + 1.5 * (0.1**2 + 0.15**2), 0.04 + 2 * 2 * (0.3 / 100 + 0.7 / 25)
    merton, kou = BUILT_IN[:2]
    for model, truth in ((NORMAL, normal), (merton, normal), (TWO_SIDED, two_sided), (kou, two_sided)):
        assert km.variance_strike(model, [0, 2], method=method) == pytest.approx([truth] * 2, abs=1e-12)


def test_variance_strike_of_bates():
    heston = km.variance_strike(km.Heston(0.04, 2, 0.05, 0.5, -0.7), 2)
    assert km.variance_strike(BUILT_IN[3], 2) == pytest.approx(heston + 1.5 * 0.0325, abs=1e-14)


@pytest.mark.parametrize("excitation", [0, 2, 3, 4])
def test_variance_strike_of_hawkes(excitation):
    def slopes(_, state):
        return 3 * (1 - state[0]) + excitation * state[0], state[0]

    count = solve_ivp(slopes, (0, 2), [1.5, 0], rtol=1e-12, atol=1e-12).y[1, -1]
    model = BUILT_IN[2].replace(excitation=excitation)
    assert km.variance_strike(model, 2) == pytest.approx(0.04 + 0.0325 * count / 2, abs=1e-10)
