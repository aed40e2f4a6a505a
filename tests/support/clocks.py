"""Models that are Black's or Heston's on another clock, whose Greeks mpmath can differentiate."""

import mpmath as mp
import numpy as np

import pyfront as km
from audits.finding import greek

SPOT, RATE = 100, 0.03
STRIKES = np.array([85.0, 100.0, 120.0])
DAY = 1 / 365
MINUTE = DAY / 1440


def _tent(x):
    x = max(-1, min(1, x))
    return (1 + x) ** 2 / 2 if x < 0 else 1 - (1 - x) ** 2 / 2


# Each event's variance rate per unit of height, and its integral as a function of (t - date)/width.
EVENTS = {
    "box": ("(step(t - date) - step(t - date - width))/width", lambda x: max(0, min(1, x))),
    "tent": ("max(0, 1 - abs(t - date)/width)/width", _tent),
    "bell": ("exp(-((t - date)/width)^2/2)/(width*sqrt(2*pi))", mp.ncdf),
}
EARNINGS = {"base": 0.04, "height": 0.0025, "date": 0.3, "width": DAY}


def event_variance(shape):
    """The total variance from the start of the calendar."""
    return lambda t, base, height, date, width: base * t + height * EVENTS[shape][1]((t - date) / width)


def black_greeks(variance, params, maturity, payoff="call"):
    """Slopes from above, named as in `Greeks.error`. `variance(t, **params)` is the total to time t."""

    def price(strike, spot=0, today=0, **moves):
        moved = {name: mp.mpf(value) + moves.get(name, 0) for name, value in params.items()}
        deviation = mp.sqrt(variance(mp.mpf(maturity), **moved) - variance(mp.mpf(today), **moved))
        spot, cash = SPOT + mp.mpf(spot), mp.exp(-RATE * (mp.mpf(maturity) - today))
        d2 = mp.log(spot / (strike * cash)) / deviation - deviation / 2
        binary = cash * mp.ncdf(d2)
        return binary if payoff == "binary_call" else spot * mp.ncdf(d2 + deviation) - strike * binary

    with mp.workdps(50):
        h, inputs = mp.mpf(1e-16), {"delta": "spot", "theta": "today"} | {f"dparam_{p}": p for p in params}
        found = {name: [(price(k, **{by: h}) - price(k)) / h for k in STRIKES] for name, by in inputs.items()}
        found["gamma"] = [(price(k, h) - 2 * price(k) + price(k, -h)) / h**2 for k in STRIKES]
        return {name: np.array(values, float) for name, values in found.items()}


def assert_promised(got, expected, params, payoff="call"):
    """Each Greek is unflagged and within 1e-4 of its size, which for a parameter has the manual's floor."""
    assert np.all(got.status == km.Status.OK)
    at_the_money = 0.4 if payoff == "binary_call" else got.price[1]
    for name, values in expected.items():
        size = abs(values).max()
        if name.startswith("dparam_"):
            size = max(size, 0.05 * at_the_money / max(0.01, abs(params[name.removeprefix("dparam_")])))
        np.testing.assert_allclose(greek(got, name), values, rtol=0, atol=1e-4 * size, err_msg=name)
