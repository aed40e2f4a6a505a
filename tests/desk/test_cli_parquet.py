"""`kmprice price` on Parquet files."""

import datetime as dt
import io
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pyfront as km
from pyfront.books.book_files import BookFile, open_book
from pyfront.books.options import Options
from pyfront.books.plan import BookPlan
from pyfront.tables.parquet_writer import ParquetWriter
from support.books import ADDED, BS, CALL, PLAIN, PLAIN_CSV, PUT, repeated


@pytest.fixture
def priced(kmprice):
    def run(columns, options=BS, status=0):
        pq.write_table(pa.table(columns), "book.parquet")
        outcome, _, run.said = kmprice(f"price book.parquet -o out.parquet {options}")
        assert outcome == status, run.said
        return pq.read_table("out.parquet")

    return run


def test_columns_keep_their_types_order_and_values(priced, kmprice):
    book = {
        "id": pa.array([2**63 + 1, None], pa.uint64()),
        "strike": pa.array([Decimal("100.00")] * 2, pa.decimal128(9, 2)),
        "spot": pa.array([100, 100], pa.int16()),
        "payoff": pa.array(["C", "put"]).dictionary_encode(),
        "maturity": pa.array([1, 1], pa.float32()),
        "rate": pa.array(["5%", "0.05"], pa.large_string()),
        "legs": [[1, 2], None],
        "owner": [{"desk": "=A1"}, {"desk": None}],
        "booked": pa.array([0, 1_500], pa.timestamp("ms", "Europe/Paris")),
        "blob": [b"\xff\x00", None],
        "nothing": pa.nulls(2),
    }
    out = priced(book)
    assert out.column_names == [*book, *ADDED]
    assert out.select(list(book)).equals(pq.read_table("book.parquet"))
    assert out["price"].to_pylist() == pytest.approx([CALL, PUT], rel=1e-13)
    assert out.select(["method", "status"]).to_pylist() == [{"method": "CLOSED_FORM", "status": "OK"}] * 2
    first, second = kmprice(f"price book.parquet {BS}")[1].splitlines()[1:]
    assert first.startswith(
        '9223372036854775809,100.00,100,C,1,5%,"[1, 2]","{""desk"": ""=A1""}",1970-01-01 '
    )
    assert ",1970-01-01 01:00:00+0100,ff00,,10.45" in first
    assert second.startswith(",100.00,100,put,1,0.05,,")


def test_nulls_and_bad_cells_flag_their_own_rows(priced):
    book = repeated(6, payoff=["call", None, "call", "call", "swap", "call"])
    book["spot"] = [100, 100, None, np.nan, 100, -1]
    out = priced(book, status=1)
    assert out["price"].to_pylist() == [pytest.approx(CALL), *[None] * 5]
    assert [status.split(":")[0] for status in out["status"].to_pylist()] == [
        *("OK", "INVALID_PAYOFF", "INVALID_SPOT", "INVALID_SPOT", "INVALID_PAYOFF", "INVALID_SPOT")
    ]
    assert "3 INVALID_SPOT, first on row 3: spot is blank" in priced.said
    filled = priced(book, f"{BS} --spot 100 --payoff put", status=1)
    assert filled["price"].to_pylist()[:4] == [*map(pytest.approx, (CALL, PUT, CALL)), None]


@pytest.mark.parametrize(
    ("name", "cell", "kind"),
    [
        ("expiry", dt.date(2027, 3, 13), pa.date32()),
        ("expiry", dt.datetime(2027, 3, 13), pa.timestamp("ns")),
        ("expiry", dt.datetime(2027, 3, 13, tzinfo=dt.UTC), pa.timestamp("us", "America/New_York")),
        ("expiry", "13/03/2027", pa.string()),
        ("expiry", 20270313, pa.int32()),
        ("maturity", dt.date(2027, 3, 13), pa.date64()),
        ("maturity", dt.timedelta(365), pa.duration("s")),
        ("maturity (days)", dt.timedelta(365), pa.duration("ns")),
        ("maturity (days)", 365, pa.int64()),
        ("maturity", "12m", pa.dictionary(pa.int8(), pa.string())),
    ],
)
def test_every_kind_of_time_is_read_and_survives_csv(priced, kmprice, name, cell, kind):
    book = repeated(2)
    del book["maturity"]
    options = f"{BS} --date 2026-03-13"
    out = priced(book | {name: pa.array([cell, None], kind)}, options, status=1)
    assert out["price"].to_pylist() == [pytest.approx(CALL, rel=1e-13), None]
    kmprice(f"price book.parquet -o once.csv {options}")
    kmprice(f"price once.csv -o twice.csv {options}")
    assert pd.read_csv("twice.csv").price[0] == pytest.approx(CALL, rel=1e-13)


def test_typed_columns_are_no_evidence_for_how_text_is_written(priced):
    book = repeated(2, strike=["100,000", "99,5"], spot=[100.0, 100.5])
    assert priced(book)["price"][0].as_py() == pytest.approx(CALL)


def test_pandas_gets_back_its_index_and_its_types(kmprice):
    book = pd.DataFrame(repeated(2), pd.Index(["a", "b"], name="trade"))
    book["price"] = pd.array([3, None], "Int64")
    book.to_parquet("book.parquet")
    assert kmprice(f"price book.parquet -o book.parquet {BS} --greeks")[0] == 0
    out = pd.read_parquet("book.parquet")
    pd.testing.assert_frame_equal(out.iloc[:, :5], book.rename(columns={"price": "input_price"}))
    assert out.price.tolist() == pytest.approx([CALL] * 2)
    assert out.greek_delta.tolist() == pytest.approx([0.6368306511756191] * 2)


def test_text_becomes_numbers_only_where_nothing_is_lost(price_book, monkeypatch):
    monkeypatch.setattr("pyfront.tables.records.BLOCK_CHARACTERS", 64)
    rows = ["100,100,1,5%,7,7,7,7,7,,a,b"] * 9 + ["100,100,1,5%,,007,12E3,12345678901234567,-1e-3,,=a,b"]
    header = "spot,strike,maturity,rate,lots,code,cusip,big,edge,none,x,x"
    assert price_book("\n".join([header, *rows]), f"-o out.pq {BS}").status == 0
    last = pq.read_table("out.pq").to_pylist()[-1]
    assert [(type(value), value) for value in list(last.values())[2:12]] == [
        (type(value), value)
        for value in (1.0, "5%", None, "007", "12E3", "12345678901234567", -0.001, None, "=a", "b")
    ]
    assert (pq.read_schema("out.pq").field("lots").type, last["x_2"]) == (pa.int64(), "b")
    assert price_book("spot;strike;maturity;rate\n1.000;1.000;1;0,05\n", f"-o out.pq {BS}").status == 0
    row = pq.read_table("out.pq").to_pylist()[0]
    assert (row["spot"], row["price"]) == ("1.000", pytest.approx(10 * CALL))


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.none() | st.floats(-10, 300), st.sampled_from(["call", "put"])), max_size=30))
def test_every_mix_of_formats_gives_the_library_s_prices(kmprice, monkeypatch, rows):
    monkeypatch.setattr("pyfront.tables.parquet.BATCH_ROWS", 7)
    strikes, payoffs = (
        pa.array([row[0] for row in rows], pa.float64()),
        pa.array([row[1] for row in rows], pa.string()),
    )
    book = pa.table(repeated(len(rows), strike=strikes, payoff=payoffs))
    pq.write_table(book, "a.parquet", row_group_size=5)
    book.to_pandas().to_csv("a.csv", index=False)
    wanted = [
        km.price(km.BlackScholes(0.2), 100, strike, 1, rate=0.05, payoff=payoff, full_output=True).value
        if strike is not None and (strike == 0 or strike > 1e-290)
        else np.nan
        for strike, payoff in rows
    ]
    for source in ("a.parquet", "a.csv"):
        for target, read in (("b.parquet", pd.read_parquet), ("b.csv", pd.read_csv)):
            kmprice(f"price {source} -o {target} {BS} --unit strike=money")
            known = ~np.isnan(wanted)
            assert read(target).price.to_numpy(float)[known] == pytest.approx(
                np.array(wanted)[known], abs=1e-12
            )


def test_the_content_decides_the_format(kmprice, monkeypatch):
    pq.write_table(pa.table(PLAIN), "book.csv")
    Path("text.parquet").write_text(PLAIN_CSV)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("book.csv").read_bytes())))
    for source in ("book.csv", "text.parquet", "-"):
        assert kmprice(f"price {source} -o out --format parquet {BS}")[0] == 0
        assert pq.read_table("out")["price"].to_pylist() == [pytest.approx(CALL)]


@pytest.mark.parametrize("damage", ["cut", "head", "page", "empty"])
def test_a_damaged_file_gets_one_line_and_leaves_the_old_output(kmprice, tmp_path, monkeypatch, damage):
    monkeypatch.setattr("pyfront.tables.parquet.BATCH_ROWS", 500)
    book = pa.table(repeated(2000, strike=np.linspace(50, 150, 2000)))
    pq.write_table(book, "book.parquet", row_group_size=500, write_page_checksum=True)
    content = bytearray(Path("book.parquet").read_bytes())
    late = pq.read_metadata("book.parquet").row_group(3).column(1).dictionary_page_offset + 100
    spans = {"cut": slice(-50, None), "head": slice(3), "page": slice(late, late + 8), "empty": slice(None)}
    content[spans[damage]] = b"" if damage != "page" else b"damaged!"
    Path("book.parquet").write_bytes(content)
    Path("out.parquet").write_text("old")
    said = kmprice(f"price book.parquet -o out.parquet {BS}").refusal()
    assert "book.parquet: " in said and ("empty" if damage == "empty" else "damaged") in said
    assert Path("out.parquet").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.parquet", "out.parquet"]


def test_memory_does_not_grow_with_a_row_group(kmprice, monkeypatch):
    monkeypatch.setattr("pyfront.tables.parquet.BATCH_ROWS", 10_000)
    write, held = ParquetWriter.write, []
    monkeypatch.setattr(
        ParquetWriter, "write", lambda *both: (held.append(pa.total_allocated_bytes()), write(*both))
    )
    strikes = np.random.default_rng(1).uniform(50, 150, 1_000_000)
    pq.write_table(pa.table({"strike": strikes}), "book.parquet", use_dictionary=False)
    before = pa.total_allocated_bytes()
    assert kmprice(f"price book.parquet -o out.parquet --spot 100 --maturity 1 {BS}")[0] == 0
    assert len(held) == 100
    assert max(held) - before < strikes.nbytes / 2


def test_a_book_is_priced_from_python_alone(tmp_path):
    path = tmp_path / "book.parquet"
    pq.write_table(pa.table(repeated(2, payoff=["call", "put"])), path)
    options = Options(model=km.BlackScholes, fills={"sigma": 0.2})
    with open_book(BookFile(str(path), "book"), options) as table:
        [(priced, tally)] = map(BookPlan(table, options).price, table.batches())
    assert priced.numbers["price"] == pytest.approx([CALL, PUT], rel=1e-13)
    assert (tally.rows, tally.counts) == (2, {})
