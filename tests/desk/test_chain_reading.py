"""Every layout of one made-up chain gives the same quotes."""

import io
import json
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyfront as km
from audits.reference import chains
from audits.reference.chains import DATE, LAYOUTS, SPOT, plain
from support.chains import EVERYTHING, TRUE, assert_is_the_chain, read


def side_by_side(first, second, headings):
    left, right = (TRUE[TRUE.payoff == side].reset_index() for side in (first, second))
    table = pd.concat([left[["days", "bid", "ask", "strike"]], right[["bid", "ask"]]], axis=1)
    return table.set_axis(headings.split(","), axis=1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_recognised_by_content(layout, tmp_path):
    path = tmp_path / "download.dat"
    path.write_bytes(LAYOUTS[layout]().encode())
    chain = km.read_chain(path)
    assert_is_the_chain(chain)
    assert chain.spot == pytest.approx(SPOT, rel=1e-7)
    assert chain.date is None if layout == "vol_table" else chain.date.normalize() == DATE
    assert_is_the_chain(pickle.loads(pickle.dumps(chain)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_chain_and_a_selection_can_be_read_again(layout):
    chain = read(LAYOUTS[layout]())
    for table in (chain.quotes, chain.select(EVERYTHING).quotes):
        for again in (km.read_chain(table, SPOT), read(table.to_csv(), SPOT)):
            assert again.date == chain.date
            vols = again.select(EVERYTHING).quotes.implied_vol
            np.testing.assert_allclose(vols, TRUE.implied_vol, atol=2e-6)


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "deribit"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_european_spreadsheet_saves_the_same_chain(layout, encoding):
    text = LAYOUTS[layout]().replace(",", ";").replace(".", ",")
    text = text.replace("97,5-E", "97.5-E")  # a symbol is text, which a spreadsheet leaves alone
    chain = km.read_chain(io.BytesIO(text.encode(encoding)))
    assert_is_the_chain(chain)
    assert chain.spot == pytest.approx(SPOT, rel=1e-7)


@pytest.mark.parametrize(
    ("stamp", "day"),
    [
        ("Date: 15 March 2026 at 07:34 GMT-4", "2026-03-13"),
        ('"Date: March 14, 2026 at 7:34 AM EDT"', "2026-03-13"),
        ("Date: March 12, 2026 at 11:34 PM EDT", "2026-03-12"),
        ("Date: 12. März 2026 um 15:34 GMT-4", "2026-03-12"),
    ],
)
def test_a_download_is_dated_by_its_session(stamp, day):
    assert read(chains.cboe_new(stamp)).date == pd.Timestamp(day)


@pytest.mark.parametrize(
    "date", ["2026-03-06", "6 March 2026", pd.Timestamp("2026-03-06 16:00"), np.datetime64("2026-03-06")]
)
def test_the_user_overrules_the_file(date):
    chain = read(chains.cboe_old(), 99, date)
    assert chain.spot == 99
    np.testing.assert_allclose(chain.quotes.maturity * 365, TRUE.days + 7)


def test_deribit_counts_seconds_and_prices_in_coins():
    assert read(chains.deribit(), date="2026-03-13").date == pd.Timestamp("2026-03-13 08:00")
    chain = read(chains.deribit(), date="2026-03-13T20:00:01Z")
    assert chain.quotes.maturity[0] == pytest.approx((34.5 - 1 / 86_400) / 365, rel=1e-14)
    selected = read(chains.deribit()).select(EVERYTHING).quotes
    assert chain.inverse and (selected.discount == 1).all()
    np.testing.assert_allclose(selected.bid, TRUE.bid * np.exp(chains.RATE * TRUE.maturity), rtol=1e-7)


def test_deribits_own_reply():
    stamp = pd.Timestamp("2026-03-13 08:00").value // 10**6
    extra = {"creation_timestamp": stamp, "estimated_delivery_price": SPOT, "mark_iv": 30, "interest_rate": 0}
    rows = [row | extra | {"underlying_price": 100 + n} for n, row in enumerate(chains.deribit_options())]
    chain = read(json.dumps({"jsonrpc": "2.0", "result": rows}))
    assert_is_the_chain(chain)
    assert chain.spot == SPOT


def test_yfinance_as_its_library_returns_it():
    frame = chains.yfinance_frame()
    calls, puts = (frame[frame.option_type == side].iloc[:, :-2] for side in ("call", "put"))
    chain = km.read_chain((calls, puts, {"symbol": "XYZ"}))
    assert_is_the_chain(chain)
    assert chain.date == DATE and "latest trade" in chain.notes[0]


def test_flags_of_moneyness_bracket_the_spot_when_nothing_else_does():
    frame = chains.yfinance_frame()
    assert km.read_chain(frame[frame.option_type == "call"]).spot == 102.5


@pytest.mark.parametrize(
    "headings",
    [
        "Strike Price,Expiration Date,Call/Put,Bid Price,Offer",
        "K,exdate,cp_flag,best_bid,best_offer",
        "[STRIKE],Maturity,Type,Bid ($),Ask ($)",
        "strikePrice,expirationDate,right,bidPrice,askPrice",
    ],
)
def test_usual_names_of_long_tables(headings):
    table = plain("strike", "expiry", "payoff", "bid", "ask")
    table["payoff"] = table.payoff.str[0].str.upper()
    table.columns = headings.split(",")
    assert_is_the_chain(km.read_chain(table, date=DATE))
    assert_is_the_chain(read("My chain\n\n" + table.to_csv(index=False, date_format="%d-%b-%y"), date=DATE))


@pytest.mark.parametrize(
    ("first", "second", "headings"),
    [
        ("call", "put", "DTE,Call Bid,Call Ask,Strike,Put Bid,Put Ask"),
        ("put", "call", "days,P_BID,P_ASK,STRIKE,C_BID,C_ASK"),
        ("call", "put", "days,bid_call,ask_call,strike,bid_put,ask_put"),
        ("call", "put", "days,Bid,Ask,Strike,Bid,Ask"),
        ("put", "call", "days,Bid,Ask,Strike,Bid,Ask"),
        ("put", "call", "days,Bid,Ask,Strike,Bid.1,Ask.1"),
        ("call", "put", "days,Bid,Ask,Strike,Put Bid,Put Ask"),
        ("call", "put", "days,Call Bid,Call Ask,Strike,Bid,Ask"),
        ("call", "put", "days,cbid,cask,K,pbid,pask"),
        ("call", "put", "days,bidcall,askcall,K,bidput,askput"),
    ],
)
def test_calls_beside_puts(first, second, headings):
    table = side_by_side(first, second, headings)
    assert_is_the_chain(km.read_chain(table))
    assert_is_the_chain(read(",CALLS AND PUTS,,,,\n" + table.to_csv(index=False)))


@pytest.mark.parametrize(
    "spell",
    [
        lambda row: row.symbol,
        lambda row: row.symbol.replace("XYZ", "XYZ   "),
        lambda row: "O:" + row.symbol,
        lambda row: f".xyz{row.expiry:%y%m%d}{row.payoff[0]}{row.strike:g}",
    ],
)
def test_a_symbol_is_enough(spell):
    chain = km.read_chain(plain("bid", "ask").assign(Symbol=list(map(spell, TRUE.itertuples()))), date=DATE)
    assert_is_the_chain(chain)
    assert set(chain.quotes.root) == {"XYZ"}


@pytest.mark.parametrize(
    "expiry",
    [
        TRUE.expiry.dt.date,
        TRUE.expiry.dt.tz_localize("Asia/Tokyo"),
        TRUE.expiry.dt.strftime("%Y%m%d").astype(float),
        TRUE.expiry.dt.strftime("%m/%d/%Y"),
        (TRUE.expiry - pd.Timestamp("1899-12-30")).dt.days,
        (TRUE.expiry - pd.Timestamp("1970-01-01")).dt.days * 86_400_000,
        TRUE.days.astype(str) + "d",
        TRUE.expiry - DATE,
    ],
    ids=["dates", "zone", "digits", "american", "serial", "unix", "tenor", "duration"],
)
def test_spellings_of_an_expiry(expiry):
    assert_is_the_chain(km.read_chain(plain("strike", "payoff", "bid", "ask", expiry=expiry), date=DATE))


@pytest.mark.parametrize(
    ("vol", "rate", "dividend"),
    [("IV", "r", "q"), ("Implied Vol (%)", "Rate %", "Dividend yield in %")],
)
def test_percentages(vol, rate, dividend):
    table = plain("strike", "days", spot=SPOT, **{vol: 100 * TRUE.implied_vol, rate: 4, dividend: 1.5})
    chain = km.read_chain(table)
    assert_is_the_chain(chain)
    assert len(chain.notes) == (3 if vol == "IV" else 0)


def test_a_small_dividend_is_in_percent_if_the_rate_is():
    chain = km.read_chain(plain("strike", "days", "implied_vol", spot=SPOT, rate=4, dividend=0.1))
    assert chain.quotes.dividend[0] == 0.001


def test_titles_give_the_spot_the_date_and_the_curves():
    titles = f"Spot:,{SPOT}\nAs of,13 Mar 2026\nRate (%),4\nDividend yield = 1.5%\n"
    assert_is_the_chain(read(titles + plain("strike", "expiry", "implied_vol").to_csv(index=False)))


def test_a_table_of_one_expiry_may_leave_it_out():
    text = plain("strike", "payoff", "bid", "ask")[:12].to_csv(index=False)
    for chain in (
        read(text, date=DATE, expiry="2026-04-17"),
        read("Expiry: 17 Apr 2026\n" + text, date=DATE),
    ):
        assert set(chain.quotes.maturity) == {35 / 365}


def test_the_users_mapping():
    table = plain().set_axis(["Basis", "Tage", "Art", "Geld", "Brief"], axis=1)
    columns = {"strike": "Basis", "days": "tage", "payoff": 3, "bid": "Geld", "Brief": "ask"}
    assert_is_the_chain(km.read_chain(table, columns=columns))
    assert_is_the_chain(read("Kurse\n" + table.to_csv(index=False), columns=columns))
    wide = side_by_side("put", "call", "days,a,b,strike,x,y")
    assert_is_the_chain(
        km.read_chain(wide, columns={"put_bid": "a", "put_ask": "b", "call_bid": "x", "call_ask": "y"})
    )


def test_a_named_price_is_preferred_to_bid_and_ask():
    table = plain(bid=0.0, ask=0.0, lastPrice=TRUE.price)
    assert_is_the_chain(km.read_chain(table, columns={"price": "lastPrice"}))


def test_one_day_of_several_is_chosen_and_the_rest_have_a_reason():
    days = [
        plain("strike", "expiry", "payoff", "bid", "ask", date=day) for day in ("2026-03-12", "2026-03-13")
    ]
    selection = km.read_chain(pd.concat(days), date=DATE).select(EVERYTHING)
    assert selection.reasons == {"quoted on another day": len(TRUE)}
    np.testing.assert_allclose(selection.quotes.implied_vol, TRUE.implied_vol, atol=2e-6)


def test_bad_rows_stay_with_their_reasons():
    rows = plain(style="E").to_csv(index=False).splitlines()
    rows += ["abc,35,call,1,2,E", "100,35,straddle,1,2,E", "100,35,put,x,2,E", "100,35,put,-,2,E", rows[0]]
    rows += ["100,35,put,1,2,A", "1,000,35,put,1,2,E", "100,35,1,2", "100,,put,1,2,E", "Source: a broker"]
    chain = read("\n".join(rows))
    excluded = chain.select(EVERYTHING).excluded
    assert dict(zip(excluded.line, excluded.reason, strict=True)) == {
        38: "unreadable strike",
        39: "neither a call nor a put",
        40: "unreadable bid",
        41: "no bid",
        43: "not European",
        44: "the row has too many or too few cells",
        45: "the row has too many or too few cells",
        46: "no expiry",
    }
    assert "2, from line 42" in chain.notes[0]


@pytest.mark.parametrize("layout", ["cboe_new", "yfinance"])
def test_a_row_of_totals_is_not_a_quote(layout):
    text = LAYOUTS[layout]()
    assert_is_the_chain(read(text + "Total" + ",120" * text.splitlines()[-1].count(",") + "\n"))


KINDS = {
    "lists": lambda table: table.to_dict("list"),
    "records": lambda table: table.to_dict("records"),
    "nullable": lambda table: table.convert_dtypes().astype({"payoff": "category"}),
    "text": lambda table: table.astype(str),
    "two levels of headings": lambda table: table.pivot(index=["days", "strike"], columns="payoff"),
    "indexed parts": lambda table: [part.set_index("strike") for part in (table[:9], table[9:])],
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "polars parts": lambda table: (pl.from_pandas(table)[:9], pl.from_pandas(table)[9:]),
    "dask": lambda table: dd.from_pandas(table, 2),
}


@pytest.mark.parametrize("kind", KINDS)
def test_other_kinds_of_table(kind):
    assert_is_the_chain(km.read_chain(KINDS[kind](plain())))


def test_a_parquet_file(tmp_path):
    plain().to_parquet(tmp_path / "chain.parquet")
    assert_is_the_chain(km.read_chain(tmp_path / "chain.parquet"))


def test_the_source_is_neither_changed_nor_shared():
    table = plain("strike", "maturity", "payoff", "price", spot=SPOT)
    before = table.copy()
    chain = km.read_chain(table)
    pd.testing.assert_frame_equal(table, before)
    table.iloc[:, 0] = 1.0
    assert_is_the_chain(chain)


@pytest.mark.parametrize("headings", ["days,Call Bid,Call Ask,Strike,PB,PA", "days,Bid,Ask,Strike,PB,PA"])
def test_a_side_under_unknown_headings_is_mentioned(headings):
    table = side_by_side("call", "put", headings)
    assert "read as a call; not used: 'PB', 'PA'" in km.read_chain(table, SPOT).notes[0]
    assert_is_the_chain(km.read_chain(table, columns={"put_bid": "PB", "put_ask": "PA"}))


@pytest.mark.parametrize("heading", ["payoff", "cp", "Put/Call", "is call"])
def test_a_payoff_may_be_a_sign(heading):
    signs = {heading: TRUE.payoff.map({"call": 1, "put": -1})}
    assert_is_the_chain(km.read_chain(plain("strike", "days", "bid", "ask", **signs)))


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "lines"])
def test_json_as_pandas_writes_it(orient):
    options = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    assert_is_the_chain(read(plain().to_json(**options)))


def test_parsed_json_is_read_as_its_file_is():
    for document in (json.loads(chains.deribit()), json.loads(chains.deribit(), parse_float=str)):
        assert_is_the_chain(chain := km.read_chain(document))
        assert chain.spot == SPOT


def test_columns_by_number_need_no_known_heading():
    table = plain().set_axis(["Basis", "Tage", "Art", "Geld", "Brief"], axis=1)
    columns = {"strike": 1, "days": 2, "payoff": 3, "bid": 4, "ask": 5}
    assert_is_the_chain(read("Kurse\n" + table.to_csv(index=False), columns=columns))
    with pytest.raises(km.ChainError, match="has no header"):
        read(table.to_csv(index=False, header=False), columns=columns)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"rate": 0.25}, "0.25 is 25%"),
        ({"rate": 0.05, "implied_vol": 100 * TRUE.implied_vol}, "0.05 is 5%"),
        ({"spot": 40 * SPOT}, "shares of the spot"),
    ],
    ids=["large rate", "rate beside percentages", "strikes in percent"],
)
def test_a_doubtful_reading_has_a_note(changes, note):
    table = plain("strike", "days", "payoff", "implied_vol", spot=SPOT, rate=0.04, dividend=0.0)
    assert not km.read_chain(table).select().notes
    assert note in " ".join(km.read_chain(table.assign(**changes)).select().notes)


def test_curves_of_another_day_do_not_move_the_chains_date():
    curves = km.Market.flat(1.1 * SPOT, 0.04, 0.0, date="2026-02-02")
    selection = read(chains.cboe_old()).select(EVERYTHING, curves)
    assert selection.market.date == DATE
    assert "of 2026-02-02" in selection.notes[0] and "far from the chain's" in selection.notes[1]


def test_cboes_puts_may_be_moved_to_the_left():
    rows = [line.split(",") for line in chains.cboe_new().splitlines()[3:]]
    assert_is_the_chain(read("".join(",".join(row[11:] + row[:11]) + "\n" for row in rows), date=DATE))
