"""Impossible quotes are left out, and the curves are smooth where the quotes leave room."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyfront as km
from audits.reference.chains import DATE
from support.chains import EVERYTHING

FILES = Path(__file__).parent / "vendor_files"
DAYS = [7, 8, 9, 10, 11, 14, 15, 16, 17, 18, 21, 28, 35, 63, 98, 189, 371, 735]


def market(rng, days=DAYS, width=1.5, count=21, rate=lambda years: 0.04, cash=lambda years: 0.0, spot=5000):
    """Each mid is within a third of its half-spread of the true price, and rounded to a tick."""
    table = pd.MultiIndex.from_product(
        [days, np.linspace(-width, width, count), [1, -1]], names=["days", "z", "sign"]
    )
    table = table.to_frame(index=False)
    years = table.days / 365
    discount, strike = np.exp(-rate(years) * years), np.round(spot * np.exp(0.2 * np.sqrt(years) * table.z))
    forward, deviation = (spot - cash(years)) / discount, (0.2 - 0.02 * table.z) * np.sqrt(years)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    price = (
        discount
        * table.sign
        * (forward * norm.cdf(table.sign * d1) - strike * norm.cdf(table.sign * (d1 - deviation)))
    )
    half = 0.1 + 0.004 * price
    mid = price + half * rng.uniform(-1, 1, len(price)) / 3
    sides = {"bid": np.floor((mid - half) * 20) / 20, "ask": np.ceil((mid + half) * 20) / 20}
    return pd.DataFrame(
        {"days": table.days, "strike": strike, "payoff": np.where(table.sign > 0, "call", "put"), **sides}
    )


@pytest.mark.parametrize("seed", range(8))
def test_forward_rates_follow_the_true_curve(seed):
    def rate(years):
        return 0.05 - 0.02 * (1 - np.exp(-years))

    selection = km.read_chain(
        market(np.random.default_rng(seed), width=0.4, count=9, rate=rate), 5000
    ).select()
    times = np.array(selection.market.maturities)
    found = -np.diff(np.log(selection.market.discounts)) / np.diff(times)
    np.testing.assert_allclose(found, np.diff(rate(times) * times) / np.diff(times), atol=0.01)
    assert set(selection.reasons) == {"in the money"}


def test_a_dividend_stays_a_step_in_the_forwards():
    table = market(np.random.default_rng(1), cash=lambda years: 40.0 * (years > 12 / 365))
    curves = km.read_chain(table, 5000).select().market
    times = np.array(curves.maturities)
    true = (5000 - 40 * (times > 12 / 365)) * np.exp(0.04 * times)
    np.testing.assert_allclose(curves.forwards[:13], true[:13], atol=0.15)


@pytest.mark.parametrize("has_pairs", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_stale_quotes_and_placeholders_are_left_out_and_no_others(seed, has_pairs):
    rng = np.random.default_rng(seed)
    table = market(rng, [35, 98, 371], count=31)
    is_out = (table.payoff == "call") == (table.strike > 5000 * np.exp(0.04 * table.days / 365))
    table = table if has_pairs else table[is_out].assign(rate=0.04, dividend=0.0)
    spoilt = [
        rng.choice(part.index[4:-4])
        for _, part in table[is_out[table.index] | (table.days < 371)].groupby("days")
    ]
    table.loc[spoilt[0], ["bid", "ask"]] *= 1.6
    table.loc[spoilt[1], ["bid", "ask"]] *= 0.5
    table.loc[spoilt[2], ["bid", "ask"]] = 0.05, 4000
    selection = km.read_chain(table, 5000).select(EVERYTHING)
    assert table.index[selection.excluded.index].tolist() == spoilt


@pytest.mark.parametrize("copies", [1, 8])
@pytest.mark.parametrize("rules", [None, EVERYTHING])
def test_rows_from_before_a_split_even_where_they_are_the_more(rules, copies):
    table = pd.read_csv(FILES / "yahoo_after_split.csv").rename(columns={"contractSymbol": "symbol"})
    table = table.assign(expiry="20" + table.symbol.str[3:9], payoff=table.symbol.str[9]).drop(
        columns="symbol"
    )
    old = table[table.strike > 200]
    moved = [
        old.assign(**{name: old[name] * (1 + n / 500) for name in ("strike", "bid", "ask")})
        for n in range(1, copies)
    ]
    fit = km.calibrate(km.Heston, pd.concat([table, *moved]), filter=rules)
    reasons = fit.excluded.query("strike > 200").reason
    assert len(reasons) == 24 * copies and reasons.str.contains("stale|intrinsic|maximum").all()
    assert fit.rmse < 1e-3 and fit.market.spot == pytest.approx(100, rel=1e-3)


def test_without_trades_the_spot_says_which_rows_are_from_before_a_split():
    rng = np.random.default_rng(3)
    table = pd.concat([market(rng, [35, 98], count=9), market(rng, [35, 98], spot=50_000)]).assign(spot=5000)
    kept = km.read_chain(table).select(EVERYTHING).quotes
    assert kept.index.tolist() == list(range(36))


def test_a_whole_expiry_from_before_a_split():
    table = market(np.random.default_rng(2), [35, 98, 371]).assign(last_trade=DATE)
    table.loc[table.days == 35, ["strike", "bid", "ask"]] *= 2
    table.loc[table.days == 35, "last_trade"] -= pd.Timedelta(days=20)
    selection = km.read_chain(table).select(EVERYTHING)
    assert list(selection.reasons.values()) == [42] and selection.market.spot == pytest.approx(5000, rel=1e-3)


def test_placeholders_for_volatilities_and_for_worthless_options():
    vols = pd.DataFrame({"strike": range(90, 111), "days": 30, "iv": [1e-5, 999, *[0.2] * 19]})
    assert km.read_chain(vols, 100).select().reasons == {"a placeholder, not a volatility": 2}
    prices = pd.DataFrame(
        {"strike": range(100, 135, 5), "days": 30, "price": [2.29, 0.64, 0.12, 0.02, *[0.01] * 3]}
    )
    assert km.read_chain(prices, 100).select().excluded.strike.tolist() == [120, 125, 130]
