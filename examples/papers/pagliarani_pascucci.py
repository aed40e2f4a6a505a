"""Pagliarani and Pascucci (2011): Analytical approximation of the transition density."""

import numpy as np
import pandas as pd
from report import Report, percent_error, quietly

import pyfront as km

# The paper expands about the spot; the library's default for prices is the midpoint.
LOG = {order: km.PagliaraniPascucci(order, center="spot") for order in (2, 3, 4)}
HW, HL = km.HaganWoodward("density"), km.HenryLabordere("density")

COLUMNS = {
    "Bessel": (km.Exact(), "call"),
    "4th-Log": (LOG[4], "call"),
    "2nd-Log": (LOG[2], "call"),
    "HW call": (HW, "call"),
    "HW put": (HW, "put"),
    "HL call": (HL, "call"),
    "HL put": (HL, "put"),
}
TABLE_1 = {
    1: (1.19345, 1.19345, 1.19344, 1.19346, 1.19174, 1.19359, 1.1939),
    5: (2.63769, 2.63768, 2.63737, 2.63855, 2.40181, 2.64278, 2.70363),
    10: (3.67286, 3.67295, 3.67201, 3.67825, 2.39639, 3.69572, 3.53664),
    20: (5.01275, 5.01915, 5.02073, 5.0513, 1.97434, 5.11899, 3.14135),
    30: (5.89194, 5.91281, 5.92962, 6.00219, 1.64068, 6.14735, 1.87179),
}
TABLE_2 = {
    1: (1.19596, 1.19595, 1.19587, 1.19597, 1.19418, 1.19601, 1.19531),
    5: (2.66435, 2.66417, 2.66094, 2.66665, 1.91262, 2.66744, 1.97186),
    10: (3.71811, 3.73689, 3.72705, 3.75773, 1.74907, 3.76049, 1.75563),
    20: (4.97979, 5.10287, 5.11945, 5.2761, 1.4027, 5.28507, 1.16869),
    30: (5.72782, 5.84894, 6.02539, 6.41517, 1.18081, 6.43251, 0.63639),
}


def price_table(report: Report, number: int, beta: float, numbers: dict[int, tuple[float, ...]]) -> None:
    printed = pd.DataFrame(numbers, list(COLUMNS)).T.rename_axis("maturity")
    prices = {
        name: 10 * quietly(km.price, km.CEV(0.3, beta), 1, 1, list(numbers), payoff=payoff, method=method)
        for name, (method, payoff) in COLUMNS.items()
    }
    title = f"Table {number}: CEV options at the money, times 10, beta = {beta}"
    report.table(f"table-{number}", title, pd.DataFrame(prices, printed.index), ".5f", printed)


def quadratic_errors(report: Report, number: int, maturities: tuple[float, float]) -> None:
    model, spots = km.LocalVol("0.2*sqrt(1 + (S - 1)**2)"), report.grid(0.5, 1.5, 101)
    with report.figure(
        f"figure-{number}", f"Figure {number}: calls under the quadratic volatility"
    ) as panels:
        for panel, maturity in zip(panels, maturities, strict=True):
            call = model, spots, 1, maturity
            exact = km.price(*call, rate=0.05, method=km.Exact(), full_output=True)
            # A relative error means nothing where the price is hardly above the solver's error.
            truth = np.where(exact.value > 100 * exact.error, exact.value, np.nan)
            doubt = 100 * exact.error / truth
            panel.fill_between(spots, -doubt, doubt, color="0.85", label="the reference's own error")
            for (order, method), line in zip(LOG.items(), (":", "-.", "--"), strict=True):
                series = quietly(km.price, *call, rate=0.05, method=method)
                panel.plot(spots, percent_error(series, truth), line, label=f"order {order}")
            panel.set(title=f"T = {maturity}", xlabel="spot", ylabel="error, %", xlim=(0.5, 1.5))
        panels[0].legend()


def densities(report: Report, number: int, thirds: int) -> None:
    model, terminal = km.CEV(0.5, thirds / 3), report.grid(0.01, 4, 400)
    with report.figure(f"figure-{number}", f"Figure {number}: CEV densities, beta = {thirds}/3", 2) as panels:
        for panel, maturity in zip(panels, (1, 10, 20, 30), strict=True):
            exact = km.density(model, 1, terminal, maturity, method=km.Exact())
            panel.plot(terminal, exact, color="0.6", linewidth=4, label="exact")
            for label, method, line in ("HL", HL, "-."), ("HW", HW, ":"), ("4th-Log", LOG[4], "--"):
                density = quietly(km.density, model, 1, terminal, maturity, method=method)
                panel.plot(terminal, density, line, label=label)
            top = 2 * exact[terminal > 0.3].max()
            panel.set(title=f"T = {maturity}", xlabel="terminal price", ylim=(-0.3 * top, top))
        panels[0].legend()


def mass(report: Report, number: int, name: str, method: km.Method) -> None:
    """A binary call and a binary put together pay 1 wherever the density is."""
    vols, maturities = report.grid(0.05, 0.5, 46), report.grid(0.5, 30, 60)
    option = km.CEV(vols[:, None], 0.5), 1, 1, maturities
    total = sum(
        quietly(km.price, *option, payoff=f"binary_{side}", method=method) for side in ("call", "put")
    )
    title = f"Figure {number}: the integral of the {name} density, beta = 1/2"
    with report.figure(f"figure-{number}", title, columns=1) as (panel,):
        panel.figure.colorbar(panel.contourf(maturities, vols, total, 12))
        panel.set(xlabel="maturity", ylabel="sigma")


def cev_errors(report: Report, number: int, thirds: int, order: int, span: tuple[float, float]) -> None:
    strikes, maturities = report.grid(0.5, 2, 76), report.grid(*span, 50)
    methods = {"HW": km.HaganWoodward(), f"Log, order {order}": LOG[order]}
    title = f"Figure {number}: relative errors of CEV calls, beta = {thirds}/3"
    with report.figure(f"figure-{number}", title, 2, sharex=True, sharey=True) as panels:
        for row, sigma in zip(panels.reshape(2, 2), (0.3, 0.8), strict=True):
            call = km.CEV(sigma, thirds / 3), 1, strikes, maturities[:, None]
            exact = km.price(*call, rate=0.05, method=km.Exact())
            for panel, (name, method) in zip(row, methods.items(), strict=True):
                errors = abs(quietly(km.price, *call, rate=0.05, method=method) / exact - 1)
                digits = np.log10(errors.clip(1e-16))
                drawn = panel.contourf(strikes, maturities, digits, range(-8, 1), extend="both")
                panel.set(title=f"{name}, sigma = {sigma}", xlabel="strike", ylabel="maturity")
        panels[0].figure.colorbar(drawn, ax=panels, label="log10 of the relative error")


def run(report: Report) -> None:
    price_table(report, 1, 0.5, TABLE_1)
    price_table(report, 2, 0.1, TABLE_2)
    report.note(
        "Figures 1 and 2 take Exact as the reference in place of the paper's simulation, and leave out "
        "prices too small for it to resolve. Figure 3 is a sketch with no parameters, and is not drawn."
    )
    quadratic_errors(report, 1, (0.25, 1))
    quadratic_errors(report, 2, (2, 3))
    densities(report, 4, thirds=2)
    densities(report, 5, thirds=1)
    mass(report, 6, "Hagan-Woodward", HW)
    mass(report, 7, "Henry-Labordere", HL)
    cev_errors(report, 8, thirds=2, order=4, span=(0.1, 5))
    cev_errors(report, 9, thirds=1, order=4, span=(0.1, 5))
    cev_errors(report, 10, thirds=2, order=3, span=(5, 30))
    cev_errors(report, 11, thirds=1, order=3, span=(5, 30))
