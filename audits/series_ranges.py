"""Measures where each series holds: its error against Exact by maturity, on seeded random parameters.

SABR, which needs a solver, gets a tenth of the sets. The manual prints these tables.
"""

import warnings

import numpy as np

import pyfront as km
from audits.harness import parser, print_table

SPOT, RATE, LARGE_ERROR = 100.0, 0.03, 1e-3
MATURITIES = {"1 week": 7 / 365, "1 month": 1 / 12, "3 months": 0.25, "1 year": 1.0, "5 years": 5.0}
DEVIATIONS = np.linspace(-2, 2, 9)

VOL = {"vol": (0.15, 0.35)}
VARIANCE = {"v0": (0.0225, 0.1225), "theta": (0.0225, 0.1225)}
NORMAL_JUMPS = {"intensity": (0.2, 2), "jump_mean": (-0.2, 0), "jump_std": (0.05, 0.25)}
HESTON_SERIES = [
    *(km.KristensenMele(4), km.KristensenMele(8), km.Yang(4)),
    *(km.Lewis(2), km.Lewis(4), km.FastMeanReversion()),
]
CEV_SERIES = [
    *(km.KristensenMele(4), km.PagliaraniPascucci(4), km.PagliaraniPascucci(4, "spot")),
    *(km.PagliaraniPascucci(8), km.Xiu(4)),
]


def cev(vol, beta):
    return km.CEV.from_vol(vol, beta, SPOT)


def sabr(vol, beta, nu, rho):
    return km.SABR(vol * SPOT ** (1 - beta), beta, nu, rho)


def square_root(vol, kappa, theta):
    return km.SquareRootMeanReversion(kappa, theta, vol * np.sqrt(SPOT))


# A family's model, the ranges from which its arguments are drawn evenly, and the series to try.
FAMILIES = {
    "Heston, mild": (
        km.Heston,
        VARIANCE | {"kappa": (0.5, 2), "vol_of_vol": (0.05, 0.2), "rho": (-0.7, 0)},
        HESTON_SERIES,
    ),
    "Heston, as fitted to indices": (
        km.Heston,
        VARIANCE | {"kappa": (2, 10), "vol_of_vol": (0.8, 1.5), "rho": (-0.9, -0.5)},
        HESTON_SERIES,
    ),
    "Heston, fast": (
        km.Heston,
        VARIANCE | {"kappa": (20, 50), "vol_of_vol": (0.5, 1.5), "rho": (-0.7, 0)},
        [km.KristensenMele(4), km.Lewis(4), km.FastMeanReversion()],
    ),
    "CEV": (cev, VOL | {"beta": (0, 0.9)}, CEV_SERIES),
    "SABR": (
        sabr,
        VOL | {"beta": (0.5, 1), "nu": (0.2, 0.8), "rho": (-0.7, 0)},
        [km.Hagan(), km.KristensenMele(4)],
    ),
    "Merton": (km.Merton, {"sigma": (0.1, 0.3)} | NORMAL_JUMPS, [km.Xiu(2), km.Xiu(4)]),
    "Kou": (
        km.Kou,
        {
            "sigma": (0.1, 0.3),
            "intensity": (0.2, 2),
            "p_up": (0.2, 0.5),
            "eta_up": (3, 20),
            "eta_down": (3, 20),
        },
        [km.Xiu(2), km.Xiu(4)],
    ),
    "Square-root mean reversion": (
        square_root,
        {"vol": (0.4, 1), "kappa": (1, 6), "theta": (70, 140)},
        [km.Xiu(2), km.Xiu(4)],
    ),
}


def describe(method):
    fields = (repr(value) for name, value in vars(method).items() if name[0] != "_" and value is not None)
    return f"`{type(method).__name__}({', '.join(fields)})`".replace("'", '"')


def measure(family, sets, seed):
    """For each series, its errors over the spot and its flags, by maturity, set and strike."""
    make, ranges, methods = FAMILIES[family]
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    drawn = {name: random.uniform(*ends, (sets, 1)) for name, ends in ranges.items()}
    vol = np.sqrt(drawn["v0"]) if "v0" in drawn else drawn.get("vol", drawn.get("sigma"))
    maturity = np.reshape(list(MATURITIES.values()), (-1, 1, 1))
    rows = make(**drawn), SPOT, SPOT * np.exp(vol * np.sqrt(maturity) * DEVIATIONS), maturity
    with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):
        exact = km.price(*rows, rate=RATE, method=km.Exact(), full_output=True)
        if not exact.error.max() < 1e-5 * SPOT:
            raise SystemExit(f"{family}: the reference is too rough, at {exact.error.max():.0e}")
        for method in methods:
            series = km.price(*rows, rate=RATE, method=method, full_output=True)
            yield method, np.nan_to_num(abs(series.value - exact.value), nan=np.inf) / SPOT, ~series.ok


def cell(errors):
    usual = np.quantile(errors, 0.95, method="higher")
    text = "> 1" if usual > 1 else "< 1e-10" if usual < 1e-10 else f"{usual:.0e}".replace("e-0", "e-")
    return f"**{text}**" if usual <= 1e-4 else text.replace("e+00", "")


def main():
    options, outcomes = parser(__doc__, seeded=True, sets=200).parse_args(), {}
    for family, (_, ranges, _) in FAMILIES.items():
        sets = max(1, options.sets // 10) if family == "SABR" else options.sets
        lines = []
        for method, errors, is_flagged in measure(family, sets, options.seed):
            lines.append((describe(method), *map(cell, errors)))
            outcomes.setdefault(type(method).__name__, []).append((errors.ravel(), is_flagged.ravel()))
        drawn = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in ranges.items())
        print_table(f"{family}: {drawn}", ("series", *MATURITIES), lines)
    lines = []
    for name, parts in outcomes.items():
        errors, is_flagged = map(np.concatenate, zip(*parts, strict=True))
        is_far = errors > LARGE_ERROR
        counts = (f"{count:,}" for count in (errors.size, is_far.sum(), (is_far & ~is_flagged).sum()))
        worst, alarms = errors[~is_flagged].max(initial=0), is_flagged[errors < LARGE_ERROR / 10].mean()
        lines.append((f"`{name}`", *counts, f"{worst:.1e}".replace("e-0", "e-"), f"{alarms:.0%}"))
    header = ("series", "prices", "off by over 1e-3", "of those, unflagged", "worst unflagged error")
    print_table("The warnings", (*header, "flagged though within 1e-4"), lines)


if __name__ == "__main__":
    main()
