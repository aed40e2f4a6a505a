"""The three-factor example against a closed form that it contains, and against a plain NumPy simulation."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import pyfront as km
from audits.reference import rates
from audits.reference.black_scholes import black

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "three_factors.py"))
MODEL, SPOT, STRIKES = EXAMPLE["MODEL"], EXAMPLE["SPOT"], EXAMPLE["STRIKES"]


def vasicek_bond(m, maturity):
    return np.vectorize(rates.vasicek)(np.asarray(maturity, float), m.r0, m.speed, m.level, m.eta)


def merton_calls(m, maturity):
    """With a known variance the forward is lognormal under the bond's measure (Merton, 1973)."""

    def variance_rate(t):
        spot = np.sqrt(m.theta + (m.v0 - m.theta) * np.exp(-m.kappa * t))
        bond = m.eta * -np.expm1(-m.speed * (maturity - t)) / m.speed
        return spot**2 + 2 * m.rho_sr * spot * bond + bond**2

    variance = integrate.quad(variance_rate, 0, maturity)[0]
    return black(SPOT, STRIKES * vasicek_bond(m, maturity), variance)["call"]


def euler_calls(m, maturity, paths=60_000, steps=100):
    """Calls and their standard errors. The control is the same model with no noise in its variance."""
    matrix = [[1, m.rho_sv, m.rho_sr], [m.rho_sv, 1, m.rho_vr], [m.rho_sr, m.rho_vr, 1]]
    root, h = np.linalg.cholesky(matrix), maturity / steps
    generator, omega = np.random.default_rng(1), np.array([[m.omega], [0]])
    log_discounted, log_discount, v, r = 0.0, 0.0, m.v0, m.r0
    for _ in range(steps):
        dw = root @ generator.standard_normal((3, paths)) * np.sqrt(h)
        positive = np.maximum(v, 0)
        log_discounted = log_discounted + np.sqrt(positive) * dw[0] - positive * h / 2
        v = v + m.kappa * (m.theta - positive) * h + omega * np.sqrt(positive) * dw[1]
        later = r + m.speed * (m.level - r) * h + m.eta * dw[2]
        log_discount, r = log_discount - (r + later) * h / 2, later
    full, control = np.maximum(
        SPOT * np.exp(log_discounted)[..., None] - np.outer(np.exp(log_discount), STRIKES), 0
    )
    gap = full - control
    return merton_calls(m, maturity) + gap.mean(axis=0), gap.std(axis=0) / np.sqrt(paths)


@pytest.mark.parametrize("maturity", [0.1, 5])
def test_monte_carlo_matches_the_closed_form_of_a_known_variance(maturity):
    model = MODEL.replace(omega=0, eta=0.04)
    terms = model, SPOT, STRIKES, maturity
    result = km.price(*terms, payoff=[["call"], ["put"]], method=km.MonteCarlo(2**15), full_output=True)
    calls = merton_calls(model, maturity)
    exact = [calls, calls - SPOT + STRIKES * vasicek_bond(model, maturity)]
    np.testing.assert_array_less(np.abs(result.value - exact), result.error)
    assert result.error.max() < 0.004 * calls.max()


def test_the_series_matches_it_too():
    model = MODEL.replace(omega=0, eta=0.04)
    series = km.price(model, SPOT, STRIKES, 0.1, method=km.KristensenMele(4))
    np.testing.assert_allclose(series, merton_calls(model, 0.1), rtol=0, atol=1e-5)


def test_simulated_paths_discount_as_the_bond_does():
    paths = km.simulate(MODEL, SPOT, [1, 5], paths=20_000, full_output=True)
    assert list(paths.factors) == ["v", "r"]
    for samples, mean in (
        (paths.discount, vasicek_bond(MODEL, paths.times)),
        (paths.discount * paths.spot, SPOT),
    ):
        assert (np.abs(samples.mean(axis=0) - mean) < 4 * stats.sem(samples)).all()


def test_the_printed_table_matches_an_independent_simulation(capsys):
    EXAMPLE["main"](["--paths", "65536"])
    rows = [line.split()[-4:] for line in capsys.readouterr().out.splitlines()[2:]]
    for maturity, table in zip(
        EXAMPLE["MATURITIES"].values(), np.array(rows, float).reshape(3, 3, 4), strict=True
    ):
        series, series_error, simulated, simulated_error = table.T
        reference, noise = euler_calls(MODEL, maturity)
        np.testing.assert_array_less(np.abs(simulated - reference), simulated_error + 4 * noise)
        np.testing.assert_array_less(np.abs(series - simulated), series_error + simulated_error)
        assert (series_error.max() < 0.1) == (maturity < 1)
        if maturity < 1:
            np.testing.assert_array_less(np.abs(series - reference), 4 * noise)
