"""Seeded surfaces of exact quotes, from which a calibration must find the parameters that made them."""

import warnings

import numpy as np
import pandas as pd

import pyfront as km


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def heston_values(rng):
    vol = spread(rng, 0.06, 1.0)
    return {
        "v0": vol**2,
        "kappa": spread(rng, 0.2, 15),
        "theta": (vol * spread(rng, 0.5, 2)) ** 2,
        "vol_of_vol": vol * spread(rng, 0.4, 8),
        "rho": rng.uniform(-0.95, 0.8),
    }


def normal_jumps(rng):
    return {
        "intensity": spread(rng, 0.1, 3),
        "jump_mean": rng.uniform(-0.3, 0.15),
        "jump_std": spread(rng, 0.04, 0.3),
    }


def kou(rng, spot):
    rates = spread(rng, 4, 40), spread(rng, 3, 30)
    return km.Kou(spread(rng, 0.08, 0.5), spread(rng, 0.3, 5), rng.uniform(0.1, 0.8), *rates)


def sabr(rng, spot):
    beta = rng.uniform(0.05, 0.95)
    alpha = spread(rng, 0.1, 0.6) * spot ** (1 - beta)
    return km.SABR(alpha, beta, spread(rng, 0.15, 1.2), rng.uniform(-0.8, 0.6))


def svi(rng, spot):
    vol = spread(rng, 0.1, 0.6)
    b, delta = vol * spread(rng, 0.2, 1.5), vol * spread(rng, 0.3, 2)
    return km.SVI(vol**2, b, delta, rng.uniform(-0.8, 0.5), vol * rng.uniform(-0.5, 0.5))


MODELS = {
    "Heston": lambda rng, spot: km.Heston(**heston_values(rng)),
    "Bates": lambda rng, spot: km.Bates(**heston_values(rng), **normal_jumps(rng)),
    "Merton": lambda rng, spot: km.Merton(spread(rng, 0.08, 0.5), **normal_jumps(rng)),
    "Kou": kou,
    "CEV": lambda rng, spot: km.CEV.from_vol(spread(rng, 0.08, 0.7), rng.uniform(-2, 1.5), spot),
    "SABR": sabr,
    "SVI": svi,
}


def quotes(model, spot=100.0, days=(30, 90, 365), deviations=(-1.5, -0.7, 0, 0.7, 1.5), **market):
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
    spot, width = spread(rng, 0.5, 1e5), rng.uniform(1.2, 3)
    model = MODELS[name](rng, spot)
    days = np.geomspace(spread(rng, 3, 45), spread(rng, 300, 1500), rng.integers(4, 13))
    deviations = np.linspace(-width, width * rng.uniform(0.6, 1), rng.integers(7, 22))
    market = {"rate": rng.uniform(-0.01, 0.08), "dividend": rng.uniform(0, 0.04)}
    market["method"] = km.Hagan() if name == "SABR" else km.Exact()
    return model, quotes(model, spot, days, deviations, **market).dropna()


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
