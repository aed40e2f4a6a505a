"""Black–Scholes in closed form, and the implied volatility by bisection."""

import numpy as np
from scipy.special import erfcx, ndtr

from .book import PAYOFFS
from .law import Law

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def normal_density(x):
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def black(forward, strike, variance, discount=1.0):
    """Black's formula as the textbooks give it, by payoff."""
    deviation = np.sqrt(variance)
    d2 = np.log(forward / strike) / deviation - deviation / 2
    call = forward * ndtr(d2 + deviation) - strike * ndtr(d2)
    put = strike * ndtr(-d2) - forward * ndtr(-d2 - deviation)
    values = call, put, ndtr(d2), ndtr(-d2)
    return {payoff: discount * value for payoff, value in zip(PAYOFFS, values, strict=True)}


def out_of_the_money_value(k, deviation):
    near, far = np.abs(k) / deviation - deviation / 2, np.abs(k) / deviation + deviation / 2
    # The shared Gaussian factor is taken out so that its rounding is not amplified in the wings.
    wing = np.exp(-near * near / 2) * (erfcx(np.abs(near) / np.sqrt(2)) - erfcx(far / np.sqrt(2))) / 2
    centre = ndtr(-near) - np.exp(np.abs(k)) * ndtr(-far)
    # Both differences cancel when the deviation is small; there Mills's ratio is integrated by its slope.
    x = (np.abs(k) / deviation)[:, None] + deviation[:, None] / 2 * _NODES
    slope = 1 - x * np.sqrt(np.pi / 2) * erfcx(x / np.sqrt(2))
    narrow = normal_density(near) * deviation / 2 * (slope @ _WEIGHTS)
    return np.exp(np.minimum(k, 0)) * np.select([deviation < 0.25, near > 0], [narrow, wing], centre)


def law(book, variant=0, slopes=False):
    """A closed form has no settings to vary, and its slopes cost nothing."""
    k, side, root = book.log_moneyness, book.side, np.sqrt(book.maturity)
    deviation = book.params["sigma"] * root
    d1, d2 = -k / deviation + deviation / 2, -k / deviation - deviation / 2
    density, convexity = normal_density(d2) / deviation, normal_density(d1) / deviation
    by_deviation = np.array([normal_density(d1), -side * density * d1])
    return Law(
        value=out_of_the_money_value(k, deviation),
        tail=ndtr(side * d2),
        density=density,
        density_slope=density * d2 / deviation,
        convexity=convexity,
        convexity_slope=convexity * d1 / deviation,
        slopes={
            "sigma": by_deviation * root,
            "vega": by_deviation * root,
            "maturity": by_deviation * deviation / (2 * book.maturity),
        },
    )


def implied_vol(book, price):
    """From the price of the option that is out of the money."""
    k, value = book.log_moneyness, price / (book.spot * np.exp(-book.dividend * book.maturity))
    low, high = np.full(len(book), 1e-12), np.full(len(book), 100.0)
    for _ in range(60):
        middle = np.sqrt(low * high)
        with np.errstate(all="ignore"):  # in the forms that are not selected
            above = out_of_the_money_value(k, middle) >= value
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high / np.sqrt(book.maturity)


def vegas(book, vol):
    """The Black–Scholes vega of each payoff at the volatility `vol`."""
    root = np.sqrt(book.maturity)
    d1 = -book.log_moneyness / (vol * root) + vol * root / 2
    vanilla = book.spot * np.exp(-book.dividend * book.maturity) * normal_density(d1) * root
    binary = np.exp(-book.rate * book.maturity) * normal_density(d1 - vol * root) * d1 / vol
    return {"call": vanilla, "put": vanilla, "binary_call": -binary, "binary_put": binary}
