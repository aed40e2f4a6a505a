"""Hold fits to real option chains to their listed figures.

The files may not be redistributed, so they are not in the repository; the manual says where each comes from.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pyfront as km
from audits.harness import parser, print_table, verdict
from audits.surfaces import FITS, TABLES

# By file: the quotes kept, the RMSE in volatility points, and the per cent of prices inside their spread.
HESTON_FITS = {
    "cboe_old_spx_2011-01-24.csv": (431, 0.7010, 74),
    "cboe_new_spx_2026-03-13.csv": (828, 0.3287, 13),
    "yfinance_spx_2026-01-30.csv": (6550, 0.4642, 24),
    "deribit_btc_2026-08-01.json": (204, 0.7106, 43),
    "dax_2002-07-05_implied_vols.csv": (104, 1.3211, None),
}
SPX_RULES = km.QuoteFilter(roots="SPX", parity="least_squares", parity_window=0.2, delta=(0.02, 0.98))
SETS = {data["data"]: data for data in TABLES["calibrations"]}


class Figure(NamedTuple):
    name: str
    found: object
    wanted: str
    passed: bool


def equal(name, found, listed):
    return Figure(name, found, str(listed), found == listed)


def near(name, found, listed, share=0.0, gap=0.0):
    allowed = max(share * abs(listed), gap)
    return Figure(name, found, f"{listed:.6g} ± {allowed:.0e}", abs(found - listed) <= allowed)


def below(name, found, most):
    return Figure(name, found, f"< {most:.6g}", found < most)


def to_listed_dates(path):
    """The chain with its maturities in whole days to the listed dates, as the tabulated figures have them."""
    chain = km.read_chain(path)
    days = (chain.quotes.expiry - chain.date).dt.days
    return km.read_chain(
        chain.quotes[["strike", "payoff", "bid", "ask", "root"]].assign(days=days), chain.spot
    )


def heston(path):
    fit, (quotes, rmse, inside) = km.calibrate(km.Heston, path), HESTON_FITS[path.name]
    yield equal("converged", fit.converged, True)
    yield equal("quotes", len(fit.quotes), quotes)
    yield near("RMSE, points", 100 * fit.rmse, rmse, gap=1e-4)
    yield equal("inside the spread, %", fit.inside_spread and round(100 * fit.inside_spread), inside)


def one_expiry(path, days):
    """It leaves Heston's long run open, and lets SVI's right wing rise until it is no distribution."""
    quotes = km.read_chain(path).select(km.QuoteFilter(min_days=days, max_days=days))
    fit = km.calibrate(km.Heston, quotes)
    yield below("Heston's volatility at a year", km.model_vol(fit.model, 1, 1, 1), 0.35)
    fit = km.calibrate(km.SVI, quotes)
    yield below("SVI's b", fit.model.b, 2)
    yield below("SVI's negative mass", fit.arbitrage.negative_mass.max(), 1e-6)


def merton(path):
    """Any parameters bound the minimum from above. Without jumps the RMSE is 0.0153."""
    fit = km.calibrate(km.Merton, path)
    rate, dividend = fit.market.rates(fit.quotes.maturity)
    inputs = km.Merton(0.01, 14.9, -0.058, 0.006), fit.market.spot, fit.quotes.strike, fit.quotes.maturity
    vols = km.model_vol(*inputs, rate=rate, dividend=dividend, method=km.Exact())
    witness = np.sqrt(np.mean((vols - fit.quotes.implied_vol).to_numpy() ** 2))
    yield below("RMSE of known parameters", witness, 0.014)
    yield below("RMSE", fit.rmse, witness)


def hermite_fit(name, quotes, listed):
    """A fit is as good as the listed one."""
    fit = km.calibrate(km.HermiteSurface, quotes, order=tuple(listed["order"]))
    yield equal("converged", fit.converged, True)
    yield equal("quotes", len(fit.quotes), SETS[name]["quotes"])
    yield equal("order", [len(fit.model.a) - 1, len(fit.model.b) - 1], listed["order"])
    yield below("RMSE", fit.rmse, listed["rmse_at_most"])
    yield below("negative mass", fit.arbitrage.negative_mass.max(), 5e-3)
    yield equal("a price is not positive", fit.arbitrage.not_positive.any(), False)


def listed_hermite_fit(name, quotes, listed):
    """The listed parameters have their listed errors and arbitrage."""
    model = FITS[name, *listed["order"]]
    fit = km.calibrate(model, quotes, fixed=list(model._values()))
    yield equal("converged, and kept every parameter", fit.converged and fit.model == model, True)
    yield near("RMSE", fit.rmse, listed["rmse"], 1e-5)
    for kind in ("negative_mass", "calendar_gap"):
        yield near(kind, getattr(fit.arbitrage, kind).max(), listed[kind], 0.05, 5e-7)
    yield equal("quotes by expiry", fit.arbitrage.to_frame()["quotes"].sum(), len(fit.quotes))


def benchmarks(name, quotes):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the fit misses the quotes")
        sabr = km.calibrate(km.SABR, quotes, fixed={"beta": 1.0}, method=km.Hagan())
    yield near("RMSE of SABR", sabr.rmse, SETS[name]["rmse_sabr_beta_1"], 5e-3)
    yield near("RMSE of SVI", km.calibrate(km.SVI, quotes).rmse, SETS[name]["rmse_svi"], 5e-3)


def surface_figures(name, quotes):
    """Yields a title and its figures, for one of the tabulated sets of quotes."""
    for listed in SETS[name]["fits"]:
        yield f"{name}, HermiteSurface {listed['order']}", hermite_fit(name, quotes, listed)
        yield f"{name}, listed HermiteSurface {listed['order']}", listed_hermite_fit(name, quotes, listed)
    yield f"{name}, benchmarks", benchmarks(name, quotes)


def every_figure(folder):
    for file in HESTON_FITS:
        yield f"Heston, {file}", heston(folder / file)
    for file in ("cboe_new_spx_2026-03-13.csv", "yfinance_spx_2026-01-30.csv"):
        yield f"35 days of {file}", one_expiry(folder / file, 35)
    yield "Merton, near the money", merton(folder / "cboe_new_spx_2026-03-13.csv")
    yield from surface_figures("dax", km.read_chain(folder / "dax_2002-07-05_implied_vols.csv").select())
    yield from surface_figures(
        "spx", to_listed_dates(folder / "cboe_old_spx_2011-01-24.csv").select(SPX_RULES)
    )


def run(description, subject, figures_of):
    arguments = parser(description)
    arguments.add_argument("folder", type=Path, help="holds " + ",\n".join(HESTON_FITS))
    folder = arguments.parse_args().folder
    if missing := [file for file in HESTON_FITS if not (folder / file).is_file()]:
        arguments.error(f"{folder} lacks {', '.join(missing)}")
    warnings.simplefilter("error")
    found = [(title, figure) for title, figures in figures_of(folder) for figure in figures]
    print_table(
        f"{subject.title()}s", (subject, *Figure._fields), [(title, *figure) for title, figure in found]
    )
    verdict([f"{title}: {figure.name}" for title, figure in found if not figure.passed])


if __name__ == "__main__":
    run(__doc__, "fit", every_figure)
