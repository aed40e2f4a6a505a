"""Heston's transform takes a short form wherever that does not cancel."""

import numpy as np
import pytest

import pyfront as km
from audits.finding import run
from audits.reference import precise
from audits.reference.book import Book

# The variance starts at zero, so all of it comes from the part that cancels.
CANCELLING = {"v0": 0.0, "kappa": 1e-7, "theta": 4e5, "vol_of_vol": 1e-9, "rho": -0.5}
ORDINARY = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "vol_of_vol": 0.6, "rho": -0.7}


@pytest.mark.parametrize(
    "params",
    [
        CANCELLING,
        CANCELLING | {"kappa": 1e-3, "theta": 40.0},
        CANCELLING | {"kappa": 0.3, "theta": 0.1, "vol_of_vol": 1e-3},
        ORDINARY | {"vol_of_vol": 1e-7},
    ],
)
def test_a_nearly_certain_variance_keeps_its_digits(params):
    book = Book.of("Heston", params, 100, [70, 101], 1.0)
    expected = [precise.columns(precise.pricer_for(book, n), book.row(n))["put", "price"] for n in range(2)]
    result = run(km.price, book, payoff="put", method=km.Exact(), full_output=True)
    assert result.ok.all()
    assert (np.abs(result.value - np.array(expected, float)) <= np.minimum(result.error, 1e-10)).all()


@pytest.mark.parametrize("method", [km.Auto(), km.Exact()], ids=repr)
def test_neither_form_changes_the_bits_of_a_neighbour(method, instruction_set):
    rows = [ORDINARY, CANCELLING, ORDINARY | {"vol_of_vol": 0.01}, ORDINARY | {"vol_of_vol": 0.0}]
    together = km.Heston(**{name: [row[name] for row in rows] for name in ORDINARY})
    alone = [km.price(km.Heston(**row), 100, 95, 0.1, method=method) for row in rows]
    assert km.price(together, 100, 95, 0.1, method=method).tolist() == alone
