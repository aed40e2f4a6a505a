"""Definition 1 as a symbolic function, against the core's series, plain SymPy and exact prices."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import pyfront as km

S, K, v, r, q, x, t, T = sp.symbols("S K v r q x t T")
kappa, theta, omega, rho, sigma, sigma0, beta = sp.symbols("kappa theta omega rho sigma sigma0 beta")
HESTON = {"kappa": 2.0, "theta": 0.05, "omega": 0.15, "rho": -0.7}
BUILT_IN = km.Heston(0.04, *HESTON.values())
MARKET = {"S": 100.0, "K": np.array([92.0, 100.0, 107.0]), "T": 0.1, "r": 0.03, "q": 0.01}


def black_scholes_call():
    deviation = sigma0 * sp.sqrt(T - t)
    d1 = (sp.log(S / K) + (r - q) * (T - t)) / deviation + deviation / 2
    normal = lambda z: (1 + sp.erf(z / sp.sqrt(2))) / 2  # noqa: E731
    return S * sp.exp(-q * (T - t)) * normal(d1) - K * sp.exp(-r * (T - t)) * normal(d1 - deviation)


def heston(order, **options):
    cross = rho * omega * v * S
    return km.kristensen_mele_formula(
        [S, v],
        [(r - q) * S, kappa * (theta - v)],
        [[v * S**2, cross], [cross, omega**2 * v]],
        order,
        auxiliary_price=black_scholes_call(),
        auxiliary_drift=[(r - q) * S, 0],
        auxiliary_covariance=sp.diag(sigma0**2 * S**2, 0),
        discount_rate=r,
        **options,
    )


def core_terms(model, method):
    got = km.series_terms(model, 100.0, MARKET["K"], 0.1, rate=0.03, dividend=0.01, method=method)
    return [got.base, *got.terms]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KMCORE_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize("order", [4, 6])
def test_heston_equals_the_core_term_by_term(order):
    function = heston(order, nuisance={sigma0: sp.sqrt(v)}).compile()
    expected = core_terms(BUILT_IN, km.KristensenMele(order))
    assert function.is_native
    np.testing.assert_allclose(function.terms(v=0.04, **HESTON, **MARKET), expected, rtol=0, atol=1e-11)


def test_heston_with_sigma0_free_equals_the_core():
    got = heston(4).compile().terms(v=0.04, sigma0=0.22, **HESTON, **MARKET)
    expected = core_terms(BUILT_IN, km.KristensenMele(4, 0.22))
    np.testing.assert_allclose(got, expected, rtol=0, atol=1e-11)


def test_cev_equals_the_core():
    formula = km.kristensen_mele_formula(
        S,
        (r - q) * S,
        sigma**2 * S ** (2 * beta),
        3,
        auxiliary_price=black_scholes_call(),
        auxiliary_covariance=sigma0**2 * S**2,
        discount_rate=r,
        nuisance={sigma0: sigma * S ** (beta - 1)},
    )
    expected = core_terms(km.CEV(1.2, 0.6), km.KristensenMele(3))
    got = formula.compile().terms(sigma=1.2, beta=0.6, **MARKET)
    np.testing.assert_allclose(got, expected, rtol=0, atol=1e-11)


def test_every_part_of_the_definition_against_plain_differentiation():
    drift, cross = [sp.sin(t) - x, sp.tanh(x) * v], x * sp.sqrt(v) / 3
    covariance = [[1 + x**2, cross], [cross, v ** sp.Rational(4, 3) * sp.exp(-t)]]
    rate, coupon, price, difference = x / (1 + v), t * sp.log(v), sp.exp(-x * (T - t)) * v, x * v**2

    def generator(f):
        second = sum(
            covariance[i][j] * f.diff(a, b) for i, a in enumerate((x, v)) for j, b in enumerate((x, v))
        )
        return f.diff(t) + drift[0] * f.diff(x) + drift[1] * f.diff(v) + second / 2 - rate * f

    delta, d, tau = generator(price) + coupon, difference, T - t
    expected = price + d + tau * (generator(d) + delta) + tau**2 / 2 * generator(delta)
    formula = km.kristensen_mele_formula(
        [x, v],
        drift,
        covariance,
        1,
        auxiliary_price=price,
        payoff_difference=difference,
        discount_rate=rate,
        coupon=coupon,
    )
    point = {x: 0.3, v: 0.7, t: 0.2, T: 0.9}
    truth = pytest.approx(float(expected.subs(point)), rel=1e-13)
    assert formula.compile()(*point.values()) == truth
    assert float(formula.expression.subs(point)) == truth
    assert (
        float(sum(formula.terms, formula.base).subs(sp.Function("w_0")(x, v, t), price).doit().subs(point))
        == truth
    )


def test_an_auxiliary_with_its_own_rate_and_coupon_converges_to_the_exact_price():
    # An annuity of x a year, for a lognormal x, around one that is neither discounted nor growing.
    formula = km.kristensen_mele_formula(
        x,
        q * x,
        x**2 / 9,
        12,
        auxiliary_price=2 * x * (T - t),
        auxiliary_drift=0,
        auxiliary_discount_rate=0,
        auxiliary_coupon=2 * x,
        discount_rate=r,
        coupon=x,
    )
    assert formula.compile()(x=3.0, T=2.0, r=0.1, q=0.04) == pytest.approx(
        3 * -np.expm1(-0.12) / 0.06, rel=1e-14
    )


def test_the_power_expansion_printed_in_the_paper():
    drift = kappa * (theta - x) + t * x**2
    formula = km.kristensen_mele_formula(x, drift, sigma**2 * x, 3, payoff_difference=1, discount_rate=x)
    third = (
        -drift.diff(t)
        + drift * (2 * x - drift.diff(x))
        + sigma**2 * x / 2 * (2 - drift.diff(x, 2))
        + x * (drift - x**2)
    )
    for got, printed in zip(formula.d, (1, -x, x**2 - drift, third), strict=True):
        assert sp.expand(got - printed) == 0
    assert set(formula.delta) == {0}


def test_latex_shows_each_term_and_a_notebook_gets_what_fits():
    formula = heston(2, nuisance={sigma0: sp.sqrt(v)})
    text = formula.latex()
    assert text.count(r"\\") == 4 and r"\kappa" in text and r"\operatorname{erf}" in text
    assert r"\partial_{S}^{3} w_0" in text and text.isascii()
    assert formula._repr_latex_() == f"$${text}$$"
    assert r"\cdots" in heston(6)._repr_latex_()


def test_the_callable_broadcasts_and_keeps_labels():
    function = km.kristensen_mele_formula(x, 0, 0, 12, payoff_difference=1, discount_rate=x).compile()
    rates = pd.Series([0.01, 0.05], index=["a", "b"])
    pd.testing.assert_series_equal(function(x=rates, T=2), np.exp(-2 * rates))
    times = np.linspace(0, 1, 5000)
    np.testing.assert_allclose(
        function([[0.1], [0.2]], 0, times), np.exp(-np.outer([0.1, 0.2], times)), rtol=1e-14
    )
    assert function(x=[], T=1).shape == (0,)
    with pytest.raises(TypeError, match="no value was given for T"):
        function(x=1)
    with pytest.raises(TypeError, match="not 'y'"):
        function(x=1, T=1, y=2)


def test_without_a_compiler_numpy_gives_the_same(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(km.CompilerWarning, match="NumPy"):
        function = heston(3, nuisance={sigma0: sp.sqrt(v)}).compile()
    assert not function.is_native
    expected = sum(core_terms(BUILT_IN, km.KristensenMele(3)))
    np.testing.assert_allclose(function(v=0.04, **HESTON, **MARKET), expected, rtol=0, atol=1e-11)


def run_c(folder, arguments):
    call = f"price({', '.join(map(str, arguments))})"
    (folder / "main.c").write_text(
        f'#include <stdio.h>\n#include "price.c"\nint main(void) {{ printf("%.17g", {call}); }}\n'
    )
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run([shutil.which("cc"), *flags, "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
    return float(subprocess.run([folder / "main"], capture_output=True, check=True).stdout)


def test_the_exported_file_compiles_alone_and_prices(tmp_path):
    formula = heston(4, nuisance={sigma0: sp.sqrt(v)})
    source = formula.to_c(tmp_path / "price.c")
    assert "pow" not in source and source.count("#include") == 1
    values = {**MARKET, **HESTON, "K": 100.0, "v": 0.04, "t": 0.0}
    expected = sum(core_terms(BUILT_IN, km.KristensenMele(4)))[1]
    assert run_c(tmp_path, [values[name] for name in formula.arguments]) == pytest.approx(expected, abs=1e-11)


def test_awkward_names_stay_out_of_the_c_text(tmp_path):
    odd = [sp.Symbol(name) for name in ("a b */", "double", "σ", "terms", "t0")]
    formula = km.kristensen_mele_formula(x, 0, 0, 0, payoff_difference=sum(odd) * x)
    source = formula.to_c(tmp_path / "price.c")
    assert source.isascii() and "a b" not in source
    assert run_c(tmp_path, [2, 0, 1, 1, 2, 3, 4, 5]) == 30
    for name in ("2x", "a b", "double", "exp", ""):
        with pytest.raises(ValueError, match="cannot name a C function"):
            formula.to_c(name=name)


def test_the_time_is_found_by_name():
    now, later = sp.symbols("t T", positive=True)
    formula = km.kristensen_mele_formula(x, 0, 0, 1, coupon=now + 0 * later)
    assert formula.compile()(x=0, t=1, T=3) == 4


@pytest.mark.parametrize(
    ("changes", "kind", "message"),
    [
        ({"order": 13}, ValueError, "from 0 to 12"),
        ({"states": sp.symbols("y:7")}, ValueError, "7 states"),
        ({"states": ["x"]}, TypeError, "SymPy symbol"),
        ({"states": t}, ValueError, "different symbols"),
        ({"drift": "kappa*x"}, TypeError, "drift must be a SymPy expression"),
        ({"drift": [x, x]}, ValueError, "needs 1 entries"),
        ({"drift": sp.gamma(x)}, ValueError, "holds gamma"),
        ({"drift": x**100}, ValueError, "the limit is 64"),
        ({"drift": sp.I * x}, ValueError, "finite real"),
        ({"drift": float("nan")}, ValueError, "finite real"),
        ({"drift": sp.Add(*sp.symbols("a:2001"))}, ValueError, "more than 2000"),
        ({"drift": sp.Symbol("x", positive=True)}, ValueError, "two different symbols are called x"),
        ({"payoff_difference": sp.Max(x - K, 0)}, ValueError, "smooth"),
        ({"payoff_difference": t}, ValueError, "paid at maturity"),
        ({"auxiliary_price": x**2, "auxiliary_drift": 0}, ValueError, "does not solve"),
        ({"nuisance": {x: 1}}, ValueError, "must be a parameter"),
        ({"states": [x, v], "drift": [0, 0], "covariance": [[1, x], [0, 1]]}, ValueError, "not symmetric"),
        (
            {"order": 12, "drift": sp.tanh(x * t) / (1 + x**2), "coupon": sp.log(1 + sp.exp(x + t))},
            ValueError,
            "lower its order",
        ),
    ],
)
def test_refusals(changes, kind, message):
    with pytest.raises(kind, match=message):
        km.kristensen_mele_formula(**({"states": x, "drift": x, "covariance": x, "order": 2} | changes))
