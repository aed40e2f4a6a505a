"""The named expansions recomputed from their definitions, as pricers for `precise.columns`.

Each is a polynomial in D = ∂/∂ln(spot) applied to a Black–Scholes price. A polynomial is a dict from a
tuple of powers, the last of them D's, to a coefficient.
"""

from collections import defaultdict
from functools import cache

from . import heston
from .precise import black_scholes, discounted, mp


def _collect(terms):
    polynomial = defaultdict(int)
    for powers, coefficient in terms:
        if coefficient:
            polynomial[powers] += coefficient
    return polynomial


def _apply(polynomial, row, sigma):
    """The call and the binary call that Σ c D^n gives from Black–Scholes at `sigma`."""
    asset, discount = discounted(row)
    deviation, cash = sigma * mp.sqrt(row["maturity"]), row["strike"] * discount
    d2 = mp.log(asset / cash) / deviation - deviation / 2
    call, binary = black_scholes(row | {"sigma": sigma})
    # D^n of the call is D^(n−1) of it plus strike × D^(n−1) of the binary, whose derivatives are Gaussian.
    calls, binaries = [call], [binary]
    previous, hermite = 0, 1
    for n in range(max(power for (power,) in polynomial)):
        calls.append(calls[-1] + row["strike"] * binaries[-1])
        binaries.append(discount * mp.npdf(d2) / deviation * hermite / (-deviation) ** n)
        previous, hermite = hermite, d2 * hermite - n * previous
    return tuple(mp.fsum(c * values[n] for (n,), c in polynomial.items()) for values in (calls, binaries))


def _heston_step(polynomial, row):
    for (j, n), c in polynomial.items():  # c v^j D^n
        yield (j - 1, n), c * j * (row["kappa"] * row["theta"] + (j - 1) * row["vol_of_vol"] ** 2 / 2)
        yield (j, n), -c * j * row["kappa"]
        yield (j, n + 1), c * j * row["rho"] * row["vol_of_vol"]


def _cev_step(polynomial, row):
    for (j, n), c in polynomial.items():  # c u^j D^n, with u = σ² spot^(2β − 2)
        slope = 2 * (row["beta"] - 1) * j
        yield (j, n), c * slope * (row["rate"] - row["dividend"])
        yield (j + 1, n), c * slope * (slope - 1) / 2
        yield (j + 1, n + 1), c * slope


def _mispricing(polynomial, auxiliary_variance):
    """Multiply by ½ (u − σ0²)(D² − D)."""
    for (j, n), c in polynomial.items():
        for power, factor in ((j + 1, c / 2), (j, -c * auxiliary_variance / 2)):
            yield (power, n + 2), factor
            yield (power, n + 1), -factor


def kristensen_mele(order, sigma0=None):
    def pricer(row):
        if "v0" in row:
            variance, step = row["v0"], _heston_step
        else:
            variance, step = (row["sigma"] * row["spot"] ** (row["beta"] - 1)) ** 2, _cev_step
        sigma = mp.sqrt(variance) if sigma0 is None else mp.mpf(sigma0)
        # Starting from 1 rather than from the first correction lets one loop make them all.
        term, total = {(0, 0): mp.one}, [((0,), mp.one)]
        for n in range(1, order + 2):
            term = _collect([*step(term, row), *_mispricing(term, sigma**2)])
            weight = row["maturity"] ** n / mp.factorial(n)
            total += [((power,), c * weight * variance**j) for (j, power), c in term.items()]
        return _apply(_collect(total), row, sigma)

    return pricer


def _by_variance(polynomial):
    """∂/∂v of c τ^i v^j D^n applied to Black–Scholes at variance v."""
    for (i, j, n), c in polynomial.items():
        yield (i, j - 1, n), c * j
        yield (i + 1, j, n + 2), c / 2
        yield (i + 1, j, n + 1), -c / 2


def _yang_step(polynomial, row):
    first = _collect(_by_variance(polynomial))
    for (i, j, n), c in first.items():
        yield (i + 1, j, n), c * row["kappa"] * row["theta"] / (i + 1)
        yield (i + 1, j + 1, n), -c * row["kappa"] / (i + 1)
        yield (i + 1, j + 1, n + 1), c * row["rho"] * row["vol_of_vol"] / (i + 1)
    for (i, j, n), c in _by_variance(first):
        yield (i + 1, j + 1, n), c * row["vol_of_vol"] ** 2 / (2 * (i + 1))


def yang(order):
    def pricer(row):
        term, total = {(0, 0, 0): mp.one}, [((0,), mp.one)]
        for _ in range(order):
            term = _collect(_yang_step(term, row))
            total += [((n,), c * row["maturity"] ** i * row["v0"] ** j) for (i, j, n), c in term.items()]
        return _apply(_collect(total), row, mp.sqrt(row["v0"]))

    return pricer


def _fourier_coefficients(values):
    roots = mp.unitroots(len(values))
    return [
        mp.fdot(values, [roots[-j * n % len(roots)] for j in range(len(roots))]) / len(roots)
        for n in range(len(roots))
    ]


def _log_transform_near_zero(a, v0, kappa, theta, omega, rho, maturity):
    """Heston's ln M(a) in a form that is even in its square root, so analytic in ω even when κ = 0."""
    half_reversion = (kappa - rho * omega * a) * maturity / 2
    root = mp.sqrt(half_reversion**2 - (omega * maturity) ** 2 * a * (a - 1) / 4)
    ratio = mp.sinh(root) / root
    denominator = mp.cosh(root) + half_reversion * ratio
    of_mean = -2 * mp.log(denominator * mp.exp(-half_reversion)) / omega**2
    return kappa * theta * of_mean + v0 * a * (a - 1) * maturity * ratio / (2 * denominator)


_LEWIS_ORDERS = 9


@cache
def _lewis_terms(v0, kappa, theta, rho, maturity):
    """The mean variance, and for each power of ω the coefficients in a of M(a) over its value at ω = 0.

    Both expansions are Cauchy integrals: on a tiny circle in ω, and on the unit circle in a, where the
    coefficient of ω^n is a polynomial of degree at most 3n.
    """
    variance, radius = theta + (v0 - theta) * mp.hyp1f1(1, 2, -kappa * maturity), mp.mpf("1e-7")
    by_a = []
    for a in mp.unitroots(3 * _LEWIS_ORDERS):
        a = a * mp.expj(0.1)  # off a = 1, where the root can vanish
        at_zero = a * (a - 1) * variance * maturity / 2
        circle = [radius * root for root in mp.unitroots(_LEWIS_ORDERS)]
        logs = [_log_transform_near_zero(a, v0, kappa, theta, omega, rho, maturity) for omega in circle]
        by_a.append(_fourier_coefficients([mp.exp(log - at_zero) for log in logs]))
    terms = [_fourier_coefficients(column) for column in zip(*by_a, strict=True)]
    return variance, [
        [(term[n] / mp.expj(0.1) ** n).real / radius**power for n in range(3 * power + 1)]
        for power, term in enumerate(terms)
    ]


def lewis(order):
    def pricer(row):
        variance, terms = _lewis_terms(*(row[name] for name in heston.INPUTS if name != "vol_of_vol"))
        total = _collect(
            ((n,), c * row["vol_of_vol"] ** power)
            for power in range(order + 1)
            for n, c in enumerate(terms[power])
        )
        return _apply(total, row, mp.sqrt(variance))

    return pricer
