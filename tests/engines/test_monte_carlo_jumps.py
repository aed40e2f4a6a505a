"""Monte Carlo and paths with jumps."""

import numpy as np
import pytest
from scipy import stats

import pyfront as km
from audits import own_jumps as audit
from audits.reference import own_jumps as truth

STRIKES = np.array([0.7, 0.9, 1.0, 1.1, 1.4])
MODELS = {
    "merton": km.Merton(0.2, 1.0, -0.1, 0.15),
    "rare": km.Merton(0.2, 1e-4, -0.3, 0.1),
    "none": km.Merton(0.2, 0.0, -0.3, 0.1),
    "thousands": km.Merton(0.1, 3000, -0.002, 0.004),
    "kou": km.Kou(0.2, 2, 0.3, 10, 5),
    "falls": km.Kou(0.2, 2, 0.0, 10, 5),
    "hawkes": km.Hawkes(0.2, 1.5, -0.1, 0.1, 3, 1, 2),
    "dormant": km.Hawkes(0.2, 0.0, -0.1, 0.1, 3, 0, 2),
    "bates": km.Bates(0.04, 2, 0.05, 0.5, -0.7, 1.5, -0.1, 0.15),
}
DRAWS = audit.BUILT_IN | {f"typed_{name}": audit.TYPED[name] for name in ("local_kou", "mean_reverting")}


@pytest.mark.parametrize("name", DRAWS)
def test_the_error_covers_the_truth(name):
    for n, case in enumerate(audit.cases(DRAWS[name], 6, seed=3)):
        kind = truth.KINDS[n % 3]
        result = audit.solve(case, kind, km.MonteCarlo(8192, seed=n))
        assert (audit.miss(case, kind, result) <= result.error).all()
        assert kind != "call" or result.error.max() < 0.02


@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")
@pytest.mark.parametrize("name", MODELS)
def test_greeks_are_within_their_errors(name):
    model, market = MODELS[name], {"rate": 0.03, "dividend": 0.01}
    found = km.greeks(
        model, 1, STRIKES, 1, method=km.MonteCarlo(2**14, 16 if name == "bates" else None), **market
    )
    exact = km.greeks(model, 1, STRIKES, 1, method=km.Exact(), **market)
    for greek in "price", "delta", "gamma", "rho", "vega":
        assert (np.abs(getattr(found, greek) - getattr(exact, greek)) <= found.error[greek]).all(), greek
    for parameter in exact.params.keys() - {"theta"}:
        assert (np.abs(found.params[parameter] - exact.params[parameter]) <= found.error[parameter]).all()
    assert found.params["intensity"] == pytest.approx(exact.params["intensity"], rel=0.15, abs=2e-3)


@pytest.mark.parametrize("expected", [0.01, 3, 399, 401, 1e6])
def test_counts_are_poisson(expected):
    size, paths = 1e-5, 50_000
    spots = km.simulate(km.Merton(0, expected, size, 0), 1, [1], paths=paths)[:, 0]
    counts = (np.log(spots) + expected * np.expm1(size)) / size
    assert counts == pytest.approx(np.round(counts), abs=1e-5)
    points = np.round(stats.poisson.ppf(np.linspace(0.001, 0.999, 50), expected))
    found = np.searchsorted(np.sort(counts), points + 0.5) / paths
    assert found == pytest.approx(stats.poisson.cdf(points, expected), abs=1.95 / paths**0.5)


@pytest.mark.parametrize("name", ["merton", "thousands", "kou", "hawkes", "bates"])
def test_paths_price_options_at_each_time(name):
    times, paths = np.array([0, 0.25, 0.3, 1]), 10_000
    spots = km.simulate(MODELS[name], 1, times, rate=0.05, paths=paths, seed=1)
    for strike in 0.0, 0.8, 1.1:
        payoffs = np.exp(-0.05 * times) * np.maximum(spots - strike, 0)
        gap = payoffs.mean(axis=0) - km.price(MODELS[name], 1, strike, times, rate=0.05)
        assert (np.abs(gap) <= 4 * payoffs.std(axis=0) / paths**0.5 + 1e-12).all()
    assert (km.simulate(MODELS[name], 1, times, rate=0.05, paths=200, seed=1) == spots[:200]).all()


def test_an_exploding_intensity_is_refused():
    model = km.Hawkes(0.2, 1, 0, 1e-6, 1, 1, 30)
    with pytest.raises(ValueError, match="intensity explodes"):
        km.simulate(model, 1, [1])
    with pytest.warns(km.AccuracyWarning):
        assert np.isnan(km.price(model, 1, 1, 1, method=km.MonteCarlo()))


def test_three_states_fall_back_on_simulation():
    factors = {name: km.Factor(0.02, 0, 0) for name in "vw"}
    model = km.Diffusion("sqrt(v + w)", factors, jumps=km.NormalJumps(1, -0.1, 0.15))
    result = km.price(model, 1, STRIKES, 1, method=km.Auto(1e-4), full_output=True)
    assert (result.method == km.Route.MONTE_CARLO).all()
    assert result.value == pytest.approx(km.price(MODELS["merton"], 1, STRIKES, 1), abs=1e-4)
