"""A chain that cannot be read gets one line that says why, and what to pass."""

import io
import json
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.reference import chains
from audits.reference.chains import DATE, LAYOUTS, SPOT, plain
from pyfront.market import sheets
from pyfront.tables.limits import MAX_HELD_BYTES

TEXTS = {name: write() for name, write in LAYOUTS.items()}
VOLS = plain("strike", "days", "implied_vol")
DATED = plain("strike", "expiry", "payoff", "bid", "ask")


def refusal(source, **options):
    with pytest.raises(km.ChainError) as caught:
        km.read_chain(io.BytesIO(source) if isinstance(source, bytes) else source, **options)
    assert "\n" not in str(caught.value) and len(str(caught.value)) < 500
    return caught.value


@pytest.mark.parametrize(
    ("source", "python", "command_line"),
    [
        (VOLS, "spot=X", "--spot X"),
        (DATED, 'date="YYYY-MM-DD"', "--date YYYY-MM-DD"),
        (DATED.assign(date=DATED.expiry), 'columns={"date": None}', "--column date= "),
        (DATED.assign(expiry="03/04/2027"), 'date_order="dmy" or date_order="mdy"', "--date-order dmy"),
        (b"strike;days;price\n1,250;30;2\n", 'decimal="point" or decimal="comma"', "--decimal comma"),
        (plain().rename(columns={"ask": "Brief"}), 'columns={"ask": "HEADING"}', "--column ask=HEADING"),
        (plain().drop(columns="days"), 'columns={"expiry": "HEADING"}', "--column expiry=HEADING"),
        (plain().rename(columns={"days": "expiry"}), 'columns={"days": "HEADING"}', "--column days="),
        (plain().rename(columns={"days": "T"}), 'columns={"days": "HEADING"}', "--column days="),
        (plain().query("payoff == 'put'").drop(columns="payoff"), 'columns={"payoff"', "--column payoff="),
        (plain("strike", "days", "price"), 'columns={"payoff"', "--column payoff="),
        (VOLS.assign(spot=VOLS.strike), "spot=X", "--spot X"),
        (VOLS.assign(spot=SPOT, rate=0.04, dividend=2.5), 'columns={"dividend": None}', "--column dividend="),
        (plain(Strike=1.0), 'columns={"strike": "HEADING"}', "--column strike="),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_the_message_names_the_option(source, python, command_line):
    error = pickle.loads(pickle.dumps(refusal(source)))
    assert python in str(error) and "--" not in str(error)
    assert command_line in error.command_line


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spot": -1}, "positive number"),
        ({"spot": "high"}, "positive number"),
        ({"date": "soon"}, "not a date"),
        ({"date": "03/04/2026"}, "day or its month"),
        ({"date": 20260313}, "must be a date"),
        ({"expiry": DATE}, "has its own"),
        ({"columns": {"strik": "K"}}, "no field 'strik'"),
        ({"columns": {"strike": "nothing"}}, "no column is headed 'nothing'"),
        ({"columns": {"strike": "payoff"}}, "holds 'call'"),
        ({"decimal": "dot"}, "'point' or 'comma'"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_bad_options(options, cause):
    assert cause in str(refusal(TEXTS["long_table"].encode(), **options))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (b"strike,days,price\n", "no quotes"),
        (b"strike,days,price\nx,y,z\n", "holds 'x'"),
        (b"name,age\nAda,36\n", "no header"),
        (b"Date,Open,High,Low,Close,Volume\n2026-03-13,1,2,1,2,500\n", "no strike"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "binary"),
        (b"PK\x03\x04....", "workbook"),
        (b"PAR1\x15\x00", "Parquet"),
        (b"<!DOCTYPE html><html>", "HTML"),
        (b"{}", "no list of option quotes"),
        (b'{"strike": [1, 2], "price": [1]}', "make no table"),
        (b'{"format": "kmcore-fit"}', "saved fit"),
        (b"[1, 2]", "no list of option quotes"),
        (b'{"options": []}', "no list of option quotes"),
        (b'{"options": oops}', "not valid JSON"),
        (b"[" * 100_000, "nested deeper"),
        # The start of a new expiry's row is not a footer.
        *(((chains.cboe_new() + stump).encode(), "cut short") for stump in ("Mon Mar 2", "Mon Mar 22 2027")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_and_broken_files(content, cause):
    assert cause in str(refusal(content))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_cut_anywhere_in_a_row_is_refused(layout):
    text = TEXTS[layout].rstrip()
    start = max(text.rfind("\n") + 1, len(text) - 130)
    # The last column of this one is a count, and a shorter count is still a count.
    end = len(text) - 2 * (layout == "cboe_new")
    for cut in range(start + 1, end):
        assert "cut short" in str(refusal(text[:cut].encode())), text[start:cut]
    assert len(km.read_chain(io.StringIO(text)).quotes) == len(VOLS)


def test_limits_of_size(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_HELD_BYTES + 1)
    assert "128 MiB" in str(refusal(path))
    assert "1,000,000 rows" in str(refusal(pd.DataFrame({"strike": np.zeros(sheets.MAX_ROWS + 1, np.int8)})))


def test_what_is_not_a_source(tmp_path):
    with pytest.raises(FileNotFoundError):
        km.read_chain(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match="a path, an open file or a DataFrame"):
        km.read_chain(42)
    assert "no quotes" in str(refusal(pd.DataFrame()))


def survives(text):
    """Either one clear error, or a selection that accounts for every quote."""
    with suppress(km.ChainError):
        chain = km.read_chain(io.StringIO(text))
        for rules in (None, km.QuoteFilter.everything()):
            selection = chain.select(rules)
            assert len(selection.quotes) + len(selection.excluded) == len(chain.quotes)
            needed = selection.quotes[["forward", "discount", "price", "implied_vol", "delta"]]
            assert np.isfinite(needed).all(axis=None)


ODD_NUMBERS = ["", "0", "-1", "1e308", "1e-320", "nan", "inf"]
CELLS = [*ODD_NUMBERS, '"', "x", "5%", "2026-02-30", "9999-12-31", ",", "\n", "put"]


@settings(max_examples=40)
@given(st.sampled_from([name for name in LAYOUTS if name != "deribit"]), st.data())
def test_damaged_cells_never_crash(layout, data):
    rows = [line.split(",") for line in TEXTS[layout].splitlines()]
    for _ in range(3):
        column, cell = data.draw(st.integers(0, 21)), data.draw(st.sampled_from(CELLS))
        start, count = data.draw(st.integers(0, len(rows) - 1)), data.draw(st.sampled_from([1, 1, 99]))
        for row in rows[start : start + count]:
            row[column % len(row)] = cell
    survives("".join(",".join(row) + "\n" for row in rows))


@pytest.mark.parametrize(
    "value", [None, "x", 10**400, -1.0, True, [], {"a": [1]}], ids=lambda value: str(value)[:9]
)
def test_damaged_json_never_crashes(value):
    in_rows = ("futures/bid_price", "options/instrument_name", "options/ask_price")
    for path in ("as_of", "futures", "options", *in_rows):
        document = json.loads(chains.deribit())
        key, _, inner = path.partition("/")
        if inner:
            document[key][0][inner] = value
        else:
            document[key] = value
        survives(json.dumps(document))


@pytest.mark.parametrize(
    ("source", "columns", "advice"),
    [
        (plain().rename(columns={"bid": "call bid", "ask": "call offered"}), {}, "--column call_ask="),
        (plain(last=1.0).rename(columns={"bid": "Geld", "ask": "Brief"}), {"bid": "Geld"}, "--column ask="),
        (plain("strike", "days", a=1.0, call_last=2.0, put_last=1.0), {"bid": "a"}, "--column put_bid="),
        (TEXTS["cboe_old"].encode(), {"call_price": 2}, "--column put_price="),
        (VOLS.assign(implied_vol=None), {}, "'implied_vol' is blank"),
    ],
    ids=range(5),
)
def test_a_quote_that_lacks_a_column_is_not_replaced_by_another(source, columns, advice):
    assert advice in refusal(source, columns=columns).command_line


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (chains.cboe_new() + chains.cboe_new("Date: 12 March 2026 at 07:34"), "the date as '12 March 2026"),
        (chains.cboe_old() + chains.cboe_old().replace(f",{SPOT},", ",99.5,"), "the spot as '99.5'"),
        (DATED.to_csv() + DATED.iloc[:, [0, 1, 2, 4, 3]].to_csv(), "line 38 is a second, different header"),
    ],
    ids=["date", "spot", "header"],
)
def test_a_second_table_is_not_read_under_the_titles_of_the_first(text, cause):
    assert cause in str(refusal(text.encode()))


def test_a_table_that_repeats_is_read_with_a_note():
    selection = km.read_chain(io.StringIO(chains.cboe_new() * 2)).select(km.QuoteFilter.everything())
    assert len(selection.quotes) == 2 * len(VOLS) and f"used beside it: {len(VOLS)}." in selection.notes[-1]


def test_calibrate_says_whose_option_is_wanted():
    with pytest.raises(km.ChainError, match=r'pass date="YYYY-MM-DD" .*read_chain'):
        km.calibrate(km.Heston, DATED)


@pytest.mark.parametrize(
    "text",
    [
        "spot,strike,days,payoff,bid,ask\n100,95,30,call,0,0\n100,95,30,put,0,0\n",
        "spot,strike,maturity,price\n100,95,1e308,6\n100,99,1e308,4\n",
        "date,symbol,price,spot\n9999-12-31T23:59-12:00,XYZ260417C00095000,6,100\n",
        "date,symbol,price,spot\n9999-12-31T23:59-12:00,BTC-17APR26-95-C,6,100\n",
    ],
)
def test_no_usable_quote_and_extremes_are_refused_in_one_line(text):
    with pytest.raises(km.ChainError):
        km.read_chain(io.StringIO(text)).select()
