"""Hostile numbers and odd arrays in every input of every model, under every method that applies."""

import numpy as np
import pytest

import pyfront as km
from support.hostile import checks
from support.hostile.subjects import HUGE, SUBJECTS, TINY, assert_layouts_agree, is_costly, methods_of
from support.specimens import flags_allowed, label

pytestmark = pytest.mark.usefixtures("watchdog")


def _faults(subject, method):
    if not is_costly(subject, method):
        values = checks.HOSTILE if isinstance(method, km.MonteCarlo) else checks.WIDER
        changes = checks.one_at_a_time(subject, values) + checks.several_at_once(subject, values, 10, seed=1)
        return checks.faults(subject, method, changes) + checks.scaling(subject, method, checks.SCALES)
    # Each of the other values could spend a solver's whole budget.
    changes = checks.one_at_a_time(subject, checks.NOT_FINITE)
    if isinstance(method, km.Auto | km.FiniteDifference):
        changes += checks.one_at_a_time(subject, [5e-324, HUGE])
    return checks.faults(subject, method, changes, with_others=False)


@pytest.mark.parametrize("name", SUBJECTS)
def test_no_unflagged_number_is_wrong(name):
    methods = methods_of(SUBJECTS[name])
    found = [f"{label(method)}: {fault}" for method in methods for fault in _faults(SUBJECTS[name], method)]
    assert len(methods) >= 2 and not found, "\n".join(found)


@pytest.mark.parametrize("name", SUBJECTS)
def test_odd_arrays_give_the_bits_of_plain_ones(name):
    subject = SUBJECTS[name]
    usual = checks.usual_inputs(subject) | {"maturity": 1, "rate": 0, "dividend": 0}

    def price(**row):
        model = subject.model.replace(**{each: row.pop(each) for each in subject.parameters})
        return km.price(model, **row, method=km.Auto(1e-3))

    with flags_allowed():
        assert_layouts_agree(price, {each: [float(np.float32(value))] * 2 for each, value in usual.items()})


@pytest.mark.parametrize(
    "function",
    [
        km.density,
        km.model_vol,
        lambda *inputs: km.greeks(*inputs).to_frame().select_dtypes(float),
        lambda *inputs: km.series_terms(*inputs, method=km.KristensenMele(2)).terms,
        lambda model, spot, _, maturity: km.absorbed_mass(model, spot, maturity),
    ],
)
def test_odd_arrays_in_the_other_pricers(function):
    with flags_allowed():
        assert_layouts_agree(
            lambda sigma, **contract: function(km.CEV(sigma, 0.5), *contract.values()),
            {"sigma": [2, 3], "spot": [100, 101], "strike": [90, 110], "maturity": [1, 2]},
        )


@pytest.mark.parametrize(
    ("change", "spoil", "fault"),
    [
        ({"strike": np.nan}, 1.0, "a void row has a number"),
        ({"strike": 90.0}, np.inf, "not a number"),
        ({"strike": 90.0}, 1.0, "outside its bounds"),
        ({"strike": 90.0}, 20.0, "vanilla parity fails"),
        ({"sigma": TINY}, 1.0, "misses its limit"),
        ({"sigma": 1e20}, 150.0, "has not settled"),
        ({}, 4.0, "spoilt by a neighbour"),
    ],
)
def test_the_checks_see_a_wrong_call(change, spoil, fault):
    book = checks.Book(SUBJECTS["BlackScholes"], [change, {"sigma": 1e12}])
    with flags_allowed(), np.errstate(all="ignore"):
        found = book.prices(km.Auto())
        found.value[0, 1 if change else 0] = spoil
        assert any(fault in each for each in checks.price_faults(book, km.Auto(), found))
