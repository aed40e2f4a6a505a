"""`calibrate` finds the least-squares minimum, within what the user allows, and says how it went."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import pyfront as km
from audits.calibration import MODELS, bid_ask_chain, exact_quotes, parameter_error, surface
from pyfront.calibration.problem import Request, Target
from pyfront.calibration.recipes import recipe_for
from pyfront.calibration.residuals import VolErrors
from pyfront.calibration.unknowns import Unknowns
from support.specimens import HESTON

POWER = km.LocalVol("vol*(S/100)**slope", {"vol": 0.1, "slope": 0.0})
EXACT = exact_quotes(HESTON)
NOISY = EXACT.assign(implied_vol=EXACT.implied_vol + np.random.default_rng(1).normal(0, 0.003, len(EXACT)))


def errors_of(model, quotes):
    market = {name: quotes[name] for name in ("spot", "strike", "maturity", "rate", "dividend")}
    return (km.model_vol(model, **market, method=km.Exact()) - quotes.implied_vol).to_numpy()


def plain_fit(start, quotes, bounds, weight=1.0):
    """The same problem by differences of public volatilities: the parameters in `bounds`, and the cost."""

    def residuals(x):
        return np.sqrt(weight) * errors_of(start.replace(**dict(zip(bounds, x, strict=True))), quotes)

    first, ends = [getattr(start, name) for name in bounds], np.array(list(bounds.values())).T
    found = least_squares(residuals, first, "3-point", ends, x_scale="jac", ftol=1e-12, gtol=1e-14)
    return dict(zip(bounds, found.x, strict=True)), 2 * found.cost


@pytest.mark.parametrize("name", MODELS)
def test_the_default_start_finds_the_true_parameters(name):
    for seed in range(50 if name == "Heston" else 6):
        model, quotes = surface(name, seed)
        fit = km.calibrate(type(model), quotes)
        assert fit.converged and not fit.at_bound and fit.rmse < 1e-6, seed
        assert parameter_error(fit.model, model) < 1e-4, seed


WIDE = {"v0": (0, 1), "kappa": (0, 50), "theta": (0, 1), "vol_of_vol": (0, 5), "rho": (-1, 1)}


@pytest.mark.parametrize(
    ("bounds", "at_bound"),
    [
        ({}, {}),
        ({"kappa": (0, 1)}, {"kappa": 1}),
        ({"rho": (-0.5, 1), "vol_of_vol": (0, 0.4)}, {"rho": -0.5, "vol_of_vol": 0.4}),
        ({"kappa": (5, 50)}, {"kappa": 5}),
    ],
)
def test_the_minimum_is_that_of_a_plain_bounded_search(bounds, at_bound):
    weight = np.linspace(0.2, 3, len(NOISY))
    fit = km.calibrate(km.Heston, NOISY, bounds=bounds, weights=weight)
    inside = {name: np.clip(getattr(HESTON, name), *ends) for name, ends in bounds.items()}
    values, cost = plain_fit(HESTON.replace(**inside), NOISY, WIDE | bounds, weight / weight.mean())
    assert fit.converged and fit.at_bound == at_bound
    assert len(NOISY) * fit.weighted_rmse**2 == pytest.approx(cost, rel=1e-6)
    assert fit.model._values() == pytest.approx(values, rel=2e-3)


@pytest.mark.parametrize("seed", [3, 2009, 2162])
def test_rare_jumps_of_one_size_are_told_from_their_twin(seed):
    model, quotes = surface("Merton", seed)
    assert parameter_error(km.calibrate(km.Merton, quotes).model, model) < 1e-4


def test_a_start_that_ends_on_a_bound_is_not_the_only_one():
    """From a correlation of the wrong sign, the search first loses all its volatility of variance."""
    fit = km.calibrate(km.Heston(0.0, 0.0, 0.0, 0.0, 1.0), EXACT)
    assert parameter_error(fit.model, HESTON) < 1e-5 and not fit.at_bound


@settings(max_examples=15)
@given(st.sets(st.sampled_from(list(WIDE)), min_size=1), st.floats(0.7, 1.3))
def test_fixed_parameters_stay_and_the_rest_are_a_minimum(names, factor):
    fixed = {name: factor * getattr(HESTON, name) for name in names}
    fit = km.calibrate(km.Heston, NOISY, fixed=fixed)
    assert {name: getattr(fit.model, name) for name in names} == fixed == fit.fixed
    for name in WIDE.keys() - names - fit.at_bound.keys():
        for step in (0.999, 1.001):
            moved = fit.model.replace(**{name: step * getattr(fit.model, name)})
            assert np.sqrt(np.mean(errors_of(moved, NOISY) ** 2)) >= fit.rmse * (1 - 1e-6)


def test_names_alone_fix_an_instances_values():
    assert km.calibrate(HESTON.replace(kappa=3.0), EXACT, fixed=["kappa"]).model.kappa == 3.0


@pytest.mark.parametrize(
    "options", [{"fixed": {"beta": -0.5}}, {"start": {"sigma": 2.0}}, {"bounds": {"sigma": (1, 1e6)}}]
)
def test_cev_at_a_large_spot_whichever_parameter_is_given(options):
    model = km.CEV.from_vol(0.2, -0.5, 5000)
    fit = km.calibrate(km.CEV, exact_quotes(model, 5000), **options)
    assert parameter_error(fit.model, model) < 1e-4


@pytest.mark.parametrize("model", [HESTON, km.CEV(30.0, -0.1), km.SABR(2.0, 0.5, 0.6, -0.3)], ids=repr)
def test_the_jacobian_is_that_of_the_residuals(model):
    target = Target.from_columns(100, km.read_chain(NOISY).select().columns)
    unknowns = Unknowns(Request(type(model), model), recipe_for(type(model)), 100, {})
    errors = VolErrors(target, unknowns, km.Hagan() if type(model) is km.SABR else km.Exact(), 1e-12)
    x = unknowns.start({})
    steps = 1e-5 * np.diag(x)
    differences = [(errors.values(x + step) - errors.values(x - step)) / (2 * step.sum()) for step in steps]
    errors.values(x)
    np.testing.assert_allclose(errors.jacobian(x), differences, rtol=1e-4, atol=1e-6)


def test_far_wings_count_at_their_true_volatility():
    """At a flat volatility the short wings are worth next to nothing, and the minimum is still the mean."""
    quotes = exact_quotes(HESTON, days=(2, 30, 365), deviations=np.linspace(-9, 6, 11))
    with pytest.warns(km.AccuracyWarning, match="misses the quotes by 8.59 volatility points"):
        assert km.calibrate(km.BlackScholes, quotes).model.sigma == pytest.approx(quotes.implied_vol.mean())
    assert parameter_error(km.calibrate(km.Heston, quotes).model, HESTON) < 1e-5


def test_sabr_remembers_hagans_formula():
    model = km.SABR(alpha=2.5, beta=0.5, nu=1.2, rho=-0.5)
    fit = km.calibrate(km.SABR, exact_quotes(model, method=km.Hagan()), fixed={"beta": 0.5})
    by_formula = km.price(model, 100, 90, 0.1, rate=0.03, dividend=0.01, method=km.Hagan())
    assert fit.method == km.Hagan() and fit.price(90, 0.1) == pytest.approx(by_formula, rel=1e-8)
    assert len(fit.flagged) and "LARGE_ERROR" in fit.summary()


def test_a_series_is_flagged_and_its_true_error_is_there():
    with pytest.warns(km.AccuracyWarning, match="unreliable at .* of 15 quotes"):
        fit = km.calibrate(km.Heston, EXACT, method=km.Lewis(2))
    assert set(fit.flagged.status) == {"LARGE_ERROR"}
    assert fit.exact_rmse == pytest.approx(np.sqrt(np.mean(errors_of(fit.model, EXACT) ** 2)))


def test_a_loose_tolerance_does_not_loosen_the_reported_errors():
    fit = km.calibrate(km.Heston, NOISY, method=km.Auto(1e-2))
    np.testing.assert_allclose(fit.quotes.error, errors_of(fit.model, NOISY), atol=1e-6)


def test_quotes_with_no_model_volatility_are_reported():
    """With no mean reversion and a correlation of -1, the spot stays below F exp(v0 / vol_of_vol)."""
    quotes = exact_quotes(HESTON, deviations=(-1, 0, 3))
    with pytest.warns(km.AccuracyWarning, match="the RMSE leaves out 3 quotes"):
        fit = km.calibrate(HESTON.replace(rho=-1.0, kappa=0.0), quotes, fixed=list(WIDE))
    assert fit.worst(3).error.isna().all() and "leaves out 3 quotes" in fit.summary()


def test_a_search_that_is_cut_short_or_blind_says_so():
    with pytest.warns(km.AccuracyWarning, match="did not converge in 2 evaluations"):
        assert not km.calibrate(km.Heston(0.5, 9.0, 0.5, 3.0, 0.5), EXACT, max_evaluations=2).converged
    with pytest.warns(km.AccuracyWarning, match="did not converge"):
        fit = km.calibrate(POWER.replace(vol=1e-5), exact_quotes(HESTON, days=[30], deviations=(-1, 1)))
    assert "DID NOT CONVERGE" in fit.summary()


def test_other_variance_models_start_from_heston():
    model = km.StochasticVariance(0.04, 2.0, 0.05, 1.5, -0.6, 1.0)
    fit = km.calibrate(km.StochasticVariance, exact_quotes(model), fixed={"elasticity": 1})
    assert fit.converged and parameter_error(fit.model, model) < 5e-3


def test_a_typed_in_model_is_recovered_and_keeps_to_its_bounds():
    quotes = exact_quotes(km.CEV.from_vol(0.25, 0.4, 100), days=(30, 90))
    assert km.calibrate(POWER, quotes).model.params == pytest.approx({"vol": 0.25, "slope": -0.6}, rel=1e-3)
    bounded = km.calibrate(POWER.replace(bounds={"slope": (-0.3, None)}), quotes)
    assert bounded.converged and bounded.at_bound == {"slope": -0.3}


def test_a_model_with_its_own_drift_is_measured_on_the_markets_forwards():
    model = km.SquareRootMeanReversion(kappa=3.0, theta=20.0, sigma=3.0)
    levels = [np.linspace(14, 26, 5), [0.1, 0.5], ["call", "put"]]
    table = pd.MultiIndex.from_product(levels, names=["strike", "maturity", "payoff"]).to_frame(index=False)
    table = table.assign(spot=17.0, price=km.price(model, 17.0, **table, rate=0.02))
    fit = km.calibrate(km.SquareRootMeanReversion(1.0, 15.0, 2.0), table)
    assert parameter_error(fit.model, model) < 1e-5
    assert fit.price(20, 0.3) == pytest.approx(km.price(model, 17.0, 20, 0.3, rate=0.02), rel=1e-5)


def test_every_way_to_give_weights_agrees():
    table = bid_ask_chain(HESTON, noise=0.003).assign(volume=lambda each: each.strike - 79.0)
    table = table.sample(frac=1, random_state=0)
    chain = km.read_chain(table)
    used = chain.select().quotes
    ways = ["volume", lambda quotes: quotes.volume, used.volume, chain.quotes.volume, table.volume]
    fits = [km.calibrate(km.BlackScholes, table, weights=way) for way in [*ways, list(table.volume)]]
    mean = np.average(used.implied_vol, weights=used.volume)
    assert [fit.model.sigma for fit in fits] == pytest.approx([mean] * 6, rel=1e-6)
    with pytest.raises(ValueError, match="index of the quotes"):
        km.calibrate(km.BlackScholes, chain, weights=table.volume)


@pytest.mark.parametrize("scheme", ["equal", "vega", "price", "spread", "expiry"])
def test_named_weights(scheme):
    fit = km.calibrate(km.BlackScholes, bid_ask_chain(HESTON), weights=scheme)
    quotes = fit.quotes
    black = km.greeks(km.BlackScholes(quotes.implied_vol), quotes.forward, quotes.strike, quotes.maturity)
    expected = {
        "equal": np.ones(len(quotes)),
        "vega": quotes.discount * black.vega,
        "price": (quotes.discount * black.vega) ** 2,
        "spread": (quotes.ask_vol - quotes.bid_vol) ** -2,
        "expiry": 1 / quotes.groupby("maturity").strike.transform("size"),
    }[scheme]
    np.testing.assert_allclose(quotes.weight, expected / expected.mean())


def test_a_quote_of_no_weight_is_reported_but_not_fitted():
    spoiled = EXACT.assign(implied_vol=EXACT.implied_vol + 0.3 * (EXACT.index == 4))
    fit = km.calibrate(km.Heston, spoiled, weights=EXACT.index != 4)
    assert parameter_error(fit.model, HESTON) < 1e-5
    assert fit.worst(1).index.tolist() == [4] and fit.max_error == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (km.Heston, {"fixed": {"kapa": 1}}, "no parameter 'kapa'; did you mean 'kappa'"),
        (km.Heston, {"fixed": {"rho": 2}}, r"rho = 2.0 is outside its allowed range \[-1, 1\]"),
        (km.Heston, {"fixed": ["rho"]}, "fixed needs values"),
        (km.Heston, {"start": {"rho": [0, 1]}}, "must be one number"),
        (km.Heston, {"start": {"rho": 0.5}, "bounds": {"rho": (-1, 0)}}, "outside its bounds"),
        (km.Heston, {"bounds": {"rho": (2, 3)}}, "outside its allowed range"),
        (km.Heston, {"bounds": {"rho": (0.5, 0)}}, "hold no number"),
        (km.Heston, {"weights": [1, 2]}, "one entry for each of the 15"),
        (km.Heston, {"weights": -1}, "not negative"),
        (km.Heston, {"weights": 0}, "every weight is 0"),
        (km.Heston, {"weights": "spread"}, "need bids and asks"),
        (km.Heston, {"weights": "gamma"}, "neither a column"),
        (km.Heston, {"weights": EXACT.index < 3}, "5 parameters need as many quotes, not 3"),
        (km.Heston, {"method": km.Hagan()}, "Hagan does not apply to Heston"),
        (km.Heston, {"method": "exact"}, "method must be"),
        (km.Heston, {"order": (4, 2)}, "no option 'order' for Heston"),
        (km.Heston, {"max_evaluations": 0}, "max_evaluations"),
        (HESTON.replace(v0=[0.04, 0.05]), {}, "v0 is an array"),
        (km.LocalVol, {}, "pass one with its formulas"),
        (km.QuadraticVol, {}, "give a start for sigma, lower, upper"),
        ("heston", {}, "model must be a model"),
    ],
)
def test_bad_requests_name_their_cause(model, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        km.calibrate(model, EXACT, **options)
