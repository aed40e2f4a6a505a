"""A model with no closed form: Heston's variance and a Vasicek short rate, all correlated with the spot.

Prints the Kristensen-Mele series beside Monte Carlo. They agree at short maturities, and at two years the
series' own error estimate says that it is of no use.
"""

import argparse
import warnings

import numpy as np

import pyfront as km

MODEL = km.Diffusion(
    volatility="sqrt(v)",
    factors={
        "v": km.Factor(start="v0", drift="kappa*(theta - v)", diffusion="omega*sqrt(v)"),
        "r": km.Factor(start="r0", drift="speed*(level - r)", diffusion="eta"),
    },
    correlations={("S", "v"): "rho_sv", ("S", "r"): "rho_sr", ("v", "r"): "rho_vr"},
    short_rate="r",
    params={
        **{"v0": 0.04, "kappa": 1.0, "theta": 0.05, "omega": 0.2},
        **{"r0": 0.03, "speed": 0.5, "level": 0.04, "eta": 0.02},
        **{"rho_sv": -0.6, "rho_sr": 0.4, "rho_vr": -0.2},
    },
)
SPOT = 100.0
STRIKES = np.array([95.0, 100.0, 105.0])
MATURITIES = {"1 week": 7 / 365, "2 months": 1 / 6, "2 years": 2.0}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=4, help="of the series (default: 4)")
    parser.add_argument("--paths", type=int, default=2**18, help="for Monte Carlo (default: 262144)")
    options = parser.parse_args(arguments)
    methods = km.KristensenMele(options.order), km.MonteCarlo(paths=options.paths, seed=1)

    print(f"Calls on a spot of {SPOT:g}")
    print(f"{'maturity':<9}{'strike':>7}{'series':>11}{'error':>9}{'Monte Carlo':>13}{'error':>9}")
    for label, maturity in MATURITIES.items():
        with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):  # the table shows it
            series, paths = (
                km.price(MODEL, SPOT, STRIKES, maturity, method=m, full_output=True) for m in methods
            )
        for n, strike in enumerate(STRIKES):
            print(
                f"{label:<9}{strike:>7g}{series.value[n]:>11.5f}{series.error[n]:>9.1e}"
                f"{paths.value[n]:>13.5f}{paths.error[n]:>9.1e}"
            )


if __name__ == "__main__":
    main()
