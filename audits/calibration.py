"""How often the default start finds the parameters that made a surface."""

import warnings

import numpy as np
import pandas as pd

import pyfront as km
from audits.harness import parser, print_table, quiet
from audits.reference.samples import log_uniform

FOUND = 1e-3  # the largest error of a parameter that counts as found


def heston_values(rng):
    vol = log_uniform(rng, 0.06, 1.0)
    return {
        "v0": vol**2,
        "kappa": log_uniform(rng, 0.2, 15),
        "theta": (vol * log_uniform(rng, 0.5, 2)) ** 2,
        "vol_of_vol": vol * log_uniform(rng, 0.4, 8),
        "rho": rng.uniform(-0.95, 0.8),
    }


def normal_jumps(rng):
    return {
        "intensity": log_uniform(rng, 0.1, 3),
        "jump_mean": rng.uniform(-0.3, 0.15),
        "jump_std": log_uniform(rng, 0.04, 0.3),
    }


def kou(rng, spot):
    rates = log_uniform(rng, 4, 40), log_uniform(rng, 3, 30)
    return km.Kou(log_uniform(rng, 0.08, 0.5), log_uniform(rng, 0.3, 5), rng.uniform(0.1, 0.8), *rates)


def sabr(rng, spot):
    beta = rng.uniform(0.05, 0.95)
    alpha = log_uniform(rng, 0.1, 0.6) * spot ** (1 - beta)
    return km.SABR(alpha, beta, log_uniform(rng, 0.15, 1.2), rng.uniform(-0.8, 0.6))


def svi(rng, spot):
    vol = log_uniform(rng, 0.1, 0.6)
    b, delta = vol * log_uniform(rng, 0.2, 1.5), vol * log_uniform(rng, 0.3, 2)
    return km.SVI(vol**2, b, delta, rng.uniform(-0.8, 0.5), vol * rng.uniform(-0.5, 0.5))


MODELS = {
    "Heston": lambda rng, spot: km.Heston(**heston_values(rng)),
    "Bates": lambda rng, spot: km.Bates(**heston_values(rng), **normal_jumps(rng)),
    "Merton": lambda rng, spot: km.Merton(log_uniform(rng, 0.08, 0.5), **normal_jumps(rng)),
    "Kou": kou,
    "CEV": lambda rng, spot: km.CEV.from_vol(log_uniform(rng, 0.08, 0.7), rng.uniform(-2, 1.5), spot),
    "SABR": sabr,
    "SVI": svi,
}


def exact_quotes(model, spot=100.0, days=(30, 90, 365), deviations=(-1.5, -0.7, 0, 0.7, 1.5), **market):
    """Implied volatilities at strikes so many deviations from the forward. `market` may hold a method."""
    market = {"rate": 0.03, "dividend": 0.01, "method": km.Exact()} | market
    maturity = np.repeat(days, len(deviations)) / 365
    forward = spot * np.exp((market["rate"] - market["dividend"]) * maturity)
    with warnings.catch_warnings():
        if market["method"] == km.Hagan():  # its distance from the true model is of no concern here
            warnings.simplefilter("ignore", km.AccuracyWarning)
        vol = km.model_vol(model, spot, forward, maturity, **market)
        strike = forward * np.exp(np.tile(deviations, len(days)) * vol * np.sqrt(maturity))
        vol = km.model_vol(model, spot, strike, maturity, **market)
    rates = {name: market[name] for name in ("rate", "dividend")}
    return pd.DataFrame({"spot": spot, "strike": strike, "maturity": maturity, **rates, "implied_vol": vol})


def surface(name, seed):
    """A model and its quotes. The spot, the rates, the expiries and the strikes vary with the seed too."""
    rng = np.random.default_rng([seed, list(MODELS).index(name)])
    spot, width = log_uniform(rng, 0.5, 1e5), rng.uniform(1.2, 3)
    model = MODELS[name](rng, spot)
    days = np.geomspace(log_uniform(rng, 3, 45), log_uniform(rng, 300, 1500), rng.integers(4, 13))
    deviations = np.linspace(-width, width * rng.uniform(0.6, 1), rng.integers(7, 22))
    market = {"rate": rng.uniform(-0.01, 0.08), "dividend": rng.uniform(0, 0.04)}
    market["method"] = km.Hagan() if name == "SABR" else km.Exact()
    return model, exact_quotes(model, spot, days, deviations, **market).dropna()


def parameter_error(found, true):
    """The largest: relative, or absolute for those of either sign."""
    signed = ("rho", "beta", "jump_mean", "m")
    return max(
        abs(getattr(found, name) - value) / (1 if name in signed else abs(value))
        for name, value in true._values().items()
    )


def bid_ask_chain(model, date="2026-03-13", noise=0.0, days=(3, 28, 91, 364), strikes=range(80, 125, 5)):
    """Calls and puts as an exchange would list them, on a spot of 100. `noise` is in volatility."""
    table = pd.MultiIndex.from_product([days, strikes, ["call", "put"]], names=["days", "strike", "payoff"])
    table = table.to_frame(index=False)
    contracts = 100, table.strike, table.days / 365
    vol = km.model_vol(model, *contracts, rate=0.03, dividend=0.01)
    vol += noise * np.random.default_rng(0).standard_normal(len(table) // 2).repeat(2)
    mid = km.price(km.BlackScholes(vol), *contracts, rate=0.03, dividend=0.01, payoff=table.payoff)
    expiry = pd.Timestamp(date) + pd.to_timedelta(table.pop("days"), "D")
    return table.assign(expiry=expiry, date=date, spot=100.0, bid=(mid - 0.02).clip(lower=0), ask=mid + 0.02)


def audit(name, seeds):
    errors, evaluations = [], []
    for seed in seeds:
        model, quotes = quiet(surface, name, seed)
        fit = quiet(km.calibrate, type(model), quotes)
        errors.append(parameter_error(fit.model, model))
        evaluations.append(fit.evaluations)
        if not (errors[-1] < FOUND and fit.converged):
            print(f"seed {seed}: {model}\n    gave {fit!r}, converged: {fit.converged}")
    found = [error for error in errors if error < FOUND]
    worst = f"{max(found, default=np.nan):.0e}"
    return name, f"{len(found)} of {len(errors)}", worst, f"{np.median(evaluations):.0f}", max(evaluations)


def main():
    arguments = parser(__doc__, MODELS, surfaces=200)
    arguments.add_argument("--first", type=int, default=0, help="the first seed")
    options = arguments.parse_args()
    seeds = range(options.first, options.first + options.surfaces)
    header = "model", "found", "worst of those", "median evaluations", "most"
    print_table("Fits from the default start", header, [audit(name, seeds) for name in options.only])


if __name__ == "__main__":
    main()
