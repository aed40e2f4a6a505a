"""A sample of audits/sweep, and proof that it can fail."""

from dataclasses import replace

import numpy as np
import pytest

from audits.sweep.borders import audit_expiry
from audits.sweep.case import Request
from audits.sweep.families import FAMILIES
from audits.sweep.search import search
from audits.sweep.tally import Tally


def drawn(family, expiries):
    tally = Tally(family)
    for number in range(expiries):
        audit_expiry(tally, number)
    return tally


def spoiled(change):
    """Black–Scholes, with `change` made to each reference's values and errors."""
    family = FAMILIES["BlackScholes"]

    def sampler(rng):
        case = family.sampler(rng)
        return replace(
            case, reference=lambda at: {name: change(*known) for name, known in case.reference(at).items()}
        )

    return replace(family, sampler=sampler)


@pytest.mark.parametrize("name", ["CEV", "Heston, calm", "Merton", "Kou", "StochasticVariance"])
def test_auto_meets_its_tolerance_beside_the_borders_between_routes(name):
    tally = drawn(FAMILIES[name], 8)
    assert tally.passed, tally.worst_examples()
    assert tally.counts["near"] > 0 and tally.counts["unchecked"] < tally.counts["rows"] / 4


def test_a_small_fault_fails_the_draw_and_the_search():
    family = spoiled(lambda values, errors: (values * (1 + 1e-7), errors))
    assert not drawn(family, 1).passed
    search(found := Tally(family), 60)
    assert found.counts["misses"] > 0


def test_a_rough_reference_leaves_its_rows_unchecked():
    tally = drawn(spoiled(lambda values, errors: (values + 1, errors + np.inf)), 1)
    assert tally.counts["unchecked"] == tally.counts["rows"] > 0


def test_a_flag_fails_a_model_with_a_closed_form():
    family = FAMILIES["BlackScholes"]
    case, tally = family.draw(np.full(8, 0.5))[0], Tally(family)
    tally.judge(case.struck_at(-case.strikes), Request("call", 1e-6), tally.truth(case)["call"])
    assert tally.flagged_share == 1 and not tally.passed
