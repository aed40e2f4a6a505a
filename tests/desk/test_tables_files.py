"""Whole files: encodings, separators, headers, evidence across batches, and writing."""

import csv
import gzip
import io
import itertools
import json
import os
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from pyfront.tables import Spelling, TableError, ValueReader, fold, open_table, records, replace_atomically
from pyfront.tables.header import Sought
from pyfront.tables.numbers import RATIO, parse_number
from pyfront.tables.writer import escape_formula, format_bounds, format_numbers, format_rows

TEXT = "a,b,c\n1,Zürich €,x\n2,y,z\n"
ROWS = [["1", "Zürich €", "x"], ["2", "y", "z"]]


def is_heading(text):
    return fold(text) in {"a", "b", "c"}


@pytest.fixture
def table_of(tmp_path):
    def open_content(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, Sought(is_heading), Spelling(**options))

    return open_content


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 64)


def rows_of(table):
    return [batch.row(row) for batch in table.batches() for row in range(len(batch))]


@pytest.fixture
def rows_in(table_of):
    def read(content, **options):
        with table_of(content, **options) as table:
            return rows_of(table)

    return read


def numbers_of(table, **options):
    reader = ValueReader(table, Spelling(**options), [0, 1])
    return np.concatenate([reader.numbers(batch.column(0)).values for batch in table.batches()]).tolist()


def dates_of(table, **options):
    reader = ValueReader(table, Spelling(**options), dates=[0])
    return [str(moment)[:10] for batch in table.batches() for moment in reader.dates(batch.column(0)).values]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("cell", ["x", "é", "€", "£5", "µ", "1\xa0000", "™", "Côté"])
def test_a_tiny_file_with_one_odd_character(rows_in, encoding, cell):
    for separator, end in itertools.product(",;\t", ["", "\n", "\r\n"]):
        text = f"a,b,c\n100,0.5,{cell}{end}".replace(",", separator)
        assert rows_in(text.encode(encoding)) == [["100", "0.5", cell]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("cell", ["ÅÄÖ", "x" * 300 + "東"], ids=["capitals", "one letter repeated"])
def test_an_odd_file_is_read_rightly_or_asks_for_its_encoding(rows_in, encoding, cell):
    """Without a mark, either byte order may look the likelier."""
    content = f"a,b,c\n100,0.5,{cell}".encode(encoding)
    try:
        assert rows_in(content) == [["100", "0.5", cell]]
    except TableError as error:
        assert encoding.startswith("utf-16") and "--encoding" in str(error)
    assert rows_in(content, encoding=encoding) == [["100", "0.5", cell]]


def test_bytes_of_an_unlisted_encoding_ask_for_it(table_of):
    content = "a,b\n1,東京、大阪\n2,33\n".encode("shift_jis")
    for either_parity in (content, content + b"\n"):
        with pytest.raises(TableError, match="--encoding"), table_of(either_parity):
            pass


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_the_sample_splits_no_character(rows_in, encoding):
    for shift in range(8):
        cell = "x" * (60 + shift) + "é東😀" * 200
        assert rows_in(f"a,b\n1,{cell}\n".encode(encoding)) == [["1", cell]]


LONG = "a,b,c\n" + ("3,y," + "z" * 1000 + "\r\n") * 5000


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(rows_in, encoding):
    assert rows_in(f"{LONG}4,café,z\n".encode(encoding))[-1] == ["4", "café", "z"]


@pytest.mark.parametrize(
    ("content", "encoding", "line"),
    [
        (f"{TEXT}{LONG}".encode() + b"4,caf\xe9,z\n", None, 5005),
        (b"a,b\r1,2\r3,x\x81\r", None, 3),
        ("a,b,c\n1,é,x\n2,".encode() + b"\xff,y\n", None, 3),
        (b"a,b,c\n1,22,\x81\n", None, 2),
        (TEXT.encode("cp1252"), "utf-8", 2),
        (LONG.encode("utf-16")[:-5], None, 5001),
        (TEXT.encode(), "utf-16", 1),
    ],
    ids=[
        "Windows after UTF-8",
        "in no encoding",
        "on the next line",
        "of even length",
        "named",
        "cut short",
        "no mark",
    ],
)
def test_a_byte_that_does_not_decode_is_named_by_its_line(table_of, content, encoding, line):
    with pytest.raises(TableError, match=f"^line {line} .*--encoding"), table_of(content, encoding=encoding):
        pass


def test_a_named_encoding(rows_in):
    assert rows_in("a,b\n1,Москва\n".encode("cp1251"), encoding="cp1251") == [["1", "Москва"]]


@pytest.mark.parametrize(
    "content",
    [
        *map(TEXT.encode, ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
        *(TEXT.replace(",", separator) for separator in (";", "\t", "|", ", ")),
        *(TEXT.replace("\n", line_end) for line_end in ("\r\n", "\r", "\n\n", "\n,,\n", "\n  \n")),
        TEXT.rstrip(),
        "sep=;\n" + TEXT.replace(",", ";"),
        'Positions; "final\nA,100,B,200\n\n' + TEXT,
    ],
)
def test_encodings_dialects_and_titles(table_of, content):
    with table_of(content) as table:
        assert (table.headings, rows_of(table)) == (["a", "b", "c"], ROWS)


def test_ragged_rows_and_repeated_headings_lose_nothing(table_of):
    with table_of("a,b,b\n1\n1,2,3,4,5\n") as table:
        assert table.headings == ["a", "b", "b"]
        assert rows_of(table) == [["1", "", ""], ["1", "2", "3", "4", "5"]]
        assert table.sample.widths.tolist() == [1, 5]


def test_a_stray_quote_swallows_no_row(table_of):
    with table_of('a,b\n1,"open\n2,"fine, really"\n3,5" disk\n4,"end\n5,x\n') as table:
        assert [row[1] for row in rows_of(table)] == ['"open', "fine, really", '5" disk', '"end', "x"]


def test_rows_know_their_lines(table_of, small_blocks):
    with table_of("title\na,b\n" + '1,"x\ny"\n\n' * 40) as table:
        assert [line for batch in table.batches() for line in batch.lines] == list(range(3, 123, 3))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (b'[{"x": 1, "y": 2}]', "JSON holds no list"),
        (random.Random(1).randbytes(5000), "binary"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"1,2,3\n4,5,6\n", "no header"),
        (b"x" * 9_000_000, "longer than the limit"),
        (b"a,b\n1,2\n3," + b"x" * 1_000_001, "line 3 is longer"),
        (b"a,b" + b"," * 20_000, "16,384 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_refused(rows_in, content, message):
    with pytest.raises(TableError, match=message):
        rows_in(content)


@pytest.mark.parametrize(
    ("last_row", "first_value"),
    [("2,5;1;x", 1234), ("2.5;1;x", 1.234), ("1;0,03;x", 1234), ("1;1;9,95", 1234), ("2.5;0,03;x", 1.234)],
)
def test_the_last_row_settles_the_first_number(table_of, small_blocks, last_row, first_value):
    with table_of("a;b;c\n1.234;1;x\n" + "7;1;x\n" * 100 + last_row) as table:
        assert numbers_of(table)[:2] == [first_value, 7]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a,b\n1.234,1\n", 1.234),
        ('a,b,c\n1.234,1,"1,2"\n', 1.234),
        ('a,b\n1.234,"0,03"\n', 1234),
        ('a,b\n"1,234",0.03\n', 1234),
    ],
)
def test_comma_separated_files_have_decimal_points_unless_they_show_otherwise(table_of, text, value):
    with table_of(text) as table:
        assert numbers_of(table) == [value]


@pytest.mark.parametrize("rest", ["", "0.5;1\n0,5;1\n"])
def test_an_unsettled_number_stops(table_of, rest):
    with table_of("a;b\n7;1\n1,234;1\n" + rest) as table:
        with pytest.raises(TableError, match=r"line 3: '1,234' in column 'a'.*--decimal"):
            numbers_of(table)
        assert numbers_of(table, decimal=",")[1] == 1.234
        assert numbers_of(table, decimal=".")[1] == 1234


@pytest.mark.parametrize(
    ("last_row", "first"),
    [("13/02/2027,x", "2027-02-01"), ("02/13/2027,x", "2027-01-02"), (",25/12/2026", "2027-02-01")],
)
def test_the_last_row_settles_the_first_date(table_of, small_blocks, last_row, first):
    with table_of("a,b\n" + "01/02/2027,x\n" * 100 + last_row) as table:
        assert dates_of(table)[0] == first


@pytest.mark.parametrize("rest", ["", "13/02/2027,x\n02/13/2027,x\n"])
def test_an_unsettled_date_stops(table_of, rest):
    with table_of("a,b\n01/02/2027,x\n" + rest) as table:
        with pytest.raises(TableError, match=r"line 2: '01/02/2027' in column 'a'.*--date-order"):
            dates_of(table)
        assert dates_of(table, date_order="mdy")[0] == "2027-01-02"


def test_an_impossible_iso_date_spoils_no_other(table_of):
    with table_of("a,b\n2027-02-30,x\n2027-02-28,x\n") as table:
        assert dates_of(table) == ["NaT", "2027-02-28"]


def test_any_cells_survive_reading_and_writing(table_of, small_blocks):
    @settings(max_examples=100)
    @given(
        st.lists(st.lists(st.text('x1,;"\n\r -=é\u2028', max_size=12), min_size=2, max_size=2), max_size=12)
    )
    def check(pairs):
        rows = [[str(number), *pair] for number, pair in enumerate(pairs)]
        text, written = io.StringIO(), io.BytesIO()
        csv.writer(text).writerows([["a", "b", "c"], *rows])
        with table_of(text.getvalue()) as table:
            assert rows_of(table) == rows
            for batch in table.batches():
                written.write(format_rows([cells.text for cells in batch.cells]))
        read_back = list(csv.reader(io.StringIO(written.getvalue().decode(), newline="")))
        assert read_back == [list(map(escape_formula, row)) for row in rows]

    check()


@pytest.mark.parametrize("delimiter", [",", "\t", "§"])
def test_ragged_blank_and_long_rows_keep_their_places(table_of, small_blocks, delimiter):
    cell = st.text('x ,"\n\r\0\ufeff', max_size=3) | st.just("1")

    @settings(max_examples=100)
    @given(st.lists(st.lists(cell, max_size=5) | st.lists(cell, min_size=3, max_size=3), max_size=25))
    def check(rows):
        text = io.StringIO(newline="")
        writer, expected = csv.writer(text, delimiter=delimiter), []
        writer.writerow("abc")
        for row in rows:
            line = len(text.getvalue().encode().splitlines()) + 1
            writer.writerow(row)
            if "".join(row).strip():
                expected.append((line, len(row), row + [""] * (3 - len(row))))
        with table_of(text.getvalue(), delimiter=delimiter, encoding="utf-8") as table:
            shapes = [
                pair for batch in table.batches() for pair in zip(batch.lines, batch.widths, strict=True)
            ]
            assert [(*shape, row) for shape, row in zip(shapes, rows_of(table), strict=True)] == expected

    check()


@pytest.mark.parametrize("decimal", [".", ","])
def test_a_column_reads_as_each_of_its_cells_does(table_of, decimal):
    def alone(cell):
        try:
            return parse_number(cell, RATIO, decimal)
        except ValueError:
            return np.nan

    @settings(max_examples=150)
    @given(st.lists(st.text("0123456789.,-+e% ", max_size=7) | st.floats().map(repr), min_size=1, max_size=3))
    def check(cells):
        with table_of("a;b\n" + "".join(f"{cell};x\n" for cell in cells)) as table:
            parsed = ValueReader(table, Spelling(decimal)).numbers(table.sample.column(0), RATIO)
        expected = np.array(list(map(alone, cells)))
        is_read = ~(parsed.blank | parsed.unreadable)
        assert is_read.tolist() == np.isfinite(expected).tolist()
        assert parsed.values[is_read].tolist() == expected[is_read].tolist()

    check()


def test_any_double_reads_back_exactly():
    values = np.random.default_rng(5).integers(0, 2**64, 20_000, np.uint64).view(np.float64)
    values = np.append(values[np.isfinite(values)], [0.0, -0.0, 100.0, 1e10, 5e-324, 1e22, 1e23, np.inf])
    assert np.array(list(map(float, format_numbers(values).to_pylist()))).tobytes() == values.tobytes()


def test_numbers_are_written_in_full():
    written = format_numbers(np.array([0.1 + 0.2, np.nan, -1e-300])).to_pylist()
    assert written == ["0.30000000000000004", "", "-1e-300"]


def test_bounds_are_rounded_up():
    written = format_bounds(np.array([1.231e-7, 1e-6, 9.999e-3, 250.0, 0.0, np.nan, np.inf])).to_pylist()
    assert written == ["1.24e-07", "1.00e-06", "1.00e-02", "2.50e+02", "0.0", "", "inf"]


@pytest.mark.parametrize("cells", [["3.7%", "-1%"], ["3,7%", "-1 %"], ["3.7%", "-0.01"], ["0.037", "-1%"]])
def test_columns_of_percentages(table_of, cells):
    with table_of("a;b\n" + ";x\n".join(cells)) as table:
        assert ValueReader(table, Spelling()).numbers(table.sample.column(0), RATIO).values.tolist() == [
            0.037,
            -0.01,
        ]


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_point_among_decimal_commas_separates_thousands(table_of, decimal):
    with table_of("a;b\n1.250;x\n997,5;x\n") as table:
        assert numbers_of(table, decimal=decimal) == [1250, 997.5]


@pytest.mark.parametrize("decimal", [None, ".", ","])
@pytest.mark.parametrize("unit", ["", "%"])
def test_a_blank_cell_changes_no_other_number(table_of, decimal, unit):
    """Without one, a column may be read whole instead of cell by cell."""

    def read(cells):
        with table_of("a;b\n" + "".join(f"{cell};x\n" for cell in cells)) as table:
            try:
                parsed = ValueReader(table, Spelling(decimal), [0]).numbers(table.sample.column(0), RATIO)
            except TableError as error:
                return str(error)
            return parsed.values[:2]

    for pair in itertools.product(["7", "1.250", "1,250", "0.125", "2.5", "2,5", "1.250,5"], repeat=2):
        cells = [cell + unit for cell in pair]
        np.testing.assert_array_equal(read(cells), read([*cells, ""]), err_msg=str(cells))


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replace_atomically(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "out.csv", tmp_path / "link.csv"
    path.write_text("old")
    path.chmod(0o640)
    link.symlink_to(path)
    with replace_atomically(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_a_chain_reads_alike_from_every_kind_of_source():
    frame = pd.DataFrame({"strike": [90.0, 100.5], "expiry": "2026-09-18", "price": ["12,5", "n/a"]})
    frame["root"] = "CÔTÉ"
    records = frame.to_json(orient="records", force_ascii=False)
    texts = [frame.to_csv(sep=";", decimal=",", index=False), records]
    files = [frame.to_parquet(), *(text.encode(name) for text in texts for name in ("utf-16", "cp1252"))]
    for source in [frame, json.loads(records), *map(io.BytesIO, files)]:
        quotes = km.read_chain(source, 100, "2026-03-13").quotes
        assert (quotes.strike.tolist(), set(quotes.root)) == ([90, 100.5], {"CÔTÉ"})
        assert quotes.maturity.tolist() == [189 / 365] * 2
        np.testing.assert_array_equal(quotes.price, [12.5, np.nan])
    assert "Windows-1252" in str(km.read_chain(io.BytesIO(files[2]), 100, "2026-03-13").notes)
    with pytest.raises(km.ChainError, match=r"line 1 .*encoding="):
        km.read_chain(io.BytesIO(files[4]), encoding="utf-8")
