"""Gauss-Hermite quadrature, the two sampling schemes, and paths through Dupire's volatility."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose, assert_array_equal

import pyfront as km
from audits.surfaces import FITS, PAPER
from support.comparisons import Differences
from support.specimens import RATES

STRIKES = np.array([80.0, 100.0, 120.0])
SVI = km.SVI(0.02, 0.15, 0.3, -0.6, 0.1)
quietly = pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")


@quietly
@pytest.mark.parametrize("nodes", [1, 2, 51, 200])
def test_the_plain_rule_for_black_scholes(nodes):
    z, weights = hermegauss(nodes)
    gain = 100 * np.exp(0.02 + 0.2 * z - 0.02) - STRIKES[:, None] - 0.5
    pays = {"call": np.maximum(gain, 0), "put": np.maximum(-gain, 0), "binary_call": gain > 0}
    for payoff, amounts in pays.items():
        contract, options = (km.BlackScholes(0.2), 100, STRIKES + 0.5, 1), {"payoff": payoff, **RATES}
        got = km.price(*contract, **options, method=km.GaussHermite(nodes), full_output=True)
        assert_allclose(got.value, np.exp(-0.03) * amounts @ weights / weights.sum(), atol=1e-12)
        assert_allclose(got.error, np.abs(got.value - km.price(*contract, **options)), atol=1e-11)


def test_a_thousand_nodes_keep_the_mass_and_the_forward():
    growth, weight = PAPER.sample(1.0, km.GaussHermite(1000))
    assert_allclose([weight.sum(), weight @ growth], 1, rtol=1e-13)
    got = km.price(PAPER, 100, STRIKES, 1, method=km.GaussHermite(1000))
    assert_allclose(got, km.price(PAPER, 100, STRIKES, 1), rtol=1.2e-3)


def test_the_rules_greeks_are_derivatives_of_its_price():
    market = {"spot": 100.0, "strike": STRIKES, "maturity": 1, "method": km.GaussHermite(100)}
    got, by = km.greeks(PAPER, **market), Differences(PAPER, **market)
    assert_allclose(got.params["gamma"], by.slope("gamma", 1e-6), atol=1e-6)
    assert_allclose(got.delta, by.slope("spot", 1e-6), atol=1e-6)


@quietly
@pytest.mark.parametrize("sampling", ["importance", "multinomial"])
def test_sampling_is_unbiased_and_its_error_is_honest(sampling):
    options = {"sampling": sampling, "nodes": 300 if sampling == "multinomial" else None}
    runs = [
        km.price(PAPER, 100, STRIKES, 1, method=km.MonteCarlo(2**13, seed=seed, **options), full_output=True)
        for seed in range(40)
    ]
    values, errors = np.array([run.value for run in runs]), np.array([run.error for run in runs])
    limit = km.price(PAPER, 100, STRIKES, 1, method=km.GaussHermite(300) if options["nodes"] else km.Exact())
    spread = values.std(axis=0, ddof=1)
    assert (np.abs(values.mean(axis=0) - limit) < 4 * spread / np.sqrt(len(runs))).all()
    assert_allclose(np.sqrt((errors**2).mean(axis=0)), 3.65 * spread, rtol=0.45)


@quietly
@pytest.mark.parametrize("sampling", ["importance", "multinomial"])
def test_a_sample_is_what_the_method_prices_with(sampling):
    method, model = km.MonteCarlo(1000, seed=3, sampling=sampling), PAPER.replace(normalize=False)
    growth, weight = model.sample(0.5, method)
    got = km.price(model, 100, STRIKES, 0.5, payoff="put", method=method)
    assert len(growth) == 1024
    assert_allclose(got, np.maximum(STRIKES[:, None] - 100 * growth, 0) @ weight, rtol=1e-12)
    assert got[1] == km.price(model, 100, STRIKES[1], 0.5, payoff="put", method=method)


def test_the_default_simulation_is_good_enough_not_to_warn():
    assert km.price(PAPER, 100, STRIKES, 1, method=km.MonteCarlo(), full_output=True).error.max() < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: km.GaussHermite(1001), "from 1 to 1000"),
        (lambda: km.MonteCarlo(sampling="plain"), "'importance', 'multinomial'"),
        (lambda: km.MonteCarlo(nodes=10), "only for sampling='multinomial'"),
        (
            lambda: km.price(km.BlackScholes(0.2), 1, 1, 1, method=km.MonteCarlo(sampling="importance")),
            "is for a Hermite",
        ),
        (lambda: km.price(SVI, 1, 1, 1, method=km.GaussHermite(10)), "does not apply to SVI"),
        (lambda: FITS["dax", 4, 2].sample(10, km.GaussHermite(10)), "not positive"),
        (lambda: km.simulate(PAPER.replace(normalize=False), 100, [1]), "normalize=True"),
        (lambda: PAPER.replace(sigma=[0.1, 0.2]).arbitrage([1]), "one value for sigma"),
        (lambda: PAPER.arbitrage([0, 1]), "finite positive"),
        (lambda: PAPER.local_vol_grid(100, 0), "maturity must be finite and positive"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("model", [PAPER, SVI], ids=["hermite", "svi"])
def test_the_local_volatility_is_dupires(model):
    by = Differences(model, spot=100, strike=STRIKES, maturity=1.0, **RATES)
    call = km.price(model, 100, STRIKES, 1.0, **RATES)
    numerator = by.slope("maturity", 1e-4) + 0.02 * STRIKES * by.slope("strike", 0.01) + 0.01 * call
    wanted = np.sqrt(2 * numerator / (STRIKES**2 * by.bend("strike", 0.01)))
    assert_allclose(model.local_vol(100, STRIKES, 1, **RATES), wanted, rtol=1e-5)


def test_the_local_volatility_says_where_it_is_not_valid():
    model, strikes = FITS["dax", 4, 2], np.linspace(30, 300, 100)
    with pytest.warns(km.AccuracyWarning, match="calendar spread"):
        got = model.local_vol(100, strikes, 1.0, full_output=True)
    with pytest.warns(km.AccuracyWarning):
        greeks = km.greeks(model, 100, strikes, 1.0, only=["theta", "gamma"])
    assert_array_equal(np.isnan(got.value), (greeks.theta > 0) | (greeks.gamma < 0))
    assert np.isnan(got.value).any() and not got.ok[np.isnan(got.value)].any()
    with pytest.warns(km.AccuracyWarning, match="no valid local volatility") as caught:
        model.local_vol_grid(100, 1.0)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("model", [PAPER, SVI], ids=["hermite", "svi"])
def test_the_grid_and_its_paths_reprice_the_surface(model):
    wanted, grid = km.price(model, 100, STRIKES, 0.5, **RATES), model.local_vol_grid(100, 0.5, **RATES)
    assert_allclose(km.price(grid, 100, STRIKES, 0.5, **RATES, method=km.Auto(1e-5)), wanted, atol=3e-3)
    pays = np.exp(-0.015) * np.maximum(
        km.simulate(model, 100, [0.5], **RATES, paths=20_000, seed=1) - STRIKES, 0
    )
    assert (np.abs(pays.mean(axis=0) - wanted) < 4 * pays.std(axis=0) / np.sqrt(len(pays))).all()
