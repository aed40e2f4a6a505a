"""The demo prices its book through the command line and reports what happened."""

import re
import runpy

import pandas as pd
import pytest

import kmcore
import pyfront as km
from support import CHECKOUT

DEMO = runpy.run_path(str(CHECKOUT / "examples" / "demo.py"))


def test_the_book_is_the_same_every_time():
    pd.testing.assert_frame_equal(DEMO["generate_book"](50), DEMO["generate_book"](50))


def test_the_summary_matches_the_priced_file(tmp_path, capsys):
    DEMO["main"](["--rows", "1500", "--folder", str(tmp_path)])
    summary = capsys.readouterr().out
    priced = pd.read_csv(tmp_path / "priced.csv")

    assert len(priced) == 1500
    assert set(priced["status"]) == {"OK"}
    assert set(priced["model"]) == {"Heston", "CEV", "BlackScholes"}
    assert (priced["error"] <= 1e-6 * priced["spot"]).all()
    row = priced[priced["model"] == "Heston"].iloc[0]
    model = km.Heston(*row[DEMO["HESTON_PARAMETERS"]])
    terms = row[["spot", "strike", "maturity", "rate", "dividend", "payoff"]].to_dict()
    assert row["price"] == pytest.approx(km.price(model, **terms, method=km.Exact()), abs=1e-6 * row["spot"])

    assert f"Instruction set: {kmcore.instruction_set()}; threads: {km.get_threads()}" in summary
    for route, count in priced["method"].value_counts().items():
        assert re.search(rf"{route} +{count:,} ", summary)
    # The series is good for two days and useless for two years.
    largest = {line.split()[0]: line.split()[5] for line in summary.splitlines() if line.endswith("%")}
    assert float(largest["2"]) < 1e-3 < 1 < float(largest["730"])
    # The chain was made with jumps and a stochastic variance, and its mids are off by 0.05 points.
    rmse = dict(re.findall(r"^  (\w+) +([\d.]+) +\d+% ", summary, re.MULTILINE))
    assert float(rmse["Bates"]) < 0.06 < 0.2 < min(float(rmse["Heston"]), float(rmse["Merton"]))
