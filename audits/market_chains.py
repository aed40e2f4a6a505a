"""Hold the reading of real option chains, and their forwards, to their listed figures.

The files may not be redistributed, so they are not in the repository; the manual says where each comes from.
"""

import numpy as np
import pandas as pd

import pyfront as km
from audits.market_fits import SPX_RULES, below, equal, near, run, to_listed_dates

COUNTED = ("quotes", "calls", "expiries", "without a bid", "two-sided", "kept")
# By file: the date, the spot, and each count.
CHAINS = {
    "cboe_old_spx_2011-01-24.csv": ("2011-01-24", 1290.59, (1920, 960, 16, 158, 1762, 431)),
    "cboe_new_spx_2026-03-13.csv": ("2026-03-13", 6632.1899, (1944, 972, 54, 17, 1927, 828)),
    "yfinance_spx_2026-01-30.csv": ("2026-01-30", 6936.31, (17107, 7647, 54, 910, 16184, 6550)),
    "deribit_btc_2026-08-01.json": ("2026-08-01 17:58:04", 62687.75, (868, 434, 13, 66, 802, 204)),
}
# The regressions of parity behind the tabulated fits to SPX: days, pairs, discount factor and forward.
PARITY = (
    (26, 77, 0.999583062, 1289.34763),
    (54, 79, 0.999118415, 1287.67149),
    (82, 50, 0.998770885, 1286.50542),
    (117, 18, 0.998133127, 1284.2314),
    (145, 24, 0.997882282, 1282.50974),
    (236, 20, 0.997061654, 1277.62252),
    (327, 23, 0.995708614, 1272.49393),
    (509, 19, 0.991233423, 1264.04696),
    (698, 16, 0.984576852, 1259.15552),
    (1062, 20, 0.963693233, 1255.11141),
)


def reading(path):
    date, spot, counts = CHAINS[path.name]
    chain = km.read_chain(path)
    table, selection = chain.quotes, chain.select()
    two_sided = (table.bid > 0) & (table.ask >= table.bid)
    found = (len(table), (table.payoff == "call").sum(), table.expiry.nunique(), (~(table.bid > 0)).sum())
    yield from map(equal, COUNTED, (*found, two_sided.sum(), len(selection.quotes)), counts)
    yield equal("date", chain.date, pd.Timestamp(date))
    yield near("spot", chain.spot, spot, gap=0.005)
    accounted = sorted([*selection.quotes.index, *selection.excluded.index])
    yield equal("each quote is kept or has a reason", accounted == list(table.index), True)
    curves = selection.market
    rates = -np.diff(np.log(curves.discounts)) / np.diff(curves.maturities)
    yield below("forward rates, from the rate at a year", np.abs(rates - curves.rates(1)[0]).max(), 0.03)


def volatilities(path):
    selection = km.read_chain(path).select()
    yield equal("quotes", len(selection.quotes), 104)
    yield equal("expiries", len(selection.expiries), 8)
    yield equal("spot", selection.market.spot, 4468.17)
    rate, dividend = selection.market.rates(703 / 365)
    yield near("rate at 703 days", rate, 0.0401, gap=1e-14)
    yield near("dividend at 703 days", dividend, 0.0, gap=1e-14)


def parity(path):
    selection = to_listed_dates(path).select(SPX_RULES)
    yield equal("quotes", len(selection.quotes), 466)
    for row, listed in zip(selection.expiries.itertuples(), PARITY, strict=True):
        found = {
            "days": 365 * row.maturity,
            "pairs": row.pairs,
            "discount": row.discount,
            "forward": row.forward,
        }
        for (name, value), wanted in zip(found.items(), listed, strict=True):
            yield near(f"{name} at {listed[0]} days", value, wanted, 5e-9)


def every_figure(folder):
    for file in CHAINS:
        yield file, reading(folder / file)
    yield "DAX", volatilities(folder / "dax_2002-07-05_implied_vols.csv")
    yield "parity of SPX in 2011", parity(folder / "cboe_old_spx_2011-01-24.csv")


if __name__ == "__main__":
    run(__doc__, "chain", every_figure)
