"""The library against tabulated values. A case passes within its own `tol` plus the method's."""

import numpy as np
import pytest

import pyfront as km
from audits.finding import TOLERANCES, run
from audits.reference.cases import CASES, names
from audits.tabulated import method_of


def assert_matches(got, case, method_tolerance):
    np.testing.assert_array_less(
        np.abs(got - case["value"]), case["tol"] + method_tolerance, err_msg=case["source"]
    )


def test_every_case_is_used_below():
    used = names(("price", "density", "delta", "gamma", "implied_vol")) + names(exact=False)
    assert sorted(used) == sorted(CASES)


@pytest.mark.parametrize("method", TOLERANCES, ids=repr)
@pytest.mark.parametrize("name", names())
def test_true_prices(name, method):
    case = CASES[name]
    result = run(km.price, case["book"], payoff=case["payoff"], method=method, full_output=True)
    assert np.all(result.ok)
    assert_matches(result.value, case, TOLERANCES[method] * case["book"].spot)


@pytest.mark.parametrize("name", [name for name in names() if CASES[name]["value"].min() < 1e-6])
def test_small_prices_have_six_digits(name):
    case = CASES[name]
    got = run(km.price, case["book"], payoff=case["payoff"], method=km.Exact())
    np.testing.assert_array_less(
        np.abs(got - case["value"]), 1e-6 * np.maximum(case["value"], 1e-30 * case["book"].spot)
    )


@pytest.mark.parametrize("name", names(exact=False))
def test_expansions(name):
    case = CASES[name]
    got = run(km.price, case["book"], payoff=case["payoff"], method=method_of(case))
    assert_matches(got, case, 1e-10 * case["book"].spot)


@pytest.mark.parametrize("method", TOLERANCES, ids=repr)
@pytest.mark.parametrize("name", names(["density"]))
def test_densities(name, method):
    case = CASES[name]
    assert_matches(
        run(km.density, case["book"], method=method), case, TOLERANCES[method] / case["book"].strike
    )


@pytest.mark.parametrize("method", [km.Auto(), km.Exact()], ids=repr)
@pytest.mark.parametrize("name", names(["delta", "gamma"]))
def test_greeks(name, method):
    case = CASES[name]
    got = getattr(run(km.greeks, case["book"], payoff=case["payoff"], method=method), case["quantity"])
    assert_matches(got, case, 1e-10 * case["value"])


@pytest.mark.parametrize("name", names(["implied_vol"]))
def test_implied_vols(name):
    case = CASES[name]
    market = {key: case[key] for key in ("rate", "dividend", "payoff")}
    assert_matches(
        km.implied_vol(case["price"], case["spot"], case["strike"], case["maturity"], **market), case, 0
    )
