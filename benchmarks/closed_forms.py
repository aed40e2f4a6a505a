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


def _against_pyfeng(name, work, model, formula, packages, at_least):
    baseline = Pricer("NumPy and SciPy", lambda work: partial(formula, work))
    entries = contest.run(name, work, formula(work), [library.pricer(model), baseline, *packages])
    contest.judge(name, entries, at_least, lambda pricer: pricer.package == "pyfeng")


def cev():
    work = workloads.scattered_cev(size(100_000, 1000))
    _against_pyfeng("W3 CEV", work, km.CEV, baselines.cev, peers.CEV, 100)


def black_scholes():
    work = workloads.scattered_black_scholes(size(1_000_000, 2000))
    _against_pyfeng(
        "W4 Black–Scholes", work, km.BlackScholes, baselines.black_scholes, peers.BLACK_SCHOLES, 3.5
    )


def _invert(work):
    inputs = (work.quote, workloads.SPOT, work.strike, work.maturity)
    return lambda: km.implied_vol(*inputs, rate=work.rate, dividend=work.dividend)


def implied_vol():
    work = workloads.scattered_black_scholes(size(1_000_000, 2000))
    work = replace(work, quote=baselines.black_scholes(work))
    pricers = [Pricer("kmcore", _invert), *peers.IMPLIED_VOL]
    entries = contest.run("W4 implied volatility", work, work.params["sigma"], pricers, VOL_ACCURACY)
    contest.judge("W4 implied volatility, fastest package", entries, 5)
