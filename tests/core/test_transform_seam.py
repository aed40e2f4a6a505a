"""A transform defined outside the core, with a context, scratch space and an error, in a typed-in model."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy.stats import norm

import pyfront as km
from audits.reference.black_scholes import black
from support.specimens import flags_allowed
from support.toys import compile_toy, job_of

MODEL = km.Diffusion("toy_a + toy_b*t", params={"toy_a": 0.2, "toy_b": 0.3})
STRIKE, MATURITY = np.linspace(60, 160, 21), np.array([[0.25], [1.0]])
DEVIATION = np.sqrt(((0.2 + 0.3 * MATURITY) ** 3 - 0.2**3) / (3 * 0.3))
D1 = np.log(100 / STRIKE) / DEVIATION + DEVIATION / 2
TRUTH = black(100, STRIKE, DEVIATION**2)
FOURIER = [km.Route.FOURIER_LINE, km.Route.FOURIER_SADDLE]
FINE, COARSE = 2000, 8


@pytest.fixture(scope="module")
def with_toy(tmp_path_factory):
    library = compile_toy("toy_transform", tmp_path_factory.mktemp("toy"))
    _kept, job = job_of(MODEL)

    @contextmanager
    def attached(steps, has_error=True, only=km.Route.NONE):
        library.attach(job, steps, has_error, int(only))
        try:
            yield
        finally:
            library.detach(job)

    yield attached


def price(payoff="call"):
    return km.price(MODEL, 100, STRIKE, MATURITY, payoff=payoff, full_output=True)


def test_a_filled_slot_brings_the_fourier_routes(with_toy):
    assert not np.isin(price().method, FOURIER).any()
    with with_toy(FINE):
        found = price()
    assert found.ok.all() and (found.method == km.Route.FOURIER_LINE).all()
    assert (abs(found.value - TRUTH["call"]) <= found.error).all()


@pytest.mark.parametrize("payoff", ["call", "binary_call"])
@pytest.mark.parametrize("route", FOURIER)
def test_each_engine_reports_the_transforms_error(with_toy, route, payoff):
    with with_toy(COARSE, only=route), flags_allowed():
        found = price(payoff)
    miss = abs(found.value - TRUTH[payoff])
    assert (found.method == route).all() and (miss <= found.error).all()
    assert miss.max() > 0.05 * found.error.max(), "the estimate is not idly large"
    assert not found.ok[1].any()
    # The same transform, silent about its error, is believed.
    with with_toy(COARSE, has_error=False, only=route):
        found = price(payoff)
    assert found.ok.all() and (abs(found.value - TRUTH[payoff]) > found.error).any()


@pytest.mark.parametrize("route", FOURIER)
def test_the_error_reaches_the_greeks(with_toy, route):
    with with_toy(COARSE, only=route), flags_allowed():
        found = km.greeks(MODEL, 100, STRIKE, MATURITY, only=["delta", "gamma"])
    for name, truth in {"delta": norm.cdf(D1), "gamma": norm.pdf(D1) / (100 * DEVIATION)}.items():
        miss = abs(getattr(found, name) - truth)
        assert miss.max() > 1e-6 and (miss <= found.error[name]).all()


def test_rows_that_the_transform_cannot_settle_go_to_the_next_route(with_toy):
    with with_toy(COARSE):
        found = price()
    assert found.ok.all() and not np.isin(found.method[1], FOURIER).any()
    assert abs(found.value - TRUTH["call"]).max() <= 1e-6 * 100
