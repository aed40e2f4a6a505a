"""The papers' scripts run as a user runs them, and give the numbers that the papers print."""

import runpy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyfront as km
from support import CHECKOUT

EXAMPLES = CHECKOUT / "examples"


def run(folder, *arguments):
    command = [sys.executable, "-W", "error", EXAMPLES / "papers" / "run.py", "--quick", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def table(folder, paper, name, **options):
    return pd.read_csv(folder / paper / f"{name}.csv", **{"index_col": 0} | options)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Every paper, with a chain made up from a Heston model."""
    folder = tmp_path_factory.mktemp("papers")
    maturity = np.repeat([0.25, 1.0, 2.0], 9)
    strike = 100 * np.exp(0.2 * np.sqrt(maturity) * np.tile(np.linspace(-2, 1.5, 9), 3))
    vols = km.model_vol(km.Heston(0.04, 1.5, 0.06, 0.6, -0.7), 100, strike, maturity)
    pd.DataFrame({"strike": strike, "maturity": maturity, "implied_vol": vols}).to_csv(folder / "chain.csv")
    done = run(folder, "--chain", "chain.csv", "--spot", "100")
    assert (done.returncode, done.stderr) == (0, "")
    assert "82.4766" in done.stdout
    return folder / "build" / "papers"


def test_every_figure_is_drawn(out):
    drawn = {paper.name: {path.stem[7:] for path in paper.glob("figure-*.png")} for paper in out.iterdir()}
    assert drawn == {
        "kristensen-mele": set("12345"),
        "gaspar": {"2.1", "2.2", "2.3", "2.4"},
        "pagliarani-pascucci": {*"12456789", "10", "11"},
        "xiu": {*"123456789", "10"},
        "mazzoni": {*"12345", "3-published", "6-left"},
    }


@pytest.mark.parametrize(
    ("paper", "name", "count", "last_digit", "row", "column", "printed"),
    [
        ("gaspar", "table-2.3", 33, 1e-4, 1000, "paper", 82.4797),
        ("gaspar", "table-2.4", 33, 1e-4, 0.1, "dissertation", 36.4337),
        ("pagliarani-pascucci", "table-1", 35, 1e-5, 30, "4th-Log", 5.91281),
        ("pagliarani-pascucci", "table-2", 35, 1e-5, 20, "HL put", 1.16869),
    ],
)
def test_tables_match_to_the_last_printed_digit(out, paper, name, count, last_digit, row, column, printed):
    ours = table(out, paper, name)
    theirs = ours.filter(like="printed ").rename(columns=lambda heading: heading.removeprefix("printed "))
    assert theirs.size == count
    assert ((ours[theirs.columns] - theirs).abs() < last_digit).all(axis=None)
    assert ours.loc[row, column] == pytest.approx(printed, abs=last_digit / 2)


def test_kristensen_and_mele_are_within_one_percent_at_order_3(out):
    errors = table(out, "kristensen-mele", "figure-5").loc[90:].abs().max()
    assert errors["N = 3"] < 1 < errors["N = 2"]


def test_xiu_beats_his_benchmarks_and_matches_the_boxes_that_are_right(out):
    errors = table(out, "xiu", "figure-10", index_col=[0, 1])
    assert (np.diff(errors[["X2", "X1", "GHLOW2", "GHLOW1", "H-L"]]) > 0).all()
    boxes = table(out, "xiu", "boxes")
    np.testing.assert_allclose(boxes["ours"][:2], boxes["the box"][:2], rtol=1e-10)
    # drift^2/(2s) + s drift'/2 + s^2 s''/12 - s s'^2/24, with the drift 11 and s = sqrt(20).
    s = np.sqrt(20)
    corrected = 121 / (2 * s) - 1.6 * s + 0.0625 / s - 0.1125 * s / 24
    assert boxes.loc["Box VI", "ours"] == pytest.approx(corrected, rel=1e-10)


def test_mazzonis_surface_beats_his_benchmarks(out):
    rmse = table(out, "mazzoni", "table-2")["fitted"]
    assert rmse["(2, 2)"] < min(rmse["SVI"], rmse["SABR"])
    by_order = table(out, "mazzoni", "table-1")
    assert by_order.iloc[-1, -1] < by_order.iloc[0, 0] / 5


def test_without_a_chain_mazzoni_says_what_is_missing(tmp_path):
    done = run(tmp_path, "--only", "mazzoni", "--out", "elsewhere")
    assert done.returncode == 0
    assert "not public" in done.stdout
    assert [path.name for path in (tmp_path / "elsewhere").iterdir()] == ["mazzoni"]
    assert not list(tmp_path.rglob("table-*"))


def test_an_unreadable_chain_stops_the_run_before_any_work(tmp_path):
    done = run(tmp_path, "--chain", "absent.csv")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "absent.csv" in done.stderr


def test_the_readmes_picture_tells_the_truth():
    picture = runpy.run_path(str(EXAMPLES / "divergence.py"))
    *series, auto = (line.get_ydata() for line in picture["draw"]().axes[0].lines[:4])
    assert auto.max() < picture["TOLERANCE"]
    assert all(errors[0] < 1e-4 and errors[-1] > 1 for errors in series)
