"""Single cells: numbers, dates and formulas."""

import pickle
from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyfront.tables import Batch
from pyfront.tables.arrow import text_array
from pyfront.tables.dates import date_orders_shown, parse_date
from pyfront.tables.errors import AmbiguousValue
from pyfront.tables.numbers import MONEY, RATIO, YEARS, decimal_marks_shown, parse_number
from pyfront.tables.writer import escape_formula, escape_formulas

quick = settings(max_examples=150)


@pytest.mark.parametrize(
    ("text", "units", "value"),
    [
        (" 12.5 ", MONEY, 12.5),
        ("12,5", MONEY, 12.5),
        ("0,125", MONEY, 0.125),
        ("1234,567", MONEY, 1234.567),
        ("1,234.5", MONEY, 1234.5),
        ("1.234,5", MONEY, 1234.5),
        ("1,234,567", MONEY, 1234567),
        ("1\u202f234,5", MONEY, 1234.5),
        ("1'234.5", MONEY, 1234.5),
        ("1,23,456.5", MONEY, 123456.5),
        ("$1,234.50", MONEY, 1234.5),
        ("1.234,50 €", MONEY, 1234.5),
        ("USD 100", MONEY, 100),
        ("１２．５", MONEY, 12.5),
        ("1.234E+03", MONEY, 1234),
        ("1,5E-2", RATIO, 0.015),
        ("3.7%", RATIO, 0.037),
        ("3,7 %", RATIO, 0.037),
        ("25bp", RATIO, 0.0025),
        ("−0.7", RATIO, -0.7),
        ("(0.5%)", RATIO, -0.005),
        ("0.7-", RATIO, -0.7),
        ("-.5", RATIO, -0.5),
        ("73d", YEARS, 0.2),
        ("6M", YEARS, 0.5),
        ("2 years", YEARS, 2),
    ],
)
def test_spellings_of_numbers(text, units, value):
    assert parse_number(text, units) == value


@pytest.mark.parametrize(
    "text",
    ["", "-", "n/a", "#DIV/0!", "about 5", "5k", "10²", "1 2", "1,2,3", "12,34.5", "--5", "(-5)", "105%"],
)
def test_what_is_not_an_amount(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text, MONEY)


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"), [("1,234", 1234, 1.234), ("-12.500", -12.5, -12500)]
)
def test_an_ambiguous_number_needs_the_decimal_mark(text, with_point, with_comma):
    with pytest.raises(AmbiguousValue):
        parse_number(text)
    assert (parse_number(text, decimal="."), parse_number(text, decimal=",")) == (with_point, with_comma)


def test_which_numbers_show_the_decimal_mark():
    assert decimal_marks_shown(["1,234", "100.500", "7", "19.03.2027", "v1.2", "3."]) == set()
    assert decimal_marks_shown(["1,234", "-0,125"]) == {","}
    assert decimal_marks_shown(["1.234.567"]) == {","}
    assert decimal_marks_shown(["2.5%", "1,5"]) == {".", ","}


@quick
@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_amount_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == cents / 100


@pytest.mark.parametrize(
    "text",
    [
        *["2027-03-19", "2027/3/19", "20270319", "20270319.0"],
        *["19/03/2027", "3/19/27", "19.03.2027", "19-Mar-27", "19MAR27"],
        *["19 March 2027", "March 19th, 2027", "Fri Mar 19 2027", "19. März 2027", "2027年3月19日", "46465"],
        "3/19/2027 12:00 AM",
    ],
)
def test_spellings_of_dates(text):
    assert parse_date(text) == datetime(2027, 3, 19)


@pytest.mark.parametrize("text", ["3/19/2027 4:30 PM", "2027-03-19 16:30:00", "46465.6875"])
def test_times_are_kept(text):
    assert parse_date(text) == datetime(2027, 3, 19, 16, 30)


@pytest.mark.parametrize(
    ("text", "day"),
    [("2027-03-19T01:00:00+01:00", 19), ("18 March 2027 at 20:00 GMT-4", 18), ("Mar 18 2027 @ 20:00 ET", 18)],
)
def test_a_stamp_keeps_its_zone_and_so_its_day(text, day):
    assert parse_date(text) == datetime(2027, 3, 19, tzinfo=UTC) and parse_date(text).day == day


@pytest.mark.parametrize(
    "text", ["Mar 27", "March 2027", "2027-03", "2027", "30/02/2027", "0.5", "1/2/2027 25:00"]
)
def test_partial_and_impossible_dates_are_refused(text):
    with pytest.raises(ValueError, match="not a date"):
        parse_date(text)


def test_day_and_month_are_never_guessed():
    with pytest.raises(AmbiguousValue):
        parse_date("01/02/2027")
    assert parse_date("01/02/2027", "dmy") == datetime(2027, 2, 1)
    assert parse_date("01/02/2027", "mdy") == datetime(2027, 1, 2)
    assert parse_date("27/02/01", "ymd") == datetime(2027, 2, 1)
    assert parse_date("02/02/2027") == datetime(2027, 2, 2)
    assert date_orders_shown(["01/02/2027", "02/02/2027", "2027-02-13"]) == set()
    assert date_orders_shown(["01/02/2027", "13/02/2027"]) == {"dmy"}


@quick
@given(
    st.dates(date(1990, 1, 1), date(2079, 12, 31)),
    st.sampled_from([("%d/%m/%y", "dmy"), ("%m-%d-%Y", "mdy"), ("%d-%b-%y", None), ("%A, %B %d, %Y", None)]),
)
def test_any_date_reads_back(day, spelling):
    assert parse_date(day.strftime(spelling[0]), spelling[1]).date() == day


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx", "-1\n2", "-1-"])
def test_formulas_are_escaped(cell):
    assert escape_formulas(text_array(["a", cell, "-1"])).to_pylist() == ["a", "'" + cell, "-1"]


def test_signed_numbers_are_not_formulas():
    cells = ["-5", "+5", "-1e-05", "-0,7", "-1,234.50", "-3%", "-$5", " -.5", "-", "a-b", "a@b.c"]
    assert escape_formulas(text_array(cells)).to_pylist() == cells


@quick
@given(st.lists(st.text("-+=@1.e, \t\r\nA", max_size=5), max_size=4))
def test_escaping_a_column_equals_escaping_each_cell(cells):
    assert escape_formulas(text_array(cells)).to_pylist() == [escape_formula(cell) for cell in cells]


@pytest.mark.parametrize(
    "kind", [pa.string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())], ids=str
)
def test_text_of_any_layout_can_be_cut_taken_and_sent(kind):
    batch = Batch.from_arrays(["a"], [pa.array(["x", None, "z"], kind)], 1, "row")
    parts = pickle.loads(pickle.dumps(list(batch.cut(2))))
    assert [(list(part.cells[0]), list(part.lines)) for part in parts] == [(["x", ""], [1, 2]), (["z"], [3])]
    assert list(batch.column(0).take(np.array([0, 2])).cells) == ["x", "z"]
