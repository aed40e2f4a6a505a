"""HermiteSurface and SVI in high precision, by other formulas than the library's.

The exponential is taken in fixed point, the Hermite functions are integrated one by one, SVI's mean is a
quadrature, and every Greek is a difference.
"""

import functools

import mpmath as mp
import numpy as np

BITS = 400
DIGITS = 110
STEP = mp.mpf(2) ** -70


def _fixed(number):
    return int(mp.ldexp(number, BITS))


def _times(left, right):
    return left.dot(right) >> BITS


@functools.cache
def _operators(terms, most):
    """Z^k D and Z^k D², formed large and then cut."""
    size = terms + most + 2
    upper = np.zeros((size, size), object)
    for n in range(1, size):
        upper[n - 1, n] = _fixed(mp.sqrt(mp.mpf(n) / 2))
    drifts = [upper - upper.T]
    diffusions = [_times(drifts[0], drifts[0])]
    for family in drifts, diffusions:
        for _ in range(1, most):
            family.append(_times(upper + upper.T, family[-1]))
    return [[matrix[:terms, :terms] for matrix in family] for family in (drifts, diffusions)]


@functools.lru_cache(maxsize=256)
def coefficients(terms, a, b, f):
    drifts, diffusions = _operators(terms, max(len(a), len(b), 1))
    matrix = np.zeros((terms, terms), object)
    for weight, part in [*zip(a, drifts, strict=False), *zip(b, diffusions, strict=False)]:
        matrix += _fixed(f * weight) * part >> BITS
    squarings = max(0, int(np.abs(matrix).sum(axis=0).max()).bit_length() - BITS + 8)
    matrix >>= squarings
    power = identity = np.eye(terms, dtype=object) * (1 << BITS)
    for n in range(14, 0, -1):
        power = identity + _times(matrix, power) // n
    for _ in range(squarings):
        power = _times(power, power)
    return [mp.ldexp(entry, -BITS) / mp.root(4 * mp.pi, 4) for entry in power[:, 0]]


@functools.cache
def _roots(terms):
    return [mp.sqrt(mp.mpf(n) / 2) for n in range(terms + 1)]


def _functions(terms, z):
    root, psi = _roots(terms), [0, mp.exp(-z * z / 2) / mp.root(mp.pi, 4)]
    for n in range(terms - 1):
        psi.append((z * psi[-1] - root[n] * psi[-2]) / root[n + 1])
    return psi[1:]


def _integral(c, s, z=None, w=1):
    """Of exp(s y) q(y), beyond z or over the whole line."""
    root = _roots(len(c))
    edge = [0] * len(c) if z is None else [w * mp.exp(s * z) * psi for psi in _functions(len(c), z)]
    parts = [0, mp.root(4 * mp.pi, 4) * mp.exp(s * s / 2) * (1 if z is None else mp.ncdf(w * (s - z)))]
    for n in range(len(c) - 1):
        parts.append((root[n] * parts[-2] + s * parts[-1] + edge[n]) / root[n + 1])
    return mp.fdot(c, parts[1:])


def _hermite(model, p, forward, strike, maturity, w):
    s, f = p["sigma"] * mp.sqrt(maturity), mp.sqrt(maturity)
    f = -mp.expm1(-p["gamma"] * f) / p["gamma"] if p["gamma"] else f
    a, b = (tuple(p[f"{name}{k}"] for k in range(len(getattr(model, name)))) for name in "ab")
    c = coefficients(model.terms, a, b, f)
    mass = _integral(c, 0) if model.normalize else 1
    growth = _integral(c, s) / mass if model.normalize else mp.exp(s * s / 2)
    z = mp.log(strike * growth / forward) / s
    return w * (forward * _integral(c, s, z, w) / growth - strike * _integral(c, 0, z, w)) / mass


def svi_variance_by_quadrature(model, k, maturity):
    def local(u):
        y = u * k / mp.sqrt(u * maturity) - model.m
        return model.a + model.b * (model.rho * y + mp.sqrt(y * y + model.delta**2 * u * maturity))

    turn = model.m**2 * maturity / k**2 if model.m * k > 0 else 1
    return mp.quad(local, [0, min(1, turn), 1])


def svi_variance(p, k, maturity):
    """The closed form as it stands, whose cancellation the digits absorb."""
    x, m, r = k / mp.sqrt(maturity), p["m"], p["delta"] * mp.sqrt(maturity)
    h, g, e = x * x + r * r, mp.hypot(x - m, r), abs(m * r)
    j = ((h - x * m) * g + x * m * abs(m)) / (2 * h)
    j += e and e * e / (2 * h**1.5) * (mp.asinh((h - x * m) / e) + mp.asinh(x * m / e))
    return p["a"] + p["b"] * (
        p["rho"] * (2 * x / 3 - m) + 2 * (g**3 - abs(m) ** 3) / (3 * h) + 2 * x * m * j / h
    )


def _svi(model, p, forward, strike, maturity, w):
    k = mp.log(strike / forward)
    s = mp.sqrt(svi_variance(p, k, maturity) * maturity)
    return w * (forward * mp.ncdf(w * (s / 2 - k / s)) - strike * mp.ncdf(-w * (k / s + s / 2)))


def _price(model, p, payoff):
    w = -1 if payoff.endswith("put") else 1
    formula = _svi if type(model).__name__ == "SVI" else _hermite
    forward = p["spot"] * mp.exp((p["rate"] - p["dividend"]) * p["maturity"])

    def at(shift):
        return formula(model, p, forward, p["strike"] + shift * STEP, p["maturity"], w)

    if payoff == "density":
        return (at(1) - 2 * at(0) + at(-1)) / STEP**2
    value = w * (at(-1) - at(1)) / (2 * STEP) if payoff.startswith("binary") else at(0)
    return mp.exp(-p["rate"] * p["maturity"]) * value


def truth(model, payoff, *, with_greeks=False, **market):
    """By the names of `Greeks.error`. The payoff may be "density"."""
    with mp.workdps(DIGITS):
        p = {name: mp.mpf(float(value)) for name, value in (model._values() | market).items()}

        def moved(name, steps=1):
            return _price(model, p | {name: p[name] + steps * STEP}, payoff)

        price = _price(model, p, payoff)
        found = {"price": price}
        if with_greeks:
            names = {"delta": "spot", "rho": "rate", "dividend_rho": "dividend", "theta": "maturity"}
            names |= {f"dparam_{name}": name for name in model._values()}
            found |= {greek: (moved(name) - price) / STEP for greek, name in names.items()}
            found["theta"] *= -1
            found["gamma"] = (moved("spot") - 2 * price + moved("spot", -1)) / STEP**2
        return {name: float(value) for name, value in found.items()}
