"""A book's doubtful units and unpriced terms stop the job or flag the row."""

import re

import numpy as np
import pytest

from audits.reference.chains import black
from support.books import BS, CALL, PUT

HEADER = "spot,strike,maturity,rate"
ROW = "100,100,1,0.05"


@pytest.mark.parametrize(
    ("heading", "plain", "term"),
    [
        ("barrier", "", "8323"),
        ("Barrier Type", "none", "up-and-out"),
        ("KO level", "0", "120"),
        ("product", "Vanilla", "Asian"),
        ("Instrument Type", "Equity option", "Lookback call"),
        ("underlying_type", "Index", "Future"),
        ("structure", "Call", "Digital"),
        ("description", "Asian Paints 100 call", "XYZ 100 knock-out call"),
        ("instrument", "KO 100 call", "Asian call"),
        ("contract", "Future Retail", "Future"),
        ("Bemerkung", "Asian desk", "down-and-in"),
        ("cash dividend", "0", "0.15"),
        ("averaging", "no", "monthly"),
    ],
)
def test_a_row_with_other_terms_is_flagged(price_book, heading, plain, term):
    book = f"{HEADER},type,{heading}\n{ROW},C,{plain}\n{ROW},C,{term}\n"
    run = price_book(book, BS)
    assert run.numbers() == [pytest.approx(CALL), None], run.err
    assert run.column("status")[1].startswith(f"UNPRICED_TERMS: {heading} '{term}'")
    option = re.search("--ignore .*(?= to price)", run.column("status")[1])[0]
    assert price_book(book, f"{BS} {option}").numbers() == pytest.approx([CALL] * 2)


def test_words_that_are_no_terms(price_book):
    others = "market cap,region,counterparty,account type,strategy"
    run = price_book(f"{HEADER},{others}\n{ROW},2e9,Asian,American Bank,Futures,call spread\n", BS)
    assert run.numbers() == pytest.approx([CALL]), run.err


@pytest.mark.parametrize(
    ("row", "option", "contract"),
    [
        ("3662,3560000,1,0,0,0.2", "strike=thousandths", (3662, 3560, 1, 0.2)),
        ("100,10500,1,0,0,0.2", "strike=cents", (100, 105, 1, 0.2)),
        ("100,100,30,0,0,0.2", "maturity=days", (100, 100, 30 / 365, 0.2)),
        ("100,100,1,0.0075,0.75,0.2", "dividend=%", (100 * np.exp(-0.0075), 100 * np.exp(-0.0075), 1, 0.2)),
        ("100,100,1,5,0,0.2", "rate=%", (100, 100 * np.exp(-0.05), 1, 0.2)),
        ("100,100,1,0,0,20", "sigma=%", (100, 100, 1, 0.2)),
    ],
)
def test_a_doubtful_unit_stops_a_column_and_flags_a_cell(price_book, row, option, contract):
    header, sound = f"{HEADER},dividend,sigma\n", "100,100,0.5,0.05,0.01,0.2\n"
    said = price_book(f"{header}{row}\n", "--model bs").refusal()
    other, own = re.findall(r"--unit \S+", said)
    assert other == f"--unit {option}"
    assert price_book(f"{header}{row}\n", f"--model bs {other}").numbers() == pytest.approx(
        [black(*contract, "call")]
    )
    assert price_book(f"{header}{row}\n", f"--model bs {own}").status == 0
    statuses = price_book(f"{header}{sound * 2}{row}\n", "--model bs").column("status")
    assert [status.split(":")[0] for status in statuses] == ["OK", "OK", "DOUBTFUL_UNIT"]


@pytest.mark.parametrize(
    "rows",
    [
        ["100,100,30y,45%"],
        ["100,100,0.5,0", "100,100,10,0", "100,100,30,0"],
        ["100,0,1,0"],
        ["100,0.01,10,0.2"],
    ],
)
def test_large_numbers_that_are_not_in_doubt(price_book, rows):
    assert price_book("spot,strike,years to expiry\n100,100,30\n", BS).status == 0
    assert price_book("\n".join([HEADER, *rows, ""]), BS).status == 0


@pytest.mark.parametrize("option", ["--rate 5", "--dividend 0.75", "--param sigma=20"])
def test_an_option_that_looks_like_a_percentage(price_book, option):
    assert (
        "would be"
        in price_book("spot,strike,maturity,vol\n100,100,1,0.2\n", f"--model bs {option}").refusal()
    )


@pytest.mark.parametrize("row", ["100,1.05,1,0", "5000,105,1,0", "4550,45,1,0"])
def test_a_strike_that_may_be_a_moneyness(price_book, row):
    assert "a share of the spot" in price_book(f"{HEADER}\n{row}\n", BS).refusal()


def test_a_forward_is_priced_by_blacks_formula(price_book):
    value = np.exp(-0.08) * black(80, 85, 2, 0.3, "call")
    options = "--model bs --param sigma=0.3"
    run = price_book("forward,strike,maturity,rate\n80,85,2,0.04\n", f"{options} --greeks")
    assert run.numbers() == pytest.approx([value]) and round(value, 2) == 10.61
    assert run.numbers("greek_rho") == pytest.approx([-2 * value])
    for columns, cells in (("spot,rate", "77,4%"), ("df", np.exp(-0.08)), ("spot,rate,dividend", "80,4%,4%")):
        run = price_book(f"forward,strike,maturity,{columns}\n80,85,2,{cells}\n", options)
        assert run.numbers() == pytest.approx([value]), run.err
    run = price_book("forward,strike,maturity,spot,rate,dividend\n80,85,2,80,4%,0\n", options)
    assert run.column("status")[0].startswith("CONFLICTING_COLUMNS: forward")
    assert (
        "--column forward='Fwd level'"
        in price_book("Fwd level,strike,maturity\n80,85,2\n", options).refusal()
    )
    assert (
        "not hold forward prices" in price_book("spot,fwd,strike,maturity\n80,0.4,85,2\n", options).refusal()
    )


@pytest.mark.parametrize("heading", ["dte", "maturity"])
def test_counts_of_days_check_the_dates(price_book, heading):
    book = f"spot,strike,rate,expiry,{heading}\n" + "".join(
        f"100,100,5%,2027-03-13,{n}\n" for n in (365, 251, 30)
    )
    run = price_book(book, f"{BS} --date 2026-03-13")
    assert run.numbers() == [*[pytest.approx(CALL)] * 2, None]
    assert price_book(book, f"{BS} --date 2026-03-13 --column maturity=").status == 0


def test_symbols_and_dates_against_the_columns(price_book):
    rows = [
        "XYZ270313P00100000,100000,P,1",
        "XYZ270313P00105000,100000,P,1",
        "XYZ270313C00100000,100000,P,1",
        "XYZ270313P00100000,100000,P,0.5",
        "XYZ1270313P00100000,100000,P,1",
    ]
    book = "symbol,strike,type,maturity,expiry\n" + "".join(f"{row},2027-03-13\n" for row in rows)
    run = price_book(book, f"{BS} --spot 100 --rate 5% --date 2026-03-13")
    assert run.numbers() == [pytest.approx(PUT), *[None] * 4] and "as strike, in thousandths" in run.err
    assert [status.split(":")[0] for status in run.column("status")[1:]] == [
        *["CONFLICTING_COLUMNS"] * 3,
        "UNPRICED_TERMS",
    ]


@pytest.mark.parametrize(
    ("last", "status"), [("11", "MALFORMED_ROW"), ("110.0", "MALFORMED_ROW"), ("110.00", "OK")]
)
def test_a_book_cut_inside_its_last_number(price_book, last, status):
    run = price_book(f"spot,maturity,strike\n100,1,95.00\n100,1,105.00\n100,1,{last}", BS)
    assert [each.split(":")[0] for each in run.column("status")] == ["OK", "OK", status]
