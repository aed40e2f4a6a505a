"""Many strikes of an expiry share one forward, and must price as they would alone."""

import numpy as np
import pytest

import pyfront as km
from support.specimens import CEV, HESTON, flags_allowed, label

STRIKE, MATURITY = np.linspace(50, 180, 40), np.array([[0.003], [0.5], [12.0]])
VARYING = np.linspace(0.9, 1.1, 40)


@pytest.mark.parametrize("model", [HESTON, CEV, km.Merton(0.2, 1, -0.1, 0.1)], ids=label)
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"rate": np.array([[0.01], [0.02], [-0.03]])},
        {"rate": 0.03 * VARYING},
        {"dividend": 0.01 * VARYING},
        {"spot": 100 * VARYING},
        {"rate": 0.5},
        {"strike": np.r_[0, -1, np.nan, 1e-200, 1e9, STRIKE[5:]]},
        {"maturity": np.array([[0.0], [-1], [1]])},
        {"payoff": ["call", "put"] * 20},
    ],
    ids=lambda change: " ".join(change),
)
def test_a_surface_is_within_its_error_of_exact(model, change):
    inputs = {"spot": 100, "strike": STRIKE, "maturity": MATURITY, "rate": 0.03, "dividend": 0.01} | change
    with flags_allowed():
        quick = km.price(model, **inputs, method=km.Auto(1e-9), full_output=True)
        exact = km.price(model, **inputs, method=km.Exact(), full_output=True)
        np.testing.assert_array_equal(km.price(model, **inputs, method=km.Auto(1e-9)), quick.value)
    assert (quick.status == exact.status).all()
    assert (np.abs(quick.value - exact.value) <= quick.error + exact.error)[exact.ok].all()
