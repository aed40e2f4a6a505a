"""A chain is checked against itself: one reading is taken with a note, and none or several stop it."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyfront as km
from audits.reference import chains
from audits.reference.chains import DATE, DIVIDEND, RATE, SPOT, black, plain, quotes
from support.chains import EVERYTHING, TRUE, assert_is_the_chain, read, refusal

FILES = Path(__file__).parent / "vendor_files"
DATED = plain("strike", "expiry", "payoff", "bid", "ask", date=DATE)


@pytest.mark.parametrize("heading", ["root", "optionroot", "underlying", "Kennung"])
def test_whole_symbols_under_any_heading(heading):
    assert_is_the_chain(chain := km.read_chain(DATED.assign(**{heading: TRUE.symbol})))
    assert set(chain.quotes.root) == {"XYZ"}


def test_a_root_that_names_each_contract_is_not_used():
    assert_is_the_chain(km.read_chain(plain(root=[f"XYZ.{n}" for n in range(len(TRUE))])))


@pytest.mark.parametrize("spot", [{}, {"spot": SPOT}])
@pytest.mark.parametrize(
    ("scales", "note"),
    [({"strike": 1000}, "thousandths"), ({"bid": 100, "ask": 100}, "premiums in cents")],
    ids=["strikes", "premiums"],
)
def test_another_unit_is_found_by_parity(scales, note, spot):
    chain = km.read_chain(plain(**{name: scale * TRUE[name] for name, scale in scales.items()}, **spot))
    assert_is_the_chain(chain)
    assert note in chain.notes[0]


def test_several_units_or_none_stop_it_and_the_option_works():
    cents = plain(strike=100 * TRUE.strike)
    assert_is_the_chain(km.read_chain(cents))
    in_coins = plain(bid=TRUE.bid / 100, ask=TRUE.ask / 100)  # with a forward near 100, just like that
    assert "--unit strike=cents or --inverse yes" in refusal(in_coins)
    assert km.read_chain(in_coins, SPOT).inverse
    assert km.read_chain(in_coins, units={"strike": "cents"}).spot == pytest.approx(SPOT / 100)
    assert "do not share a unit" in refusal(plain(strike=10 * TRUE.strike))
    assert "spot" in refusal(plain(spot=SPOT / 100))


def coins(spot, vol, scale):
    rows = [
        {"strike": spot * ratio, "days": days, "payoff": (side := "put" if ratio < 1 else "call")}
        | {"price": black(spot, spot * ratio, days / 365, vol, side) / scale}
        for days in (30, 90)
        for ratio in 1 + vol * np.linspace(-0.4, 0.5, 7)
    ]
    return km.read_chain(pd.DataFrame(rows), spot).select().quotes.implied_vol


def test_premiums_in_coins_are_found_without_pairs_and_a_calm_market_is_left_alone():
    np.testing.assert_allclose(coins(40_000, 0.7, 40_000), 0.7, rtol=1e-9)
    np.testing.assert_allclose(coins(150, 0.9, 150), 0.9, rtol=1e-9)
    np.testing.assert_allclose(coins(96, 0.005, 1), 0.005, rtol=1e-9)


@pytest.mark.parametrize("codes", [(0, 1), (1, 0), (1, 2), (-1, 1), (False, True), ("P", "C")])
def test_the_prices_show_which_code_is_the_call(codes):
    chain = km.read_chain(plain().drop(columns="payoff").assign(type=list(codes) * 18))
    assert_is_the_chain(chain)
    assert "the prices show" in chain.notes[0]


def test_codes_with_no_prices_to_tell_them_apart():
    assert "which is the call" in refusal(plain("strike", "days", "implied_vol", type=[0, 1] * 18), SPOT)


def test_bids_and_asks_the_wrong_way_round():
    assert_is_the_chain(km.read_chain(plain(bid=TRUE.ask, ask=TRUE.bid)))


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("strike", TRUE.strike + 1),
        ("expiry", TRUE.expiry + pd.Timedelta(days=7)),
        ("payoff", TRUE.payoff[::-1].values),
    ],
)
def test_symbols_against_columns(name, wrong):
    table = DATED.assign(symbol=TRUE.symbol)
    assert f"pass --column {name}= to go by the symbols" in refusal(table.assign(**{name: wrong}))
    assert_is_the_chain(km.read_chain(table.assign(**{name: wrong}), columns={name: None}))
    table.loc[3, name] = wrong[3]
    assert km.read_chain(table).select(EVERYTHING).reasons == {"its symbol and its columns disagree": 1}


def test_dates_against_counts_of_days():
    for counts in (TRUE.days, np.busday_count(DATE.date(), TRUE.expiry.to_numpy("datetime64[D]"))):
        assert_is_the_chain(km.read_chain(DATED.assign(dte=counts)))
    late = DATED.assign(dte=TRUE.days, date=DATE + pd.Timedelta(days=20))
    assert "is 15 days, but the table counts 35" in refusal(late)
    assert_is_the_chain(km.read_chain(late, date=DATE))


@pytest.mark.parametrize("witness", ["symbol", "days"])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_another_column_shows_the_order_of_day_and_month(form, witness):
    table = quotes([56, 84])[["strike", "expiry", "payoff", "bid", "ask", witness]]
    chain = read(table.to_csv(index=False, date_format=form), date=DATE)
    assert chain.quotes.expiry.tolist() == table.expiry.tolist() and "first" in chain.notes[0]


def test_our_volatilities_against_the_listed_ones():
    table = plain("strike", "payoff", "bid", "ask", iv=TRUE.implied_vol, T=TRUE.days / 365 * 12)[:24]
    assert "the table lists" in refusal(table)
    assert km.read_chain(table, units={"maturity": "months"}).select().quotes.implied_vol.min() > 0.28


def test_a_tables_own_rate_gives_way_to_parity_only_if_it_is_far_off():
    assert_is_the_chain(chain := km.read_chain(plain(spot=SPOT, rate=0.15, dividend=0.0)))
    assert "break put-call parity" in chain.select().notes[-1]
    near = km.read_chain(plain(spot=SPOT, rate=RATE + 0.002, dividend=DIVIDEND)).select()
    assert near.market.rates(1) == pytest.approx((RATE + 0.002, DIVIDEND))


def test_an_adjusted_root_beside_a_ticker_column_is_not_fitted():
    table = pd.read_csv(FILES / "yahoo_adjusted_root.csv").assign(symbol="XYZ")
    chain = km.read_chain(table)
    assert chain.spots == pytest.approx({"XYZ": 100, "XYZ1": 112}, rel=1e-3)
    fit = km.calibrate(km.Heston, chain)
    assert fit.model.v0**0.5 == pytest.approx(0.2, abs=5e-4) and (fit.excluded.root == "XYZ1").sum() == 18
    assert fit.market.forward(14 / 365) == pytest.approx(100.1267, abs=0.01)


def test_each_underlying_has_its_own_spot_and_its_own_unit():
    spots, stamp = {"BTC_USDC": 60_000, "ETH_USDC": 3000, "SOL_USDC": 150, "BTC": 60_000}, 1773388800000
    rows = [
        {"instrument_name": f"{root}-17APR26-{spot * ratio:g}-{side[0].upper()}", "creation_timestamp": stamp}
        | {"estimated_delivery_price": spot, "underlying_price": 1.01 * spot}
        | {name: black(spot, spot * ratio, 35 / 365, 0.6, side) * edge / (spot if root == "BTC" else 1)
           for name, edge in (("bid_price", 0.99), ("ask_price", 1.01))}
        for root, spot in spots.items()
        for ratio in (0.8, 0.9, 1, 1.1, 1.2)
        for side in ("call", "put")
    ]  # fmt: skip
    chain = read(json.dumps({"result": rows}))
    assert chain.spots == spots and "roots can choose" in chain.notes[-1]
    assert set(chain.select().quotes.root) == {"BTC_USDC"}
    for root, spot in spots.items():
        fit = km.calibrate(km.BlackScholes, chain, filter=km.QuoteFilter(roots=root))
        assert fit.price(spot, 35 / 365) == pytest.approx(black(spot, spot, 35 / 365, 0.6, "call"), rel=1e-5)


def test_two_stocks_of_like_price_are_not_fitted_as_one(kmprice):
    other = quotes(root="ABC")[:24]
    other[["strike", "bid", "ask"]] *= 1.01
    chain = km.read_chain(pd.concat([TRUE, other])[["root", "strike", "days", "payoff", "bid", "ask"]])
    assert chain.spots == pytest.approx({"XYZ": SPOT, "ABC": 1.01 * SPOT})
    assert set(chain.select().quotes.root) == {"XYZ"}
    chain.quotes.to_csv("both.csv")
    kmprice("calibrate both.csv --model bs --filter roots=ABC --rate 4% --dividend 1.5% -o fit.json")
    assert km.load_fit("fit.json").market.spot == pytest.approx(1.01 * SPOT)


@pytest.mark.parametrize(
    "word", ["American Option", "US", "american-style", "Amer.", "A", "Bermudan", "other"]
)
def test_only_european_words_are_european(word):
    table = plain(exercise=[word, "European Option", "EU", ""] * 9)
    assert (km.read_chain(table).quotes.problem == "not European").tolist() == [True, False, False, False] * 9


def test_a_barrier_is_not_a_vanilla_quote():
    problems = km.read_chain(plain(barrier=[None] * 35 + [120])).quotes.problem
    assert problems.tolist() == [""] * 35 + ["column 'barrier' gives other terms"]


def test_messages_name_the_option_that_works():
    assert "--expiry YYYY-MM-DD" in refusal((FILES / "nse_one_expiry.csv").read_bytes())
    assert "--date YYYY-MM-DD" in refusal((FILES / "cboe_local_date.csv").read_bytes())
    closed = chains.yfinance_frame().assign(bid=0.0, ask=0.0)
    assert "--column price=lastPrice" in refusal(closed)
    with pytest.raises(km.ChainError, match=r'columns=\{"price": "lastPrice"}'):
        km.read_chain(io.StringIO(closed.to_csv()))
