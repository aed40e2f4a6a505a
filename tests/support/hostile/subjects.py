"""Every model, with what is known of it without the library's help, and every method."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import pyfront as km
from support.specimens import EVERY_BUILT_IN

TINY, HUGE = 1e-300, 1e300


class Subject(NamedTuple):
    model: km.Model
    spot: float = 100.0
    # Scaling the spot and the strike by c scales prices, if these parameters scale by c to these powers.
    powers: dict[str, float] | None = {}  # noqa: RUF012
    # With this parameter at this value, it is Black-Scholes at this volatility.
    limits: dict[tuple[str, float], float] = {}  # noqa: RUF012

    @property
    def parameters(self):
        """Those that may differ from row to row."""
        values = self.model._values()
        is_hermite = isinstance(self.model, km.HermiteSurface)
        return {name: values[name] for name in (("sigma", "gamma") if is_hermite else values)}

    @property
    def is_traded(self):
        return not self.model._descriptor.has_own_drift


def mean_level(start, speed, level, maturity):
    """The average over time of what reverts from `start` to `level`."""
    return level - (start - level) * math.expm1(-speed * maturity) / (speed * maturity)


def _reverting(model):
    return {
        ("vol_of_vol", TINY): math.sqrt(mean_level(model.v0, model.kappa, model.theta, 0.5)),
        ("kappa", HUGE): math.sqrt(model.theta),
        ("v0", HUGE): math.inf,
        ("theta", HUGE): math.inf,
    }


def _jumping(intensity, *sizes):
    return {(intensity, TINY): 0.2, **{(name, HUGE): math.inf for name in ("sigma", intensity, *sizes)}}


_POWERS = {
    km.CEV: {"sigma": 0.5},
    km.SABR: {"alpha": 0.5},
    km.QuadraticVol: {"lower": 1, "upper": 1},
    km.SquareRootMeanReversion: {"theta": 1, "sigma": 0.5},
    km.DoubleMeanReversion: {"theta": 1, "sigma": 0.5, "level_theta": 1, "level_sigma": 0.5},
    km.NonlinearMeanReversion: {
        "sigma": -0.5,
        "drift_inverse": 2,
        "drift_constant": 1,
        "drift_quadratic": -1,
    },
}
_LIMITS = {
    km.BlackScholes: lambda _: {("sigma", TINY): 0.0, ("sigma", HUGE): math.inf},
    km.CEV: lambda _: {("sigma", TINY): 0.0, ("sigma", HUGE): math.inf},
    km.Heston: _reverting,
    km.StochasticVariance: _reverting,
    km.ThreeHalves: lambda model: {("kappa", HUGE): math.sqrt(model.theta), ("v0", TINY): 0.0},
    km.SABR: lambda _: {("alpha", TINY): 0.0, ("alpha", HUGE): math.inf},
    km.Merton: lambda _: _jumping("intensity", "jump_mean", "jump_std"),
    km.Kou: lambda _: _jumping("intensity"),
    km.Hawkes: lambda _: {(name, HUGE): math.inf for name in ("sigma", "intensity", "base_intensity")},
    km.Bates: lambda _: {(name, HUGE): math.inf for name in ("v0", "theta", "intensity", "jump_mean")},
    km.SVI: lambda model: {("b", TINY): math.sqrt(model.a), ("a", HUGE): math.inf},
}


def _built_in(model, spot):
    return Subject(model, spot, _POWERS.get(type(model), {}), _LIMITS.get(type(model), lambda _: {})(model))


def _with_jumps(jumps, **params):
    model = km.Diffusion("sigma", params={"sigma": 0.2, "intensity": 0.5, **params}, jumps=jumps)
    return Subject(model, limits=_jumping("intensity"))


_GARCH = km.Diffusion(
    "sqrt(v)",
    factors={"v": km.Factor("v0", "kappa*(theta - v)", "vol_of_vol*v")},
    correlations={("S", "v"): "rho"},
    params={"v0": 0.05, "kappa": 2.0, "theta": 0.04, "vol_of_vol": 0.4, "rho": -0.5},
    bounds=dict.fromkeys(("v0", "kappa", "theta"), (0, math.inf)),
)
SUBJECTS = {
    **{type(model).__name__: _built_in(model, spot) for model, spot in EVERY_BUILT_IN},
    "HermiteSurface": Subject(
        km.HermiteSurface(0.2, 1.0, [0.0, 0.05], [0.05, 0.02], terms=20), limits={("gamma", HUGE): 0.2}
    ),
    "LocalVolGrid": Subject(km.LocalVolGrid([0, 1], [80, 120], [[0.3, 0.2], [0.25, 0.2]]), powers=None),
    "LocalVol": Subject(
        km.LocalVol("sigma*(level/S)**power", {"sigma": 0.2, "level": 100.0, "power": 0.4}),
        powers={"level": 1},
        limits={("sigma", TINY): 0.0, ("power", TINY): 0.2},
    ),
    "Diffusion": Subject(_GARCH, limits=_reverting(_GARCH)),
    "NormalJumps": _with_jumps(km.NormalJumps("intensity", "mean", "std"), mean=-0.1, std=0.15),
    "DoubleExponentialJumps": _with_jumps(
        km.DoubleExponentialJumps("intensity", "p_up", "up", "down"), p_up=0.4, up=10.0, down=5.0
    ),
}
_SOLVED_NUMERICALLY = (
    *(km.StochasticVariance, km.ThreeHalves, km.SABR, km.Hawkes, km.DoubleMeanReversion),
    *(km.NonlinearMeanReversion, km.LocalVol, km.Diffusion),
)
METHODS = [
    km.Auto(1e-3),
    km.Exact(),
    km.KristensenMele(3),
    km.KristensenMele(2, sigma0="optimal"),
    km.Yang(3),
    km.Lewis(3),
    km.FastMeanReversion(),
    km.PagliaraniPascucci(3),
    km.Xiu(2),
    km.Hagan(),
    km.HaganWoodward(),
    km.HaganWoodward("density"),
    km.HenryLabordere(),
    km.HenryLabordere("density"),
    km.Gatheral(2),
    km.CarrMadanFFT(256, spacing=0.5),
    km.GaussHermite(100),
    km.FiniteDifference(1e-2),
    km.MonteCarlo(512, 8),
]


def methods_of(subject):
    return [method for method in METHODS if method.applies_to(subject.model)]


def is_costly(subject, method):
    """Whether a row may spend a solver's whole budget, which is seconds, before it is flagged."""
    if isinstance(method, km.methods.Series | km.Hagan | km.MonteCarlo):
        return False
    return isinstance(method, km.FiniteDifference) or isinstance(subject.model, _SOLVED_NUMERICALLY)


def odd_layouts(values):
    """Arrays that hold these whole numbers in ways that C might misread."""
    plain = np.array(values, float)
    frozen, unaligned = plain.copy(), np.zeros(plain.nbytes + 1, np.uint8)[1:].view(float)
    frozen.flags.writeable, unaligned[:] = False, plain
    return {
        "strided": np.repeat(plain, 3)[::3],
        "reversed": plain[::-1].copy()[::-1],
        "read-only": frozen,
        "unaligned": unaligned,
        "byte-swapped": plain.astype(plain.dtype.newbyteorder()),
        **({"float32": plain.astype(np.float32)} if (plain.astype(np.float32) == plain).all() else {}),
        **({"integer": plain.astype(np.int32)} if (plain.round() == plain).all() else {}),
    }


def assert_layouts_agree(function, arguments, refusal_of_nothing=None):
    """Each argument that is a list, in each odd layout, gives the bits of plain arrays.

    Empty arrays give an empty answer, or else a refusal that matches `refusal_of_nothing`.
    """
    lists = [name for name, value in arguments.items() if isinstance(value, list)]
    plain = arguments | {name: np.array(arguments[name], float) for name in lists}
    expected = np.asarray(function(**plain))
    assert lists and np.isfinite(expected).any()
    layouts = {name: odd_layouts(arguments[name]) for name in lists}
    for layout in odd_layouts([1]):
        found = function(**plain | {name: odd[layout] for name, odd in layouts.items() if layout in odd})
        assert np.asarray(found).tobytes() == expected.tobytes(), layout
    nothing = plain | dict.fromkeys(lists, np.empty(0))
    if refusal_of_nothing is None:
        assert np.size(function(**nothing)) == 0
    else:
        with pytest.raises(ValueError, match=refusal_of_nothing):
            function(**nothing)
