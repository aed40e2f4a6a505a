"""Diffusion, Factor and LocalVol as values, and what they refuse. Nothing here compiles."""

import dataclasses
import math
import re

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import pyfront as km
from kmgen.sde import SPOT, TIME
from support.specimens import assert_copies_are_equal

PARAMS = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "omega": 1.5, "rho": -0.7}
VARIANCE = km.Factor(start="v0", drift="kappa*(theta - v)", diffusion="omega*v")
GARCH = km.Diffusion("sqrt(v)", {"v": VARIANCE}, {("S", "v"): "rho"}, PARAMS)
NOISE = km.Factor(0, 0, 1)


@pytest.mark.parametrize(
    "model",
    [
        GARCH,
        GARCH.replace(drift="-S", short_rate=0.01, bounds={"omega": (0, None)}),
        GARCH.replace(omega=np.array([1.0, 2.0]), rho=pd.Series([0.1, 0.2])),
        GARCH.replace(omega=np.array([1.0, np.nan])),
        km.LocalVol(0.2),
        km.LocalVol(sp.Symbol("a") / sp.sqrt(sp.Symbol("S")), {"a": 2}),
    ],
)
def test_values(model):
    assert_copies_are_equal(model, dataclasses.replace(model))
    assert isinstance(model, km.Model) and model != GARCH.replace(kappa=3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.params = {}
    with pytest.raises(TypeError, match="replace"):
        model.params["omega"] = 1.0


def test_equality_ignores_spelling_and_order():
    other = km.Diffusion(" sqrt( v )", {"v": VARIANCE}, {("v", "S"): "rho"}, dict(reversed(PARAMS.items())))
    assert other == GARCH and hash(other) == hash(GARCH)
    assert GARCH.replace(volatility="v") != GARCH != GARCH.replace(bounds={"omega": (0, 2)})
    assert GARCH.replace(v0=0.05, theta=0.04) != GARCH
    assert km.LocalVol(0.2) != km.Diffusion(0.2)


def test_dictionaries_are_copied():
    params = {"a": 0.2}
    model = km.LocalVol("a", params)
    params["a"] = 0.3
    assert model.params == {"a": 0.2} and repr(model) == "LocalVol(sigma='a', params={'a': 0.2}, bounds={})"


def test_replace():
    changed = GARCH.replace(omega=1.0)
    assert (changed.omega, changed.params["omega"], GARCH.omega) == (1.0, 1.0, 1.5)
    both = GARCH.replace(volatility="v", kappa=1)
    assert both == km.Diffusion("v", GARCH.factors, GARCH.correlations, PARAMS | {"kappa": 1})
    assert GARCH.replace(params=pd.Series(PARAMS).sort_index()).parameters == GARCH.parameters
    assert VARIANCE.replace(start=0.1) == km.Factor(0.1, VARIANCE.drift, VARIANCE.diffusion)
    with pytest.raises(TypeError, match="did you mean 'omega'"):
        GARCH.replace(omgea=1.0)


def test_parameters_named_like_fields_and_methods():
    params = {"sigma": 0.2, "replace": 1, "self": 1, "parameters": 1, "ϕ": 1}
    model = km.LocalVol("sigma*replace*self*parameters*ϕ", params)
    changed = model.replace(sigma=0.3, self=2, ϕ=3)
    assert changed.sigma == model.sigma and changed._values() == params | {"sigma": 0.3, "self": 2, "ϕ": 3}
    assert model.replace(sigma="2*sigma") == km.LocalVol("2*sigma", params)
    assert [parameter.name for parameter in changed.parameters] == list(params)


def test_ranges():
    model = GARCH.replace(bounds={"v0": (0, None), "rho": (-5, 0)})
    assert model.parameters[0] == ("v0", 0, math.inf)
    assert model.parameters[1] == ("kappa", -math.inf, math.inf)
    assert model.parameters[4] == ("rho", -1, 0)


def test_the_equation():
    model = km.Diffusion(
        "x*time",
        {"x": km.Factor("2*spot", "t", "S"), "y": NOISE},
        {("y", "x"): "spot/2", ("S", "y"): 0.5},
        {"spot": 1, "time": 2},
        drift="y - S",
        short_rate="y",
    )
    sde = model._sde()
    (x, y), (spot, time) = (factor.symbol for factor in sde.factors), sde.parameters
    assert len({spot, time, SPOT, TIME}) == 4
    assert (sde.volatility, sde.drift, sde.short_rate) == (x * time, y - SPOT, y)
    assert dataclasses.astuple(sde.factors[0]) == (x, 2 * spot, TIME, SPOT)
    assert sde.correlations == {(0, 2): sp.Rational(1, 2), (1, 2): spot / 2}


THREE = {"factors": {"v": VARIANCE, "x": NOISE, "y": NOISE}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": "sqrt(V)"}, "volatility: unknown name 'V'; did you mean 'v'?"),
        ({"factors": {"v": VARIANCE.replace(drift="kappa*(")}}, "the drift of v: "),
        ({"factors": {"v": VARIANCE.replace(start="S")}}, "the start of v may use only numbers and param"),
        ({"factors": {"v": VARIANCE, "t": NOISE}}, "t is the time, so a factor"),
        ({"factors": {"v": VARIANCE, "rho": NOISE}}, "rho is both a factor and a parameter"),
        ({"factors": dict.fromkeys("vwxy", NOISE)}, "4 factors, and the limit is 3"),
        ({"params": PARAMS | {"S": 1}}, "S is the spot, so a parameter"),
        ({"params": PARAMS | {"a b": 1}}, "'a b' is not a name"),
        ({"params": PARAMS | {sp.Symbol("rho"): 0}}, "'rho' is given twice"),
        ({"params": PARAMS | {f"p{n}": 1 for n in range(20)}}, "25 parameters, and the limit is 24"),
        (
            {"correlations": {("s", "v"): 0}},
            "'s' in ('s', 'v') is not the spot or a factor; did you mean 'S'",
        ),
        ({"correlations": {("v", "v"): 1}}, "pairs v with itself"),
        ({"correlations": {("S", "v"): 0, ("v", "S"): 0}}, "the same pair twice"),
        ({"correlations": {"Sv": 0}}, "not a pair of names"),
        ({"correlations": {("S", "v"): "rho*t"}}, "only numbers and parameters, not t"),
        ({"correlations": {("S", "v"): 1.01}}, "the correlation of S and v is 1.01, outside"),
        ({"correlations": {("S", "v"): "2*rho"}}, "is -1.4 at rho = -0.7, outside"),
        ({"rho": 1.5}, "rho = 1.5 is outside its allowed range [-1, 1]; it is the correlation of S and v"),
        (
            THREE | {"correlations": {("S", "v"): "rho", ("y", "S"): 0.8}},
            "not positive semi-definite: (S, v) = -0.7, (S, y) = 0.8, (v, y) = 0 cannot",
        ),
        (THREE | {"correlations": {("S", name): 0.6 for name in "vxy"}}, "not positive semi-definite"),
        ({"kappa": math.nan}, "kappa = nan is outside"),
        ({"bounds": {"omega": (0, 1)}}, "omega = 1.5 is outside its allowed range [0, 1]"),
        ({"bounds": {"omga": (0, 1)}}, "did you mean 'omega'"),
        ({"bounds": {"omega": (2, 1)}}, "hold no number"),
        ({"bounds": {"rho": (2, 3)}}, "hold no correlation"),
        ({"v0": -0.04}, "volatility is not finite at the start: it is undefined at v = -0.04"),
        ({"v0": -1, "volatility": "S*sqrt(v)"}, "undefined at v = -1"),
        ({"short_rate": "1/t"}, "short_rate is not finite at the start: it is infinite at t = 0"),
        ({"factors": {"v": VARIANCE.replace(start="log(rho)")}}, "the start of v is not finite"),
        ({"jumps": {"intensity": 1}}, "jumps must be NormalJumps"),
    ],
)
def test_bad_values(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        GARCH.replace(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"factors": [VARIANCE]}, "factors must be a dictionary"),
        ({"factors": {"v": ("v0", 0, 1)}}, "factor v must be a Factor"),
        ({"volatility": None}, "volatility must be a formula"),
        ({"omega": "1.5"}, "omega must be a real number"),
        ({"bounds": {"omega": 1}}, "two numbers"),
    ],
)
def test_bad_types(changes, message):
    with pytest.raises(TypeError, match=message):
        GARCH.replace(**changes)


def test_edges_that_are_allowed():
    GARCH.replace(v0=0, rho=-1)
    GARCH.replace(v0=[-1.0, 0.04], rho=[2.0, 0.0])
    GARCH.replace(volatility="0.2 + exp(-S*(1/t))")
    GARCH.replace(**THREE, correlations={("S", "v"): 0.6, ("S", "x"): 0.8})
    GARCH.replace(**THREE, correlations={("S", "v"): 1, ("S", "x"): -1, ("v", "x"): -1})


def test_the_height_of_an_event_does_not_stand_for_todays_volatility():
    model = km.LocalVol("sqrt(0.04 + e*exp(-((t - 0.4)/0.001)^2))", {"e": 1.0})
    risk = km.greeks(model, 100, 100, 1.0)
    assert risk.vega is None
    assert risk.ok
