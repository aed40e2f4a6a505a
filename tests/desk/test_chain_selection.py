"""Forwards, discount factors, the filter, and the curves."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, siegelslopes

import pyfront as km
from audits.reference import chains
from audits.reference.chains import DIVIDEND, RATE, SPOT, plain, quotes
from pyfront import Market, QuoteFilter

TRUE = quotes()
FIELDS = ["strike", "days", "payoff", "bid", "ask", "root"]


def assert_true_curves(selection, tolerance=1e-7):
    kept = selection.quotes
    np.testing.assert_allclose(kept.forward, kept.maturity.map(chains.forward), rtol=tolerance)
    np.testing.assert_allclose(kept.discount, np.exp(-RATE * kept.maturity), rtol=tolerance)
    np.testing.assert_allclose(kept.implied_vol, kept.strike.map(chains.smile), atol=20 * tolerance)


@settings(max_examples=20)
@given(st.integers(3, 12), st.integers(0, 2**32 - 1))
def test_parity_agrees_with_scipy_and_numpy(count, seed):
    rng = np.random.default_rng(seed)
    table = quotes([371], np.linspace(85, 115, count))[["strike", "days", "payoff", "price"]]
    table["price"] += rng.normal(0, 0.05, len(table))
    strike, gap = table.strike.to_numpy()[::2], table.price.to_numpy()[::2] - table.price.to_numpy()[1::2]
    chain = km.read_chain(table.sample(frac=1, random_state=rng), SPOT)
    robust, discount = chain.select().expiries.iloc[0], -siegelslopes(gap, strike).slope
    assert (robust.discount, robust.forward) == pytest.approx(
        (discount, np.median(strike + gap / discount)), 1e-12
    )
    squares = chain.select(QuoteFilter(parity="least_squares")).expiries.iloc[0]
    slope, intercept = np.polyfit(strike, gap, 1)
    assert (squares.discount, squares.forward) == pytest.approx((-slope, -intercept / slope), 1e-11)


def test_stale_quotes_do_not_move_the_forward():
    table = plain()
    table.loc[[0, 14, 35], ["bid", "ask"]] /= 3  # in the money, one of each expiry
    assert_true_curves(km.read_chain(table).select())


def test_each_root_has_its_own_forward_and_the_larger_makes_the_curve():
    weekly = quotes(strikes=(95, 100, 105), root="XYZW")
    weekly.loc[weekly.payoff == "call", ["bid", "ask"]] += 0.1
    selection = km.read_chain(pd.concat([weekly, TRUE])[FIELDS]).select()
    forwards = selection.expiries.pivot(index="maturity", columns="root", values="forward")
    np.testing.assert_allclose(forwards.XYZW - forwards.XYZ, 0.1 * np.exp(RATE * forwards.index), rtol=1e-4)
    np.testing.assert_allclose(selection.market.forwards, forwards.XYZ, rtol=1e-15)


def test_another_underlying_is_left_out():
    tenth = quotes(root="MINI")
    tenth[["strike", "bid", "ask"]] /= 10
    selection = km.read_chain(pd.concat([tenth, TRUE])[FIELDS], SPOT).select()
    assert selection.reasons["its root's forwards are another underlying's"] == len(tenth)
    assert_true_curves(selection)


def test_the_default_filter_and_its_reasons():
    table = quotes([1, 6, 7, 1095, 1096], (100, 102.5, 105)).replace({"days": {1: 0}})
    others = [quotes([98], (70, 95, 100, 105, 106, 107, 108)), quotes([60], (100, 105))]
    table = pd.concat([table, *others], ignore_index=True)[FIELDS]
    table.loc[[38, 40, 42], ["bid", "ask"]] = [[0, 1], [1, 0], [2, 1]]
    selection = km.read_chain(table, SPOT).select()
    assert selection.reasons == {
        "in the money": 13,
        "expired": 6,
        "under 7 days to expiry": 6,
        "over 1095 days to expiry": 6,
        "no forward: under 3 strikes with a call and a put": 4,
        "delta outside 0.05 to 0.95": 1,
        "no bid": 1,
        "no ask": 1,
        "bid above ask": 1,
    }
    assert selection.excluded.reason.value_counts().to_dict() == selection.reasons
    assert selection.rows.tolist() == selection.quotes.index.tolist()
    kept = selection.quotes
    deviation = kept.implied_vol * np.sqrt(kept.maturity)
    delta = norm.cdf(np.log(kept.forward / kept.strike) / deviation + deviation / 2)
    np.testing.assert_allclose(kept.delta, delta, rtol=1e-12)
    for row in kept.itertuples():
        for price, vol in ((row.bid, row.bid_vol), (row.ask, row.ask_vol)):
            value = chains.black(row.forward, row.strike, row.maturity, vol, row.payoff)
            assert row.discount * value == pytest.approx(price, rel=1e-10)


@pytest.mark.parametrize(
    ("rule", "keeps"),
    [
        ({"min_days": 98}, "maturity >= 98 / 365"),
        ({"max_days": 98}, "maturity <= 98 / 365"),
        ({"traded_within": 2}, "last_trade >= '2026-03-11'"),
        ({"min_volume": 7}, "volume >= 7"),
        ({"moneyness": (0.95, 1.0)}, "0.95 <= strike / forward <= 1"),
        ({"delta": (0.4, 0.6)}, "0.4 <= delta <= 0.6"),
        ({"max_vol_spread": 0.002}, "ask_vol - bid_vol <= 0.002"),
    ],
)
def test_each_rule(rule, keeps):
    chain, market = km.read_chain(chains.yfinance_frame()), Market.flat(SPOT, RATE, DIVIDEND)
    every = chain.select(QuoteFilter.everything(), market).quotes
    kept = chain.select(QuoteFilter.everything().replace(**rule), market).quotes
    assert 0 < len(kept) < len(every)
    assert kept.index.tolist() == every.query(keeps).index.tolist()


def test_prices_beyond_the_bounds():
    table = plain(spot=SPOT, rate=RATE, dividend=DIVIDEND)
    table.loc[[0, 2, 4], ["bid", "ask"]] = [[1, 2], [200, 201], [0.5, 150]]
    selection = km.read_chain(table).select(QuoteFilter.everything())
    assert selection.excluded.reason.tolist() == [
        "price below the intrinsic value",
        "price above the no-arbitrage maximum",
    ]
    assert selection.quotes.loc[4, ["bid_vol", "ask_vol"]].tolist() == [0, math.inf]


def test_an_expiry_that_breaks_parity_is_left_out():
    table = plain()
    table.loc[table.days == 35, "payoff"] = ["put", "call"] * 6
    selection = km.read_chain(table).select()
    assert selection.reasons["no forward: the expiry's quotes break put-call parity"] == 12
    assert_true_curves(selection)


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"rate": RATE},
        {"dividend": DIVIDEND},
        {"rate": RATE, "dividend": DIVIDEND},
        {"forward": TRUE.maturity.map(chains.forward), "discount": np.exp(-RATE * TRUE.maturity)},
    ],
    ids=",".join,
)
def test_a_table_of_prices_uses_every_row_and_what_columns_it_has(columns):
    selection = km.read_chain(plain("strike", "maturity", "payoff", "price", spot=SPOT, **columns)).select()
    assert len(selection.quotes) == len(TRUE) and not selection.notes
    assert_true_curves(selection, 1e-11)


def test_an_expiry_without_pairs_borrows_from_the_curve():
    table = plain("strike", "days", "payoff", "price").query("days != 98 or payoff == 'call'")
    selection = km.read_chain(table, SPOT).select()
    assert len(selection.quotes) == len(table) and "interpolated for 6" in selection.notes[0]
    assert_true_curves(selection, 1e-11)


def test_what_nothing_gives_is_zero_and_noted():
    selection = km.read_chain(plain("strike", "days", "implied_vol"), SPOT).select()
    assert selection.market.rates(0.5) == (0, 0) and "the rate or the dividend" in selection.notes[0]
    kept = selection.quotes
    assert ((kept.payoff == "call") == (kept.strike >= SPOT)).all()
    prices = [chains.black(SPOT, q.strike, q.maturity, q.implied_vol, q.payoff) for q in kept.itertuples()]
    np.testing.assert_allclose(kept.price, prices, rtol=1e-12)


def test_the_users_curves_overrule_the_table():
    calls = km.read_chain(plain(rate=0.1).query("payoff == 'call'"), SPOT)
    assert_true_curves(calls.select(market=Market.flat(SPOT, RATE, DIVIDEND)))
    curve = Market.from_rates(None, [0.2, 5], [0.03, 0.05])
    selection = km.read_chain(plain(), SPOT).select(market=curve)
    times = np.linspace(0, 8, 33)
    np.testing.assert_allclose(selection.market.discount(times), curve.discount(times), rtol=1e-14)
    assert_true_curves(km.read_chain(plain()).select(market=Market.flat(rate=RATE)))


def test_a_spot_far_from_the_forwards_is_noted():
    assert "far from the first forward" in km.read_chain(plain(), 10 * SPOT).select().notes[0]


def test_edits_to_the_quotes_are_seen_by_later_selections_only():
    chain = km.read_chain(plain())
    chain.quotes["desk"] = "rates"
    earlier = chain.select()
    chain.quotes.loc[earlier.rows[0], "bid"] = 0.0
    assert chain.select().reasons["no bid"] == 1
    assert (earlier.quotes.bid > 0).all() and set(earlier.quotes.desk) == {"rates"}
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(earlier)).quotes, earlier.quotes)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"min_days": 400}, r"none of the 36 quotes can be used \(under 400 days to expiry: 36\)"),
        ({"min_pairs": 7}, "under 7 strikes"),
        ({"roots": ["SPX"]}, "no quote has one of the roots"),
        ({"traded_within": 5}, "needs a last_trade column"),
        ({"delta": (0.9, 0.1)}, "delta must be"),
        ({"delta": 0.05}, "delta must be"),
        ({"min_days": -1}, "not negative"),
        ({"min_days": 30, "max_days": 20}, "is above"),
        ({"parity": "mean"}, "parity must be"),
    ],
)
def test_a_filter_that_cannot_work(rule, cause):
    with pytest.raises(ValueError, match=cause):
        km.read_chain(plain()).select(QuoteFilter(**rule))


def test_a_filter_is_plain_json():
    rules = QuoteFilter(roots=["SPX"], max_days=None, moneyness=[0.8, 1.2])
    assert QuoteFilter(**json.loads(json.dumps(dataclasses.asdict(rules), allow_nan=False))) == rules


def test_curves_are_log_linear_and_keep_their_last_rates():
    market = Market(100, [2, 1], [0.9, 0.96], [108, 103])
    times = [0, 0.5, 1, 1.5, 2, 4]
    np.testing.assert_allclose(
        market.discount(times), [1, 0.96**0.5, 0.96, 0.864**0.5, 0.9, 0.81], rtol=1e-15
    )
    forwards = [100, 10300**0.5, 103, 11124**0.5, 108, 116.64]
    np.testing.assert_allclose(market.forward(times), forwards, rtol=1e-15)
    assert market.rates(0) == market.rates(1) and type(market.forward(1)) is float
    assert np.isnan([market.forward(-1), market.discount(math.nan)]).all()
    assert market.forward(pd.Series([1.0], ["a"])).index.tolist() == ["a"]


@settings(max_examples=30)
@given(st.dictionaries(st.floats(0.001, 30), st.floats(-0.05, 0.5), min_size=1, max_size=6), st.floats(0, 40))
def test_rates_reproduce_the_curves_and_json_the_market(rates, maturity):
    market = Market.from_rates(SPOT, list(rates), list(rates.values()), DIVIDEND, "2026-03-13T08:00:01")
    rate, dividend = market.rates(maturity)
    assert dividend == pytest.approx(DIVIDEND, abs=1e-12)
    assert math.exp(-rate * maturity) == pytest.approx(market.discount(maturity), rel=1e-13)
    assert SPOT * math.exp((rate - dividend) * maturity) == pytest.approx(market.forward(maturity), rel=1e-13)
    assert market.rates(list(rates))[0] == pytest.approx(list(rates.values()), abs=1e-12)
    assert Market.from_dict(json.loads(json.dumps(market.to_dict()))) == market


@pytest.mark.parametrize(
    "damage",
    [
        {"spot": 0},
        {"spot": None},
        {"spot": [1, 2]},
        {"spot": "x"},
        {"maturities": []},
        {"maturities": [1, 1]},
        {"discounts": [1]},
        {"discounts": None},
        {"forwards": [100, -1]},
        {"date": "soon"},
        {"date": 5},
        {"date": ["2026-03-13"]},
    ],
    ids=str,
)
def test_a_malformed_market_is_a_value_error(damage):
    with pytest.raises(ValueError, match=next(iter(damage))):
        Market.from_dict(Market(100, [1, 2], [0.96, 0.9], [103, 108]).to_dict() | damage)


def test_a_market_without_forwards_says_so():
    with pytest.raises(ValueError, match="no forwards"):
        Market.flat(rate=RATE).forward(1)
