"""Records every model under every method, so that two builds can be compared bit for bit.

    .venv/bin/python -m audits.snapshot record before.npz.xz
    .venv/bin/python -m audits.snapshot compare before.npz.xz [--only PATTERN]

Bits agree only on one machine and instruction set. The tests hold a released recording to its errors instead.
"""

import argparse
import io
import lzma
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyfront as km

Recording = dict[str, np.ndarray]

_VARIANCE = {"v0": 0.05, "kappa": 2.0, "theta": 0.04, "omega": 0.4, "rho": -0.5}
_NORMAL = km.NormalJumps("intensity", "mean", "std"), {"intensity": 0.5, "mean": -0.1, "std": 0.15}
_DOUBLE = (
    km.DoubleExponentialJumps("intensity", "p_up", "up", "down"),
    {"intensity": 0.8, "p_up": 0.4, "up": 10.0, "down": 5.0},
)


def _with_variance(diffusion: str, params: dict[str, float] | None = None, **parts: Any) -> km.Diffusion:
    factors = {"v": km.Factor("v0", "kappa*(theta - v)", diffusion)}
    return km.Diffusion("sqrt(v)", factors, {("S", "v"): "rho"}, _VARIANCE | (params or {}), **parts)


def _with_jumps() -> Iterator[tuple[str, km.Diffusion]]:
    for name, (jumps, params) in {"normal": _NORMAL, "double": _DOUBLE}.items():
        yield f"{name}_in_time", km.Diffusion("a + 0.05*t", params={"a": 0.2, **params}, jumps=jumps)
        yield f"{name}_in_spot", km.Diffusion("a*(100/S)**0.3", params={"a": 0.2, **params}, jumps=jumps)
        yield f"{name}_with_variance", _with_variance("omega*v", params, jumps=jumps)


MODELS: dict[str, Any] = {
    "BlackScholes": km.BlackScholes(0.2),
    "CEV": km.CEV.from_vol(0.25, 0.5, 100.0),
    "Heston": km.Heston(0.04, 2.0, 0.05, 0.6, -0.7),
    "StochasticVariance": km.StochasticVariance(0.05, 2.0, 0.04, 0.4, -0.5, 0.9),
    "ThreeHalves": km.ThreeHalves(0.05, 20.0, 0.04, 2.0, -0.5),
    "SABR": km.SABR(2.0, 0.5, 0.3, -0.3),
    "Merton": km.Merton(0.2, 0.25, -0.7, 0.2),
    "Kou": km.Kou(0.2, 1.0, 0.4, 2.5, 3.2),
    "Kou_without_noise": km.Kou(0.0, 1.0, 0.4, 8.0, 5.0),
    "Hawkes": km.Hawkes(0.2, 1.0, -0.03, 0.15, 15.0, 0.8, 10.0),
    "Bates": km.Bates(0.04, 2.0, 0.05, 0.6, -0.7, 0.5, -0.1, 0.15),
    "QuadraticVol": km.QuadraticVol(0.134, -1070.0, 270.0),
    "SquareRootMeanReversion": km.SquareRootMeanReversion(4.0, 80.0, 4.0),
    "DoubleMeanReversion": km.DoubleMeanReversion(2.5, 125.0, 5.5, 4.0, 125.0, 4.5),
    "NonlinearMeanReversion": km.NonlinearMeanReversion(0.022, 1.5, 12500.0, 25.0, 0.05, -0.01),
    "SVI": km.SVI(0.02, 0.15, 0.3, -0.6, 0.0),
    "HermiteSurface": km.HermiteSurface(0.2, 1.0, [0.0, 0.05], [0.05, 0.02], terms=20),
    "LocalVolGrid": km.LocalVolGrid([0, 1], [80, 120], [[0.3, 0.2], [0.25, 0.2]]),
    "LocalVol": km.LocalVol("sigma*(100/S)**0.4*(1 + 0.1*t)", {"sigma": 0.2}),
    "LocalVol_with_kink": km.LocalVol("max(a - 0.002*(S - 100), 0.15)", {"a": 0.2}),
    "garch": _with_variance("omega*v"),
    "own_drift": km.Diffusion("a/sqrt(S)", params={"a": 3.0}, drift="2*(90 - S)/S"),
    "short_rate": km.Diffusion(
        "a", {"x": km.Factor("0.03", "0.5*(0.04 - x)", "0.01")}, {("S", "x"): 0.2}, {"a": 0.2}, short_rate="x"
    ),
    **dict(_with_jumps()),
}
RATE_MODELS: dict[str, Any] = {
    "Vasicek": km.Vasicek(0.03, 0.5, 0.04, 0.01),
    "CIR": km.CIR(0.05, 0.12, 0.08, 0.1),
    "ShortRate": km.ShortRate(0.04, "k*(0.05 - r)", "0.3*r", {"k": 0.5}),
}
METHODS: dict[str, km.Method] = {
    "Auto": km.Auto(),
    "Auto_loose": km.Auto(1e-3),
    "Exact": km.Exact(),
    "KristensenMele": km.KristensenMele(4),
    "KristensenMele_optimal": km.KristensenMele(6, sigma0="optimal"),
    "Yang": km.Yang(3),
    "Lewis": km.Lewis(4),
    "FastMeanReversion": km.FastMeanReversion(),
    "PagliaraniPascucci": km.PagliaraniPascucci(4),
    "Xiu": km.Xiu(3),
    "Hagan": km.Hagan(),
    "HaganWoodward": km.HaganWoodward(),
    "HaganWoodward_density": km.HaganWoodward("density"),
    "HenryLabordere": km.HenryLabordere(),
    "HenryLabordere_density": km.HenryLabordere("density"),
    "Gatheral": km.Gatheral(2),
    "CarrMadanFFT": km.CarrMadanFFT(1024),
    "GaussHermite": km.GaussHermite(100),
    "FiniteDifference": km.FiniteDifference(1e-4),
    "MonteCarlo": km.MonteCarlo(2048, 8, seed=3),
}
# At the other tolerances a solver's Greeks would take minutes and reach no more code.
_WITHOUT_GREEKS = ("Auto", "Exact", "FiniteDifference")
_SOLVED = (km.StochasticVariance, km.ThreeHalves, km.SABR, km.Diffusion, km.LocalVol, km.LocalVolGrid)

STRIKES = np.array([0.0, 60.0, 90.0, 100.0, 112.0, 170.0])
MATURITIES = np.array([[0.0], [0.02], [0.75]])
PAYOFFS = np.array(["call", "put", "binary_call", "binary_put"]).reshape(-1, 1, 1)


def calls_of(name: str) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Every call that is recorded for one model, with its label."""
    if name in RATE_MODELS:
        for label in ("Auto", "Exact", "KristensenMele", "FiniteDifference", "MonteCarlo"):
            bonds = partial(km.bond_price, RATE_MODELS[name], [0.5, 5.0], full_output=True)
            yield f"{label}/bond", partial(bonds, method=METHODS[label])
        return
    model = MODELS[name]
    rates = {} if name == "short_rate" else {"rate": 0.03}
    rates |= {} if "Reversion" in name or name in ("own_drift", "QuadraticVol") else {"dividend": 0.01}
    market = (model, 100.0, STRIKES, MATURITIES)
    for label, method in METHODS.items():
        if not method.applies_to(model):
            continue
        # The short-time formulas hold only without carry.
        has_carry = not isinstance(method, km.HaganWoodward | km.HenryLabordere | km.Gatheral)
        options = {"method": method, **(rates if has_carry else {})}
        yield f"{label}/price", partial(km.price, *market, payoff=PAYOFFS, full_output=True, **options)
        yield f"{label}/density", partial(km.density, *market, full_output=True, **options)
        if label not in _WITHOUT_GREEKS or not isinstance(model, _SOLVED):
            yield f"{label}/greeks", partial(km.greeks, *market, **options)
            yield f"{label}/vol", partial(km.model_vol, *market, full_output=True, **options)
    loose = {"method": METHODS["Auto_loose"], "full_output": True}
    yield "mass", partial(km.absorbed_mass, model, 100.0, 2.0, full_output=True)
    yield "variance", partial(km.variance_strike, model, [0.5, 2.0], **loose)
    yield "capped", partial(km.price, model, 100.0, 95.0, 0.75, payoff=km.CappedCall(110.0), **loose)
    yield "paths", partial(km.simulate, model, 100.0, [0.25, 1.0], paths=16, seed=5, steps=8)


def _arrays(result: Any) -> Recording:
    """Values and errors have a row for each quantity, and a column for each option."""
    if isinstance(result, np.ndarray):
        return {"value": result}
    if isinstance(result, km.Greeks):
        frame = result.to_frame()
        value = frame[list(result.error)].to_numpy().T
        error = frame[[f"{name}_error" for name in result.error]].to_numpy().T
    else:
        value, error = np.ravel(result.value)[None], np.ravel(result.error)[None]
    codes = {"route": np.ravel(result.method), "status": np.ravel(result.status)}
    return {"value": value, "error": error, **codes}


def record(name: str) -> Recording:
    """A call that the model refuses is recorded as the class of its exception."""
    recording = {}
    for label, call in calls_of(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", km.AccuracyWarning)
            warnings.simplefilter("ignore", km.InvalidInputWarning)
            try:
                arrays = _arrays(call())
            except (TypeError, ValueError) as error:
                arrays = {"refusal": np.array(type(error).__name__)}
        recording |= {f"{name}/{label}/{field}": array for field, array in arrays.items()}
    return recording


def save(recording: Recording, path: Path) -> None:
    """Compressed as a whole, since thousands of small arrays would each keep their header."""
    archive = io.BytesIO()
    np.savez(archive, **recording)
    path.write_bytes(lzma.compress(archive.getvalue()))


def load(path: Path) -> Recording:
    with np.load(io.BytesIO(lzma.decompress(path.read_bytes()))) as stored:
        return dict(stored)


def differences(before: Recording, after: Recording) -> Iterator[str]:
    for key in sorted(before.keys() ^ after.keys()):
        yield f"{key}: in only one recording"
    for key in sorted(before.keys() & after.keys()):
        old, new = before[key], after[key]
        is_float = old.dtype.kind == "f"
        if old.shape != new.shape:
            yield f"{key}: shape {old.shape} became {new.shape}"
        elif not np.array_equal(old, new, equal_nan=is_float):
            changed = (old != new) & ((old == old) | (new == new))
            line = f"{key}: {changed.sum()} of {changed.size} differ"
            if (error := before.get(key.removesuffix("value") + "error")) is not None:
                with np.errstate(all="ignore"):
                    line += f", by up to {np.max((np.abs(new - old) / error)[changed]):.2g} of the error"
            yield line


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", default="", help="a pattern that the models' names must hold")
    options = parser.parse_args()
    names = [name for name in (*MODELS, *RATE_MODELS) if re.search(options.only, name)]
    now = {key: array for name in names for key, array in record(name).items()}
    numbers = sum(array.size for array in now.values())
    if options.action == "record":
        save(now, options.file)
        print(f"recorded {numbers:,} numbers")
        return 0
    before = {key: array for key, array in load(options.file).items() if key.split("/")[0] in names}
    found = list(differences(before, now))
    print(*found, f"{numbers:,} numbers in {len(now):,} arrays, of which {len(found)} differ", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
