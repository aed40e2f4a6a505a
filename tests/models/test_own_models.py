"""Models typed in as formulas, priced: against the built-in ones, closed forms and stored values."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import pyfront as km
from audits.harness import quiet
from audits.own_jumps import VARIANCE
from pyfront import compiled
from support.comparisons import greek_pairs

HESTON = {"v0": 0.05, "kappa": 1.5, "theta": 0.04, "vol_of_vol": 0.15, "rho": -0.6}
TYPED_HESTON = km.Diffusion("sqrt(v)", params=HESTON, **VARIANCE)
TYPED_CEV = km.LocalVol("sigma*S^(beta - 1)", {"sigma": 1.2, "beta": 0.6})
PAIRS = [(TYPED_HESTON, km.Heston(**HESTON)), (TYPED_CEV, km.CEV(1.2, 0.6))]
ORDER_4 = km.KristensenMele(4)

CONTRACT = {
    "spot": 100.0,
    "strike": np.array([[97.0], [100.0], [102.0]]),
    "maturity": 0.02,
    "rate": 0.03,
    "dividend": 0.01,
    "payoff": ["call", "put", "binary_call"],
}
GREEKS = ("price", "delta", "gamma", "theta", "rho", "dividend_rho", "vega", "black_vega")


def assert_same_greeks(typed, built_in):
    assert list(typed.params) == list(built_in.params)
    for name, found, expected in greek_pairs(typed, built_in, GREEKS, with_params=True):
        np.testing.assert_allclose(found, expected, 1e-12, 1e-12, err_msg=name)


IN_A_NEW_PROCESS = """
import pickle, sys, warnings
import pyfront as km
models, contract = pickle.load(sys.stdin.buffer)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    results = [km.greeks(model, **contract, method=km.KristensenMele(4)) for model in models]
said = [(warning.category, warning.filename) for warning in caught]
pickle.dump((results, said, "sympy" in sys.modules), sys.stdout.buffer)
"""


def in_a_new_process(models, **environment):
    """Their Greeks, the warnings, and whether SymPy was imported."""
    done = subprocess.run(
        [sys.executable, "-c", IN_A_NEW_PROCESS],
        input=pickle.dumps((models, CONTRACT)),
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    return pickle.loads(done.stdout)


@pytest.mark.parametrize(("typed", "built_in"), PAIRS)
@pytest.mark.parametrize(
    "method", [*map(km.KristensenMele, (0, 2, 4, 6)), km.KristensenMele(4, sigma0=0.21)], ids=repr
)
def test_equal_to_the_built_in_series(typed, built_in, method):
    assert_same_greeks(*(quiet(km.greeks, model, **CONTRACT, method=method) for model in (typed, built_in)))


def test_on_each_instruction_set(instruction_set):
    assert_same_greeks(*(km.greeks(model, **CONTRACT, method=ORDER_4) for model in PAIRS[1]))


def test_without_a_compiler(tmp_path):
    models = [typed for typed, _ in PAIRS]
    results, said, _ = in_a_new_process(models, CC="/no/such/compiler", KMCORE_CACHE=str(tmp_path))
    assert said == [(km.CompilerWarning, "<string>")]
    for result, (_, built_in) in zip(results, PAIRS, strict=True):
        assert_same_greeks(result, km.greeks(built_in, **CONTRACT, method=ORDER_4))


def test_a_cached_model_needs_neither_sympy_nor_a_compiler():
    km.price(TYPED_HESTON, 100, 100, 0.1, method=ORDER_4)
    (result,), said, imported_sympy = in_a_new_process([TYPED_HESTON.replace(rho=0.1)], CC="false")
    assert not said and not imported_sympy
    assert_same_greeks(result, km.greeks(PAIRS[0][1].replace(rho=0.1), **CONTRACT, method=ORDER_4))


def test_new_values_and_names_build_nothing(monkeypatch):
    expected = km.price(TYPED_CEV.replace(beta=0.5), 100, 100, 0.1, method=ORDER_4)
    monkeypatch.setattr(compiled, "_build", None)
    scale, spot, power = sp.symbols("lambda S I")
    for model in (
        km.LocalVol(TYPED_CEV.sigma, {"sigma": 1.2, "beta": 0.5}, bounds={"beta": (0, 1)}),
        km.Diffusion("lambda * S**(I-1)", params={"lambda": 1.2, "I": 0.5}),
    ):
        assert km.price(model, 100, 100, 0.1, method=ORDER_4) == expected
    assert TYPED_CEV.replace(beta=0.1)._descriptor is TYPED_CEV._descriptor
    monkeypatch.undo()
    from_sympy = km.LocalVol(scale * spot ** (power - 1), {scale: 1.2, power: 0.5})
    assert km.price(from_sympy, 100, 100, 0.1, method=ORDER_4) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("name", ["spot", "strike", "maturity", "rate", "payoff", "sigma0", "params", "σ"])
def test_parameters_named_like_other_inputs(name):
    model = km.LocalVol(f"{name}*S^(beta - 1)", {name: 1.2, "beta": 0.6})
    for method in (ORDER_4, km.KristensenMele(4, sigma0=0.2)):
        for strike in (100.0, [100.0]):
            expected = km.price(PAIRS[1][1], 100, strike, 0.1, method=method)
            assert km.price(model, 100, strike, 0.1, method=method) == pytest.approx(expected, rel=1e-13)


def test_a_parameter_named_like_a_field_that_is_a_number():
    model = km.Diffusion(0.2, params={"volatility": 0.03}, short_rate="volatility")
    expected = km.price(km.BlackScholes(0.2), 100, 100, 0.02, rate=0.03)
    assert km.price(model, 100, 100, 0.02, method=ORDER_4) == pytest.approx(expected, abs=1e-6)


def test_first_prices_from_several_threads():
    def price(level):
        return km.price(km.LocalVol("level + 0*t", {"level": level}), 100, 100, 1)

    with ThreadPoolExecutor(4) as pool:
        prices = list(pool.map(price, [0.1, 0.2, 0.3, 0.4]))
    np.testing.assert_allclose(prices, km.price(km.BlackScholes([0.1, 0.2, 0.3, 0.4]), 100, 100, 1), 1e-12)


def test_series_of_parameters_and_their_bad_rows():
    rho = pd.Series([-0.5, 1.5, 0.2, 0.2], list("abcd"))
    v0 = np.array([0.04, 0.04, 0.06, -0.01])
    with pytest.warns(km.InvalidInputWarning, match="2 of 4 rows.*rho"):
        prices = km.price(TYPED_HESTON.replace(rho=rho, v0=v0), 100, 100, 0.1, method=ORDER_4)
    expected = km.price(PAIRS[0][1].replace(rho=[-0.5, 0.2], v0=[0.04, 0.06]), 100, 100, 0.1, method=ORDER_4)
    np.testing.assert_allclose(prices[["a", "c"]], expected, 1e-12)
    assert prices[["b", "d"]].isna().all()


@pytest.mark.parametrize("value", [0.01, [0.0, 0.01]])
def test_rates_that_would_be_ignored(value):
    with pytest.raises(ValueError, match="rate must be 0"):
        km.price(km.Diffusion(0.2, short_rate=0.03), 100, 100, 0.01, rate=value)
    with pytest.raises(ValueError, match="dividend must be 0"):
        km.price(km.Diffusion(0.2, drift="0.03*S"), 100, 100, 0.01, dividend=value)


@pytest.mark.parametrize(
    ("own", "given"),
    [
        ({"short_rate": 0.03}, {"dividend": 0.01}),
        ({"drift": "0.02*S"}, {"rate": 0.03}),
        ({"drift": "0.02*S", "short_rate": 0.03}, {}),
    ],
)
def test_own_drift_and_short_rate(own, given):
    expected = km.price(km.BlackScholes(0.2), 100, [95, 105], 0.1, rate=0.03, dividend=0.01)
    prices = km.price(km.Diffusion(0.2, **own), 100, [95, 105], 0.1, **given, method=ORDER_4)
    np.testing.assert_allclose(prices, expected, atol=1e-6)


# Kristensen and Mele's (2009) Definition 1, evaluated apart from this library on Taylor jets.
@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (2, [18.83863654205, 11.00739684028, 4.508466003652, 1.047410047815, 0.1118798734199]),
        (4, [18.84060806863, 11.00248196352, 4.507379969182, 1.050255465277, 0.1117055390718]),
        (6, [18.84028391614, 11.0030591525, 4.50703453782, 1.050285221892, 0.1117424820154]),
    ],
)
def test_time_dependent_local_volatility(order, expected):
    model, strikes = km.LocalVol("0.2*(100/S)**0.4*(1+0.3*t)"), [81.873, 90.484, 100.0, 110.52, 122.14]
    prices = quiet(km.price, model, 100, strikes, 0.25, rate=0.03, method=km.KristensenMele(order))
    np.testing.assert_allclose(prices, expected, rtol=0, atol=2e-8)
