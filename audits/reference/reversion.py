"""Undiscounted prices under the models with a drift of their own, by methods that the core does not use.

Each function returns calls, puts, binary calls and densities at the strikes, in a dictionary.
"""

from functools import partial

import numpy as np
from scipy import integrate, interpolate, sparse, special, stats
from scipy.linalg import expm
from scipy.sparse.linalg import splu

from .one_factor import PADE, POLES
from .quadrature import gauss_panels


def _values(call, mean, strikes, binary, density):
    put = call - mean + strikes
    return {"call": call, "put": put, "binary_call": binary, "binary_put": 1 - binary, "density": density}


def quadratic_vol(spot, strikes, maturity, sigma, lower, upper):
    """The logit of the level's place between the bounds is a mixture of two normals."""
    place, deviation = (spot - lower) / (upper - lower), sigma * np.sqrt(maturity)
    rest = (upper - spot) / (upper - lower)  # 1 - place would lose its digits near the upper bound
    z = np.log(place / rest * (upper - strikes) / (strikes - lower))
    ds = z / deviation + deviation / 2, z / deviation - deviation / 2
    up, down = place * stats.norm.cdf(ds[0]), rest * stats.norm.cdf(ds[1])
    height = place * stats.norm.pdf(ds[0]) + rest * stats.norm.pdf(ds[1])
    density = height / deviation * (1 / (upper - strikes) + 1 / (strikes - lower))
    return _values((upper - strikes) * up - (strikes - lower) * down, spot, strikes, up + down, density)


def square_root(spot, strikes, maturity, kappa, theta, sigma):
    unit = sigma**2 / 4 * (-np.expm1(-kappa * maturity) / kappa if kappa else maturity)
    df, nc = max(1e-300, 4 * kappa * theta / sigma**2), spot * np.exp(-kappa * maturity) / unit
    tails = [stats.ncx2.sf(strikes / unit, df + extra, nc) for extra in (0, 2, 4)]
    call = unit * (df * tails[1] + nc * tails[2]) - strikes * tails[0]
    return _values(call, unit * (df + nc), strikes, tails[0], stats.ncx2.pdf(strikes / unit, df, nc) / unit)


def double_moments(spot, maturity, kappa, theta, sigma, level_kappa, level_theta, level_sigma):
    """The mean and deviation of V, from the equations of the first two moments."""
    rates = np.zeros((6, 6))  # of 1, E Y, E V, var Y, cov, var V
    rates[1, :2] = level_kappa * level_theta, -level_kappa
    rates[2, 1:3] = kappa, -kappa
    rates[3, [1, 3]] = level_sigma**2, -2 * level_kappa
    rates[4, 3:5] = kappa, -kappa - level_kappa
    rates[5, [2, 4, 5]] = sigma**2, 2 * kappa, -2 * kappa
    moments = expm(rates * maturity) @ [1, theta, spot, 0, 0, 0]
    return moments[2], np.sqrt(max(moments[5], 0))


def double(spot, strikes, maturity, kappa, theta, sigma, level_kappa, level_theta, level_sigma):
    """Runge–Kutta on the Riccati equation, and Gauss's rule along a ray from the left of zero."""
    mean, deviation = double_moments(
        spot, maturity, kappa, theta, sigma, level_kappa, level_theta, level_sigma
    )
    start, turn = -1 / max(deviation, strikes.max() - mean), np.exp(1.35j)
    reach = max(45 / (turn.real * strikes.min()), 30 / deviation)
    edges = np.append(0, np.geomspace(-start / 4, reach, int(6 * np.log(-4 * reach / start)) + 2))
    lengths, weights = gauss_panels(edges, 16)
    u = start + turn * lengths

    def fast(time):
        span = -np.expm1(-kappa * time) / kappa if kappa else time
        return u * np.exp(-kappa * time) / (1 - u * sigma**2 / 2 * span)

    def rate(time, state):
        c = state[: len(u)]
        return np.concatenate([kappa * fast(time) + c * (level_sigma**2 / 2 * c - level_kappa), c])

    solved = integrate.solve_ivp(
        rate, (0, maturity), np.zeros(2 * len(u), complex), "DOP853", [maturity], rtol=1e-13, atol=1e-14
    )
    c, area = solved.y.reshape(2, -1)
    exponent = spot * fast(maturity) + theta * c + level_kappa * level_theta * area
    exponents = exponent - np.outer(strikes, u)
    # Far below the mean the integrand rises again along the ray, which may turn upwards at its low point.
    # V is at least what it would be with no level, and Chernoff's bound on that rules out the lowest strikes.
    gap = np.sqrt(spot * np.exp(-kappa * maturity)) - np.sqrt(strikes)
    exponents[gap > sigma * np.sqrt(20 * maturity * special.exprel(-kappa * maturity))] = -np.inf
    exponents[np.minimum.accumulate(exponents.real, axis=1) < -33] = -np.inf
    terms = np.exp(exponents) * weights * turn / np.pi
    put, below, density = ((terms / u**power).imag.sum(axis=1) for power in (2, 1, 0))
    return _values(put + mean - strikes, mean, strikes, 1 + below, density)


def nonlinear_law(spot, maturity, sigma, beta, *weights, fineness=1):
    """Levels, and the density in their index, where the drift keeps the level from zero and infinity.

    Eighth-order differences on a smooth grid in ln V, and Radau steps of ninth order.
    """

    def motion(y):
        level = spot * np.exp(y)
        variance = (sigma * level ** (beta - 1)) ** 2
        terms = [weight * level**power for power, weight in enumerate(weights, -2)]
        stiffness = 2 * abs(terms[0]) + np.hypot(terms[1], terms[3])
        return sum(terms) - variance / 2, variance, stiffness

    def end(direction):
        y = direction * np.geomspace(1e-6, 40, 4000)
        drift, variance, _ = motion(y)
        rates, along = np.geomspace(1, 1e4, 30)[:, None] / maturity, direction * drift
        steepness = (np.sqrt(along**2 + 2 * rates * variance) - along) / variance
        depth = integrate.cumulative_trapezoid(steepness, abs(y), initial=0) - rates * maturity
        # A call weighs the level, but where the noise is huge no time is spent.
        weight = np.maximum(0, np.maximum(y, 0) - np.log1p(variance * maturity))
        return y[np.flatnonzero(depth.max(axis=0) - weight > 25)[0]]

    def spacing(_, y):
        drift, variance, stiffness = motion(y)
        inverse = (1 / maturity + 2 * stiffness) / variance + 4
        return 0.12 / fineness / np.sqrt(inverse + np.minimum((drift / variance) ** 2 / 30, 4 * inverse))

    solve = partial(integrate.solve_ivp, spacing, y0=[0.0], method="DOP853", rtol=1e-11, atol=1e-13)

    def side(direction):
        limit = end(direction)

        def arrives(_, y):
            return y[0] - limit

        arrives.terminal = True
        path = solve((0, direction * 1e5), events=arrives)
        # Against a strong drift the end is only a few nodes away, too near for the stencil and its ripples.
        nodes = direction * np.arange(max(120, abs(path.t[-1])))
        return solve(nodes[[0, -1]], t_eval=nodes).y[0]

    below = side(-1)
    y = np.concatenate([below[:0:-1], side(1)])
    first = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
    second = np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040
    one, two = (sparse.diags(stencil, range(-4, 5), (len(y), len(y)), "csr") for stencil in (first, second))
    drift, variance, _ = motion(y)
    inside = (np.arange(len(y)) >= 4) & (np.arange(len(y)) < len(y) - 4)
    slope = np.where(inside, one @ y, np.inf)
    spread = variance / 2 / slope**2
    generator = sparse.diags((drift - spread * (two @ y)) / slope) @ one + sparse.diags(spread) @ two

    times = maturity * np.append(0, 4.0 ** np.arange(-3, 1))
    pace = np.abs(drift * np.sqrt(maturity / variance))[len(below) - 1]
    steps = int(fineness * (8 + min(1.5 * pace, 100)))
    numerator, denominator = PADE
    poles = [pole for pole in POLES if pole.imag >= 0]
    shares = [-(1 + bool(z.imag)) * numerator(z) / denominator.deriv()(z) for z in poles]
    mass = np.eye(1, len(y), len(below) - 1, dtype=complex)[0]
    for length in np.diff(times):
        systems = [(z * sparse.identity(len(y)) - length / steps * generator.T).tocsc() for z in poles]
        solvers = [splu(system.astype(complex), permc_spec="NATURAL") for system in systems]
        for _ in range(steps):
            mass = sum(share * lu.solve(mass) for share, lu in zip(shares, solvers, strict=True)).real + 0j
    return spot * np.exp(y), mass.real * inside / mass.real.sum()


def against_law(levels, mass, strikes):
    index = np.arange(len(levels))
    place = interpolate.make_interp_spline(np.log(levels), index, 7)
    at = np.clip(place(np.log(np.clip(strikes, levels[0], levels[-1]))), 0, index[-1])
    densities = interpolate.make_interp_spline(index, np.stack([mass, mass * levels], axis=1), 7)
    sums = densities.antiderivative()
    (chance, received), mean = (sums(index[-1]) - sums(at)).T, mass @ levels
    density = densities(at)[:, 0] * place(np.log(np.clip(strikes, levels[0], levels[-1])), 1) / strikes
    return _values(received - strikes * chance, mean, strikes, chance, density)


def nonlinear(spot, strikes, maturity, *parameters, fineness=1):
    return against_law(*nonlinear_law(spot, maturity, *parameters, fineness=fineness), strikes)
