"""Books and chains understand the same headings, and a word with two meanings misleads neither."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.reference.chains import DATE, DIVIDEND, RATE, SPOT, quotes
from support import DATA

# What the first release's two readers knew, each by its own names for the fields.
RELEASED = json.loads((DATA / "released_headings.json").read_text())
FIELD_OF_BOOKS = {"valuation_date": "date", "volatility": "implied_vol"}
KNOWN = sorted(
    {
        ("days" if heading in RELEASED["chain"]["days"] else FIELD_OF_BOOKS.get(field, field), heading)
        for reader in RELEASED.values()
        for field, headings in reader.items()
        for heading in headings
    }
)
TRUE = quotes((35, 371), (95, 105)).assign(
    spot=SPOT, rate=RATE, dividend=DIVIDEND, date=DATE, exercise=["European"] * 7 + ["American"]
)
CARRY = {"rate": RATE, "dividend": DIVIDEND}
PRICES = [
    km.price(km.BlackScholes(q.implied_vol), SPOT, q.strike, q.maturity, payoff=q.payoff, **CARRY)
    for q in TRUE.itertuples()
]
USUAL = {
    **{name: name for name in ("spot", "strike", "expiry", "rate", "dividend", "payoff", "implied_vol")},
    "date": "valuation date",
}
SHARED = [each for each in KNOWN if each[0] in (*USUAL, "maturity", "days", "exercise")]
BY_COLUMN_ONLY = {
    "date": "valuation_date",
    "trade date": "valuation_date",
    "side": "payoff",
    "is call": "payoff",
}


def table_with(field, heading, scale=1):
    """A table that is both a book and a chain, with this heading over this field."""
    headings = {
        name: text for name, text in USUAL.items() if name != "expiry" or field not in ("maturity", "days")
    }
    table = TRUE.assign(payoff=TRUE.payoff == "call") if heading == "is call" else TRUE.copy()
    if scale != 1:
        table[field] *= scale
    headings[field] = heading
    return table[list(headings)].set_axis(list(headings.values()), axis=1)


@pytest.fixture
def price(price_book):
    def run(table, options="--model bs"):
        _, out, err = price_book(table.to_csv(index=False), options)
        return pd.read_csv(io.StringIO(out))["price"].tolist() if out else err

    return run


def read(table, **options):
    return km.read_chain(io.BytesIO(table.to_csv(index=False).encode()), **options)


def assert_is_the_chain(chain):
    assert (chain.spot, chain.date, chain.quotes.payoff.tolist()) == (SPOT, DATE, TRUE.payoff.tolist())
    numbers = ["strike", "maturity", "rate", "dividend", "implied_vol"]
    np.testing.assert_allclose(chain.quotes[numbers], TRUE[numbers], rtol=1e-13)


def the_prices(field=""):
    """The last row is American, if the table says so."""
    return pytest.approx([*PRICES[:-1], np.nan] if field == "exercise" else PRICES, rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(("field", "heading"), SHARED)
def test_a_book_and_a_chain_know_each_heading_that_either_knew(price, field, heading):
    table, options = table_with(field, heading), "--model bs"
    assert_is_the_chain(chain := read(table))
    assert chain.quotes.problem.tolist() == [""] * 7 + ["not European" * (field == "exercise")]
    if name := BY_COLUMN_ONLY.get(heading):
        option = f"--column {name}=" + (f"'{heading}'" if " " in heading else heading)
        assert option in price(table)
        options += f" {option}"
    assert price(table, options) == the_prices(field)


@pytest.mark.parametrize(("field", "heading"), [each for each in KNOWN if each not in SHARED])
def test_the_headings_that_only_one_kind_of_table_has(price, field, heading):
    table = table_with("spot", "spot")
    if field == "model":
        assert price(table.assign(**{heading: "bs"}), "") == the_prices()
        return
    cells = {"symbol": TRUE.symbol, "root": "XYZ", "problem": "stale", "last_trade": DATE, "in_the_money": 1}
    table[heading] = cells.get(field, 0.25)
    assert price(table) == the_prices()
    if field == "in_the_money":  # it is not kept, but bounds a spot that nothing else gives
        flags = (TRUE.strike < SPOT) == (TRUE.payoff == "call")
        assert read(table.drop(columns="spot").assign(**{heading: flags})).spot == 100
    else:
        assert read(table, spot=SPOT).quotes[field].tolist() == table[heading].tolist()


SPELLINGS = [str.lower, str.upper, str.title, lambda text: text[0] + text.title()[1:]]
UNITS = {
    "spot": {"($)": 1, "in EUR": 1, "(S)": 1},
    "strike": {"[USD]": 1, "€": 1, "(K)": 1},
    "maturity": {"(years)": 1, "in days": 365, "(months)": 12, "(T)": 1},
    "days": {"(days)": 1, "(T)": 1},
    "rate": {"(%)": 100, "in percent": 100, "(bp)": 1e4, "p.a.": 1, "(% p.a.)": 100, "(continuous)": 1},
    "dividend": {"%": 100, "bps": 1e4, "(annual, decimal)": 1},
    "implied_vol": {"(%)": 100, "annualised": 1},
    "expiry": {"(UTC)": 1, "(yyyy-mm-dd)": 1, "(ET)": 1},
}


def test_case_spacing_punctuation_and_units_do_not_matter(price):
    @settings(max_examples=150)
    @given(st.sampled_from([each for each in SHARED if each[1] not in BY_COLUMN_ONLY]), st.data())
    def check(known, data):
        field, heading = known
        gap = data.draw(st.sampled_from([" ", "  ", "_", "-", ". ", "/", "", "\n"]))
        heading = data.draw(st.sampled_from(SPELLINGS))(heading).replace(" ", gap)
        unit, scale = data.draw(st.sampled_from([("", 1), *UNITS.get(field, {}).items()]))
        frame = data.draw(st.sampled_from(["{}", " {} ", "[{}]", "{}:", "{}*"]))
        table = table_with(field, frame.format(f"{heading} {unit}"), scale)
        assert_is_the_chain(read(table))
        assert price(table) == the_prices(field)

    check()


@pytest.mark.parametrize(
    ("field", "heading", "scale"), [("implied_vol", "σ", 1), ("maturity", "τ", 1), ("rate", "% rate", 100)]
)
def test_greek_letters_and_a_leading_unit(price, field, heading, scale):
    assert_is_the_chain(read(table := table_with(field, heading, scale)))
    assert price(table) == the_prices()


@pytest.mark.parametrize(
    "words",
    [
        ("C", "P"),
        ("CE", "PE"),
        ("Calls", "Puts"),
        ("Vanilla Call", "Vanilla Put"),
        (1, -1),
        ("European call option", "put option"),
    ],
)
def test_words_for_calls_and_puts(price, words):
    table = table_with("payoff", "cp").assign(cp=list(words) * 4)
    assert_is_the_chain(read(table))
    assert price(table) == the_prices()


@pytest.mark.parametrize(
    ("field", "heading", "beside"),
    [
        ("maturity", "T", {"ex date": "2026-05-04"}),
        ("maturity", "tenor", {"days left": 3}),
        ("spot", "S", {"underlying value": 1e6, "index price": 5000.5, "price": 3.5}),
        ("strike", "strike", {"strike.1": 50, "Est Strike": 60, "Put Strike": 70}),
        ("strike", "K", {"strike px": 50}),
        ("payoff", "type", {"side": "P", "flag": "C", "contract type": "P"}),
        ("implied_vol", "vol", {"market vol": 0.9, "sigma_x": 0.8}),
        ("implied_vol", "sigma", {"mid iv": 0.9, "mark iv": 0.8, "rho": 12.5, "theta": -3.0}),
        ("date", "as of", {"date": "2025-01-06", "trade date": "2025-01-07", "data date": "2025-01-08"}),
        ("expiry", "expiry", {"Expiry (ET)": "2030-01-18", "exdate": "2026-04-01"}),
    ],
)
def test_a_vendors_word_does_not_displace_a_books_own_column(price, field, heading, beside):
    assert price(table_with(field, heading).assign(**beside)) == the_prices()


@pytest.mark.parametrize(
    ("dropped", "beside", "option"),
    [
        ("spot", {"index price": 5000.5}, f"--spot {SPOT}"),
        ("expiry", {"ex date": "2026-04-01"}, "--maturity 35d"),
        ("payoff", {"flag": "P"}, "--payoff call"),
        ("payoff", {"option right": "none", "contract type": -1, "position": 1, "id": "TRD20260313P1"}, ""),
    ],
)
def test_nor_an_option_or_a_default(price, dropped, beside, option):
    table = table_with("spot", "spot")[:1].drop(columns=dropped).assign(**beside)
    assert price(table, f"--model bs {option}") == pytest.approx(PRICES[:1], rel=1e-12)


def test_nor_the_date_of_a_fit(price):
    table = table_with("spot", "spot")
    km.calibrate(km.BlackScholes, read(table)).save("fit.json")
    dated = table.drop(columns="valuation date").assign(**{"data date": "2026-01-05", "date": "2026-01-06"})
    assert price(dated, "--fit fit.json") == price(table, "--fit fit.json") != the_prices()


def test_an_option_does_not_overrule_a_vendors_payoff(price):
    assert price(table_with("payoff", "option right"), "--model bs --payoff call") == the_prices()


@pytest.mark.parametrize(
    "beside",
    [
        {"stock": 700, "interest": 0, "valuation": 45000},
        {"stock": "ABC", "IR": 1.4, "DY": 2.5, "rates": "firm"},
        {"type": "AM", "exercise date": "2026-05-04", "payoff type": "vanilla"},
        {"% Strike": 95, "Strike (K)": 1, "Premium p.a.": 0.1, "Value (mm)": 2.5},
        {"model": "Heston", "rho": 12.5, "theta": -3.0, "delta": 0.5},
    ],
    ids=",".join,
)
def test_a_books_word_does_not_change_a_chain(beside):
    table = TRUE[["strike", "days", "payoff", "price", "date"]].rename(columns={"price": "last"})
    text = "Stock: 700\nInterest: 12000\n" + table.assign(**beside).to_csv(index=False)
    chain, plain = km.read_chain(io.StringIO(text)), read(table)
    assert chain.spot == plain.spot == pytest.approx(SPOT)
    pd.testing.assert_frame_equal(chain.quotes.drop(columns="line"), plain.quotes.drop(columns="line"))


@pytest.mark.parametrize(
    "symbol",
    ["XYZ   260417P00095000", "long O:XYZ260417P95", "BTC-17APR26-0d5-P", "26 Apr 95.00 (XYZ2617P95-E)"],
)
def test_a_book_with_a_puts_symbol_and_no_payoff_is_refused(price, symbol):
    table = table_with("spot", "spot").drop(columns="payoff").assign(id=["XYZ260417C00095000"] * 7 + [symbol])
    assert "are not read; add one, or pass --payoff" in price(table)


@pytest.mark.parametrize(
    ("name", "heading", "message"),
    [
        ("strik", "K", "there is no field 'strik'; did you mean 'strike'?"),
        ("rate", "dividnd", "no column is headed 'dividnd'; did you mean 'dividend'?"),
        ("rate", "x", "several columns are headed 'x'; name one by its number, 9 or 10"),
        ("strike", "Level (%)", "column 'Level (%)' is in %, but strike must be an amount of money"),
    ],
)
def test_a_wrong_choice_of_column_gets_one_message(price, name, heading, message):
    table = table_with("spot", "spot").assign(**{"X": 1, "(x)": 2, "Level (%)": 3})
    assert message in price(table, f"--model bs --column '{name}={heading}'")
    with pytest.raises(km.ChainError) as caught:
        read(table, columns={name: heading})
    assert str(caught.value) == message


def test_a_vendors_strikes_in_thousandths_stop_a_book(price):
    table = table_with("expiry", "exdate").assign(strike=1000 * TRUE.strike)
    assert "may be in thousandths" in price(table)
    assert "may be in thousandths" in price(table.drop(columns="spot"), f"--model bs --spot {SPOT}")
    as_written = price(table, "--model bs --column strike=strike")
    assert (np.array(as_written) > 500 * SPOT).tolist() == (TRUE.payoff == "put").tolist()


def test_half_of_its_cells_do_not_make_a_chains_column_the_payoff():
    """A "side" of P may be a purchase, as the S beside it shows."""
    calls = TRUE[TRUE.payoff == "call"]
    table = calls[["spot", "strike", "maturity", "implied_vol"]].assign(side=["P", "S"] * 2)
    assert read(table).quotes.equals(read(table.drop(columns="side")).quotes)
