"""A sample of audits/formulas, and proof that it can fail."""

from dataclasses import replace

import numpy as np
import pytest

import pyfront as km
from audits.formulas import tally
from audits.formulas.expiry import ROWS, Address, draw
from audits.formulas.tally import audit_shape
from audits.reference.clocks import Black

PLAIN = Address("black", 0)


@pytest.mark.parametrize(
    "family",
    [
        *("black", "black_with_jumps", "rate_curve", "cev", "spot_features", "passing_features"),
        *("root_level", "normal_level", "heston", "bates", "four_halves"),
    ],
)
def test_prices_and_greeks_keep_their_promises(family):
    found = audit_shape("auto", True, [Address(family, number) for number in range(3)])
    assert not found.reports
    for kind in ("prices", "greeks"):
        counts = found.total(kind)[0]
        assert counts["unchecked"] < counts["rows"] / 4


def audited_against(monkeypatch, change):
    """One expiry of Black's model, with the reference's volatility changed."""
    expiry = draw(PLAIN)
    spoiled = replace(expiry, law=Black(change.format(expiry.law.volatility)))
    monkeypatch.setattr(tally, "draw", lambda _: spoiled)
    return audit_shape("auto", True, [PLAIN])


def test_a_price_that_is_a_little_off_fails_and_prints_its_command(monkeypatch):
    found = audited_against(monkeypatch, "1.0001*{}")
    assert found.total("prices")[0]["misses"] > 0 and found.failures()
    assert found.reports[0].startswith("python -m audits.formulas --seed 0 --family black --expiry 0")


def test_a_greek_that_is_off_fails_though_the_price_is_right(monkeypatch):
    sigma = draw(PLAIN).setting.params["sigma"]
    found = audited_against(monkeypatch, f"(sigma/{sigma!r})^0.001*{{}}")
    assert found.total("prices")[0]["misses"] == 0 < found.total("greeks")[0]["misses"]


def test_flagged_rows_fail_and_are_told_apart_by_their_errors(monkeypatch):
    sound = tally.solve

    def flagged(*arguments):
        result, _ = sound(*arguments)
        result = replace(result, status=np.full(ROWS, km.Status.TOLERANCE_NOT_MET))
        return result, {"price": (result.value + 1, np.where(np.arange(ROWS) < 10, 0.5, 2))}

    monkeypatch.setattr(tally, "solve", flagged)
    found = audit_shape("auto", False, [PLAIN])
    counts = found.total("prices")[0]
    assert (counts["misses"], counts["flagged"], counts["uncovered"]) == (0, ROWS, 10)
    assert found.failures() == ["prices: 100.00% flagged without simulation"]
