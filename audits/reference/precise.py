"""One row at a time in mpmath, from the textbook formulas, with Greeks by differences of prices.

So many digits are carried that no formula needs guarding against cancellation. A pricer takes a row of
numbers by name and returns the call and the binary call.
"""

from functools import cache

import mpmath
from mpmath.calculus.quadrature import GaussLegendre

from . import heston
from .book import MARKET, PAYOFFS

mp = mpmath.mp.clone()
mp.dps = 150
BUMP = mp.mpf("1e-20")
_NEARLY_ZERO = mp.mpf("1e-30")


@cache
def _gauss_legendre():
    return GaussLegendre(mp).calc_nodes(4, mp.prec)  # 24 nodes


def _along_ray(integrand, start, direction, width):
    """The integrals, over 2πi, along a ray from the real axis and its mirror image."""
    near, total, peak = 0, 0, 0
    for _ in range(500):
        half = max(width, near * 0.6) / 2
        panel = mp.matrix(2, 1)
        for node, weight in _gauss_legendre():
            panel += mp.matrix(integrand(start + direction * (near + half * (1 + node)))) * weight
        total, near, size = panel * half + total, near + 2 * half, mp.norm(panel) * half
        peak = max(peak, size)
        # Far below the square of the bump, so that where the sum stops cannot show in a difference.
        if size <= peak * BUMP**3:
            return [(part * direction).imag / mp.pi for part in total]
    raise ArithmeticError("the integrand does not decay along the ray")


def discounted(row):
    """Today's values of the asset and of one unit of cash, both delivered at maturity."""
    return row["spot"] * mp.exp(-row["dividend"] * row["maturity"]), mp.exp(-row["rate"] * row["maturity"])


def black_scholes(row):
    asset, discount = discounted(row)
    deviation = row["sigma"] * mp.sqrt(row["maturity"])
    d2 = mp.log(asset / (discount * row["strike"])) / deviation - deviation / 2
    binary = discount * mp.ncdf(d2)
    return asset * mp.ncdf(d2 + deviation) - row["strike"] * binary, binary


def _chi_squared_survival(x, freedom, noncentrality):
    """By inverting the moment generating function, in the variable v = 1 − 2t."""
    start = (freedom + mp.sqrt(freedom**2 + 4 * x * noncentrality)) / (2 * x)
    width = min(start / 3, 1 / mp.sqrt(noncentrality / start**3 + freedom / (2 * start**2)))
    if abs(start - 1) < width:
        start = 1 + width

    def integrand(v):
        return mp.exp(((v - 1) * (x - noncentrality / v) - freedom * mp.log(v)) / 2) / (1 - v), 0

    return _along_ray(integrand, start, mp.expj(1.95), width)[0] + (start > 1)


def cev(row):
    """Schroder's formula."""
    asset, discount = discounted(row)
    b = (1 - row["beta"]) or _NEARLY_ZERO
    growth = -2 * b * (row["rate"] - row["dividend"]) * row["maturity"]
    clock = (row["sigma"] * row["spot"] ** -b) ** 2 * row["maturity"] * mp.hyp1f1(1, 2, growth)
    at_forward = 1 / (b * b * clock)
    at_strike = at_forward * (row["strike"] * discount / asset) ** (2 * b)
    first = _chi_squared_survival(at_strike, 2 + 1 / abs(b), at_forward)
    second = _chi_squared_survival(at_forward, 1 / abs(b), at_strike)
    in_asset, in_cash = (first, 1 - second) if b > 0 else (second, 1 - first)
    return asset * in_asset - row["strike"] * discount * in_cash, discount * in_cash


def heston_log_transform(a, row):
    omega, maturity = row["vol_of_vol"] or _NEARLY_ZERO, row["maturity"]
    reversion = row["kappa"] - row["rho"] * omega * a
    root = mp.sqrt(reversion**2 - omega**2 * a * (a - 1))
    ratio, decay = (reversion - root) / (reversion + root), mp.exp(-root * maturity)
    of_mean = (reversion - root) * maturity - 2 * mp.log((1 - ratio * decay) / (1 - ratio))
    of_variance = (reversion - root) * (1 - decay) / (1 - ratio * decay)
    return (row["kappa"] * row["theta"] * of_mean + row["v0"] * of_variance) / omega**2


def _heston_pricer(book, index):
    # Any valid ray gives the same integral, so taking the start from double precision costs no digits.
    start, direction, width = (mp.convert(part.item()) for part in heston.contour(book.take([index])))
    direction = mp.mpc(mp.sign(direction.real) * 0.4, 1)
    transform = cache(
        lambda a, *inputs: heston_log_transform(a, dict(zip(heston.INPUTS, inputs, strict=True)))
    )

    def pricer(row):
        asset, discount = discounted(row)
        k, inputs = mp.log(row["strike"] * discount / asset), [row[name] for name in heston.INPUTS]

        def integrand(a):
            in_cash = mp.exp(transform(a, *inputs) - a * k) / a
            return in_cash / (a - 1), in_cash

        value, in_cash = _along_ray(integrand, start, direction, width / 2)
        call = asset * (start < 1) + row["strike"] * discount * (value - (start < 0))
        return call, discount * (in_cash + (start < 0))

    return pricer


def pricer_for(book, index):
    if book.model == "Heston":
        return _heston_pricer(book, index)
    return {"BlackScholes": black_scholes, "CEV": cev}[book.model]


def columns(pricer, row, with_greeks=False):
    """The same keys as `law.prices` and `law.greeks` give, for one row."""
    row = {name: mp.mpf(value) for name, value in row.items()}

    @cache
    def bumped(name="spot", shift=0):
        moved = row | {name: row[name] + shift}
        (call, binary), (asset, discount) = pricer(moved), discounted(moved)
        return mp.matrix([call, call - asset + moved["strike"] * discount, binary, discount - binary])

    def derivatives(name, second=False):
        # One-sided, towards the inside of the parameter's range.
        step = BUMP * (row[name] if name in ("spot", "strike", "sigma") else -1 if row[name] == 1 else 1)
        if second:
            return (bumped(name, 2 * step) - 2 * bumped(name, step) + bumped()) / step**2
        return (bumped(name, step) - bumped()) / step

    found = {"price": bumped()}
    if with_greeks:
        params = [name for name in row if name not in MARKET]
        found |= {f"dparam_{name}": derivatives(name) for name in params}
        found |= {
            "delta": derivatives("spot"),
            "gamma": derivatives("spot", second=True),
            "theta": -derivatives("maturity"),
            "rho": derivatives("rate"),
            "dividend_rho": derivatives("dividend"),
        }
        if "v0" in row:
            found["vega"] = found["dparam_v0"] * 2 * mp.sqrt(row["v0"])
        else:
            found["vega"] = found["dparam_sigma"] * row["spot"] ** (1 - row.get("beta", 1))
    result = {
        (key, name): float(values[n]) for name, values in found.items() for n, key in enumerate(PAYOFFS)
    }

    strike, discount = row["strike"], discounted(row)[1]
    density = -derivatives("strike")[2] * strike / discount
    slope = density - derivatives("strike", second=True)[2] * strike**2 / discount
    return result | {("density", "price"): float(density), ("density", "slope"): float(slope)}
