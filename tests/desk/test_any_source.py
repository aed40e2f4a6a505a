"""A chain or a book in a random layout, locale, unit and format reads back the same, or is refused."""

import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyfront as km

TODAY = date(2026, 3, 13)  # 13 is no month, so the order of a date's parts always shows
# The separator, the decimal mark, the thousands' mark, the dates and the encoding.
LOCALES = [
    (",", ".", "", "%Y-%m-%d", "utf-8"),
    (",", ".", ",", "%m/%d/%Y", "utf-8-sig"),
    (";", ",", ".", "%d.%m.%Y", "cp1252"),
    (";", ",", " ", "%d/%m/%Y", "utf-8"),
    ("\t", ".", "'", "%d-%b-%Y", "utf-16"),
]
FORMATS = ["csv", "csv", "xlsx", "ods", "json", "nested json", "parquet"]


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export", data)
    return packed.getvalue()


PACKINGS = [bytes, bytes, gzip.compress, bz2.compress, lzma.compress, zipped]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def black_scholes(spot, strike, years, rate, vol, is_call):
    sign, width = np.where(is_call, 1, -1), vol * np.sqrt(years)
    d1 = (np.log(spot / strike) + rate * years) / width + width / 2
    paid = strike * np.exp(-rate * years)
    return sign * (spot * norm.cdf(sign * d1) - paid * norm.cdf(sign * (d1 - width)))


def as_text(rows, locale):
    separator, decimal, thousands, dates, encoding = locale

    def written(cell):
        if isinstance(cell, float):
            return f"{cell:,.4f}".translate({ord("."): decimal, ord(","): thousands})
        return cell.strftime(dates) if isinstance(cell, date) else cell

    csv.writer(text := io.StringIO(), delimiter=separator).writerows(map(written, row) for row in rows)
    return text.getvalue().encode(encoding)


def as_file(rng, rows, form):
    """`rows` begin with the header, unless the form is one of lines and cells."""
    if form == "csv":
        return pick(rng, PACKINGS)(as_text(rows, pick(rng, LOCALES)))
    file = io.BytesIO()
    if form in ("xlsx", "ods"):
        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[form]) as workbook:
            pd.DataFrame(["Exported for the desk"]).to_excel(workbook, sheet_name="About", header=False)
            corner = {"startrow": rng.integers(3), "startcol": rng.integers(3)}
            pd.DataFrame(dict(enumerate(row)) for row in rows).to_excel(
                workbook, sheet_name="Data", header=False, index=False, **corner
            )
    elif form == "parquet":
        pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(file)
    else:
        records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        if form == "nested json":
            by_expiry = {}
            for record in records:
                by_expiry.setdefault(str(record.pop("Expiry")), []).append(record)
            records = {"status": "ok", "payload": {"board": by_expiry}}
        file.write(json.dumps(records, default=str).encode())
    return pick(rng, PACKINGS)(file.getvalue())


def random_quotes(rng):
    spot, vol = pick(rng, [42.5, 310.0, 5120.0, 61000.0]), rng.uniform(0.15, 0.6)
    days = np.sort(rng.choice(np.arange(30, 500), 3, replace=False))
    strikes = np.round(spot * np.linspace(0.88, 1.12, 7), 1)
    table = pd.MultiIndex.from_product([days, strikes, [True, False]], names=["days", "strike", "is_call"])
    table = table.to_frame(index=False)
    mid = black_scholes(spot, table.strike, table.days / 365, 0.04, vol, table.is_call)
    expiry = [TODAY + timedelta(int(count)) for count in table.days]
    return spot, table.assign(expiry=expiry, bid=np.round(mid * 0.99, 4), ask=np.round(mid * 1.01 + 1e-4, 4))


def chain_rows(rng, spot, quotes, form):
    quotes = quotes.assign(strike=quotes.strike * pick(rng, [1, 1, 1000]))
    has_lines = form in ("csv", "xlsx", "ods")
    layout = pick(rng, ["long", "beside", "blocks"][: 3 if has_lines else 2])
    if layout == "long":
        put, call = pick(rng, [("P", "C"), ("Put", "Call"), (0, 1), (1, 0), (-1, 1)])
        cells = quotes.assign(side=[call if flag else put for flag in quotes.is_call])
        body = cells[["expiry", "strike", "side", "bid", "ask"]].to_numpy(object).tolist()
        header = ["Quote Date", "Underlying Price", "Expiry", "Strike", "Type", "Bid", "Ask"]
        return [header, *([TODAY, spot, *body[n]] for n in rng.permutation(len(body)))]
    header = ["Call Bid", "Call Ask", "Strike", "Put Bid", "Put Ask"]
    calls, puts = quotes[quotes.is_call].itertuples(), quotes[~quotes.is_call].itertuples()
    pairs = [(c.expiry, [c.bid, c.ask, c.strike, p.bid, p.ask]) for c, p in zip(calls, puts, strict=True)]
    if layout == "beside":
        return [["Date", "Spot", "Expiry", *header], *([TODAY, spot, day, *row] for day, row in pairs)]
    rows = [["As of", TODAY], ["Spot", spot]]
    for expiry in quotes.expiry.unique():
        rows += [[], [f"Expiry: {expiry:%d %b %Y}"], header, *(row for day, row in pairs if day == expiry)]
    return rows


@pytest.mark.parametrize("seed", range(60))
def test_a_chain_reads_back_the_same(seed):
    rng = np.random.default_rng([15, seed])
    spot, truth = random_quotes(rng)
    form = pick(rng, FORMATS)
    chain = km.read_chain(io.BytesIO(as_file(rng, chain_rows(rng, spot, truth, form), form)))
    quotes = chain.quotes.sort_values(["maturity", "strike", "payoff"])
    assert (chain.spot, chain.date.date()) == (spot, TODAY)
    assert (quotes["payoff"] == "call").tolist() == truth.is_call.tolist()
    np.testing.assert_allclose(quotes["maturity"] * 365, truth.days, rtol=1e-12)
    np.testing.assert_allclose(quotes[["strike", "bid", "ask"]], truth[["strike", "bid", "ask"]], rtol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_a_book_is_priced_the_same_and_so_is_our_output(kmprice, seed):
    rng = np.random.default_rng([16, seed])
    spot, book = random_quotes(rng)
    vols, (unit, scale) = np.round(rng.uniform(0.1, 0.5, len(book)), 3), pick(rng, [("", 1), (" (%)", 100)])
    header = ["Id", "Valuation Date", "Spot", "Expiry", "Strike", "Type", f"Rate{unit}", f"Sigma{unit}"]
    names = [f"7.{n}" for n in range(len(book))]  # 7.1 and 7.10 are two trades
    body = [
        [
            name,
            TODAY,
            spot,
            row.expiry,
            row.strike,
            "call" if row.is_call else "put",
            0.04 * scale,
            vol * scale,
        ]
        for name, row, vol in zip(names, book.itertuples(), vols.tolist(), strict=True)
    ]
    Path("book").write_bytes(as_file(rng, [header, *body], pick(rng, FORMATS)))
    expected = black_scholes(spot, book.strike, book.days / 365, 0.04, vols, book.is_call)

    source = "book"
    for step in range(2):
        target = f"{step}.{pick(rng, ['csv', 'tsv', 'parquet'])}"
        run = kmprice(f"price {source} --model bs -o {target}")
        assert run.status == 0, run.err
        source = target
    run = kmprice(f"price {source} --model bs")
    assert (run.status, run.column("Id")) == (0, names), run.err
    np.testing.assert_allclose(run.numbers(), expected, rtol=0, atol=1e-12 * spot)
