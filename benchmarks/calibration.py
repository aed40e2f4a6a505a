"""Calibration: W6 beside QuantLib, a large chain from its file, and a typed-in model.

All but the first read real chains from the folder named in KMCORE_MARKET_FILES, and are skipped without them.
"""

import gc
import io
import os
import tracemalloc
from pathlib import Path

import library
import numpy as np
import pandas as pd
import peers
import pyarrow as pa
import tables
import timing
import workloads
from workloads import HESTON_NAMES, SPOT

import pyfront as km

MARKET = Path(os.environ.get("KMCORE_MARKET_FILES", "market"))
START = (0.04, 1.0, 0.04, 0.5, -0.5)
PARAMETER_ERROR = 1e-4


def quantlib_fit(work, vols):
    """A function that fits from the start again. Building the helpers and the engine is not timed."""
    import QuantLib as ql

    *curves, spot = peers.quantlib_market(ql, work)
    model = ql.HestonModel(ql.HestonProcess(*curves, spot, *START))
    engine, start, helpers = peers.analytic_engine(ql, model, "gaussLegendre", 48), list(model.params()), []
    for strike, maturity, vol in zip(
        work.strike.tolist(), work.maturity.tolist(), vols.tolist(), strict=True
    ):
        life, quote = ql.Period(round(365 * maturity), ql.Days), ql.QuoteHandle(ql.SimpleQuote(vol))
        kind = ql.BlackCalibrationHelper.PriceError
        helpers.append(ql.HestonModelHelper(life, ql.NullCalendar(), SPOT, strike, quote, *curves, kind))
        helpers[-1].setPricingEngine(engine)

    def fit():
        model.setParams(start)
        model.calibrate(
            helpers, ql.LevenbergMarquardt(1e-8, 1e-6, 1e-6), ql.EndCriteria(500, 50, *[1e-6] * 3)
        )
        return model.v0(), model.kappa(), model.theta(), model.sigma(), model.rho()

    return fit


def exact_prices(expiries=20, strikes=20):
    work = workloads.surface("spx", expiries, strikes)
    contracts = {"spot": SPOT, "strike": work.strike, "maturity": work.maturity}
    contracts |= {"rate": work.rate, "dividend": work.dividend}
    prices = km.price(km.Heston(**work.params), **contracts, method=km.Exact())
    return work, pd.DataFrame(contracts | {"payoff": "call", "price": prices})


def surface():
    work, table = exact_prices()
    chain = km.read_chain(table)

    def ours(source):
        def fit():
            model = km.calibrate(km.Heston(*START), source).model
            return [getattr(model, name) for name in HESTON_NAMES]

        return fit

    fits = {"kmcore, from a Chain": ours(chain), "kmcore, from a DataFrame": ours(table)}
    try:
        fits["QuantLib"] = quantlib_fit(work, km.implied_vol(**table))
    except ImportError:
        print("QuantLib is not installed.")
    truth = np.array(list(work.params.values()))
    errors = [np.abs(fit() / truth - 1).max() for fit in fits.values()]
    times = timing.best_seconds(*fits.values())
    rows = zip(fits, map(tables.duration, times), (f"{error:.0e}" for error in errors), strict=True)
    tables.print_table("W6: Heston from 20 × 20 exact prices", ("fit", "time", "parameter error"), rows)
    ratio = times[-1] / times[0] if "QuantLib" in fits else None
    tables.record("W6 against QuantLib", ratio, at_least=60, is_accurate=errors[0] < PARAMETER_ERROR)


def from_file(label, make_model, name, most_seconds):
    """A row of the table, if the file is there."""
    if not (MARKET / name).is_file():
        tables.record(label, None, at_most=most_seconds, unit=" s", caveat=f"needs {name}")
        return []
    fits = []
    (seconds,) = timing.best_seconds(lambda: fits.append(km.calibrate(make_model(), MARKET / name)), rounds=3)
    fit = fits[-1]
    tables.record(label, seconds, at_most=most_seconds, unit=" s", is_accurate=fit.converged)
    sizes = f"{len(fit.quotes):,} of {len(fit.quotes) + len(fit.excluded):,}"
    return [(label, sizes, tables.duration(seconds), fit.evaluations, f"{100 * fit.rmse:.4f}")]


def tenfold(chain, varied):
    """Ten copies of a chain, each a little further along its strikes or its expiries."""
    spot = chain.spot
    table = chain.quotes[["strike", "maturity", "payoff", "bid", "ask", "last_trade"]].assign(spot=spot)
    if varied == "maturity":
        return pd.concat(table.assign(maturity=table.maturity * (1 + n / 1e4)) for n in range(10))
    return pd.concat(table.assign(strike=table.strike + n / 1e3) for n in range(10))


def scaling(name):
    if not (MARKET / name).is_file():
        tables.record("A chain ten times the size", None, at_most=11, caveat=f"needs {name}")
        return
    chain = km.read_chain(MARKET / name)
    for varied in ("strike", "maturity"):
        large = tenfold(chain, varied)
        files = [table.to_csv(index=False).encode() for table in (large[: len(chain.quotes)], large)]
        fits = [lambda data=data: km.calibrate(km.Heston, io.BytesIO(data)) for data in files]
        small, big = timing.best_seconds(*fits, rounds=3)
        tables.record(f"Time for a chain with ten for each {varied}", big / small, at_most=11)
        small, big = map(peak_bytes, fits)
        tables.record(f"Memory for a chain with ten for each {varied}", big / small, at_most=11)


def peak_bytes(function):
    """Python's and NumPy's, and Arrow's."""
    usual, pool = pa.default_memory_pool(), pa.proxy_memory_pool(pa.default_memory_pool())
    pa.set_memory_pool(pool)
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1] + pool.max_memory()
    tracemalloc.stop()
    gc.collect()  # the pool must outlive what it holds
    pa.set_memory_pool(usual)
    return peak


def report():
    surface()
    scaling("yfinance_spx_2026-01-30.csv")
    rows = from_file("Heston on SPX 2026-01-30", lambda: km.Heston, "yfinance_spx_2026-01-30.csv", 0.5)
    rows += from_file("Typed-in GARCH on SPX 2011-01-24", library.garch, "cboe_old_spx_2011-01-24.csv", 60)
    if rows:
        header = "fit", "quotes", "time", "evaluations", "RMSE, points"
        tables.print_table("From a file to a fit, with imports done and the model compiled", header, rows)
