"""Surfaces of the jump models: Merton, Kou and Bates beside other packages, and Hawkes by itself."""

from dataclasses import replace

import contest
import heston
import jump_peers
import library
import numpy as np
import tables
import workloads
from timing import best_seconds

import pyfront as km

NORMAL_JUMPS = {"intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.15}
HESTON = dict(zip(workloads.HESTON_NAMES, workloads.HESTON_SETS["equity"][0], strict=True))
PARAMETERS = {
    "Merton": {"sigma": 0.18} | NORMAL_JUMPS,
    "Kou": {"sigma": 0.16, "intensity": 1.0, "p_up": 0.4, "eta_up": 10.0, "eta_down": 5.0},  # Kou (2002)
    "Bates": HESTON | NORMAL_JUMPS,
    "Hawkes": {"sigma": 0.18} | NORMAL_JUMPS | {"decay": 15.0, "base_intensity": 0.8, "excitation": 10.0},
}


def surface(model):
    """The maturities and strikes of the Heston surface, whose volatility is about the same."""
    return replace(heston.surface("equity"), params=PARAMETERS[model])


def _truth(model, work):
    """The peers' agreement with it, to their own accuracy, is the check here; the audit is the real one."""
    return library.call(getattr(km, model), work, method=km.Exact())


def _hawkes():
    work = surface("Hawkes")
    truth, is_short = _truth("Hawkes", work), work.maturity <= 14 / 365
    methods = {"Xiu(4)": km.Xiu(4), "Auto()": km.Auto(), "Exact()": km.Exact()}
    runs = [library.timed(km.Hawkes, work, method=method) for method in methods.values()]
    errors, times = [np.abs(run() - truth) for run in runs], best_seconds(*runs)
    rows = [
        (name, tables.duration(seconds / len(work)), f"{error[is_short].max():.0e}", f"{error.max():.0e}")
        for name, seconds, error in zip(methods, times, errors, strict=True)
    ]
    header = ("method", "time a row", "largest distance from Exact, to two weeks", "to two years")
    tables.print_table(f"Hawkes surface, {len(work):,} rows", header, rows)


def report():
    for model in jump_peers.FOURENG_NAMES:
        work, pricers = surface(model), [library.pricer(getattr(km, model)), *jump_peers.of(model)]
        entries = contest.run(f"{model} surface", work, _truth(model, work), pricers)
        contest.judge(f"{model} surface, fastest package", entries, 30)
    _hawkes()
