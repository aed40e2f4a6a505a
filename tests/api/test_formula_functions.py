"""The functions of a formula, and the spellings of a sharp event, in each evaluator of the core."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy.special import ndtr

import pyfront as km
from pyfront.calibration.saved.formula_text import formula_text
from pyfront.formulas import evaluate, parse

ODD = {"tanh": mp.tanh, "atan": mp.atan, "asinh": mp.asinh}
SMILE = "0.25 - a*tanh(2*log(S/100)) + b*atan(S/50 - 1) + c*asinh(log(S/90)) + d*ncdf(S/40 - 2) + e*erf(S/99)"
WEIGHTS = {"a": 0.04, "b": 0.02, "c": 0.03, "d": 0.05, "e": -0.02}
SERIES = [km.KristensenMele(6), km.PagliaraniPascucci(6), km.Xiu(4)]
# With u = k (t - t0), and the value of each long before the event and long after it.
EVENTS = {
    "1/(1 + exp(-{u}))": (0, 1),
    "exp({u})/(1 + exp({u}))": (0, 1),
    "exp({u})/(1 + exp({u}))^2": (0, 0),
    "(exp({u}) - 1)/(exp({u}) + 1)": (-1, 1),
    "1/sqrt(1 + exp({u}))": (1, 0),
    "exp(-({u})^2)": (0, 0),
    "1/cosh({u})^2": (0, 0),
    "sinh({u})/cosh({u})": (-1, 1),
    "log(1 + exp({u})) - log(1 + exp({u} - 1))": (0, 1),
    "step({u})*exp(-{u})": (0, 0),
    "ncdf({u})": (0, 1),
}


def test_the_functions_keep_their_digits_for_any_argument():
    model = km.LocalVol("a*tanh(x) + b*atan(x) + c*asinh(x) + d*ncdf(x)", dict.fromkeys("abcdx", 1.0))
    sizes = np.array([1e-140, 1e-9, 0.01, 0.3, 0.5, 1, 3, 19, 25, 1e4, 9e8, 2e9, 1e160, 1e308])
    for name, function in zip("abcd", (*ODD.values(), mp.ncdf), strict=True):
        for x in sizes, -(sizes if name != "d" else sizes[:9]):
            truth = np.array([float(function(min(size, 50) if name == "d" else size)) for size in x])
            scaled = model.replace(**dict.fromkeys("abcd", 0.0) | {name: 0.2 / truth, "x": x})
            found = km.price(scaled, 100, 100, 1.0, method=km.KristensenMele(0))
            assert found == pytest.approx(200 * ndtr(0.1) - 100, rel=1e-14)


@pytest.mark.parametrize("method", SERIES, ids=repr)
def test_each_series_expands_them(method):
    def greeks(by):
        frame = km.greeks(km.LocalVol(SMILE, WEIGHTS), 100, [96, 103], 0.05, method=by).to_frame()
        return frame[[name for name in frame.columns[:-2] if not name.endswith("_error")]].to_numpy(float)

    assert greeks(method) == pytest.approx(greeks(km.Exact()), rel=2e-4, abs=2e-5, nan_ok=True)


@pytest.mark.parametrize("method", SERIES, ids=repr)
def test_far_from_an_event_no_spelling_overflows(method):
    names = [f"a{n}" for n in range(len(EVENTS))]
    terms = (f"{a}*({event.format(u='(k*(t - t0))')})" for a, event in zip(names, EVENTS, strict=True))
    sizes = dict(zip(names, np.linspace(0.01, 0.02, len(names)).tolist(), strict=True))
    model = km.LocalVol("0.2 + " + " + ".join(terms), sizes | {"k": 5e5, "t0": 2.0})
    for t0, levels in zip((2.0, -1.0), zip(*EVENTS.values(), strict=True), strict=True):
        sigma = 0.2 + np.dot(levels, list(sizes.values()))
        truth = km.greeks(km.BlackScholes(sigma), 100, 105, 0.5)
        found = km.greeks(model.replace(t0=t0), 100, 105, 0.5, method=method)
        assert (found.price, found.gamma) == pytest.approx((truth.price, truth.gamma), rel=1e-8)
        slopes = [found.params[name] for name in (*names, "k", "t0")]
        assert slopes == pytest.approx([*np.multiply(levels, truth.vega), 0, 0], rel=1e-8, abs=1e-7)


def test_events_written_with_numbers():
    terms = (f"0.01*({event.format(u='(1e5*(t - 2))')})" for event in EVENTS)
    model = km.LocalVol("a + " + " + ".join(terms), {"a": 0.2})
    truth = km.greeks(km.BlackScholes(0.2 + 0.01 * sum(before for before, _ in EVENTS.values())), 100, 90, 1)
    found = km.greeks(model, 100, 90, 1, method=SERIES[0])
    assert (found.price, found.vega) == pytest.approx((truth.price, truth.vega), rel=1e-9)


def test_a_year_of_weekly_steps_is_priced():
    knots, levels = np.arange(53) / 52, np.random.default_rng(1).uniform(0.1, 0.3, 52)
    weeks = zip(levels, knots, knots[1:], strict=False)
    model = km.LocalVol(" + ".join(f"{level}*(step(t - {a}) - step(t - {b}))" for level, a, b in weeks))
    truth = km.price(km.BlackScholes(np.sqrt(np.mean(levels**2))), 100, 110, 1)
    assert km.price(model, 100, 110, 1) == pytest.approx(truth, abs=1e-4)


def test_sympy_spellings_are_saved_as_text_with_the_same_values():
    x, step = sp.symbols("x step")
    formula = (
        step * sp.Heaviside(x) - 2 * sp.Heaviside(x, 0) + sp.atan(x) * sp.asinh(x) + sp.erfc(x) * sp.erf(x)
    )
    points = [-0.7, 0.0, 1.3]
    truth = [float(formula.subs({x: point, step: 5})) + 2.5 * (point == 0) for point in points]
    for spelling in formula, formula_text(formula):
        assert evaluate(parse(spelling, ["x", "step"], label=""), [points, 5]) == pytest.approx(
            truth, rel=1e-14
        )
