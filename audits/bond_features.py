"""Short rates and variances with events, with knots and bumps in the state, and with singular coefficients.

Each family draws a model, and gives its true bond prices or variance strikes at the maturities.
"""

import mpmath as mp
import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

import pyfront as km
from audits.reference.rates import affine, cir, in_pieces, square_root_moment, three_halves_transform
from audits.reference.samples import log_uniform

MINUTE, MONTH = 1 / 525_600, 1 / 12
# Shapes of unit area in u, and the area up to u.
EVENTS = {
    "step(U)*step(1 - U)": lambda u: np.clip(u, 0, 1),
    "max(0, 1 - abs(U))": lambda u: 0.5 + np.clip(u, -1, 1) * (1 - np.abs(np.clip(u, -1, 1)) / 2),
    "exp(-U^2/2)/sqrt(2*pi)": ndtr,
    "(tanh(U + 1) - tanh(U - 1))/4": lambda u: (
        (np.logaddexp(u + 1, -u - 1) - np.logaddexp(u - 1, 1 - u) + 2) / 4
    ),
    "1/(pi*(1 + U^2))": lambda u: np.arctan(u) / np.pi,
    "step(U)*exp(-max(U, 0))": lambda u: -np.expm1(-np.maximum(u, 0)),
}
# Shapes that rise from 0 to 1.
STEPS = {
    "step(U)": lambda u: 1.0 * (u >= 0),
    "min(max(U, 0), 1)": lambda u: np.clip(u, 0, 1),
    "(1 + tanh(U))/2": lambda u: (1 + np.tanh(u)) / 2,
    "ncdf(U)": ndtr,
    "(1 + erf(U))/2": lambda u: ndtr(np.sqrt(2) * u),
    "(1/2 + atan(U)/pi)": lambda u: 0.5 + np.arctan(u) / np.pi,
}
_AROUND = np.r_[0, 1, -1, 2, -2, 4.0 ** np.arange(1, 10), -(4.0 ** np.arange(1, 10))]


def _pick(rng, shapes, argument):
    text = list(shapes)[rng.integers(len(shapes))]
    return text.replace("U", f"({argument})"), shapes[text]


def _event(rng, times):
    """Its formula, its parameters, and its area up to each maturity. It may hold a maturity."""
    text, area = _pick(rng, EVENTS, "(t - t0)/w")
    w = log_uniform(rng, MINUTE, MONTH)
    t0 = rng.choice(times) * rng.choice([1, rng.uniform()]) - w * rng.uniform()
    return f"({text})/w", {"t0": t0, "w": w}, area((times - t0) / w) - area(-t0 / w)


def _square_root(rng):
    r0, k, m, s = rng.uniform([0.002, 0.1, 0.02, 0.03], [0.08, 3, 0.08, 0.4])
    return {"x0": r0, "k": k, "m": m, "s": s}


def _factor(drift="k*(m - x)", diffusion="s*sqrt(x)"):
    return {"x": km.Factor("x0", drift, diffusion)}


def _rate_spike(rng, times):
    """As at the turn of a year."""
    (event, shape, area), p, size = _event(rng, times), _square_root(rng), log_uniform(rng, 1e-5, 1e-2)
    model = km.Diffusion(0.2, _factor(), params=p | shape | {"e": size}, short_rate=f"x + e*{event}")
    return model, np.array([cir(t, *p.values()) for t in times]) * np.exp(-size * area)


def _fast_clock(rng, times):
    """An event in which up to a year passes for the rate's drift, its noise and its discounting."""
    (event, shape, area), p, size = _event(rng, times), _square_root(rng), log_uniform(rng, 1e-2, 1)
    clock = f"(1 + e*{event})"
    factor = _factor(f"{clock}*k*(m - x)", f"s*sqrt({clock}*x)")
    model = km.Diffusion(0.2, factor, params=p | shape | {"e": size}, short_rate=f"{clock}*x")
    return model, np.array([cir(t, *p.values()) for t in times + size * area])


def _meetings(rng, times):
    """Steps in the mean level and the volatility, and a sudden move of the rate itself."""
    r0, k, m, s = _square_root(rng).values()
    text, rise = _pick(rng, STEPS, "(t - DATE)/w")
    dates, w = rng.uniform(0, 2, 3), log_uniform(rng, MINUTE, MONTH)
    up, kick = rng.uniform(0.002, 0.02, 2)
    a, b = (text.replace("DATE", name) for name in ("t0", "t1"))
    values = {"k": k, "m": m, "s": s, "w": w, "up": up, "kick": kick} | dict(
        zip(("t0", "t1", "t2"), dates, strict=True)
    )
    model = km.ShortRate(
        r0, f"k*(m + up*{a} - up/2*{b} - r) + kick*exp(-((t - t2)/w)^2)/w", f"s*(1 + {b}/2)*sqrt(r)", values
    )

    def inflow(t):
        first, second, third = (t - dates) / w
        return k * (m + up * rise(first) - up / 2 * rise(second)) + kick * np.exp(-(third**2)) / w

    parts = (inflow, lambda t: 0, lambda t: (s * (1 + rise((t - dates[1]) / w) / 2)) ** 2)
    breaks = np.add.outer(dates, w * _AROUND).ravel()
    return model, np.array([affine(t, r0, k, *parts, breaks=breaks) for t in times])


def _state_feature(rng, moves):
    """A step or a bump in a Gaussian state's drift, noise or rate. It may move with the state's mean."""
    x0, k, m, s = rng.uniform([0.01, 0.2, 0.02, 0.008], [0.06, 1.5, 0.05, 0.02])
    c, w, where = (
        x0 + rng.uniform(-0.01, 0.01),
        log_uniform(rng, 1e-3 if moves else 1e-6, 1e-2),
        rng.integers(3),
    )
    state, speed = ("(x - a*t)", rng.uniform(-0.001, 0.001)) if moves else ("x", 0.0)
    bumps = {"exp(-U^2)": lambda u: np.exp(-(u**2)), "step(1 - abs(U))": lambda u: 1.0 * (np.abs(u) <= 1)}
    text, shape = _pick(rng, STEPS | bumps, f"({state} - c)/w")
    size = np.eye(3)[where] * rng.uniform(-0.5, 1) * [0.02, 1, 0.02]
    values = {"x0": x0, "k": k, "m": m, "s": s, "c": c, "w": w, "a": speed, "e": size[where]}
    terms = [f" + e*{text}" if n == where else "" for n in range(3)]
    factor = _factor(f"a + k*(m - {state}){terms[0]}", f"s*(1{terms[1]})")
    model = km.Diffusion(0.2, factor, params=values, short_rate=state + terms[2])
    edges = np.r_[np.linspace(-0.3, 0.4, 36), np.clip(c + w * _AROUND, -0.3, 0.4), x0 + 5e-4 * _AROUND[:9]]
    return model, (
        x0,
        lambda x: k * (m - x) + size[0] * shape((x - c) / w),
        lambda x: (s * (1 + size[1] * shape((x - c) / w))) ** 2,
        lambda x: x + size[2] * shape((x - c) / w),
        edges,
    )


def _state_knots(rng, times):
    model, equation = _state_feature(rng, moves=False)
    return model, in_pieces(times, *equation)


def _moving_knots(rng, times):
    model, equation = _state_feature(rng, moves=True)
    return model, in_pieces(times, *equation)


def _feller(rng, ratio):
    x0, k, m = log_uniform(rng, 0.005, 0.1), rng.uniform(0.5, 4), rng.uniform(0.02, 0.08)
    return {"x0": x0, "k": k, "m": m, "s": np.sqrt(2 * k * m / ratio)}


def _reciprocal_rate(rng, times):
    """The reciprocal of a square-root process is a 3/2 process. Paths that touch zero are killed."""
    p, b = _feller(rng, log_uniform(rng, 0.5, 4)), log_uniform(rng, 1e-4, 2e-3)
    x0, k, m, s = p.values()
    pull = k * m - s * s
    with mp.workdps(30):
        truth = [float(three_halves_transform(t, 1 / x0, pull, k / pull, s, b)) for t in times]
    return km.Diffusion(0.2, _factor(), params=p | {"b": b}, short_rate="b/x"), np.array(truth)


def _singular_rate(rng, times):
    """A milder pole, solved in ln x. Nearer the edge of integrability, this reference loses its digits."""
    power = rng.uniform(0.1, 0.9)
    p, b = _feller(rng, power + log_uniform(rng, 0.6, 2)), 0.02 * 0.04**power
    x0, k, m, s = p.values()
    edges = np.r_[-36:-8:2.0, -8:2.1:0.5, np.log(x0) + 0.05 * _AROUND[:9]]
    truth = in_pieces(
        times,
        np.log(x0),
        lambda y: (k * m - s * s / 2) * np.exp(-y) - k,
        lambda y: s * s * np.exp(-y),
        lambda y: np.exp(y) + b * np.exp(-power * y),
        edges,
    )
    return km.Diffusion(0.2, _factor(), params=p | {"b": b, "p": power}, short_rate="x + b*x^(-p)"), truth


def _mean_variance(times, p):
    return p["m"] - (p["x0"] - p["m"]) * np.expm1(-p["k"] * times) / (p["k"] * times)


def _earnings_day(rng, times):
    (event, shape, area), p, size = _event(rng, times), _square_root(rng), log_uniform(rng, 1e-4, 1e-2)
    model = km.Diffusion(f"sqrt(x + e*{event})", _factor(), params=p | shape | {"e": size})
    return model, _mean_variance(times, p) + size * area / times


def _variance_kick(rng, times):
    """The variance itself rises during an event, and decays."""
    p, size, w = _square_root(rng), log_uniform(rng, 1e-2, 0.3), log_uniform(rng, MINUTE, MONTH)
    t0, k = rng.choice(times) * rng.uniform(), p["k"]
    factor = _factor("k*(m - x) + e*(step(t - t0) - step(t - t0 - w))/w")
    inside, after = np.clip(times - t0, 0, w), np.maximum(times - t0 - w, 0)
    added = size / (w * k) * (inside + np.expm1(-k * inside) * np.exp(-k * after) / k)
    model = km.Diffusion("sqrt(x)", factor, params=p | {"t0": t0, "w": w, "e": size})
    return model, _mean_variance(times, p) + added / times


def power_sum_strike(times, p, terms):
    """For a variance that is a sum of powers of a square-root process, given as pairs of weight and power."""

    def mean(log_time):
        t = np.exp(log_time)
        return t * float(sum(c * square_root_moment(t, power, *p.values()) for c, power in terms))

    return np.array([quad(mean, np.log(t) - 30, np.log(t), epsabs=0, epsrel=1e-10)[0] / t for t in times])


def _four_halves(rng, times):
    """Grasselli's (2017) model, and its kin with other powers, down to a margin of 0.02 from infinity."""
    power = rng.choice([0.5, rng.uniform(0.1, 0.8)])
    p = _feller(rng, 2 * power + log_uniform(rng, 0.02, 3))
    a, b = rng.uniform(0.5, 1), rng.uniform(0.01, 0.06) * 0.04**power
    model = km.Diffusion("a*sqrt(x) + b/x^p", _factor(), params=p | {"a": a, "b": b, "p": power})
    return model, power_sum_strike(times, p, [(a * a, 1), (2 * a * b, 0.5 - power), (b * b, -2 * power)])


def _by_name(*families):
    return {family.__name__[1:]: family for family in families}


BONDS = _by_name(
    _rate_spike, _fast_clock, _meetings, _state_knots, _moving_knots, _reciprocal_rate, _singular_rate
)
VARIANCES = _by_name(_earnings_day, _variance_kick, _four_halves)
