"""A method's Greeks against differences of its own prices."""

import numpy as np

import pyfront as km
from audits.harness import quiet


def assert_greeks_are_derivatives(model, market, payoff, method):
    """Against differences of fourth order. A model that reads the time must add a parameter `today` to it."""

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

    def after(days):
        aged = model.replace(today=days) if "today" in greeks.params else model
        return price(aged, maturity=market["maturity"] - days)

    check("theta", greeks.theta, after, 0, 1e-3 * market["maturity"])
    if not model._descriptor.has_short_rate:
        check("rho", greeks.rho, lambda x: price(rate=x), market["rate"], 1e-3)
    if not model._descriptor.has_own_drift:
        check("dividend_rho", greeks.dividend_rho, lambda x: price(dividend=x), market["dividend"], 1e-3)
    for name, found in greeks.params.items():
        at = getattr(model, name)
        check(name, found, lambda x, name=name: price(model.replace(**{name: x})), at, 3e-4 * (abs(at) or 1))
