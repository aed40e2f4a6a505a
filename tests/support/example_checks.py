"""What examples/cython must give. The packaging test also runs this file, against the installed wheel."""

import warnings

import numpy as np

import pyfront as km

HESTON = km.Heston(0.04, 2.0, 0.05, 0.6, -0.7)
TYPED = km.LocalVol("sigma*(100/S)**0.4", {"sigma": 0.2})


def check_batches(desk, model):
    rng = np.random.default_rng(3)
    rows = 40_000 if model is HESTON else 200  # the first spans several windows
    strike, maturity = rng.uniform(60, 150, rows), rng.choice(np.linspace(0.05, 2, 30), rows)
    strike[7] = -1
    spots = np.array([90.0, 100.0, 110.0])
    batches = desk.shocked_books(km.pricer(model), spots, strike, maturity, 0.03)
    for spot, value, error, status in zip(spots, *batches, strict=True):
        with warnings.catch_warnings(action="ignore", category=km.InvalidInputWarning):
            python = km.price(model, spot, strike, maturity, rate=0.03, full_output=True)
        assert np.flatnonzero(status).tolist() == [7]
        for mine, theirs in (value, python.value), (error, python.error), (status, python.status):
            np.testing.assert_array_equal(mine, theirs)


def check_ladder(desk, model):
    spots = np.linspace(80, 120, 9)
    price, vol, delta, gamma = desk.spot_ladder(km.pricer(model), spots, 100, 0.5).T
    greeks = km.greeks(model, spots, 100, 0.5, payoff="put", only=["delta", "gamma"])
    np.testing.assert_allclose([price, delta, gamma], [greeks.price, greeks.delta, greeks.gamma], atol=2e-4)
    np.testing.assert_array_equal(vol, km.implied_vol(price, spots, 100, 0.5, payoff="put"))


def check_series(desk):
    v0, others = np.linspace(0.03, 0.09, 1000), (2.0, 0.04, 0.1, -0.5)
    python = km.price(km.Heston(v0, *others), 100, 105, 0.1, method=km.KristensenMele(4), full_output=True)
    np.testing.assert_array_equal(desk.series_by_variance(v0, 105, 0.1, others), [python.value, python.error])


if __name__ == "__main__":
    import desk

    check_series(desk)
    for each in HESTON, TYPED:
        check_batches(desk, each)
        check_ladder(desk, each)
