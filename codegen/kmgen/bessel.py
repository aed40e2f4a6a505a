"""Coefficient tables behind the gamma, Bessel and Marcum functions."""

from collections.abc import Iterable
from fractions import Fraction
from math import factorial
from typing import Any, SupportsFloat

import mpmath as mp

from kmgen.approximations import Fit, interpolate
from kmgen.ctext import array, banner, literal


def _reciprocal_gamma(x: Any) -> Any:
    return (mp.rgamma(x + 1.5) - 1) / (x + 0.5)


RECIPROCAL_GAMMA = Fit(
    "reciprocal_gamma", "(1/Gamma(1 + f) - 1)/f, x = f - 1/2", _reciprocal_gamma, -0.5, 0.5, 17
)


def _table(name: str, meaning: str, coefficients: Iterable[SupportsFloat]) -> str:
    return f"/* {meaning} */\n" + array(f"static const double km_{name}_table[]", map(literal, coefficients))


def header() -> str:
    with mp.workdps(60):
        tables = [
            _table(RECIPROCAL_GAMMA.name, RECIPROCAL_GAMMA.meaning, interpolate(RECIPROCAL_GAMMA)),
            _table(
                "stirling",
                "a (ln Gamma(a + 1) - ln(sqrt(2 pi a) (a/e)^a)), x = 1/a^2, for a >= 10",
                (mp.bernoulli(n) / (n * (n - 1)) for n in range(2, 18, 2)),
            ),
            _table(
                "exp_remainder",
                "(e^x - 1 - x)/x^2, for |x| <= 1",
                (Fraction(1, factorial(n + 2)) for n in range(18)),
            ),
            _table(
                "versine",
                "(1 - cos r)/r^2, x = r^2, for |r| <= 1.6",
                (Fraction((-1) ** n, factorial(2 * n + 2)) for n in range(10)),
            ),
            _table(
                "sine_remainder",
                "(sin r - r)/r^3, x = r^2, for |r| <= 1.6",
                (Fraction(-((-1) ** n), factorial(2 * n + 3)) for n in range(10)),
            ),
        ]
    return "\n".join([banner("Coefficients of polynomials in x, lowest first, for math/dual.h."), *tables])
