"""`Auto` and `Exact` on typed-in models with jumps, against independent references."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits import own_jumps as audit
from audits.reference import own_jumps as truth

STRIKES = np.array([0.6, 0.85, 1.0, 1.15, 1.6])
NORMAL = {"intensity": 1.0, "jump_mean": -0.1, "jump_std": 0.15}
TWO_SIDED = {"intensity": 2.0, "p_up": 0.3, "eta_up": 12.0, "eta_down": 8.0}
HESTON = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "vol_of_vol": 0.6, "rho": -0.7}
CEV = "sigma*S^(beta - 1)"
GREEKS = ("delta", "gamma", "theta", "rho", "dividend_rho", "vega")


def typed(volatility, params, **fields):
    jumps = audit.NORMAL if "jump_std" in params else audit.TWO_SIDED
    return km.Diffusion(volatility, params=params, jumps=jumps, **fields)


def assert_same_greeks(found, expected, names, share=1e-4):
    assert found.status.max() == km.Status.OK
    for name in names:
        ours, theirs = (g.params[name] if name not in GREEKS else getattr(g, name) for g in (found, expected))
        assert ours == pytest.approx(theirs, abs=share * np.abs(theirs).max() + 1e-7), name


@pytest.mark.parametrize("name", audit.TYPED)
def test_random_expiries_meet_the_tolerance(name):
    is_local = name not in ("merton", "kou", "bates")
    for n, case in enumerate(audit.cases(audit.TYPED[name], 6 if is_local else 12, seed=2)):
        kind = truth.KINDS[n % 3]
        result = audit.solve(case, kind, km.Auto())
        assert result.ok.all()
        assert (result.method == (km.Route.FINITE_DIFFERENCE if is_local else km.Route.JUMP_MIXTURE)).all()
        assert (audit.miss(case, kind, result) <= result.error).all()


@pytest.mark.parametrize("jumps", [NORMAL, TWO_SIDED], ids=["normal", "two_sided"])
def test_cev_with_jumps(jumps):
    law = {name: value for name, value in jumps.items() if name != "intensity"}
    moment = (truth.normal_moment if jumps is NORMAL else truth.two_sided_moment)(**law)
    values = truth.local_volatility(lambda s: 0.3 * s**-0.25, 0.5, 0.0, jumps["intensity"], moment, STRIKES)
    case = audit.Case(typed(CEV, {"sigma": 0.3, "beta": 0.75} | jumps), 0.5, STRIKES, values)
    for kind in truth.KINDS:
        assert audit.solve(case, kind, km.Exact()).value == pytest.approx(values[kind], abs=1e-6)


def test_a_jump_to_ruin_adds_its_intensity_to_the_rate():
    model = typed(CEV, {"sigma": 0.3, "beta": 0.5, "intensity": 0.1, "jump_mean": -40, "jump_std": 0})
    expected = km.price(km.CEV(0.3, 0.5), 1, STRIKES, 2, rate=0.13, method=km.Exact())
    assert km.price(model, 1, STRIKES, 2, rate=0.03) == pytest.approx(expected, abs=1e-6)


def test_absorbed_mass_counts_the_jumps():
    model = typed(CEV, {"sigma": 0.6, "beta": 0.3} | NORMAL | {"jump_mean": -0.5})
    without = km.absorbed_mass(km.CEV(0.6, 0.3), 1, 2)
    assert km.absorbed_mass(model.replace(intensity=0), 1, 2) == pytest.approx(without, abs=1e-6)
    simulated = np.mean(km.simulate(model, 1, [2], paths=8000, steps=400) == 0)
    assert km.absorbed_mass(model, 1, 2) == pytest.approx(simulated, abs=0.02)
    assert simulated > without + 0.04
    assert km.absorbed_mass(typed("sigma", {"sigma": 0.2} | NORMAL), 1, 2) == 0


@pytest.mark.parametrize("payoff", ["put", "binary_call"])
@pytest.mark.parametrize(
    ("volatility", "built_in", "params"),
    [
        ("sigma", km.Merton, {"sigma": 0.2} | NORMAL),
        ("sigma", km.Merton, {"sigma": 0.2} | NORMAL | {"intensity": 0.0}),
        ("sigma", km.Kou, {"sigma": 0.2} | TWO_SIDED),
        ("sqrt(v)", km.Bates, HESTON | NORMAL),
        (CEV, km.Merton, {"sigma": 0.2} | NORMAL | {"jump_mean": -0.03, "jump_std": 0.0}),
        (CEV, km.Merton, {"sigma": 0.1, "intensity": 300.0, "jump_mean": -0.02, "jump_std": 0.015}),
    ],
)
def test_greeks_match_the_built_in_model(volatility, built_in, params, payoff):
    own = {"sigma": params["sigma"], "beta": 1.0} if volatility == CEV else {}
    model = typed(volatility, own | params, **(audit.VARIANCE if built_in is km.Bates else {}))
    market = {"rate": 0.03, "dividend": 0.01, "payoff": payoff}
    expected = km.greeks(built_in(**params), 1, STRIKES, 0.5, method=km.Exact(), **market)
    assert_same_greeks(km.greeks(model, 1, STRIKES, 0.5, **market), expected, [*GREEKS, *params])


@pytest.mark.parametrize("payoff", ["call", "put", "binary_call", "binary_put"])
def test_an_own_drift_is_not_compensated(payoff):
    model = typed("sigma", {"sigma": 0.2, "mu": 0.05} | NORMAL, drift="mu*S")
    growth, strikes = 0.05 + np.expm1(-0.1 + 0.15**2 / 2), [0, *STRIKES]
    market = {"rate": 0.03, "payoff": payoff}
    found = km.greeks(model, 1, strikes, 2, **market)
    expected = km.greeks(km.Merton(0.2, **NORMAL), 1, strikes, 2, dividend=0.03 - growth, **market)
    assert found.price == pytest.approx(expected.price, abs=2e-6)
    assert_same_greeks(found, expected, ["delta", "gamma", "theta", "vega"])
    assert found.params["mu"] == pytest.approx(-expected.dividend_rho, abs=1e-4)
    assert found.rho == pytest.approx(-2 * found.price, abs=1e-6)


def test_coefficients_that_move_with_time_are_averaged():
    params = {"day": 0.7} | NORMAL
    model = typed("0.2 + max(0, 1 - 200*abs(t - day))", params, short_rate="0.02 + 0.01*t")
    sigma = np.sqrt(0.04 + (0.4 / 200 + 2 / 600) / 2)
    expected = km.greeks(km.Merton(sigma, **NORMAL), 1, STRIKES, 2, rate=0.03, method=km.Exact())
    found = km.greeks(model, 1, STRIKES, 2)
    assert found.price == pytest.approx(expected.price, abs=1e-8)
    assert found.params["day"] == pytest.approx(0, abs=1e-6)

    def after(time):
        left, variance, interest = 2 - time, 2 * sigma**2 - 0.04 * time, 0.06 - 0.02 * time - 0.005 * time**2
        merton = km.Merton(np.sqrt(variance / left), **NORMAL)
        return km.price(merton, 1, STRIKES, left, rate=interest / left, method=km.Exact())

    assert found.theta == pytest.approx((after(1e-3) - after(-1e-3)) / 2e-3, abs=2e-6)


def test_a_factor_and_the_spot_together():
    model = typed("sqrt(v)", HESTON | NORMAL, **audit.VARIANCE)
    # The spot's drift is its own, which rules out the mixture.
    model = model.replace(drift=f"{-np.expm1(-0.1 + 0.15**2 / 2)}*S")
    result = km.price(model, 1, STRIKES, 0.5, method=km.Auto(1e-5), full_output=True)
    assert (result.method == km.Route.FINITE_DIFFERENCE).all()
    expected = km.price(km.Bates(**HESTON, **NORMAL), 1, STRIKES, 0.5, method=km.Exact())
    assert (np.abs(result.value - expected) <= result.error).all()


@settings(max_examples=40)
@given(
    sigma=st.sampled_from([0, 1e-3, 0.3]),
    intensity=st.sampled_from([0, 1e-6, 2, 500]),
    mean=st.floats(-0.2, 0.1),
    std=st.sampled_from([0, 0.01, 0.1]),
    maturity=st.sampled_from([0, 1 / 365, 3]),
)
def test_limits_are_prices(sigma, intensity, mean, std, maturity):
    params = {"sigma": sigma, "intensity": intensity, "jump_mean": mean, "jump_std": std}
    expected = km.price(km.Merton(**params), 1, [0, *STRIKES], maturity, rate=0.02, method=km.Exact())
    found = km.price(typed("sigma", params), 1, [0, *STRIKES], maturity, rate=0.02)
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_bad_row_spoils_no_other():
    model = typed("sigma", {"sigma": 0.2} | NORMAL | {"intensity": [1, -1, 3]})
    with pytest.warns(km.InvalidInputWarning, match="intensity"):
        prices = km.price(model, 1, 1, 1)
    expected = km.price(km.Merton(0.2, [1, 3], -0.1, 0.15), 1, 1, 1, method=km.Exact())
    assert np.isnan(prices[1])
    assert prices[::2] == pytest.approx(expected, abs=1e-8)
