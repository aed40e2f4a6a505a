"""Workbooks, packed files and nested JSON, for chains and books alike."""

import gzip
import io
import json
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

import pyfront as km
from audits.reference.chains import DATE, SPOT, long_table, plain, quotes
from support.books import BS, CALL, PLAIN_CSV, PUT
from support.chains import assert_is_the_chain, refusal
from support.files import PACKINGS, tarred, write_ods, write_xls, write_xlsx, zipped

TRUE = quotes()
TABLE = plain("strike", "expiry", "payoff", "bid", "ask", spot=SPOT, date=DATE)
ROWS = [list(TABLE), *TABLE.astype(object).to_numpy().tolist()]
BOOK = [["spot", "strike", "maturity", "rate"], [100, 100, 1, 0.05]]


def read(data, **options):
    return km.read_chain(
        io.BytesIO(data if isinstance(data, bytes) else json.dumps(data).encode()), **options
    )


@pytest.mark.parametrize("name", PACKINGS)
def test_a_packed_file_is_read_and_a_cut_one_is_refused(price_book, name):
    packed = PACKINGS[name](long_table().encode())
    assert_is_the_chain(read(packed))
    assert price_book(PACKINGS[name](PLAIN_CSV.encode()), BS).numbers() == pytest.approx([CALL])
    assert "cut short" in refusal(packed[: len(packed) * 2 // 3])


@pytest.mark.parametrize(
    "write", [lambda rows: write_xlsx(Data=rows), write_xls, write_ods], ids=["xlsx", "xls", "ods"]
)
def test_each_kind_of_workbook(price_book, write):
    assert_is_the_chain(chain := read(write(ROWS)))
    assert (chain.spot, chain.date) == (SPOT, DATE)
    assert price_book(write(BOOK), BS).numbers() == pytest.approx([CALL])
    assert "damaged" in refusal(write(ROWS)[:1500])


def test_the_sheet_is_the_one_with_a_table_or_the_one_named(price_book):
    notes, other = [["Prices from the desk"], ["Spot", 100]], [BOOK[0], [100, 100, 1, 0]]
    run = price_book(write_xlsx(["Old"], Notes=notes, Old=other, Book=BOOK), BS)
    assert run.numbers() == pytest.approx([CALL]) and "reading the sheet 'Book', and not 'Notes'" in run.err
    both = write_xlsx(Monday=other, Friday=BOOK)
    assert "'Monday', 'Friday'; pass --sheet" in price_book(both, BS).refusal()
    for choice in ("friday", "2"):
        assert price_book(both, f"{BS} --sheet {choice}").numbers() == pytest.approx([CALL])
    assert "no sheet 'Sunday', only 'Monday', 'Friday'" in price_book(both, f"{BS} --sheet Sunday").refusal()
    assert "not a workbook" in price_book(PLAIN_CSV, f"{BS} --sheet 1").refusal()


def test_an_archive_of_several_tables_needs_a_choice():
    archive = zipped({"a.csv": "strike\n", "b.csv": long_table()})
    assert "'a.csv', 'b.csv'; pass --sheet" in refusal(archive)
    assert_is_the_chain(read(archive, sheet="b.csv"))


def test_a_workbooks_cells_keep_their_types_and_its_errors_flag_their_rows(price_book):
    rows = [
        ["Desk book"],
        ["id", "booked", "lots", "live", *BOOK[0]],
        ["007", date(2026, 1, 5), 3, True, 100, 100, 1, 0.05],
        ["123", date(2026, 1, 6), 4, False, 100, "#N/A", 1, 0.05],
    ]
    assert "INVALID_STRIKE, first on row 4" in price_book(write_xlsx(Book=rows), f"{BS} -o out.parquet").err
    out = pq.read_table("out.parquet").to_pylist()
    assert [list(row.values())[:4] for row in out] == [row[:4] for row in rows[2:]]
    assert [row["price"] for row in out] == [pytest.approx(CALL), None]


def test_a_number_among_texts_with_decimal_commas_keeps_its_value(price_book):
    book = write_xlsx(Book=[BOOK[0], [1.125, 1.125, 1, 0.05], ["1,5", "1,5", 1, "0,05"]])
    for options in ("", "--decimal comma"):
        assert price_book(book, f"{BS} {options}").numbers() == pytest.approx([CALL * 0.01125, CALL * 0.015])


def test_a_percent_heading_over_cells_that_may_show_percent_stops_the_job(price_book):
    book = write_xlsx(Book=[["spot", "strike", "maturity", "Rate (%)"], BOOK[1]])
    assert "runs to 5% or to 0.05%" in price_book(book, BS).refusal()
    assert price_book(book, f"{BS} --unit rate=decimal").numbers() == pytest.approx([CALL])


def test_bombs_are_refused():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "strike", 1
    book.save(corners := io.BytesIO())
    assert "over the limit of 20,000,000 cells" in refusal(corners.getvalue())
    assert "limit of 128 MiB" in refusal(gzip.compress(b"1,2,3\n" * 2**20) * 30)
    assert "longer than the limit" in refusal(gzip.compress(b"1" * 2**20) * 30)
    assert "packed more than the limit" in refusal(gzip.compress(tarred(gzip.compress(b"strike\n"))))
    assert "1,000 files" in refusal(zipped({f"{n}.csv": "" for n in range(1001)}))
    assert "16,384 columns" in refusal(
        json.dumps([{"strike": 1, "bid": 1, f"x{n}": 1} for n in range(17_000)])
    )


def test_a_book_that_unpacks_without_end_is_refused(price_book, monkeypatch):
    monkeypatch.setattr("pyfront.tables.limits.FREELY_UNPACKED_BYTES", 1 << 20)
    bomb = gzip.compress((PLAIN_CSV + "100,100,1,0.05\n" * 200_000).encode())
    assert "unpacks to more than the limit" in price_book(bomb, BS).refusal()


def day(row):
    return f"{row.expiry:%Y-%m-%d}"


def by_expiry_and_strike():
    document = {"symbol": "XYZ", "underlyingPrice": SPOT, "volatility": 29.0, "daysToExpiration": 0.0}
    document |= {"interestRate": 4.2, "dividendYield": 0.0}
    document["underlying"] = {"bid": SPOT - 1, "ask": SPOT + 1, "quoteTime": 1773432000000}
    for row in TRUE.itertuples():
        record = {"putCall": row.payoff.upper(), "bid": row.bid, "ask": row.ask, "strikePrice": row.strike}
        record |= {"daysToExpiration": row.days, "optionDeliverablesList": [{"symbol": "XYZ", "units": 100}]}
        strikes = document.setdefault(f"{row.payoff}ExpDateMap", {}).setdefault(f"{day(row)}:{row.days}", {})
        strikes[str(row.strike)] = [record]
    return document


def keys_alone():
    board = {}
    for row in TRUE.itertuples():
        sides = board.setdefault(f"{row.expiry:%d %b %Y}", {}).setdefault(f"{row.strike:g}", {})
        sides[row.payoff[0].upper()] = {"bid": row.bid, "ask": row.ask}
    return {"as_of": "2026-03-13", "board": board}


def lists_by_expiry():
    def records(rows):
        return [{"strike": q.strike, "bid": q.bid, "ask": q.ask} for q in rows.itertuples()]

    options = [
        {"expirationDate": int(expiry.timestamp())} | {f"{s}s": records(q) for s, q in rows.groupby("payoff")}
        for expiry, rows in TRUE.groupby("expiry")
    ]
    quote = {"regularMarketPrice": SPOT, "regularMarketTime": 1773432000, "bid": 1, "dividendRate": 2.5}
    strikes = sorted(set(TRUE.strike))
    return {
        "optionChain": {"result": [{"strikes": strikes, "quote": quote, "options": options}], "error": None}
    }


def objects_in_each_record():
    results = [
        {
            "details": {"contract_type": q.payoff, "expiration_date": day(q), "strike_price": q.strike},
            "last_quote": {"bid": q.bid, "ask": q.ask, "last_updated": 1773432000 * 10**9},
            "last_trade": {"price": 1.0, "conditions": [209]},
            "underlying_asset": {"price": SPOT, "ticker": "XYZ"},
        }
        for q in TRUE.itertuples()
    ]
    return {"results": results, "status": "OK"}


CELLS = TABLE.assign(expiry=TRUE.expiry.astype(str), date="2026-03-13")
SHAPES = {
    "maps by expiry and strike": by_expiry_and_strike,
    "keys alone": keys_alone,
    "lists by expiry": lists_by_expiry,
    "objects in each record": objects_in_each_record,
    "columns": lambda: {"s": "ok", **CELLS.to_dict("list")},
    "rows under names": lambda: {"securities": {"columns": list(CELLS), "data": CELLS.to_numpy().tolist()}},
    "rows under a first row": lambda: [list(CELLS), *CELLS.to_numpy().tolist()],
    "a map by symbol": lambda: {
        "timestamp": "2026-03-13T20:00:00Z",
        "snapshots": {q.symbol: {"quote": {"bid": q.bid, "ask": q.ask}} for q in TRUE.itertuples()},
    },
    "several lists": lambda: {"near": CELLS[:12].to_dict("records"), "far": CELLS[12:].to_dict("records")},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_records_are_found_by_their_shape(shape):
    assert_is_the_chain(chain := read(SHAPES[shape]()))
    assert (chain.spot, chain.date) == (pytest.approx(SPOT, rel=1e-7), DATE)
    assert_is_the_chain(km.read_chain(SHAPES[shape]()))


def test_a_book_in_json_takes_what_lies_above_its_records_and_loses_nothing(price_book):
    trades = [{"id": 2**62 + 1, "type": "call", "tags": ["a"]}, {"id": 7, "type": "put", "tags": []}]
    document = {"market": {"spot": 100, "rate": 0.05}, "by expiry": {"1Y": {"100": trades}}}
    run = price_book(json.dumps(document), BS)
    assert run.numbers() == pytest.approx([CALL, PUT]), run.err
    assert (run.column("id"), run.column("tags")) == ([str(2**62 + 1), "7"], ['["a"]', "[]"])


def test_a_folder_may_hold_every_kind(kmprice):
    Path("book").mkdir()
    records = json.dumps([dict(zip(*BOOK, strict=True))]).encode()
    files = {
        "a.csv.gz": gzip.compress(PLAIN_CSV.encode()),
        "b.xlsx": write_xlsx(Book=BOOK),
        "c.json": records,
    }
    for name, data in (files | {"schema.json": b'{"version": 2}'}).items():
        Path("book", name).write_bytes(data)
    run = kmprice(f"price book -o out {BS}")
    assert run.status == 0 and "skipped as no table: schema.json" in run.err
    prices = [pd.read_csv(f"out/{name}.csv").price[0] for name in "abc"]
    np.testing.assert_allclose(prices, CALL)


@pytest.mark.parametrize("names", [["T-1", "T-2"], ["7", "12"]])
def test_a_book_in_a_map_keeps_its_keys(price_book, names):
    run = price_book(json.dumps({"trades": {name: dict(zip(*BOOK, strict=True)) for name in names}}), BS)
    assert (run.column("key"), run.numbers()) == (names, pytest.approx([CALL] * 2))


def test_snapshots_of_several_days_are_not_taken_for_one():
    days = [CELLS.drop(columns="date").assign(timestamp=f"2026-03-{day} 15:00") for day in (12, 13)]
    assert "quotes of 2 days" in refusal(pd.concat(days))


def test_no_trade_in_json_is_lost_or_priced_twice(price_book):
    trade = dict(zip(*BOOK, strict=True)) | {"type": "call"}
    filled = trade | {
        "fills": [{"type": "limit", "rate": 0.01}] * 2,
        "dates": ["2026-01-05"],
        "rates": [0.01],
    }
    straddle = trade | {"legs": [{"type": "call"}, {"type": "put"}]}
    listed = {"strikes": [90, 100, 110], "expirations": ["2027-03-13"], "tags": [["a", "b"], ["c"]]}
    run = price_book(json.dumps({"listed": listed, "desk A": [filled, straddle], "desk B": [filled]}), BS)
    assert sorted(run.numbers()) == pytest.approx([PUT, CALL, CALL, CALL]), run.err


def test_records_with_poorer_quotes_are_mentioned():
    document = {"live": CELLS.to_dict("records"), "closed": [{"strike": 100, "last": 1.5}]}
    assert "Left out 'closed', whose quotes are not as full." in read(document).notes
