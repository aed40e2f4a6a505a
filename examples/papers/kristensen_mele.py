"""Kristensen and Mele (2009): Adding and subtracting Black-Scholes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from report import Report, percent_error, quietly

import pyfront as km

STRIKE = 100
CIR = km.CIR(r0=0.1, kappa=0.1, theta=0.06, sigma=0.12)
HESTON = km.Heston(v0=0.05, kappa=2, theta=0.04, vol_of_vol=0.1, rho=-0.5)


def call_errors(
    model: km.Model, spots: Any, maturity: float, rate: float, orders: Iterable[int], sigma0: Any = None
) -> pd.DataFrame:
    """Percentage errors of the series, by spot and order."""
    call = model, spots, STRIKE, maturity
    exact = km.price(*call, rate=rate, method=km.Exact())
    series = {
        f"N = {n}": quietly(km.price, *call, rate=rate, method=km.KristensenMele(n, sigma0)) for n in orders
    }
    return percent_error(pd.DataFrame(series, pd.Index(spots, name="spot")), exact[:, None])


def cev_errors(spots: Any, maturity: float, beta: float, orders: range, sigma0: Any = None) -> pd.DataFrame:
    """The volatility is 10% at each spot."""
    return call_errors(km.CEV.from_vol(0.1, beta, spots), spots, maturity, 0.05, orders, sigma0)


def heston_errors(spots: Any) -> pd.DataFrame:
    return call_errors(HESTON, spots, 1, 0.1, range(5))


def bond_errors(maturities: Any, auxiliary: str, orders: range) -> pd.DataFrame:
    exact = km.bond_price(CIR, maturities, method=km.Exact())
    methods = {f"N = {n}": km.KristensenMele(n, auxiliary=auxiliary) for n in orders}
    series = {label: quietly(km.bond_price, CIR, maturities, method=how) for label, how in methods.items()}
    return percent_error(pd.DataFrame(series, pd.Index(maturities, name="maturity")), exact[:, None])


def run(report: Report) -> None:
    report.note(
        "The paper has five figures and no table. The tables here sample the figures' curves. N is the last "
        "term of equation 29. The ranges are ours, as are the orders in Figures 1, 2 and 4. The CEV "
        "volatility of 10% is read as that at the spot."
    )
    for number, maturity, span in (1, 0.25, "three months"), (2, 1, "one year"):
        title = f"Figure {number}: CEV calls around Black-Scholes, {span}"
        errors = cev_errors(report.grid(90, 110), maturity, 0.5, range(7))
        report.error_figure(f"figure-{number}", title, errors, limit=0.5)
        errors = cev_errors(np.arange(90, 111, 5), maturity, 0.5, range(7))
        report.table(f"figure-{number}", "Its errors, in %", errors, ".2g")

    for number, auxiliary, orders, how in (
        (3, "zero", range(2, 11, 2), "as a power series"),
        (4, "vasicek", range(0, 9, 2), "around Vasicek"),
    ):
        errors = bond_errors(report.grid(0.25, 10), auxiliary, orders)
        report.error_figure(f"figure-{number}", f"Figure {number}: CIR bonds {how}", errors, limit=5)
        errors = bond_errors(np.array([1, 3, 5, 10]), auxiliary, orders)
        report.table(f"figure-{number}", "Its errors, in %", errors, ".2g")

    title = "Figure 5: Heston calls around Black-Scholes, one year"
    report.error_figure("figure-5", title, heston_errors(report.grid(80, 120)))
    report.table("figure-5", "Its errors, in %", heston_errors(np.arange(80, 121, 10)), ".2g")
    worst = heston_errors(np.arange(90, 121)).abs().max()
    report.note(
        "The text puts these errors under 1% at N = 3, and as low as 0.2% at N = 4 even far out of the "
        f"money. For spots from 90 to 120 we find up to {worst['N = 3']:.2f}% and {worst['N = 4']:.2f}%."
    )
