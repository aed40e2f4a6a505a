"""Chains in vendors' layouts, made from known models, go from file to fit."""

import json
import math
import shlex
from pathlib import Path

import pandas as pd
import pytest

import pyfront as km

FOLDER = Path(__file__).parent / "vendor_files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
EUROPEAN = [name for name in EXPECTED if not name.startswith("american")]


@pytest.mark.parametrize("name", EUROPEAN)
def test_a_file_gives_its_spot_date_curves_and_model(kmprice, name):
    truth = EXPECTED[name]
    words = ["calibrate", str(FOLDER / name), "--model", truth["model"], *truth["options_needed"]]
    run = kmprice(shlex.join([*words, "-o", "fit.json"]))
    assert run.status == 0, run.err
    fit = km.load_fit("fit.json")

    # One expiry's forward cannot tell the dividends from the spot, so there they count as part of it.
    last = fit.quotes["maturity"].max()
    unseen = truth["dividend"] * (len(truth["expiries"]) == 1)
    assert fit.market.spot == pytest.approx(truth["spot"] * math.exp(-unseen * last), rel=1e-4)
    day = truth["date"] and pd.Timestamp(truth["date"]).date()
    assert (fit.market.date and pd.Timestamp(fit.market.date).date()) == day
    rate, dividend = fit.market.rates(last)
    assert (rate, dividend) == pytest.approx((truth["rate"], truth["dividend"] - unseen), abs=1e-3)
    assert fit.rmse < 5e-4

    fitted = {name: getattr(fit.model, name) for name in truth["parameters"]}
    if len(truth["expiries"]) > 1:
        assert fitted == pytest.approx(truth["parameters"], rel=0.01)
    else:
        true_model = km.Heston(**truth["parameters"])
        a_year_out = [km.model_vol(model, 1, 1, 1.0) for model in (fit.model, true_model)]
        assert a_year_out[0] == pytest.approx(a_year_out[1], abs=0.04)


@pytest.mark.parametrize("name", EUROPEAN)
def test_no_quote_is_lost_or_read_twice(name):
    truth = EXPECTED[name]
    options = dict(zip(truth["options_needed"][::2], truth["options_needed"][1::2], strict=True))
    spot = options.get("--spot") and float(options["--spot"])
    chain = km.read_chain(FOLDER / name, spot, options.get("--date"), expiry=options.get("--expiry"))
    assert len(chain.quotes) == truth["quotes"]
    assert chain.quotes["maturity"].nunique() == len(truth["expiries"])
    if truth["date"]:
        assert sorted(set(chain.quotes["expiry"].dt.strftime("%Y-%m-%d"))) == truth["expiries"]
