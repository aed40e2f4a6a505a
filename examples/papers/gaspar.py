"""Gaspar (2025): The Kristensen and Mele (2011) approach to approximating derivative prices."""

from typing import Any

import pandas as pd
from kristensen_mele import cev_errors, heston_errors
from report import Report, percent_error, quietly

import pyfront as km

HESTON = km.Heston(v0=0.5172, kappa=0.1465, theta=0.5172, vol_of_vol=0.5786, rho=-0.0243)
STRIKE, MONTH = 1000, 1 / 12
# The optimised sigma0 of Table 2.3, and by maturity those of Figures 2.1 and 2.2.
HESTON_SIGMA0, CEV_SIGMA0 = 0.71744383, {0.25: 0.10007341, 1: 0.10030050}

COLUMNS = ["FFT", "paper", "dissertation"]
TABLE_2_3 = {
    950: (57.8425, 57.8449, 57.8434),
    960: (62.3711, 62.3738, 62.3719),
    970: (67.1005, 67.1033, 67.1012),
    980: (72.0291, 72.0321, 72.0297),
    990: (77.1553, 77.1584, 77.1557),
    1000: (82.4766, 82.4797, 82.4768),
    1010: (87.9903, 87.9934, 87.9903),
    1020: (93.6933, 93.6964, 93.6931),
    1030: (99.5822, 99.5852, 99.5818),
    1040: (105.6532, 105.6560, 105.6525),
    1050: (111.9021, 111.9048, 111.9013),
}
TABLE_2_4 = {
    0.1: (36.4488, 36.4854, 36.4337),
    0.2: (51.4125, 51.4255, 51.4087),
    0.3: (62.8997, 62.9068, 62.8984),
    0.4: (72.5792, 72.5838, 72.5789),
    0.5: (81.1007, 81.1040, 81.1008),
    0.6: (88.7981, 88.8006, 88.7985),
    0.7: (95.8702, 95.8721, 95.8707),
    0.8: (102.4465, 102.4481, 102.4471),
    0.9: (108.6171, 108.6184, 108.6178),
    1.0: (114.4477, 114.4488, 114.4484),
    1.1: (119.9878, 119.9888, 119.9886),
}


def heston_table(model: km.Heston, spot: Any, sigma0: float | None, rows: pd.Index) -> pd.DataFrame:
    """The column "paper" is order 4 at today's volatility, and "dissertation" is order 3."""
    methods = km.CarrMadanFFT(), km.KristensenMele(4), km.KristensenMele(3, sigma0)
    prices = [quietly(km.price, model, spot, STRIKE, MONTH, method=method) for method in methods]
    table = pd.DataFrame(dict(zip(COLUMNS, prices, strict=True)), rows)
    return table.assign(
        **{f"{name}, % off": percent_error(table[name], table["FFT"]) for name in COLUMNS[1:]}
    )


def optimised_sigma0() -> pd.DataFrame:
    """At the money and at order 3, as the text describes."""
    cev, method = km.CEV.from_vol(0.1, 0.5, 100), km.KristensenMele(3, "optimal")
    cases = {
        "Figure 2.1": ((cev, 100, 100, 0.25), 0.05, CEV_SIGMA0[0.25]),
        "Figure 2.2": ((cev, 100, 100, 1), 0.05, CEV_SIGMA0[1]),
        "Table 2.3": ((HESTON, STRIKE, STRIKE, MONTH), 0, HESTON_SIGMA0),
    }
    rows = {
        place: (km.series_terms(*call, rate=rate, method=method).sigma0, printed)
        for place, (call, rate, printed) in cases.items()
    }
    table = pd.DataFrame(rows, ["ours", "printed"]).T
    return table.assign(difference=table["ours"] - table["printed"])


def run(report: Report) -> None:
    report.note(
        "Tables 2.1 and 2.2 hold formulas, not numbers. The figures' ranges of the spot are ours, and "
        "Figure 2.3 takes the sigma0 of Figure 2.2."
    )
    printed = pd.DataFrame(TABLE_2_3, COLUMNS).T.rename_axis("spot")
    table = heston_table(HESTON, printed.index.to_numpy(), HESTON_SIGMA0, printed.index)
    report.table("table-2.3", "Table 2.3: Heston calls by spot", table, ".4f", printed)

    printed = pd.DataFrame(TABLE_2_4, COLUMNS).T.rename_axis("variance")
    table = heston_table(HESTON.replace(v0=printed.index.to_numpy()), STRIKE, None, printed.index)
    report.table("table-2.4", "Table 2.4: Heston calls at the money, by variance", table, ".4f", printed)
    report.table(
        "sigma0", "The optimised sigma0. The two CEV values do not reproduce", optimised_sigma0(), ".8f"
    )

    worst = {}
    for number, maturity, beta in ("2.1", 0.25, 0.5), ("2.2", 1, 0.5), ("2.3", 1, 0.7):
        errors = cev_errors(report.grid(90, 110), maturity, beta, range(5), CEV_SIGMA0[maturity])
        title = f"Figure {number}: CEV calls, maturity {maturity}, elasticity {beta}"
        report.error_figure(f"figure-{number}", title, errors)
        worst[f"Figure {number}"] = errors.abs().max()
    report.error_figure(
        "figure-2.4", "Figure 2.4: Heston calls, one year", heston_errors(report.grid(80, 120))
    )
    report.table(
        "cev-errors", "The largest CEV errors for spots from 90 to 110, in %", pd.DataFrame(worst).T, ".2g"
    )
    report.note(
        "The text reads about 23% off Figure 2.1 and just over 5% off Figure 2.2. It finds that higher "
        "orders do not help in Figure 2.1, whereas here they do."
    )
