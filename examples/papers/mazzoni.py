"""Mazzoni (2018): Asymptotic expansion of risk-neutral pricing density."""

from typing import Any

import numpy as np
import pandas as pd
from report import Report, percent_error, quietly

import pyfront as km

# Table 2. The paper does not state sigma, so this is its volatility at the money.
HERMITE = km.HermiteSurface(0.225, 2.2636, a=(-1.4561, 0.1086, 0.4159), b=(-0.1694, 0.149, 0.0496))
SVI = km.SVI(a=-0.004, b=0.7373, delta=0.4259, rho=-0.995, m=-0.466)
SABR = km.SABR(alpha=0.2478, beta=1, nu=0.955, rho=-0.609)
FEWEST_QUOTES = 12  # the parameters of the largest fit


def published_vols(strike: Any, maturity: np.ndarray) -> dict[str, np.ndarray]:
    """Equation 47 divides the variance by T, which is wrong, but the published SVI parameters need it."""
    svi = quietly(km.model_vol, SVI, 1, strike, maturity)
    return {
        "(2, 2), normalised": quietly(km.model_vol, HERMITE, 1, strike, maturity),
        "SABR": quietly(km.model_vol, SABR, 1, strike, maturity, method=km.Hagan()),
        "SVI, equation 47 as printed": svi / np.sqrt(maturity),
        "SVI, corrected": svi,
    }


def from_published_parameters(report: Report) -> None:
    maturities = pd.Index([0.1, 0.25, 0.5, 1, 1.5], name="maturity")
    years = maturities.to_numpy()
    title = "Volatilities at the money from Table 2's parameters, in %. The market's was about 22.5"
    report.table("at-the-money", title, 100 * pd.DataFrame(published_vols(1, years), maturities), ".1f")

    raw, parity = HERMITE.replace(normalize=False), {}
    for side in "call", "put":
        price = quietly(km.price, raw, 1, 1, years, payoff=side)
        parity[side] = 100 * km.implied_vol(price, 1, 1, years, payoff=side)
    title = "The same, for the (2, 2) density as published. Parity would make the columns equal"
    report.table("parity", title, pd.DataFrame(parity, maturities), ".1f")

    moneyness = report.grid(-0.3, 0.2)
    title = "Figure 3, without the market: implied volatilities from Table 2's parameters"
    with report.figure("figure-3-published", title, 2, sharex=True, sharey=True) as panels:
        surfaces = published_vols(np.exp(moneyness)[:, None], years[1:])
        for panel, (name, vols) in zip(panels, surfaces.items(), strict=True):
            panel.plot(moneyness, 100 * vols, label=[f"T = {year}" for year in years[1:]])
            panel.set(title=name, xlabel="ln(K/F)", ylabel="volatility, %")
        panels[0].legend()

    draws = km.MonteCarlo(2**14 if report.is_quick else 10**6, seed=1, sampling="multinomial", nodes=1000)
    growth, weight = HERMITE.sample(1.0, draws)
    nodes = np.unique(np.log(growth))
    edges = (nodes[1:] + nodes[:-1]) / 2  # one node a bar
    heights = np.histogram(np.log(growth), edges, weights=weight)[0] / weight.sum() / np.diff(edges)
    terminal = np.exp(report.grid(-1.2, 0.6))
    with report.figure("figure-6-left", "Figure 6, left: multinomial draws, T = 1", columns=1) as (panel,):
        panel.stairs(heights, edges, fill=True, color="0.75", label=f"{draws.paths:,} draws")
        panel.plot(
            np.log(terminal), terminal * quietly(km.density, HERMITE, 1, terminal, 1), "r", label="density"
        )
        panel.set(xlabel="ln(terminal price / forward)", xlim=(-1.2, 0.6))
        panel.legend()


def check(chain: km.Chain) -> None:
    count = len(chain.select().quotes)
    if count < FEWEST_QUOTES:
        raise ValueError(f"the fits need at least {FEWEST_QUOTES} usable quotes, and the chain has {count}")


def price_errors(fit: km.Fit) -> pd.Series:
    return percent_error(fit.quotes["model_price"], fit.quotes["price"])


def rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def relative_weights(quotes: pd.DataFrame) -> np.ndarray:
    """They turn errors in volatility into the relative errors in price of equation 36, to first order."""
    black = km.BlackScholes(quotes["implied_vol"])
    vega = km.greeks(black, quotes["forward"], quotes["strike"], quotes["maturity"], only="vega").vega
    return np.asarray(quotes["discount"] * vega / quotes["price"]) ** 2


def fits_by_order(report: Report, selection: km.Selection) -> dict[tuple[Any, Any], km.Fit]:
    """Table 1. A degree of "none" leaves that polynomial out."""
    degrees_a, degrees_b = (
        (["none", 2],) * 2 if report.is_quick else (["none", 0, 1, 2, 3, 4], ["none", 0, 2, 4])
    )
    sigma, fits = selection.quotes["implied_vol"].median(), {}
    for order in ((a, b) for a in degrees_a for b in degrees_b):
        a, b = ([] if degree == "none" else [0] * (degree + 1) for degree in order)
        fits[order] = quietly(
            km.calibrate, km.HermiteSurface(sigma, 1, a, b), selection, weights=relative_weights
        )
    for name, title, style, measure in (
        ("table-1", "Table 1: RMSE of relative prices, in %", ".2f", lambda fit: rms(price_errors(fit))),
        ("table-1-vols", "The same fits' RMSE in volatility points", ".2f", lambda fit: 100 * fit.rmse),
        (
            "table-1-validity",
            "Their largest negative mass",
            ".0e",
            lambda fit: fit.arbitrage.negative_mass.max(),
        ),
    ):
        cells = [[measure(fits[a, b]) for b in degrees_b] for a in degrees_a]
        table = pd.DataFrame(cells, pd.Index(degrees_a, name="Ka"), [f"Kb {b}" for b in degrees_b])
        report.table(name, title, table, style)
    if unfinished := [order for order, fit in fits.items() if not fit.converged]:
        report.note(f"These searches stopped short of a minimum: {', '.join(map(str, unfinished))}.")
    return fits


def benchmarks(report: Report, chain: km.Chain, selection: km.Selection) -> dict[str, km.Fit]:
    """Table 2. The full sample adds the wings and the first week, where a filter left them out."""
    fits = {
        "(2, 2)": quietly(km.calibrate, km.HermiteSurface, selection, order=(2, 2)),
        "SVI": quietly(km.calibrate, km.SVI, selection),
        "SABR": quietly(km.calibrate, km.SABR, selection, fixed={"beta": 1}),
    }
    full = chain.select(selection.filter.replace(delta=None, min_days=None))
    rows = {}
    for name, fit in fits.items():
        wide = quietly(fit.evaluate, full)
        missing = wide.quotes["error"].isna().sum()
        rows[name] = {"fitted": 100 * fit.rmse, "full sample": 100 * wide.rmse, "left out": missing}
    title = (
        f"Table 2: RMSE in volatility points on the {len(selection.quotes)} quotes fitted, and on all "
        f"{len(full.quotes)} less those where the model's price has no volatility"
    )
    report.table("table-2", title, pd.DataFrame.from_dict(rows, orient="index"), ".2f")
    for name, fit in fits.items():
        report.note(f"{name}: {fit.model}")
    return fits


def maps(
    report: Report, name: str, title: str, quotes: pd.DataFrame, values: dict[str, Any], unit: str
) -> None:
    """A panel for each entry of `values`, by moneyness and coloured by maturity."""
    shape = (2, 2) if len(values) == 4 else (1, len(values))
    moneyness = np.log(quotes["strike"] / quotes["forward"])
    with report.figure(name, title, *shape, sharex=True, sharey=True) as panels:
        for panel, (label, heights) in zip(panels, values.items(), strict=True):
            dots = panel.scatter(moneyness, heights, s=8, c=quotes["maturity"])
            panel.set(title=label, xlabel="ln(K/F)", ylabel=unit)
        panels[0].figure.colorbar(dots, ax=panels, label="maturity")


def capped_errors(fit: km.Fit, spreads: pd.DataFrame, method: km.Method) -> pd.Series:
    errors = []
    for side, capped in ("call", km.CappedCall), ("put", km.CappedPut):
        rows = spreads[spreads["payoff"] == side]
        prices = quietly(fit.price, rows["strike"], rows["maturity"], capped(rows["cap"]), method=method)
        errors.append(percent_error(prices, rows["price"]))
    return pd.concat(errors).reindex(spreads.index)


def capped_options(report: Report, black: km.Fit, hermite: km.Fit) -> None:
    """Each quote, less the next that costs at most half as much, stands in for the paper's capped options."""
    quotes = hermite.quotes.sort_values("price")
    caps = quotes[["maturity", "payoff"]].assign(cap=quotes["strike"], refund=quotes["price"])
    pairs = pd.merge_asof(
        quotes.assign(half=quotes["price"] / 2),
        caps,
        left_on="half",
        right_on="refund",
        by=["maturity", "payoff"],
    )
    is_outward = np.where(pairs["payoff"] == "call", 1, -1) * (pairs["cap"] - pairs["strike"]) > 0
    spreads = pairs.assign(price=pairs["price"] - pairs["refund"])[is_outward]
    if spreads.empty:
        report.note("The chain has too few strikes an expiry for Figures 5 and 6 (right).")
        return
    sampled = km.MonteCarlo(2**12 if report.is_quick else 100_000, seed=1)
    errors = {
        "Black-Scholes": capped_errors(black, spreads, km.Exact()),
        "(2, 2)": capped_errors(hermite, spreads, km.Exact()),
        "(2, 2), importance sampling": capped_errors(hermite, spreads, sampled),
    }
    maps(report, "figure-5", "Figures 5 and 6 (right): capped options", spreads, errors, "price error, %")
    table = pd.DataFrame({"RMSE": {name: rms(values) for name, values in errors.items()}})
    report.table("capped", f"Relative errors of {len(spreads)} spreads of fitted quotes, in %", table, ".2f")


def run(report: Report, chain: km.Chain | None = None) -> None:
    from_published_parameters(report)
    if chain is None:
        report.note(
            "The paper's DAX quotes are not public. Tables 1 and 2, Figures 1, 2, 4 and 5, and the rest of "
            "Figures 3 and 6 need quotes: name a chain of your own with --chain FILE."
        )
        return
    report.note(
        "The rest is fitted to your chain, so its numbers are not comparable with the paper's. Unlike there, "
        "sigma is fitted and the density is normalised, and of bids and asks only those out of the "
        "money count."
    )
    selection = chain.select()
    by_order = fits_by_order(report, selection)
    fits = benchmarks(report, chain, selection)
    black = quietly(km.calibrate, km.BlackScholes, selection)
    quotes = selection.quotes
    for number, name, fit in (1, "Black-Scholes", black), (2, "(2, 2)", by_order[2, 2]):
        title = f"Figure {number}: relative errors in price"
        maps(report, f"figure-{number}", title, quotes, {name: price_errors(fit)}, "price error, %")
    vols = {"market": 100 * quotes["implied_vol"]} | {
        name: 100 * fit.quotes["model_vol"] for name, fit in fits.items()
    }
    maps(report, "figure-3", "Figure 3: implied volatilities", quotes, vols, "volatility, %")
    gaps = {name: vols["market"] - vols[name] for name in fits}
    maps(report, "figure-4", "Figure 4: the market's volatility less the model's", quotes, gaps, "points")
    capped_options(report, black, by_order[2, 2])
