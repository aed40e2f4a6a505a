"""Every instruction set gives the portable one's answers."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmcore
import pyfront as km
from kmcore import _core
from support.specimens import BLACK_SCHOLES, PAIRS, RATES, book, flags_allowed, label

BOOK = book(203)
BOOK["strike"][:3] = np.nan, 0, 1e300
BOOK["maturity"][3] = 0


def frames(model, method):
    grid = (100.0, BOOK["strike"], BOOK["maturity"])
    keywords = {"method": method, "full_output": True, **RATES}
    with flags_allowed():
        results = [
            km.price(model, **BOOK, method=method, full_output=True),
            km.greeks(model, **BOOK, method=method),
        ]
        results += [km.density(model, *grid, **keywords), km.model_vol(model, *grid, **keywords)]
    return [result.to_frame() for result in results]


@cache
def baseline_frames(model, method):
    before = kmcore.instruction_set()
    _core.use_instruction_set("baseline")
    try:
        return frames(model, method)
    finally:
        _core.use_instruction_set(before)


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_results_agree(instruction_set, model, method):
    # Auto's routes may differ by a rounding at a threshold, and each is only as good as its error.
    trusts_errors = isinstance(method, km.Auto | km.Exact)
    for found, expected in zip(frames(model, method), baseline_frames(model, method), strict=True):
        assert_array_equal(found["status"], expected["status"])
        for name in (name for name in found.select_dtypes(float) if "error" not in name):
            error = "error" if name == "value" else f"{name}_error"
            allowed = found[error] + expected[error] if trusts_errors else 1e-9 * (1 + abs(expected[name]))
            assert_array_equal(found[name].isna(), expected[name].isna(), err_msg=name)
            assert not (abs(found[name] - expected[name]) > allowed).any(), name


def test_implied_volatilities_agree(instruction_set):
    contract = book(203) | {"payoff": "put"}
    assert_allclose(km.implied_vol(km.price(BLACK_SCHOLES, **contract), **contract), 0.2, rtol=1e-11)


def import_with(choice):
    code = "import kmcore; print(kmcore.instruction_set())"
    environment = os.environ | {"KMCORE_INSTRUCTION_SET": choice}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)


def test_the_fastest_is_picked_at_import_unless_another_is_named():
    assert kmcore.instruction_sets()[-1] == "baseline"
    assert import_with("").stdout.strip() == kmcore.instruction_sets()[0]
    assert import_with("baseline").stdout.strip() == "baseline"
    assert "KMCORE_INSTRUCTION_SET is 'abacus'" in import_with("abacus").stderr
