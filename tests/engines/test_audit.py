"""A sample of audits/closed_forms.py, and every audit's command at its smallest."""

import runpy
import sys

import pytest

from audits import harness
from audits.closed_forms import CHECKS
from audits.reference.samples import MODELS
from support.comparisons import assert_passed

ROWS = 2000


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("references")


@pytest.mark.parametrize(
    ("check", "model"),
    [
        (check, model)
        for check in CHECKS
        for model in MODELS
        if check != "implied_vols" or model == "BlackScholes"
    ],
)
def test_the_library_keeps_its_accuracy_promises(check, model, cache):
    assert_passed(CHECKS[check](model, ROWS, cache))


@pytest.mark.parametrize(
    "command",
    [
        "bonds --models 1 --only gaussian",
        "calibration --surfaces 1 --only CEV",
        "closed_forms --rows 100 --only BlackScholes",
        "collocation --expiries 1 --only Schöbel-Zhu",
        "finite_difference --expiries 1 --only vasicek",
        "jumps --expiries 1 --only Merton",
        "local_vol --expiries 1 --tol 1e-4 --only cev",
        "monte_carlo --expiries 2 --paths 512",
        "own_jumps --expiries 1 --only typed_merton",
        "reversion --expiries 1 --only QuadraticVol",
        "series_ranges --sets 1",
        "surfaces --rows 1 --terms 9",
        "sweep --scale 0.01 --only BlackScholes",
        "xiu --sets 5 --only CEV",
    ],
)
@pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")
def test_each_command_prints_a_table_and_does_not_fail(command, monkeypatch, capsys):
    monkeypatch.setattr(harness, "CACHE", None)
    monkeypatch.setattr(sys, "argv", command.split())
    try:
        runpy.run_module(f"audits.{sys.argv[0]}", run_name="__main__")
    except SystemExit as end:
        assert not end.code
    assert capsys.readouterr().out.count("\n| ") >= 2


def test_a_reference_is_computed_once_for_each_argument(tmp_path):
    calls = []

    def compute(number):
        calls.append(number)
        return 2 * number

    assert [harness.remembered(tmp_path, compute, number) for number in (1, 2, 1)] == [2, 4, 2]
    assert calls == [1, 2]
