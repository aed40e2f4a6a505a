"""Cells pass through unchanged, our output reads back as the same book, and files are replaced with care."""

import os
import signal
import subprocess
import sys
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pyfront.tables import replace_atomically
from support.books import BS, CALL, PLAIN_CSV, repeated


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet"])
@pytest.mark.parametrize(
    ("book", "options", "spot"),
    [
        ("spot;strike;maturity;rate;fee\n18.000;18.000;1y;5%;1.250,50\n", "", 18000),
        ("spot;strike;maturity;rate\n18.000;18.000;1y;5%\n", "--decimal comma", 18000),
        ("spot;strike;maturity;rate\n18,125;18,125;1y;5%\n", "--decimal comma", 18.125),
        ("spot;strike;maturity;rate;fee\n18.125;18.125;1y;5%;1,5\n", "--decimal point", 18.125),
        ("spot;strike;maturity;rate\n18,000;18,000;1y;5%\n", "--decimal point", 18000),
        ("spot;strike;maturity;rate\n18.000;18.000;1;0,05\n", "", 18000),
    ],
)
def test_our_output_is_the_same_book_in_any_locale(price_book, kmprice, book, options, spot, suffix):
    assert price_book(book, f"{BS} {options} --greeks -o out.{suffix}").status == 0
    for again in (options, ""):
        assert kmprice(f"price out.{suffix} {BS} {again} -o out.{suffix}").status == 0
    assert kmprice(f"price out.{suffix} {BS}").numbers() == pytest.approx([CALL * spot / 100])


def test_files_of_two_locales_in_one_output(kmprice):
    Path("book").mkdir()
    Path("book/a.csv").write_text("spot,strike,maturity,rate\n18.125,18.125,1,5%\n")
    Path("book/b.csv").write_text("spot;strike;maturity;rate\n17,5;17,5;1;5%\n18.000;18.000;1;5%\n")
    kmprice(f"price book -o all.csv {BS}")
    assert kmprice(f"price all.csv {BS}").numbers() == pytest.approx(
        [CALL * x for x in (0.18125, 0.175, 180)]
    )


def test_a_malformed_row_stays_flagged_in_our_output(price_book, kmprice):
    price_book(f"{PLAIN_CSV}100,90,2,0,0.05\n", f"{BS} -o out.csv")
    assert kmprice(f"price out.csv {BS}").numbers() == [pytest.approx(CALL), None]


@pytest.mark.parametrize(
    "far", [datetime(9999, 12, 31, 23, 59, 59, 999999), datetime(1, 1, 1), datetime(2026, 1, 1)]
)
def test_sparks_timestamps(kmprice, far):
    book = pa.table(repeated(2) | {"until": [far, None], "history": [[far], []]})
    pq.write_table(book, "book.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert kmprice(f"price book.parquet -o out.parquet {BS}").status == 0
    assert pq.read_table("out.parquet").select(["until", "history"]).to_pylist()[0] == {
        "until": far,
        "history": [far],
    }


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.from_regex(r"-?[0-9]{1,2}(\.[0-9]{1,2}|\.1{17}[0-9])?", fullmatch=True), min_size=1, max_size=4
    )
)
def test_texts_that_differ_still_do_in_parquet_and_keep_their_values(price_book, cells):
    price_book(
        "spot,strike,maturity,x\n" + "".join(f"100,100,1,{cell}\n" for cell in cells), f"{BS} -o out.parquet"
    )
    found = pq.read_table("out.parquet")["x"].to_pylist()
    assert len(set(found)) == len(set(cells)) and [Decimal(str(each)) for each in found] == list(
        map(Decimal, cells)
    )


@pytest.mark.parametrize(
    ("heading", "cells", "kind"),
    [
        ("x", ["7.1", "7.10"], str),
        ("trade id", ["7.10", "7.11"], str),
        ("x", ["7.10", "7.25"], float),
        ("x", ["7.0", "7.25"], float),
    ],
)
def test_identifiers_stay_text_and_amounts_become_numbers(price_book, heading, cells, kind):
    price_book(
        f"spot,strike,maturity,{heading}\n" + "".join(f"100,100,1,{cell}\n" for cell in cells),
        f"{BS} -o out.pq",
    )
    assert pq.read_table("out.pq")[heading].to_pylist() == list(map(kind, cells))


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        (pa.array([2**53 + 1]), pa.array([0.5]), [str(2**53 + 1), "0.5"]),
        (pa.array([3]), pa.array([0.5]), [3, 0.5]),
        (pa.array([Decimal("0.12345678901234567890")]), pa.array([0.5]), ["0.12345678901234567890", "0.5"]),
        (
            pa.array([datetime(9999, 1, 1)]),
            pa.array([0], pa.timestamp("ns")),
            ["9999-01-01 00:00:00", "1970-01-01 00:00:00"],
        ),
    ],
)
def test_a_column_of_two_types_in_a_folder_loses_nothing(kmprice, first, second, joined):
    Path("book").mkdir()
    for name, column in (("a", first), ("b", second)):
        pq.write_table(pa.table(repeated(1) | {"x": column}), f"book/{name}.parquet")
    assert kmprice(f"price book -o all.parquet {BS}").status == 0
    assert pq.read_table("all.parquet")["x"].to_pylist() == joined


@pytest.mark.parametrize("book", ["lake", "lake/table", "lake/table/day=1"])
@pytest.mark.parametrize(
    ("log", "kind"), [("_delta_log/0.json", "Delta Lake"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_a_table_that_only_its_log_explains_is_refused(kmprice, log, kind, book):
    for name, text in ((log, "{}"), ("day=1/a.csv", PLAIN_CSV)):
        (path := Path("lake/table", name)).parent.mkdir(parents=True)
        path.write_text(text)
    assert f"is a {kind} table" in kmprice(f"price {book} {BS}").refusal()


def test_appending_to_the_book_is_refused(tmp_path):
    (book := tmp_path / "book.csv").write_text(PLAIN_CSV)
    with book.open("ab") as output:
        command = [sys.executable, "-m", "pyfront.cli", "price", book, *BS.split()]
        done = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True, timeout=100)
    assert (done.returncode, book.read_text()) == (2, PLAIN_CSV) and "is the book itself" in done.stderr


def test_a_replaced_file_keeps_its_owner_its_group_and_its_mode(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    owners = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), max([os.getegid(), *os.getgroups()]))
    os.chown(path, *owners)
    path.chmod(0o640)
    with replace_atomically(path) as file:
        file.write(b"new")
    found = path.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777, path.read_text()) == (*owners, 0o640, "new")


def test_a_killed_runs_draft_is_removed_and_a_live_ones_is_not(tmp_path):
    path = tmp_path / "out.csv"
    code = "import os, sys; from pyfront.tables import replace_atomically as r\n"
    code += "with r(sys.argv[1]): os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -signal.SIGKILL
    assert len(list(tmp_path.iterdir())) == 1
    with replace_atomically(path) as slow:
        with replace_atomically(path) as quick:
            quick.write(b"quick")
        slow.write(b"slow")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "slow"
