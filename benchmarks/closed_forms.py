"""The CEV, Black–Scholes and implied-volatility sections.

The references are SciPy's functions, so the baselines' errors are zero and QuantLib's are the check on them.
"""

from dataclasses import replace
from functools import partial

import baselines
import contest
import library
import peers
import workloads
from contest import Pricer
from timing import size

import pyfront as km

VOL_ACCURACY = 1e-8


def _contest(name, work, model, formula, packages):
    baseline = Pricer("NumPy and SciPy", lambda work: partial(formula, work))
    return contest.run(name, work, formula(work), [library.pricer(model), baseline, *packages])


def cev():
    work = workloads.scattered_cev(size(100_000, 1000))
    entries = _contest("W3 CEV", work, km.CEV, baselines.cev, peers.CEV)
    contest.judge("W3 CEV", entries, 200, lambda pricer: pricer.package == "pyfeng")


def quoted():
    work = workloads.scattered_black_scholes(size(1_000_000, 2000))
    return replace(work, quote=baselines.black_scholes(work))


def black_scholes():
    work = quoted()
    entries = _contest(
        "W4 Black–Scholes", work, km.BlackScholes, baselines.black_scholes, peers.BLACK_SCHOLES
    )
    contest.judge("W4 price, fastest package", entries, 6)


def invert(work):
    inputs = (work.quote, workloads.SPOT, work.strike, work.maturity)
    return lambda: km.implied_vol(*inputs, rate=work.rate, dividend=work.dividend)


def implied_vol():
    work = quoted()
    pricers = [Pricer("kmcore", invert), *peers.IMPLIED_VOL]
    entries = contest.run("W4 implied volatility", work, work.params["sigma"], pricers, VOL_ACCURACY)
    contest.judge("W4 implied volatility, fastest package", entries, 8)
