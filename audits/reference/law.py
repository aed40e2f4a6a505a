"""From a model's terminal distribution to the prices and Greeks of the four payoffs."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Law:
    """What a model says at k = ln(strike / forward), undiscounted and per unit forward."""

    value: np.ndarray  # of the option that is out of the money
    tail: np.ndarray  # the probability that it is exercised
    density: np.ndarray  # of ln(terminal / forward)
    density_slope: np.ndarray  # by k
    convexity: np.ndarray  # the value's second derivative by the forward
    convexity_slope: np.ndarray  # by k
    # (value, tail) differentiated at fixed k: by each parameter, "vega" and "maturity", and, if they
    # matter, by "log_spot" and "carry" (rate less dividend).
    slopes: dict[str, np.ndarray] = field(default_factory=dict)


def from_inversion(k, crossing, value, cash, convexity, convexity_slope):
    """From the Fourier integrals along a contour that meets the real axis at `crossing`."""
    # The poles at 1 and 0 that lie between the contour and the side that is out of the money.
    pole_one, pole_zero = 1.0 * (k > 0) - (crossing > 1), 1.0 * (k > 0) - (crossing > 0)
    moneyness = np.exp(k)
    return Law(
        value=value + (pole_one - pole_zero * moneyness),
        tail=np.where(k > 0, 1.0, -1.0) * (cash / moneyness + pole_zero),
        density=convexity / moneyness,
        density_slope=(convexity_slope - convexity) / moneyness,
        convexity=convexity,
        convexity_slope=convexity_slope,
    )


def prices(book, law):
    """Columns keyed by (payoff, quantity); ("density", "price") is terminal × density."""
    side, maturity = book.side, book.maturity.astype(np.longdouble)
    discount = np.exp(-book.rate * maturity)
    asset, cash = book.spot * np.exp(-book.dividend * maturity), book.strike * discount
    columns = {("density", "price"): law.density, ("density", "slope"): law.density_slope}
    for payoff, sign in (("call", 1), ("put", -1)):
        in_the_money = side != sign
        columns[payoff, "price"] = asset * law.value + in_the_money * sign * (asset - cash)
        columns[f"binary_{payoff}", "price"] = discount * np.where(in_the_money, 1 - law.tail, law.tail)
    return {key: column.astype(float) for key, column in columns.items()}


def greeks(book, law):
    """Every Greek but `black_vega`, keyed like `prices`."""
    spot, maturity, rate, dividend = book.spot, book.maturity, book.rate, book.dividend
    side, moneyness = book.side, np.exp(book.log_moneyness)
    discount, asset = np.exp(-rate * maturity), spot * np.exp(-dividend * maturity)
    cash = book.strike * discount

    # From here on each quantity is a pair: the vanilla and the binary that are out of the money.
    scale = np.array([asset, discount])
    price = scale * [law.value, law.tail]
    by_k = scale * -side * [moneyness * law.tail, law.density]
    by = {name: scale * slope for name, slope in law.slopes.items()}
    by_carry = by.get("carry", 0) - maturity * by_k
    vanilla, binary = np.array([[1.0], [0.0]]), np.array([[0.0], [1.0]])
    pairs = {
        "delta": (vanilla * price - by_k + by.get("log_spot", 0)) / spot,
        "gamma": scale * [law.convexity, -side * law.convexity_slope / moneyness] / spot**2,
        "theta": price * [dividend, rate] + (rate - dividend) * by_k - by["maturity"],
        "rho": by_carry - binary * maturity * price,
        "dividend_rho": -by_carry - vanilla * maturity * price,
        "vega": by["vega"],
    } | {f"dparam_{name}": by[name] for name in book.params}
    of_forward = {
        "delta": asset / spot,
        "theta": dividend * asset - rate * cash,
        "rho": maturity * cash,
        "dividend_rho": -maturity * asset,
    }
    of_bond = {"theta": rate * discount, "rho": -maturity * discount}

    columns = {}
    for payoff, sign in (("call", 1), ("put", -1)):
        in_the_money = side != sign
        for name, (of_vanilla, of_binary) in pairs.items():
            columns[payoff, name] = of_vanilla + in_the_money * sign * of_forward.get(name, 0)
            columns[f"binary_{payoff}", name] = np.where(
                in_the_money, of_bond.get(name, 0) - of_binary, of_binary
            )
    return columns
