"""SVI against quadrature of its definition, and against differences of its price in high precision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyfront as km
from audits import surfaces
from audits.reference.surfaces import svi_variance_by_quadrature

MODEL = km.SVI(0.02, 0.15, 0.3, -0.6, 0.1)
PAPER = km.SVI(-0.004, 0.7373, 0.4259, -0.995, -0.466)


@settings(max_examples=40)
@given(
    delta=st.sampled_from([0.0, 1e-9, 0.02, 0.5]),
    m=st.sampled_from([-0.7, -1e-9, 0.0, 0.2, 3.0]),
    k=st.sampled_from([0.0, 1e-8]) | st.floats(-3, 3).filter(lambda k: abs(k) > 1e-6),
    maturity=st.floats(1e-4, 10),
)
def test_the_volatility_is_the_mean_of_the_local_variance(delta, m, k, maturity):
    model = MODEL.replace(delta=delta, m=m)
    wanted = float(svi_variance_by_quadrature(model, k, maturity))
    assert km.model_vol(model, 1, np.exp(k), maturity) ** 2 == pytest.approx(wanted, rel=1e-9)


@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")
@pytest.mark.parametrize("payoff", ["call", "put", "binary_call", "binary_put", "density"])
def test_every_result_is_within_its_error(payoff):
    compared = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        model = surfaces.random_svi(rng)
        _, found = surfaces.compare(model, payoff, surfaces.random_market(rng, model), with_greeks=True)
        assert {name: pair for name, pair in found.items() if not pair[0] <= pair[1] + 1e-17} == {}
        compared += bool(found)
    assert compared >= 10


def test_a_row_has_the_same_bits_whichever_formula_its_neighbours_need():
    together = km.greeks(MODEL.replace(m=[0.0, 3.0]), 100, 105, 1, payoff="binary_put")
    for row, m in enumerate([0.0, 3.0]):
        alone = km.greeks(MODEL.replace(m=m), 100, 105, 1, payoff="binary_put")
        assert (alone.price, alone.gamma) == (together.price[row], together.gamma[row])


@pytest.mark.parametrize("function", [km.price, km.density, km.model_vol, km.greeks])
def test_a_negative_variance_is_flagged(function):
    assert svi_variance_by_quadrature(PAPER, 0.0, 0.02) < 0
    options = {} if function is km.greeks else {"full_output": True}
    with pytest.warns(km.AccuracyWarning, match="1 with a surface whose mass, mean or variance"):
        got = function(PAPER, 100, [130, 100], 0.02, **options)
    assert got.status.tolist() == [km.Status.OK, km.Status.NO_DISTRIBUTION]
    assert np.isnan(got.price if function is km.greeks else got.value).tolist() == [False, True]


def test_a_negative_density_is_flagged_and_counted():
    steep = km.SVI(0.001, 2.0, 0.01, -0.9, 0.0)
    with pytest.warns(km.AccuracyWarning, match="OUTSIDE_BOUNDS"):
        assert km.density(steep, 100, np.linspace(50, 99, 50), 1).min() < 0
    assert steep.arbitrage(1).negative_mass[0] > 0.01


def test_limits_are_prices():
    strikes = [0, 90, 100, 110]
    flat, nothing = km.SVI(0.04, 0, 0, 0, 0), km.SVI(0, 0, 0, 0, 0)
    assert_allclose(
        km.price(flat, 100, strikes, 1), km.price(km.BlackScholes(0.2), 100, strikes, 1), rtol=1e-14
    )
    assert km.density(flat, 100, 100, 1) == pytest.approx(km.density(km.BlackScholes(0.2), 100, 100, 1))
    assert (
        km.price(nothing, 100, strikes, 1).tolist()
        == km.price(MODEL, 100, strikes, 0).tolist()
        == [100, 10, 0, 0]
    )
    assert km.model_vol(nothing, 100, 90, 1) == 0
    assert km.price(MODEL, 100, 0, 1, payoff="binary_call") == 1


def test_the_volatility_is_known_where_the_price_underflows():
    assert km.price(MODEL, 100, 300, 1e-5) == 0
    wanted = float(svi_variance_by_quadrature(MODEL, np.log(3), 1e-5))
    assert km.model_vol(MODEL, 100, 300, 1e-5) ** 2 == pytest.approx(wanted, rel=1e-9)


def test_it_has_no_vega_and_refuses_bad_parameters():
    assert km.greeks(MODEL, 100, 100, 1).vega is None
    with pytest.raises(ValueError, match=r"rho = 1\.5"):
        MODEL.replace(rho=1.5)
