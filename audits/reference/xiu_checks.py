"""What the tests of Xiu's series share."""

import json
import warnings

import numpy as np

import pyfront as km

from .cases import DATA

CASES = json.loads((DATA / "xiu_series.json").read_text(encoding="utf-8"))["cases"]
FIGURES = {case["model"]: case for case in reversed(CASES)}  # each model's first
MONEYNESS = np.array([0.8, 0.95, 0.999, 1.0, 1.03, 1.2])


def model_of(case):
    return getattr(km, case["model"])(**case["params"])


def market_of(case, **changes):
    return {key: case.get(key, 0.0) for key in ("spot", "strike", "maturity", "rate", "dividend")} | changes


def figure(name, **changes):
    case = FIGURES[name]
    return model_of(case), market_of(case, strike=case["spot"] * MONEYNESS) | changes


def quiet(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", km.AccuracyWarning)
        return function(*arguments, **keywords)


def assert_greeks_are_derivatives(model, market, payoff, method):
    """Against differences of fourth order."""

    def price(changed=model, **changes):
        return quiet(km.price, changed, **market | changes, payoff=payoff, method=method)

    def check(name, found, function, at, step, is_second=False):
        weights = np.array([-1, 16, -30, 16, -1]) / step if is_second else np.array([1, -8, 0, 8, -1])
        values = np.array([function(at + n * step) for n in range(-2, 3)])
        expected, noise = (
            weights @ values / (12 * step),
            1e-13 * abs(weights).sum() / step * abs(values).max(),
        )
        assert np.all(abs(found - expected) <= 1e-6 * abs(expected).max() + noise), name

    greeks = quiet(km.greeks, model, **market, payoff=payoff, method=method)
    spot = market["spot"]
    check("delta", greeks.delta, lambda x: price(spot=x), spot, 1e-4 * spot)
    check("gamma", greeks.gamma, lambda x: price(spot=x), spot, 3e-4 * spot, is_second=True)
    check("theta", -greeks.theta, lambda x: price(maturity=x), market["maturity"], 1e-3 * market["maturity"])
    if not model._descriptor.has_short_rate:
        check("rho", greeks.rho, lambda x: price(rate=x), market["rate"], 1e-3)
    if not model._descriptor.has_own_drift:
        check("dividend_rho", greeks.dividend_rho, lambda x: price(dividend=x), market["dividend"], 1e-3)
    for name, found in greeks.params.items():
        at = getattr(model, name)
        check(name, found, lambda x, name=name: price(model.replace(**{name: x})), at, 3e-4 * (abs(at) or 1))
