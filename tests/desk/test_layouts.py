"""Matrices of volatility, and tables in blocks."""

import json

import numpy as np
import pandas as pd
import pytest

import pyfront as km
from audits.reference.chains import DATE, SPOT, black, plain
from support.books import BS, CALL, PUT
from support.chains import EVERYTHING, TRUE, assert_is_the_chain, read, refusal

VOLS = np.array([[0.26, 0.2, 0.17], [0.24, 0.21, 0.185]])
TENORS, STRIKES = ["3M", "1Y"], [4500, 5000, 5500]


def assert_is_the_matrix(chain, strikes=STRIKES, market=None):
    found = chain.select(market=market).quotes.sort_values(["maturity", "strike"])
    np.testing.assert_allclose(found.maturity, np.repeat([0.25, 1], 3), atol=1 / 365)
    np.testing.assert_allclose(found.strike, np.resize(strikes, 6), rtol=1e-14)
    np.testing.assert_allclose(found.implied_vol, VOLS.ravel(), rtol=1e-14)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("times", [TENORS, ["2026-06-12", "2027-03-13"], ["12-Jun-26", "13-Mar-27"]])
@pytest.mark.parametrize("levels", [STRIKES, ["90%", "ATM", "110%"], [0.9, 1.0, 1.1], [90, 100, 110]])
def test_a_matrix_either_way_round(levels, times, scale, is_turned):
    frame = pd.DataFrame(scale * VOLS, times, levels)
    frame = frame.T if is_turned else frame
    for chain in (
        read("Implied volatility\nSpot: 5000\n\n" + frame.to_csv(), date=DATE),
        read(frame.to_csv(sep=";", decimal=","), 5000, DATE),
        km.read_chain(frame, 5000, DATE),
        read(json.dumps({"surface": frame.to_dict("index")}), 5000, DATE),
    ):
        assert_is_the_matrix(chain)


def test_a_corner_tells_two_edges_of_numbers_apart():
    frame = pd.DataFrame(VOLS, [0.25, 1], STRIKES)
    assert "either may be the strikes" in refusal(frame.to_csv(), 5000)
    assert_is_the_matrix(read(frame.to_csv(index_label="T"), 5000))
    assert_is_the_matrix(read(frame.set_axis([91, 365]).T.to_csv(index_label="Strike \\ Days"), 5000))
    assert_is_the_matrix(
        km.read_chain({"strikes": STRIKES, "maturities": [0.25, 1], "vols": VOLS.tolist()}, 5000)
    )


def test_a_matrix_by_the_forward_and_one_with_its_own_curves():
    frame, market = pd.DataFrame(VOLS, TENORS, ["90%", "100%", "110%"]), km.Market.flat(5000, 0.04, 0.0)
    strikes = np.outer(np.exp([0.01, 0.04]), STRIKES)
    assert_is_the_matrix(read("Forward moneyness\n" + frame.to_csv(), 5000), strikes, market)
    frame.insert(0, "Forward", [5050, 5200])
    chain = read(frame.to_csv(index_label="Tenor"), 5000)
    assert_is_the_matrix(chain)
    assert chain.select().market.forwards == (5050, 5200)


def test_strikes_that_may_be_shares_of_the_spot_need_their_unit():
    text = pd.DataFrame(VOLS, TENORS, [90, 100, 110]).to_csv()
    assert "--unit strike=money or --unit strike=%" in refusal(text, 104)
    assert_is_the_matrix(read(text, 104, units={"strike": "money"}), [90, 100, 110])
    assert_is_the_matrix(read(text, 104, units={"strike": "%"}), [93.6, 104, 114.4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Tenor,25D Put,ATM,25D Call\n1M,9,8,8.5\n3M,9,8,8.5\n", "by delta"),
        ("Tenor,4500,5000,5500\n1M,510,110,4\n3M,580,220,40\n", "may hold prices"),
        ("Tenor,-10%,0%,10%\n1M,25,20,18\n3M,24,20,18\n", "1 or 100% at the money"),
        ("Tenor,4500,5000,5500\n1M,25,20,18\nsoon,24,20,18\n", "labelled 'soon'"),
        ("Tenor,4500,5000,5500\n1M,25,20,18\n2M,25,20,18\n3M,24,20\n", "too many or too few"),
    ],
)
def test_matrices_that_are_refused(text, cause):
    assert cause in refusal(text, 5000)


def test_a_matrix_is_a_book_too(price_book):
    run = price_book(pd.DataFrame(VOLS, TENORS, STRIKES).to_csv(), "--model bs --spot 5000")
    contracts = zip(STRIKES * 2, np.repeat([0.25, 1], 3), VOLS.ravel(), strict=True)
    assert run.numbers() == pytest.approx([black(5000, *each, "call") for each in contracts]), run.err


def in_blocks(title, repeats_header=True):
    parts = TRUE.groupby("expiry")[["strike", "payoff", "bid", "ask"]]
    return ("" if repeats_header else "strike,payoff,bid,ask\n") + "".join(
        f"\n{title.format(expiry, (expiry - DATE).days)}\n{block.to_csv(index=False, header=repeats_header)}"
        for expiry, block in parts
    )


@pytest.mark.parametrize("repeats_header", [True, False])
@pytest.mark.parametrize(
    "title",
    [
        "Expiry: {:%d %b %Y}",
        "Expiration,{:%Y-%m-%d}",
        "{:%d.%m.%Y}",
        '"{:%B %d, %Y} ({} days)"',
        "XYZ {:%d%b%y}",
        "{:%d\u00a0%b\u00a0%y}",
    ],
)
def test_a_block_for_each_expiry(title, repeats_header):
    assert_is_the_chain(read("As of: 13 Mar 2026\n" + in_blocks(title, repeats_header)))


def test_blocks_for_calls_and_for_puts():
    parts = TRUE.groupby(["expiry", "payoff"])[["strike", "bid", "ask"]]
    text = "".join(
        f"{side.title()}s for {day:%d %b %Y}\n{part.to_csv(index=False)}" for (day, side), part in parts
    )
    assert_is_the_chain(read(text, date=DATE))


def test_a_block_under_a_title_that_cannot_be_read_or_of_another_size_is_left_out():
    text = in_blocks("{:%d %b %y} ({}) 100")
    for changed, reason in (
        (text.replace("19 Jun 26 (98) 100", "19 июня 2026"), "unreadable expiry"),
        (
            text.replace("(98) 100", "(98) 100/12 (US$ 3.50)"),
            "an adjusted contract, with another deliverable",
        ),
    ):
        assert read(changed, date=DATE).select(EVERYTHING).reasons == {reason: 12}


def test_an_expiry_in_merged_cells():
    table = plain("expiry", "strike", "payoff", "bid", "ask")
    table.loc[table.expiry.duplicated(), "expiry"] = None
    assert_is_the_chain(read(table.to_csv(index=False), SPOT, DATE))


def test_a_book_in_blocks_gets_their_titles_as_a_column(price_book, monkeypatch):
    monkeypatch.setattr("pyfront.tables.records.BLOCK_CHARACTERS", 120)
    block = "strike,type\n" + "100,C\n100,P\n" * 6
    book = f"Expiry: 13 Mar 2027\n{block}\nExpiry: 13 Mar 2026\n{block}"
    run = price_book(book, f"{BS} --spot 100 --rate 5% --date 2026-03-13")
    assert run.numbers() == pytest.approx([CALL, PUT] * 6 + [0] * 12), run.err
    assert run.column("expiry") == ["13 Mar 2027"] * 12 + ["13 Mar 2026"] * 12


def test_a_date_on_every_page_is_no_expiry():
    page = "Closing quotes 13 Mar 2026\n{}"
    text = "".join(page.format(part.to_csv(index=False)) for _, part in plain().groupby("days"))
    assert_is_the_chain(read(text, date=DATE))


def test_a_book_under_a_title_of_puts(price_book):
    assert price_book("Puts\nspot,strike,maturity,rate\n100,100,1,5%\n", BS).numbers() == pytest.approx([PUT])
