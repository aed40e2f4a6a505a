"""What a `Fit` reports and prices, and its file."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.calibration import bid_ask_chain, exact_quotes
from pyfront._base.values import Value
from pyfront.calibration.fit import fit_from_json
from pyfront.calibration.saved import fit_to_json, json_text
from pyfront.calibration.saved.values import read_value, write_value
from support import DATA
from support.specimens import HESTON, RATES

SAMPLE = (DATA / "fit_version_1.json").read_bytes()
TABLE = bid_ask_chain(HESTON, noise=0.002)


@pytest.fixture(scope="module")
def fit():
    return km.calibrate(km.Heston, TABLE, weights="vega", bounds={"kappa": (None, 1.5)}, fixed={"v0": 0.04})


def test_the_report_follows_from_the_models_prices(fit):
    quotes = fit.quotes
    prices = km.price(fit.model, 100, quotes.strike, quotes.maturity, payoff=quotes.payoff, **RATES)
    vols = km.implied_vol(prices, 100, quotes.strike, quotes.maturity, payoff=quotes.payoff, **RATES)
    np.testing.assert_allclose(quotes.model_price, prices, atol=1e-4)
    np.testing.assert_allclose(quotes.error, vols - quotes.implied_vol, atol=2e-5)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(quotes.error**2)))
    assert 0 < fit.inside_spread == prices.between(quotes.bid, quotes.ask).mean() < 1
    assert fit.worst(2).error.abs().tolist() == quotes.error.abs().nlargest(2).tolist()
    assert sorted([*quotes.index, *fit.excluded.index]) == list(range(len(TABLE)))
    for words in ("at a bound", "fixed", "converged", f"RMSE {100 * fit.rmse:.4f}", "in the money"):
        assert words in str(fit)


def test_model_prices_are_of_the_quoted_options_in_the_money_too():
    quotes = km.calibrate(HESTON, TABLE.drop(columns=["bid", "ask"]).assign(implied_vol=0.2, **RATES)).quotes
    black = km.price(km.BlackScholes(0.2), 100, quotes.strike, quotes.maturity, payoff=quotes.payoff, **RATES)
    assert len(quotes) == len(TABLE)
    np.testing.assert_allclose(quotes.model_price, black, atol=1e-3)


def test_it_prices_on_its_own_curves(fit):
    strike = pd.Series([90.0, 110.0], ["a", "b"])
    for maturity in (0.01, 0.4, 2.0):
        contracts = fit.model, 100, strike, maturity
        pairs = [
            (fit.price(strike, maturity, "put"), km.price(*contracts, payoff="put", **RATES)),
            (fit.greeks(strike, maturity).delta, km.greeks(*contracts, **RATES).delta),
            (fit.vol(strike, maturity), km.model_vol(*contracts, **RATES)),
            (fit.density(strike, maturity), km.density(*contracts, **RATES)),
        ]
        for own, direct in pairs:
            pd.testing.assert_series_equal(own, direct, atol=1e-7)
    with pytest.warns(km.InvalidInputWarning):
        result = fit.price(90, [0, -1, np.nan], full_output=True)
    assert result.value[0] == 10 and list(result.status[1:]) == [km.Status.INVALID_MATURITY] * 2


def test_a_warning_points_at_the_users_line(fit):
    with pytest.warns(km.InvalidInputWarning) as caught:
        fit.price([100, -1], 0.5)
    assert [warning.filename for warning in caught] == [__file__]


def test_another_day_is_scored_and_not_fitted(fit):
    other = fit.evaluate(bid_ask_chain(fit.model.replace(v0=0.09), date="2026-03-20"))
    assert other.model == fit.model and other.market.date.day == 20 and "scored on" in str(other)
    assert other.rmse > 0.03 and (other.quotes.error < 0).all()
    assert fit.evaluate(TABLE).rmse == fit.rmse


def test_scoring_keeps_the_users_filter_but_not_the_default(fit):
    table = exact_quotes(HESTON, days=(2, 90), deviations=(-3, 0, 3))
    assert len(fit.evaluate(table).quotes) == 6
    narrow = km.calibrate(km.BlackScholes, TABLE, filter=km.QuoteFilter(min_days=60))
    assert narrow.evaluate(TABLE).quotes.maturity.min() > 60 / 365


def assert_same(copied, fit):
    for name in ("model", "method", "market", "filter", "fixed", "bounds", "at_bound", "notes", "rmse"):
        assert getattr(copied, name) == getattr(fit, name)
    assert str(copied) == str(fit)
    pd.testing.assert_frame_equal(copied.quotes, fit.quotes, check_exact=True)
    pd.testing.assert_frame_equal(copied.excluded, fit.excluded, check_exact=True, check_dtype=False)
    assert copied.price(100, 0.1) == fit.price(100, 0.1)


def test_it_comes_back_whole_from_a_file_and_from_a_pickle(fit, tmp_path):
    rules = km.QuoteFilter.everything().replace(moneyness=(0.5, np.inf), min_pairs=np.int64(1))
    for each in (fit, fit.evaluate(TABLE, filter=rules), km.calibrate(km.SABR, exact_quotes(HESTON))):
        each.save(tmp_path / "fit.json")
        loaded = km.load_fit(tmp_path / "fit.json")
        assert_same(loaded, each)
        assert_same(pickle.loads(pickle.dumps(each)), each)
        assert fit_to_json(loaded) == (tmp_path / "fit.json").read_bytes()


def test_version_1_still_loads():
    """The sample is never rewritten. Its quotes are exact, from HESTON at RATES."""
    fit = km.load_fit(DATA / "fit_version_1.json")
    assert fit.model._values() == pytest.approx(HESTON._values(), rel=1e-5) and fit.method == km.Auto()
    assert fit.price(105, 0.5) == pytest.approx(km.price(HESTON, 100, 105, 0.5, **RATES), abs=1e-4)
    assert (len(fit.quotes), len(fit.excluded), fit.inside_spread) == (8, 22, 1.0)
    assert fit.fixed == {"kappa": 2.0} and fit.bounds == {"rho": (None, 0.0)} and fit.converged
    assert fit.quotes.expiry.max() == pd.Timestamp("2027-03-12") and fit.filter == km.QuoteFilter()


def test_every_model_and_method_of_version_1_still_loads():
    for saved in json.loads((DATA / "fit_version_1_values.json").read_text()):
        written = write_value(read_value(saved, Value, "value"))["fields"]
        assert {name: written[name] for name in saved["fields"]} == saved["fields"]


def test_sympy_formulas_are_saved_as_text():
    spot, level = sp.symbols("S level")
    formula = (
        sp.Max(0.1, level * sp.Abs(sp.log(spot)) ** sp.Rational(1, 3), sp.exp(-spot)) + sp.pi / sp.E / 70
    )
    model = km.LocalVol(formula - sp.Float(1 / 300) / sp.sqrt(spot), {"level": 0.2})
    loaded = read_value(json.loads(json.dumps(write_value(model))), km.Model, "model")
    for each in (0.5, 3.0, 200.0):
        text = sp.sympify(loaded.sigma.replace("π", "pi"), {"S": spot}).subs({spot: each, level: 0.2})
        assert float(text) == pytest.approx(float(model.sigma.subs({spot: each, level: 0.2})), rel=1e-15)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    class Mine(km.Heston):
        pass

    path = tmp_path / "fit.json"
    path.write_bytes(SAMPLE)
    with pytest.raises(ValueError, match="a fit with a Mine cannot be saved"):
        km.calibrate(Mine, TABLE).save(path)
    assert path.read_bytes() == SAMPLE and list(tmp_path.iterdir()) == [path]


def edited(*path, to):
    document = owner = json.loads(SAMPLE)
    for key in path[:-1]:
        owner = owner[key]
    owner[path[-1]] = to
    return json.dumps(document).encode()


def local_vol(sigma):
    return {"name": "LocalVol", "fields": {"sigma": sigma, "params": {}, "bounds": {}}}


DAMAGE = [
    (b"", "the file is empty"),
    (SAMPLE[:900], "cut short"),
    (b"strike,bid\n1,2\n", "not a saved fit"),
    (pickle.dumps({}), "not a saved fit"),
    (b'{"options": []}', "JSON, but not a saved fit"),
    (b"[" * 100_000, "nested deeper than the limit of 16"),
    (SAMPLE + b"{}", "not valid JSON"),
    (SAMPLE.replace(b'"kappa": 2.0', b'"kappa": NaN'), "it holds NaN"),
    (SAMPLE.replace(b'"kappa": 2.0', b'"kappa": 2, "kappa": 3'), "'kappa' is given twice"),
    (edited("version", to=2), "version 2 of the format.*upgrade"),
    (edited("version", to="1"), "must be a whole number"),
    (edited("model", "name", to="set_threads"), "no model called 'set_threads'"),
    (edited("model", "fields", "rho", to=-2), "rho = -2 is outside"),
    (edited("model", "fields", "rho", to=[0.1]), "rho must be a finite number"),
    (edited("model", "fields", to={"v0": 0.04}), "Heston lacks its kappa"),
    (edited("model", to=local_vol("open(S)")), "unknown function 'open'"),
    (edited("model", to=local_vol("(" * 500 + "S" + ")" * 500)), "nested more than"),
    (edited("method", to={"name": "Hagan", "fields": {}}), "Hagan does not apply"),
    (edited("market", "forwards", to=None), "no spot or no forwards"),
    (edited("quotes", "rows", to=[1]), "8 values for 1 rows"),
    (edited("quotes", "columns", "strike", "values", 0, to=None), "'strike' holds a value that is missing"),
]


@pytest.mark.parametrize(("data", "message"), DAMAGE, ids=[message for _, message in DAMAGE])
def test_a_damaged_file_is_refused_in_one_line(data, message, tmp_path):
    (tmp_path / "bad.json").write_bytes(data)
    with pytest.raises(km.FitFileError, match=f"bad.json: .*{message}") as caught:
        km.load_fit(tmp_path / "bad.json")
    assert "\n" not in str(caught.value)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(json_text.MAX_BYTES + 1)
    with pytest.raises(km.FitFileError, match="over the limit of 256 MiB"):
        km.load_fit(tmp_path / "huge.json")


def paths(value, path=()):
    keys = list(value) if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    return [path] * bool(path) + [each for key in keys for each in paths(value[key], (*path, key))]


@settings(max_examples=400)
@given(
    st.sampled_from(paths(json.loads(SAMPLE))),
    st.sampled_from([None, True, -1, 0, 1e300, 10**400, "", "x", "inf", [], [[1]], {}, {"a": None}]),
)
def test_any_changed_value_is_refused_or_gives_a_working_fit(path, value):
    try:
        fit = fit_from_json(edited(*path, to=copy.deepcopy(value)))
    except km.FitFileError as error:
        assert "\n" not in str(error)
    else:
        assert "Heston" in fit.summary() and len(fit.quotes) == 8
