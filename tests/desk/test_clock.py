"""Books, chains and fits count the time to an expiry in one way."""

import json
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.reference import chains
from audits.reference.chains import black
from support.chains import read

BS = "--model bs --param sigma=0.2"
HOUR = 1 / 24


def chain_of(stamp, expiry, symbol=None, **options):
    table = pd.DataFrame(
        {"strike": [100.0], "expiry": expiry, "implied_vol": 0.2, "spot": 100, "date": stamp}
    )
    return read((table.assign(symbol=symbol) if symbol else table).to_csv(index=False), **options)


@pytest.mark.parametrize(
    ("stamp", "expiry", "root", "settlement", "days"),
    [
        ("2026-03-13 20:30-04:00", "2026-03-23", None, None, 10),
        ("2026-03-13 08:50+09:00", "2026-03-23", None, None, 10),
        ("2026-03-13", "2026-03-23 16:00-04:00", None, None, 10),
        ("2026-03-13", "2026-03-23 08:00+09:00", None, None, 10),
        ("2026-03-13 15:00Z", "2026-03-14 12:00+09:00", None, None, 0.5),
        ("2026-03-13", "2026-03-20", "SPXW", None, 7),
        ("2026-03-13", "2026-03-20", "SPX", None, 7 - 6.5 * HOUR),
        ("2026-03-06", "2026-03-20", "AAPL", None, 14),  # the clocks change between these
        ("2026-03-19 15:30-04:00", "2026-03-20", "AAPL", None, 1 + 0.5 * HOUR),
        ("2026-03-19 19:30Z", "2026-03-20", "SPX", None, 18 * HOUR),
        ("2026-03-20 10:00", "2026-03-20", "SPXW", None, 6 * HOUR),
        ("2026-03-20 03:00+09:00", "2026-03-20", "SPXW", None, 26 * HOUR),
        ("2011-01-24", "2011-02-19", "SPX", None, 25 - 6.5 * HOUR),
        ("2011-01-24", "2011-02-19", "AAPL", None, 25),
        ("2011-01-24", "2011-02-19", None, None, 25),
        ("2026-03-13", "2026-03-21", None, None, 8),
        ("2026-03-19 15:30-04:00", "2026-03-20", None, "16:00", 1 + 0.5 * HOUR),
        ("2026-03-19 11:00Z", "2026-03-20", None, "13:00 Europe/Berlin", 1 + HOUR),
        ("2026-03-13", "2026-03-20", None, "open", 7 - 6.5 * HOUR),
        ("2026-03-19 15:30-04:00", "2026-03-20", "SPX", "days", 1),
    ],
)
def test_a_chain_a_book_and_a_fit_agree(price_book, stamp, expiry, root, settlement, days):
    symbol = root and f"{root}{expiry[2:10].replace('-', '')}C00100000"
    chain = chain_of(stamp, expiry, symbol, settlement=settlement)
    assert 365 * chain.quotes.maturity[0] == pytest.approx(days, rel=1e-13)
    km.calibrate(km.BlackScholes, chain).save("fit.json")
    assert (
        365 * chain.maturity(expiry) == 365 * km.load_fit("fit.json").maturity(expiry) == pytest.approx(days)
    )
    assert 365 * chain.maturity(expiry[:10]) == pytest.approx(days)
    value = pytest.approx([black(100, 100, days / 365, 0.2, "call")], rel=1e-6)
    assert price_book(f"strike,expiry\n100,{expiry}\n", "--fit fit.json").numbers() == value
    book = f"spot,strike,expiry,as of,symbol\n100,100,{expiry},{stamp},{symbol or ''}\n"
    assert price_book(book, BS + (f" --settlement '{settlement}'" if settlement else "")).numbers() == value


@settings(max_examples=40)
@given(st.datetimes(datetime(2016, 1, 1), datetime(2040, 1, 1)), st.integers(-48, 56), st.integers(1, 900))
def test_a_stamps_day_is_its_local_day(local, quarters, days):
    stamp = local.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    expiry = local.date() + timedelta(days)
    table = pd.DataFrame({"strike": [100], "expiry": expiry, "implied_vol": 0.2})
    for chain in (km.read_chain(table, 100, stamp), km.read_chain(table.assign(date=stamp), 100)):
        assert chain.quotes.maturity[0] == days / 365 == km.year_fraction(chain.date, expiry)


def test_a_date_beside_a_time_in_a_book(price_book):
    book = "spot,strike,expiry\n5000,5000,2026-03-20\n"
    assert price_book(book, f"{BS} --date '2026-03-19 15:30-04:00'").numbers() == pytest.approx(
        [20.88], abs=0.005
    )
    run = price_book(book, f"{BS} --date '2026-03-20 10:00-04:00'")
    assert run.numbers() == [0] and "pass --settlement" in run.err
    assert "is not open, close, days" in price_book(book, f"{BS} --settlement noonish").refusal()


def test_a_title_gives_the_time_within_the_session():
    chain = read(chains.cboe_old().replace("16:03", "14:03"))
    assert 365 * chain.quotes.maturity[0] == pytest.approx(35 + 1.95 * HOUR)
    again = km.read_chain(chain.quotes)
    assert again.date == chains.DATE and again.maturity("2026-04-17") == chain.quotes.maturity[0]


def test_a_deribit_fit_settles_dates_at_eight_even_from_an_earlier_file(price_book):
    fit = km.calibrate(km.BlackScholes, read(chains.deribit(), date="2026-03-13T20:00Z"))
    fit.save("fit.json")
    document = json.loads(Path("fit.json").read_text())
    document.pop("clock", None)
    Path("fit.json").write_text(json.dumps(document))
    run = price_book("strike,expiry\n100,2026-03-15\n100,2026-03-15 08:00\n", "--fit fit.json")
    assert run.numbers() == pytest.approx([fit.price(100, 1.5 / 365)] * 2)


def test_a_fit_knows_which_dates_settle_at_the_opening():
    table = pd.concat([chains.quotes([35], root="SPX"), chains.quotes([42], root="SPXW")])
    fit = km.calibrate(km.BlackScholes, km.read_chain(table[["symbol", "bid", "ask"]], date=chains.DATE))
    expiries = pd.Series(["2026-04-17", "2026-04-24", None], list("abc"))
    pd.testing.assert_series_equal(
        365 * fit.maturity(expiries), pd.Series([35 - 6.5 * HOUR, 42, np.nan], list("abc"))
    )
    assert fit.maturity("2026-04-17", "close") == 35 / 365
    with pytest.raises(ValueError, match="not an ISO date"):
        fit.maturity("04/05/2026")


@pytest.mark.parametrize(("heading", "hours"), [("root", [6.5, 6.5]), ("underlying", [6.5, 0])])
def test_a_ticker_settles_at_the_opening_only_on_a_third_friday(price_book, heading, hours):
    text = f"spot,strike,expiry,vol,{heading}\n100,100,2026-03-20,0.2,SPX\n100,100,2026-03-27,0.2,SPX\n"
    years = (np.array([7, 14]) - HOUR * np.array(hours)) / 365
    np.testing.assert_allclose(read(text, date="2026-03-13").quotes.maturity, years)
    values = [black(100, 100, each, 0.2, "call") for each in years]
    assert price_book(text, "--model bs --date 2026-03-13").numbers() == pytest.approx(values)
