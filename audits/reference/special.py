"""mpmath values of the noncentral chi-square and the Bessel function, by methods that the C does not use."""

import mpmath as mp

DIGITS = 40


def ive(order, x):
    """The power series where it is short, else Poisson's integral around its peak."""
    with mp.workdps(DIGITS + int(mp.log10(2 + abs(order) + x))):
        order, x = mp.mpf(order), mp.mpf(x)
        if x < 500 or order < 20:
            return mp.besseli(order, x) * mp.exp(-x)
        # With u = 2/(1 + e^-t) the integrand is a smooth bell in t, which the trapezoid rule sums exactly.
        power = order + 0.5
        peak = 2 * power / (power + x + mp.hypot(power, x))
        centre, step = mp.log(peak / (2 - peak)), 0.4 / mp.sqrt(power * (1 - peak + peak**2 / 2))
        points = [2 / (1 + mp.exp(-centre - n * step)) for n in range(-60, 40)]
        front = order * mp.log(x / 2) - mp.loggamma(power)
        area = mp.fsum(mp.exp(front + power * mp.log(u * (2 - u)) - x * u) for u in points) * step / 2
        return area / mp.sqrt(mp.pi)


def pdf(x, df, nc):
    with mp.workdps(2 * DIGITS + int(mp.log10(2 + df + nc))):
        x, half_df, nc = mp.mpf(x), mp.mpf(df) / 2, mp.mpf(nc)
        if nc == 0:
            return mp.exp((half_df - 1) * mp.log(x / 2) - x / 2 - mp.loggamma(half_df)) / 2
        exponent = (half_df - 1) / 2 * mp.log(x / nc) - (mp.sqrt(x) - mp.sqrt(nc)) ** 2 / 2
        xi = mp.sqrt(nc * x)
        return mp.exp(exponent) * (ive(half_df + 1, xi) + 2 * half_df / xi * ive(half_df, xi)) / 2


def poisson_tails(x, df, nc):
    """(cdf, sf) as Poisson mixtures of gamma tails, at the working precision. For nc up to some thousands."""
    x, order, mean = mp.mpf(x) / 2, mp.mpf(df) / 2, mp.mpf(nc) / 2
    peak = max(mean, mp.sqrt(mean * x))
    count = int(peak + 20 * mp.sqrt(peak)) + 70
    weights, steps = [mp.exp(-mean)], [mp.exp(order * mp.log(x) - x - mp.loggamma(order + 1))]
    for n in range(1, count + 1):
        weights.append(weights[-1] * mean / n)
        steps.append(steps[-1] * x / (order + n))
    if x > order + mean or max(order, mean) < 1:
        upper, sf = mp.gammainc(order, x, mp.inf, regularized=True), 0
        for weight, step in zip(weights, steps, strict=True):
            sf, upper = sf + weight * upper, upper + step
        if sf < 0.5:
            return 1 - sf, sf
    lower, cdf = steps[-1] * (mp.hyp1f1(1, order + count + 1, x, maxterms=10**5) - 1), 0
    for weight, step in zip(weights[::-1], steps[::-1], strict=True):
        lower += step
        cdf += weight * lower
    return cdf, 1 - cdf


def saddlepoint_tails(x, df, nc):
    """(cdf, sf) by Lugannani and Rice, whose relative error is about 1/(df + nc). Not at the mean itself."""
    with mp.workdps(DIGITS + 2 * int(mp.log10(df + nc))):
        x, df, nc = mp.mpf(x), mp.mpf(df), mp.mpf(nc)
        stretch = (df + mp.sqrt(df**2 + 4 * nc * x)) / (2 * x)
        tilt = (1 - stretch) / 2
        root = mp.sign(tilt) * mp.sqrt(2 * (tilt * x + df / 2 * mp.log(stretch) - nc * tilt / stretch))
        correction = mp.npdf(root) * (
            1 / root - 1 / (tilt * mp.sqrt(2 * df / stretch**2 + 4 * nc / stretch**3))
        )
        return mp.ncdf(root) + correction, mp.ncdf(-root) - correction


def tails(x, df, nc):
    with mp.workdps(DIGITS):
        return saddlepoint_tails(x, df, nc) if df + nc > 1e16 else poisson_tails(x, df, nc)
