"""Whole models. Each function takes a `Writer`, and gives a `Diffusion`'s fields and the reference's law."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from audits.reference import affine, clocks
from audits.reference.elements import Dupire
from audits.reference.samples import log_uniform

from .grammar import DAY, Timing

STEADY = Timing((), ())


def _volatility(w, most=3, **options):
    if w.chance(0.12):
        return w.piecewise("sigma", 0.1, 0.5, w.dates(w.choose([1, 2, 4])))
    return w.timing(most, **options).applied(w.spread("sigma", 0.1, 0.5), "sigma^2")


def _jumps(w):
    w.spread("lam", 0.1, 5)
    if w.chance(0.5):
        law = {"mean": w.uniform("jm", -0.15, 0.05), "std": w.uniform("js", 0.04, 0.2)}
    else:
        law = {
            "p_up": w.uniform("pu", 0.1, 0.7),
            "eta_up": w.spread("eu", 8, 40),
            "eta_down": w.spread("ed", 5, 30),
        }
    return {"jumps": {"intensity": "lam", **law}}, affine.Jumps("lam", tuple(law.values()))


def _variance_numbers(w, feller=(0.4, 4), tag=""):
    """The names of a square-root variance's start, reversion, mean and noise."""
    names = (
        w.spread(f"v0{tag}", 0.015, 0.15),
        w.spread(f"kappa{tag}", 0.5, 5),
        w.spread(f"theta{tag}", 0.02, 0.12),
    )
    noise = np.sqrt(2 * w.params[names[1]] * w.params[names[2]] / log_uniform(w.draw, *feller))
    return *names, w.parameter(f"omega{tag}", noise)


def _root_factor(start, kappa, theta, omega, name="v"):
    return {name: (start, f"{kappa}*({theta} - {name})", f"{omega}*sqrt({name})")}


def black(w):
    volatility = _volatility(w)
    return {"volatility": volatility}, clocks.Black(volatility)


def black_with_jumps(w):
    volatility, (fields, jumps) = _volatility(w), _jumps(w)
    return fields | {"volatility": volatility}, affine.Sum((affine.Lognormal(f"({volatility})^2"), jumps))


def _rate_curve(w, name):
    """With a step at a central bank's meeting, a season, or a squeeze at the turn of the year."""
    level, kind = w.uniform(name, 0.005, 0.07), w.choose(["regime", "season", "turn"])
    if kind == "turn":
        turn = w.in_time(w.choose(w.words.windows), w.duration())[0]
        return f"({level} + {w.height('h', log_uniform(w.detail, 0.01, 1))}*{turn})"
    return f"{level}*{w.regime() if kind == 'regime' else w.season(30)}"


def rate_curve(w):
    volatility = _volatility(w, 1) if w.chance(0.5) else w.spread("sigma", 0.1, 0.5)
    rate = _rate_curve(w, "r0")
    return {"volatility": volatility, "short_rate": rate}, clocks.Black(volatility, rate)


def cev(w):
    scale, beta = _volatility(w, 2), w.uniform("beta", -1, 0.9)
    power = w.choose(["(S/{0})^(beta - 1)", "({0}/S)^(1 - beta)", "exp((beta - 1)*log(S/{0}))", None])
    if power is None:
        beta, power = w.choose([("0.5", "sqrt({0}/S)"), ("0", "{0}/S")])
        del w.params["beta"]
    law = clocks.CEV(f"{scale}*{w.spot}^(1 - {beta})", beta)
    return {"volatility": f"{scale}*{power.format(w.spot)}"}, law


def _skew(w):
    return f"{w.number('b', w.detail.uniform(0.1, 0.5))}*tanh(3*(1 - S/{w.spot}))"


def spot_features(w):
    factors = [w.spread("sigma", 0.12, 0.4), *(w.spot_feature() for _ in range(w.choose([1, 1, 2])))]
    volatility = "*".join([*factors, *([f"(1 + {_skew(w)})"] if w.chance(0.3) else [])])
    return {"volatility": volatility}, Dupire(volatility)


def spot_features_with_jumps(w):
    volatility = f"{w.spread('sigma', 0.12, 0.3)}*{w.spot_feature()}"
    law = {"mean": w.uniform("jm", -0.12, 0.05), "std": w.uniform("js", 0.08, 0.2)}
    jumps = affine.Jumps(w.spread("lam", 0.1, 1.3), tuple(law.values()))
    return {"volatility": volatility, "jumps": {"intensity": "lam", **law}}, Dupire(volatility, jumps)


def passing_features(w):
    feature = _skew(w) if w.chance(0.4) else f"({w.spot_feature()} - 1)"
    leverage, sigma = f"(1 + {w.gate()}*{feature})", w.spread("sigma", 0.12, 0.4)
    return {"volatility": f"{sigma}*{leverage}"}, Dupire(f"{sigma}*{leverage}")


def passing_leverage(w):
    """A variance that has no noise and starts at its mean, so that the model is a local volatility."""
    leverage, variance = f"(1 + {w.gate()}*{_skew(w)})", w.spread("v0", 0.015, 0.15)
    w.params["omega"] = 0.0
    fields = {"factors": _root_factor(variance, "2", variance, "omega"), "correlations": {("S", "v"): -0.5}}
    return fields | {"volatility": f"sqrt(v)*{leverage}"}, Dupire(f"sqrt({variance})*{leverage}")


def _warp(w, volatility, variance, law, narrowest):
    """With the drift by which Itô's formula leaves the spot a function of `law`'s."""
    profile, height = w.choose(w.words.profiles), w.height("a", w.detail.uniform(-0.5, 1))
    bump, unit, steepness = w.in_spot(profile.bump, narrowest)
    leverage, slope = f"(1 + {height}*{bump})", f"({profile.slope.format(u=unit)})*{steepness}"
    drift = f"0.5*{variance}*S*{leverage}*{height}*({bump} + {slope})"
    return {"volatility": f"{volatility}*{leverage}", "drift": drift}, clocks.Warped(law, leverage)


def warped_spot(w):
    volatility = _volatility(w, 1) if w.chance(0.6) else w.spread("sigma", 0.1, 0.5)
    return _warp(w, volatility, f"({volatility})^2", clocks.Black(volatility), 0.004)


def warped_heston(w):
    (v0, kappa, theta, omega), rho = _variance_numbers(w, (1.5, 5)), w.uniform("rho", -0.7, 0)
    inner = affine.Sum((affine.Heston(v0, f"{kappa}*{theta}", kappa, omega, rho),))
    fields, law = _warp(w, "sqrt(v)", "v", inner, 0.02)
    return fields | {"factors": _root_factor(v0, kappa, theta, omega), "correlations": {("S", "v"): rho}}, law


def root_level(w):
    kappa, theta = w.spread("kappa", 0.3, 6), w.parameter("theta", w.spot * log_uniform(w.draw, 0.5, 2))
    feller = log_uniform(w.draw, 0.1, 3)
    sigma = w.parameter("sigma", np.sqrt(2 * w.params[kappa] * w.params[theta] / feller))
    pull, noise, pace, _ = (w.timing(1) if w.chance(0.5) else STEADY).on_clock(kappa, sigma)
    volatility = noise + w.choose(["/sqrt(S)", "*S^(-0.5)", "*sqrt(S)/S"])
    return {"volatility": volatility, "drift": f"{pull}*({theta} - S)"}, clocks.RootLevel(
        kappa, theta, sigma, pace
    )


def _moving_level(w):
    level = w.parameter("theta", w.spot * log_uniform(w.draw, 0.6, 1.6))
    return w.choose([lambda: level, lambda: f"{level}*{w.season(30)}", lambda: f"{level}*{w.regime()}"])()


def normal_level(w):
    kappa, level = w.spread("kappa", 0.2, 6), _moving_level(w)
    noise = (w.timing(1) if w.chance(0.6) else STEADY).applied(w.spread("sigma", 0.3, 3), "sigma^2")
    noise = f"{w.spot}*{noise}"
    return {"volatility": f"{noise}/S", "drift": f"{kappa}*({level} - S)"}, clocks.NormalLevel(
        kappa, level, noise
    )


def bounded_level(w):
    volatility = (w.timing(1) if w.chance(0.6) else STEADY).applied(w.spread("sigma", 0.3, 1.5), "sigma^2")
    lower, upper = (
        w.parameter(name, w.spot * w.draw.uniform(*shares))
        for name, shares in (("lo", (0.2, 0.85)), ("hi", (1.2, 3)))
    )
    fields = {"volatility": f"{volatility}*(S - {lower})*({upper} - S)/(({upper} - {lower})*S)", "drift": "0"}
    return fields, clocks.BoundedLevel(volatility, lower, upper)


def commodity(w):
    """A logarithm that reverts to a seasonal level, half the time with jumps."""
    kappa, level, volatility = w.spread("kappa", 0.3, 6), f"log({_moving_level(w)})", _volatility(w, 1)
    fields, jumps = _jumps(w) if w.chance(0.5) else ({}, None)
    fields |= {"volatility": volatility, "drift": f"S*({kappa}*({level} - log(S)) + 0.5*({volatility})^2)"}
    return fields, affine.Sum(
        (), affine.RevertingLogarithm(clocks.NormalLevel(kappa, level, volatility), jumps)
    )


def _heston(w):
    """The fields, and the martingales of the logarithm."""
    (v0, kappa, theta, omega), kind = (
        _variance_numbers(w),
        w.choose(["added", "scaled", "clock", "pieces", "mean"]),
    )
    # A variance that is added to a correlated one leaves the model with no transform.
    rho = "0" if kind == "added" else w.uniform("rho", -0.85, 0.3)
    volatility, scale, added = "sqrt(v)", "1", ()
    if kind == "added":
        timing = w.timing(2, may_multiply=False)
        volatility, added = timing.applied("", "v"), (affine.Lognormal(" + ".join(timing.additions)),)
    elif kind == "scaled":
        timing = w.timing(2, may_add=False, most_cycles=8)
        volatility, scale = timing.times(volatility), timing.times(scale)
    elif kind == "clock":
        kappa, omega, _, scale = w.timing(1, most_cycles=8).on_clock(kappa, omega)
        volatility = f"{scale}*sqrt(v)"
    elif kind == "pieces":
        dates = w.dates(w.choose([1, 2, 3]))
        theta, omega = w.piecewise(theta, 0.02, 0.12, dates), w.piecewise(omega, 0.15, 0.6, dates)
        kappa = w.piecewise(kappa, 1, 5, dates) if w.chance(0.5) else kappa
    else:
        theta = w.timing(1, may_add=False, most_cycles=8).times(theta)
    fields = {"volatility": volatility, "factors": _root_factor(v0, kappa, theta, omega)}
    fields |= {} if kind == "added" else {"correlations": {("S", "v"): rho}}
    return fields, (affine.Heston(v0, f"{kappa}*{theta}", kappa, omega, rho, scale), *added)


def heston(w):
    fields, parts = _heston(w)
    return fields, affine.Sum(parts)


def bates(w):
    (fields, parts), (more, jumps) = _heston(w), _jumps(w)
    return fields | more, affine.Sum((*parts, jumps))


def four_halves(w):
    v0, kappa, theta, omega = _variance_numbers(w, (1.03, 3))
    rho, p = w.uniform("rho", -0.8, 0.2), w.params
    # Past this the variance reaches zero under the spot's own measure, and the spot is no martingale.
    most = 0.8 * (p[kappa] * p[theta] / p[omega] - p[omega] / 2) / max(-p[rho], 1e-9)
    a, b = w.uniform("a", 0.3, 1), w.parameter("b", min(most, log_uniform(w.draw, 0.003, 0.04)))
    volatility = w.choose(["(a*sqrt(v) + b/sqrt(v))", "(a*v + b)/sqrt(v)", "(a*v^0.5 + b*v^(-0.5))"])
    pull, noise, pace, scale = (w.timing(1) if w.chance(0.3) else STEADY).on_clock(kappa, omega)
    fields = {"volatility": f"{scale}*{volatility}".removeprefix("1*")}
    fields |= {"factors": _root_factor(v0, pull, theta, noise), "correlations": {("S", "v"): rho}}
    return fields, affine.Sum((affine.FourHalves((a, b, v0, kappa, theta, omega, rho), pace),))


def factor_features(w):
    """Heston's model, written in a factor y of which the variance is a bumpy, rising function."""
    profile, place = w.choose(w.words.profiles), w.number("c", log_uniform(w.detail, 0.02, 0.12))
    width, height = (
        w.number("w", log_uniform(w.detail, 0.001, 0.02)),
        w.height("a", w.detail.uniform(-0.5, 1)),
    )
    (start, kappa, theta, omega), rho = _variance_numbers(w, (0.6, 4)), w.uniform("rho", -0.85, 0.3)

    def variance(y):
        above, below = (profile.integral.format(u=f"(({at} - {place})/{width})") for at in (y, "0"))
        return f"({y} + {height}*{width}*({above} - {below}))"

    unit, v = f"((y - {place})/{width})", variance("y")
    slope = f"(1 + {height}*{profile.bump.text.format(u=unit)})"
    curvature = f"{height}*({profile.slope.format(u=unit)})/{width}"
    drift = f"({kappa}*({theta} - {v}) - 0.5*{omega}^2*{v}*{curvature}/{slope}^2)/{slope}"
    fields = {"factors": {"y": (start, drift, f"{omega}*sqrt({v})/{slope}")}}
    fields |= {"volatility": f"sqrt({v})", "correlations": {("S", "y"): rho}}
    return fields, affine.Sum((affine.Heston(variance(start), f"{kappa}*{theta}", kappa, omega, rho),))


def factor_bounds(w):
    """The variance's end at zero, moved elsewhere or made singular by a change of variable."""
    kind = w.choose(["floor", "ceiling", "volatility", "logarithm", "inverse"])
    feller = (0.3, 3) if kind in ("floor", "ceiling") else (1.05, 4)
    (v0, kappa, theta, omega), rho = _variance_numbers(w, feller), w.uniform("rho", -0.85, 0.3)
    end = w.number("c", w.detail.uniform(0.2, 1)) if kind in ("floor", "ceiling") else None
    volatility, start, drift, noise = {
        "floor": (f"sqrt(y - {end})", f"{end} + v0", f"kappa*(theta + {end} - y)", f"omega*sqrt(y - {end})"),
        "ceiling": (
            f"sqrt({end} - y)",
            f"{end} - v0",
            f"kappa*({end} - theta - y)",
            f"-omega*sqrt({end} - y)",
        ),
        "volatility": ("y", "sqrt(v0)", "(kappa*theta - omega^2/4)/(2*y) - kappa*y/2", "omega/2"),
        "logarithm": ("exp(y/2)", "log(v0)", "(kappa*theta - omega^2/2)*exp(-y) - kappa", "omega*exp(-y/2)"),
        "inverse": ("1/sqrt(y)", "1/v0", "y*(kappa - (kappa*theta - omega^2)*y)", "-omega*y^1.5"),
    }[kind]
    fields = {
        "volatility": volatility,
        "factors": {"y": (start, drift, noise)},
        "correlations": {("S", "y"): rho},
    }
    return fields, affine.Sum((affine.Heston(v0, f"{kappa}*{theta}", kappa, omega, rho),))


def _gaussian_rate(w, covariance="0"):
    start, kappa, noise = w.uniform("r0", 0, 0.06), w.spread("pull", 0.1, 2), w.spread("eta", 0.004, 0.025)
    level = _rate_curve(w, "level") if w.chance(0.5) else w.uniform("level", 0.01, 0.06)
    noise = f"{noise}*{w.regime()}" if w.chance(0.3) else noise
    factor = {"r": (start, f"{kappa}*({level} - r)", noise)}
    return factor, affine.GaussianRate(start, kappa, level, noise, covariance)


def gaussian_rate(w):
    volatility, rho = _volatility(w, 1), w.uniform("rho", -0.6, 0.6)
    factors, rate = _gaussian_rate(w, f"{rho}*{volatility}")
    fields = {
        "volatility": volatility,
        "factors": factors,
        "correlations": {("S", "r"): rho},
        "short_rate": "r",
    }
    return fields, affine.Sum((affine.Lognormal(f"({volatility})^2"),), rate)


def three_states(w):
    """Heston's model with an event, and an independent short rate or a second variance."""
    (v0, kappa, theta, omega), event = _variance_numbers(w, (1, 5)), w.timing(1, may_multiply=False)
    parts = [affine.Heston(v0, f"{kappa}*{theta}", kappa, omega), affine.Lognormal(event.additions[0])]
    factors = _root_factor(v0, kappa, theta, omega)
    if w.chance(0.5):
        more, rate = _gaussian_rate(w)
        fields = {"volatility": event.applied("", "v"), "factors": factors | more, "short_rate": "r"}
        return fields, affine.Sum(tuple(parts), rate)
    v0, kappa, theta, omega = _variance_numbers(w, (1, 5), "b")
    fields = {
        "volatility": event.applied("", "v + u"),
        "factors": factors | _root_factor(v0, kappa, theta, omega, "u"),
    }
    return fields, affine.Sum((*parts, affine.Heston(v0, f"{kappa}*{theta}", kappa, omega)))


class Family(NamedTuple):
    write: Callable
    expiries: int  # in a run of 100,000 rows
    per_shape: int
    greeks_every: int  # so many expiries
    shortest: float = 2 * DAY
    longest: float = 5.0
    needs_simulation: bool = False


FAMILIES = {
    family.write.__name__: family
    for family in (
        Family(black, 336, 6, 1),
        Family(black_with_jumps, 160, 8, 1),
        Family(rate_curve, 80, 10, 1),
        Family(cev, 320, 16, 2),
        Family(spot_features, 320, 10, 2),
        Family(spot_features_with_jumps, 40, 8, 8, shortest=7 * DAY, longest=1),
        Family(passing_features, 150, 15, 5),
        Family(warped_spot, 100, 20, 4),
        Family(root_level, 100, 20, 4, shortest=7 * DAY),
        Family(normal_level, 100, 20, 4, shortest=7 * DAY),
        Family(bounded_level, 48, 16, 4, longest=3),
        Family(commodity, 64, 16, 4, shortest=7 * DAY),
        Family(heston, 270, 15, 3, shortest=5 * DAY),
        Family(bates, 90, 9, 3, shortest=5 * DAY),
        Family(four_halves, 90, 9, 3, shortest=0.1),
        Family(factor_features, 60, 12, 4, shortest=14 * DAY),
        Family(factor_bounds, 80, 8, 4, shortest=14 * DAY),
        Family(passing_leverage, 18, 6, 6, shortest=0.1, longest=2),
        Family(warped_heston, 18, 6, 6, shortest=0.1, longest=1),
        Family(gaussian_rate, 48, 8, 4, shortest=14 * DAY),
        Family(three_states, 8, 2, 4, longest=2, needs_simulation=True),
    )
}
