"""The Heston sections."""

from functools import partial
from itertools import product

import baselines
import contest
import library
import numpy as np
import peers
import tables
import workloads
from contest import Pricer
from timing import best_seconds, size

import pyfront as km

# Terms, and standard deviations below and above the mean.
COS_SETTINGS = tuple(
    product(peers.TERMS, (4, 5, 6, 8, 10, 11, 12, 14, 16, 18, 21, 24), (3.25, 3.5, 4.0, 5.0))
)
COS = [
    Pricer("NumPy COS, Horner", baselines.cos_horner, settings=COS_SETTINGS),
    Pricer("NumPy COS, matrix", baselines.cos_matrix, settings=COS_SETTINGS),
]


def surface(name):
    return workloads.surface(name, size(20, 2), size(100, 10))


def scattered_rows():
    return workloads.scattered_heston(size(2000, 20))


def _contest(title, work, pricers):
    return contest.run(title, work, baselines.heston_reference(work), pricers)


def surfaces():
    for name in workloads.HESTON_SETS:
        pricers = [library.pricer(km.Heston), *COS, *peers.heston()]
        entries = _contest(f"W1 Heston surface, {name}", surface(name), pricers)
        contest.judge(f"W1 {name}, fastest package", entries, 120)
        contest.judge(f"W1 {name}, baseline", entries, 10, COS.__contains__)


def scattered():
    pricers = [library.pricer(km.Heston), *COS, *peers.heston(slow_rows=200)]
    contest.judge("W2, fastest package", _contest("W2 scattered Heston", scattered_rows(), pricers), 80)


def series():
    work = workloads.scattered_heston(size(1_000_000, 2000))
    sample, sigma = work.take(slice(size(2000, 20))), np.sqrt(work.params["v0"])
    runs = {
        "kmcore KristensenMele(4)": library.timed(km.Heston, work, method=km.KristensenMele(4)),
        "kmcore Auto()": library.timed(km.Heston, work),
        "NumPy Black–Scholes at √v0": partial(baselines.black_scholes, work, sigma),
    }
    truth = baselines.heston_reference(sample)
    errors = [np.abs(run()[: len(sample)] - truth) for run in runs.values()]
    times = best_seconds(*runs.values())
    rows = [
        (name, tables.duration(seconds / len(work)), f"{np.median(error):.0e}", f"{error.max():.0e}")
        for name, seconds, error in zip(runs, times, errors, strict=True)
    ]
    header = ("pricer", "time a row", "median error", "largest error")
    tables.print_table(f"W2 by the plain series, {len(work):,} rows", header, rows)
    tables.record("W2 KristensenMele(4): NumPy Black–Scholes", times[2] / times[0], at_least=3)


def one_price(work):
    (((v0, kappa, theta, omega, rho), maturity, strikes),) = work.expiries
    spot, strike, rate, dividend = workloads.SPOT, strikes.item(), work.rate, work.dividend
    return lambda: km.price(
        km.Heston(v0, kappa, theta, omega, rho), spot, strike, maturity, rate=rate, dividend=dividend
    )


def single():
    pricers = [Pricer("kmcore Auto()", one_price), *COS, *peers.heston()]
    entries = _contest(
        "W5 one Heston price (QuantLib's model is built beforehand)", workloads.single_heston(), pricers
    )
    contest.judge("W5", entries, 5, lambda pricer: pricer.package == "itofin")


def greeks():
    books = {f"W1 {name}": surface(name) for name in workloads.HESTON_SETS} | {"W2": scattered_rows()}
    rows = []
    for name, work in books.items():
        run = library.timed(km.Heston, work)
        times = best_seconds(
            run, partial(run, km.greeks, only=("delta", "gamma", "vega")), partial(run, km.greeks)
        )
        rows.append((name, *(tables.duration(seconds / len(work)) for seconds in times)))
        tables.record(f"{name}, delta, gamma and vega over the price alone", times[1] / times[0], at_most=3)
        tables.record(f"{name}, every Greek over the price alone", times[2] / times[0], at_most=12)
    header = ("workload", "price", "with delta, gamma and vega", "with every Greek")
    tables.print_table("Heston Greeks, time a row", header, rows)
