"""What a model of one's own costs: the first price, the first price once cached, and a row against Heston."""

import os
import tempfile
from functools import partial
from unittest import mock

import library
import numpy as np
import tables
import timing
import workloads
from programs import printed_seconds

import pyfront as km

ROWS = 200_000

# The clock starts before the import, so it covers all that a script waits for but Python's own start.
FIRST_PRICE = """
import time
began = time.perf_counter()
import pyfront as km
model = km.Diffusion(
    volatility="sqrt(v)*(S/100)**(beta - 1)",
    factors={"v": km.Factor(start="v0", drift="kappa*(theta - v)", diffusion="omega*v**xi")},
    correlations={("S", "v"): "rho"},
    params={"v0": 0.04, "kappa": 2.0, "theta": 0.05, "omega": 0.6, "xi": 0.8, "rho": -0.7, "beta": 0.7},
)
km.price(model, 100, 100, 0.05, method=km.KristensenMele(4))
print(time.perf_counter() - began)
"""


def series_runs():
    """Heston typed in and built in, with no two rows alike."""
    uniform = np.random.default_rng(0).uniform
    ranges = {"v0": (0.03, 0.1), "kappa": (0.5, 2), "theta": (0.03, 0.1), "vol_of_vol": (0.1, 0.3)}
    params = {name: uniform(*ends, ROWS) for name, ends in (ranges | {"rho": (-0.8, 0)}).items()}
    variance = km.Factor("v0", "kappa*(theta - v)", "vol_of_vol*sqrt(v)")
    models = km.Diffusion("sqrt(v)", {"v": variance}, {("S", "v"): "rho"}, params), km.Heston(**params)
    strike, maturity = uniform(98, 102, ROWS), uniform(0.02, 0.06, ROWS)
    return [
        partial(km.price, model, 100, strike, maturity, rate=0.03, method=km.KristensenMele(4))
        for model in models
    ]


def report() -> None:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, KMCORE_CACHE=cache):
        new = printed_seconds(FIRST_PRICE)
        cached = min(printed_seconds(FIRST_PRICE) for _ in range(3))
        typed, built_in = (1e9 * seconds / ROWS for seconds in timing.best_seconds(*series_runs()))
    tables.record("a typed-in two-factor model, formula to first price", new, at_most=10, unit=" s")
    tables.record("the same in a new process, cached", cached, at_most=0.5, unit=" s")
    name = f"Heston typed in, {typed:.1f} ns a row against {built_in:.1f} built in"
    tables.record(name, typed / built_in, at_most=1.5)


def garch_surface() -> None:
    """W1's equity surface under the README's GARCH diffusion, a calmer one and a wilder."""
    work, lines = workloads.surface("equity", timing.size(20, 2)), []
    for omega in (0.5, 1.5, 3.0):
        option = library.garch().replace(omega=omega), workloads.SPOT, work.strike, work.maturity
        run = partial(km.price, *option, rate=work.rate, dividend=work.dividend, full_output=True)
        result, truth = run(method=km.Auto(1e-5)), run(method=km.FiniteDifference(2e-6))
        error = np.abs(result.value - truth.value).max() / workloads.SPOT
        (seconds,) = timing.best_seconds(partial(run, method=km.Auto(1e-5)))
        routes = ", ".join(km.Route(code).name for code in np.unique(result.method))
        lines.append((omega, tables.duration(seconds / len(work)), f"{error:.0e}", routes))
        name, is_accurate = f"typed-in GARCH surface, omega {omega}", result.ok.all() and error <= 1e-5
        tables.record(name, 1e6 * seconds / len(work), at_most=10, unit=" µs", is_accurate=is_accurate)
    header = ("omega", "time a row", "from finite differences, × spot", "routes")
    tables.print_table("A typed-in GARCH diffusion to 1e-5 × spot, 20 × 100", header, lines)
