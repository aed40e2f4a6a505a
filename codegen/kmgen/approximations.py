"""Fits the polynomials behind the vector exp, log, sine, cosine, arctangent and Mills ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath as mp

from kmgen.ctext import banner, literal

MILLS_PIVOT = 4


@dataclass(frozen=True)
class Fit:
    name: str
    meaning: str
    function: Callable[[Any], Any]
    low: float
    high: float
    terms: int


def _mills(x: Any) -> Any:
    h = MILLS_PIVOT * (1 + x) / (1 - x)
    return (h + MILLS_PIVOT) * mp.ncdf(-h) / mp.npdf(h)


def _of_root(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: function(mp.sqrt(x))


FITS = (
    Fit("exp", "(e^x - 1 - x)/x^2", lambda x: (mp.expm1(x) - x) / x**2, -0.3467, 0.3466, 11),
    Fit("atanh", "(atanh r - r)/r^3, x = r^2", _of_root(lambda r: (mp.atanh(r) - r) / r**3), 0, 0.0415, 9),
    Fit("sin", "(sin r - r)/r^3, x = r^2", _of_root(lambda r: (mp.sin(r) - r) / r**3), 0, 0.617, 6),
    Fit("cos", "(cos r - 1)/r^2, x = r^2", _of_root(lambda r: (mp.cos(r) - 1) / r**2), 0, 0.617, 7),
    Fit("atan", "(atan r - r)/r^3, x = r^2", _of_root(lambda r: (mp.atan(r) - r) / r**3), 0, 0.1716, 11),
    Fit("mills", "(h + 4) N(-h)/phi(h), x = (h - 4)/(h + 4)", _mills, -1, 1, 24),
)


def interpolate(fit: Fit) -> list[Any]:
    """Coefficients, lowest first, of the interpolant at Chebyshev points: within a bit of minimax."""
    middle, radius = mp.mpf(fit.low + fit.high) / 2, mp.mpf(fit.high - fit.low) / 2
    nodes = [middle + radius * mp.cospi(mp.mpf(2 * j + 1) / (2 * fit.terms)) for j in range(fit.terms)]
    powers = mp.matrix([[x**n for n in range(fit.terms)] for x in nodes])
    return list(mp.lu_solve(powers, [fit.function(x) for x in nodes]))


def _print(fit: Fit) -> str:
    coefficients = [literal(c) for c in interpolate(fit)]
    lines = [
        f"/* {fit.meaning}, on [{fit.low}, {fit.high}] */",
        f"KM_INLINE double km_{fit.name}_polynomial(double x)",
        "{",
        "    double square = x * x;",
    ]
    # Two interleaved chains halve the latency; the last step is plain Horner, which rounds best.
    for chain, part in (("odd", coefficients[1::2]), ("even", coefficients[2::2])):
        lines.append(f"    double {chain} = {part[-1]};")
        lines += [f"    {chain} = km_fma({chain}, square, {c});" for c in reversed(part[:-1])]
    lines += [f"    return km_fma(km_fma(even, x, odd), x, {coefficients[0]});", "}", ""]
    return "\n".join(lines)


def header() -> str:
    with mp.workdps(60):
        functions = [_print(fit) for fit in FITS]
    pivot = f"#define KM_MILLS_PIVOT {literal(MILLS_PIVOT)}\n"
    return "\n".join([banner("Polynomials for math/elementary.h and math/normal.h."), pivot, *functions])
