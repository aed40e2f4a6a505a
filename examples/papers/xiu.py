"""Xiu (2014): Hermite polynomial based expansion of European option prices."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from report import Report, quietly

import pyfront as km

PSI, GAMMA = -0.5, -0.1  # the skew and convexity of equation 26


class Case(NamedTuple):
    model: km.Model
    spot: float
    maturity: float
    rate: float = 0.0
    dividend: float = 0.0
    payoff: str = "call"


def quadratic(level: float, spot: float) -> km.QuadraticVol:
    """Equation 26, by the roots of its diffusion coefficient, with gamma/(2x) in the last term."""
    root = math.sqrt(PSI**2 - 2 * GAMMA)
    return km.QuadraticVol(level * root, spot * (1 + (root - PSI) / GAMMA), spot * (1 - (root + PSI) / GAMMA))


def normal_jump(m: float, v: float) -> dict[str, float]:
    return {"jump_mean": math.log(m) - v**2 / 2, "jump_std": v}


DOUBLE = km.DoubleMeanReversion(2.5, 0.25, 0.25, level_kappa=4, level_theta=0.25, level_sigma=0.2)
NONLINEAR = km.NonlinearMeanReversion(
    sigma=0.05, beta=1.5, drift_inverse=500, drift_constant=5, drift_linear=0.05, drift_quadratic=-0.05
)
HAWKES = km.Hawkes(0.2, 1, **normal_jump(0.98, 0.15), decay=15, base_intensity=0.8, excitation=10)
FIGURES = {
    1: Case(km.BlackScholes(0.2), 20, 1, rate=0.04, dividend=0.01),
    2: Case(km.CEV(0.2, 1.4), 20, 1, rate=0.04, dividend=0.01),
    3: Case(quadratic(0.2, 20), 20, 1),
    4: Case(km.SquareRootMeanReversion(4, 0.2, 0.2), 0.25, 90 / 360, rate=0.05, payoff="binary_call"),
    5: Case(DOUBLE, 0.2, 60 / 360, rate=0.05),
    6: Case(NONLINEAR, 20, 90 / 360),
    7: Case(km.Merton(0.2, 0.25, **normal_jump(0.5, 0.2)), 20, 1, rate=0.04),
    8: Case(km.Kou(0.2, 1, p_up=0.4, eta_up=2.5, eta_down=3.2), 20, 0.5, rate=0.04),
    9: Case(HAWKES, 20, 0.5, rate=0.04),
}


def price_figure(report: Report, number: int, case: Case) -> dict[str, float]:
    """Draws the paper's three orders. Returns their largest errors, and those of two higher orders."""
    strikes = case.spot * report.grid(0.75, 1.25)
    option = case.model, case.spot, strikes, case.maturity
    terms = {"rate": case.rate, "dividend": case.dividend, "payoff": case.payoff}
    exact = km.price(*option, **terms, method=km.Exact())
    series = {order: quietly(km.price, *option, **terms, method=km.Xiu(order)) for order in (0, 1, 2, 4, 6)}
    title = f"Figure {number}: {type(case.model).__name__}, {case.payoff.replace('_', ' ')}s"
    with report.figure(f"figure-{number}", title) as (prices, errors):
        prices.plot(strikes, exact, color="0.7", linewidth=4, label="exact")
        for order, line in enumerate(("k:", "r--", "b-.")):
            prices.plot(
                strikes, series[order], line, label=f"order {order}, through $T^{{{2 * order + 1}/2}}$"
            )
            errors.semilogy(strikes, abs(series[order] - exact), line)
        prices.set(xlabel="strike", ylabel="price")
        errors.set(xlabel="strike", ylabel="absolute error")
        prices.legend()
    return {f"order {order}": abs(values - exact).max() for order, values in series.items()}


def volatility_errors(
    model: km.Model, local: km.Model, strikes: np.ndarray, years: np.ndarray
) -> pd.DataFrame:
    """The largest error over the strikes. `local` is `model` as a local volatility, for the benchmarks."""
    options, payoff = (1, strikes, years[:, None]), np.where(strikes < 1, "put", "call")

    def vols(model: km.Model, method: km.Method) -> np.ndarray:
        return km.implied_vol(
            km.price(model, *options, payoff=payoff, method=method), *options, payoff=payoff
        )

    methods = {
        "X1": (model, km.Xiu(2)),
        "X2": (model, km.Xiu(3)),
        "GHLOW1": (local, km.Gatheral(1)),
        "GHLOW2": (local, km.Gatheral(2)),
        "H-L": (local, km.HenryLabordere()),
    }
    exact = vols(model, km.Exact())
    errors = {name: abs(quietly(vols, *how) - exact).max(axis=1) for name, how in methods.items()}
    return pd.DataFrame(errors, pd.Index(years, name="maturity"))


def comparison(report: Report) -> None:
    cev = km.CEV(0.25, 1.4)
    local = km.LocalVol("0.25*(1 + psi*(S - 1) + gamma/2*(S - 1)**2)/S", {"psi": PSI, "gamma": GAMMA})
    grid = report.grid(0.5, 2, 61), np.arange(2, 13) / 12
    errors = {
        "CEV": volatility_errors(cev, cev, *grid),
        "QV": volatility_errors(quadratic(0.25, 1), local, *grid),
    }
    with report.figure(
        "figure-10", "Figure 10: errors in implied volatility, strikes from 0.5 to 2"
    ) as panels:
        for panel, (name, table) in zip(panels, errors.items(), strict=True):
            panel.semilogy(table, marker=".", label=table.columns)
            panel.set(title=name, xlabel="maturity", ylabel="largest absolute error")
        panels[0].legend()
    ends = pd.concat({name: table.iloc[[0, 4, -1]] for name, table in errors.items()}, names=["model"])
    report.table("figure-10", "Its errors", ends.rename(lambda years: round(years, 3), level=1), ".1e")


def boxes() -> pd.DataFrame:
    """C1 at the money, where the first corrections of a call and a put add up to 2 C1/sqrt(2 pi) at T = 1."""

    def c1(case: Case) -> float:
        option, sides = (case.model, case.spot, case.spot, 1), ["call", "put"]
        carry = {"rate": case.rate, "dividend": case.dividend}
        parts = [quietly(km.series_terms, *option, **carry, payoff=side, method=km.Xiu(1)) for side in sides]
        return sum(part.terms[1] for part in parts) * math.sqrt(math.pi / 2)

    k, r, q, s, g = 20, 0.04, 0.01, 0.2, 1.4
    box_1 = k * ((r - q) ** 2 / (2 * s) - (r + q) * s / 2 - s**3 / 24)
    box_2 = (
        k ** (2 - g) * (r - q) ** 2 / (2 * s)
        - k**g * (r + q) * s / 2
        + k ** (3 * g - 2) * (g - 2) * g * s**3 / 24
    )
    s, g = 0.05, 1.5
    box_6 = g * s / 24 * (6 * (500 + 5 * k + 0.05 * k**2 - 0.05 * k**3) + (g - 2) * k ** (2 * g) * s**2)
    rows = {
        "Box I": (c1(FIGURES[1]), box_1),
        "Box II": (c1(FIGURES[2]), box_2),
        "Box VI": (c1(FIGURES[6]), box_6),
    }
    return pd.DataFrame(rows, ["ours", "the box"]).T


def run(report: Report) -> None:
    report.note(
        "The paper has ten figures and no table. The ranges of strikes in Figures 1 to 9 are ours. Where "
        "the paper is silent, Figure 2 takes the rates of Figure 1, Figures 3 and 6 take none, and Figure 10 "
        "a spot of 1."
    )
    worst = {
        f"{number} {type(case.model).__name__}": price_figure(report, number, case)
        for number, case in FIGURES.items()
    }
    title = "The largest absolute errors in Figures 1 to 9, and at two higher orders"
    report.table("errors", title, pd.DataFrame(worst).T, ".1e")
    comparison(report)
    report.table("boxes", "The coefficient C1 at the money. Box VI is misprinted", boxes(), ".8f")
