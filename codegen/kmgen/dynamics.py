"""The models, as the generator needs to know them."""

from dataclasses import dataclass

import sympy as sp

SPOT, MATURITY, CARRY = sp.symbols("spot maturity carry")
# The instantaneous variance of ln S, which is the one state that the series depend on.
U = sp.Symbol("u")


@dataclass(frozen=True)
class Dynamics:
    """d ln S = (carry - u/2) dt + sqrt(u) dW, where u is a diffusion with polynomial coefficients."""

    name: str
    parameters: tuple[sp.Symbol, ...]  # in the order of the model's C descriptor
    today: sp.Expr  # u now
    drift: sp.Expr  # E du/dt
    variance: sp.Expr  # (du)^2/dt
    covariance: sp.Expr  # du d(ln S)/dt


def _black_scholes() -> Dynamics:
    sigma = sp.Symbol("sigma")
    return Dynamics("black_scholes", (sigma,), sigma**2, sp.S.Zero, sp.S.Zero, sp.S.Zero)


def _cev() -> Dynamics:
    sigma, beta = sp.symbols("sigma beta")
    slope = 2 * beta - 2  # u = sigma^2 S^slope; the coefficients follow by Ito's lemma
    return Dynamics(
        "cev",
        (sigma, beta),
        today=sigma**2 * sp.exp(slope * sp.log(SPOT)),
        drift=slope * U * (CARRY - U / 2) + slope**2 * U**2 / 2,
        variance=slope**2 * U**3,
        covariance=slope * U**2,
    )


def _heston() -> Dynamics:
    v0, kappa, theta, vol_of_vol, rho = parameters = sp.symbols("v0 kappa theta vol_of_vol rho")
    return Dynamics(
        "heston",
        parameters,
        today=v0,
        drift=kappa * (theta - U),
        variance=vol_of_vol**2 * U,
        covariance=rho * vol_of_vol * U,
    )


BLACK_SCHOLES, CEV, HESTON = _black_scholes(), _cev(), _heston()
