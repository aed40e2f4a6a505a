"""The jump models where a parameter vanishes, and where their transforms are at their worst."""

import mpmath as mp
import numpy as np
import pytest
from scipy.special import gammaincc, ndtr
from scipy.stats import gamma, poisson

import pyfront as km
from audits.reference import jumps
from support.specimens import PAYOFFS

STRIKES = np.array([45.0, 80.0, 97.0, 101.0, 112.0, 190.0])
HESTON = (0.04, 2.0, 0.05, 0.6, -0.7)
METHODS = {km.Auto(): 1e-6, km.Auto(1e-8): 1e-8, km.Exact(): 1e-10}


def assert_prices(model, strike, maturity, calls, binaries):
    for method, tol in METHODS.items():
        for payoff, expected, unit in (("call", calls, 100), ("binary_call", binaries, 1)):
            got = km.price(model, 100, strike, maturity, payoff=payoff, method=method)
            assert got == pytest.approx(expected, abs=tol * unit, rel=0)


def poisson_sum(sigma, intensity, mean, std, strike, maturity):
    """Calls and binary calls on a forward of 100."""
    expected, drift = intensity * maturity, mean + std**2 / 2
    n = np.arange(2 * expected + 80)[:, None]
    log_forward = np.log(100) + n * drift - expected * np.expm1(drift)
    deviation = np.sqrt(sigma**2 * maturity + n * std**2) + 1e-100
    d2 = (log_forward - np.log(strike)) / deviation - deviation / 2
    binaries = (poisson.pmf(n, expected) * ndtr(d2)).sum(axis=0)
    assets = (poisson.pmf(n, expected * np.exp(drift)) * ndtr(d2 + deviation)).sum(axis=0)
    return 100 * assets - strike * binaries, binaries


def as_merton(sigma, *normal):
    """Each model that holds Merton's."""
    return [
        km.Merton(sigma, *normal),
        km.Bates(sigma**2, 0.0, 0.0, 0.0, 0.3, *normal),
        km.Hawkes(sigma, *normal, 3.0, normal[0], 0.0),
    ]


@pytest.mark.parametrize(
    ("parameters", "maturity"),
    [
        ((0.0, 2.0, -0.1, 0.2), 0.5),
        ((0.2, 2.0, -0.1, 0.0), 0.5),
        ((0.2, 2.0, 0.0, 0.0), 0.5),
        # Near a lattice: the transform falls below 1e-80, and then comes back.
        ((0.004, 100.0, -0.05, 0.0), 1.0),
        ((0.0, 3000.0, 0.01, 2e-5), 1.0),
        ((0.1, 0.01, -0.9, 0.45), 1 / 365),
    ],
)
def test_mertons_limits_in_each_model_that_holds_it(parameters, maturity):
    for model in as_merton(*parameters):
        assert_prices(model, STRIKES, maturity, *poisson_sum(*parameters, STRIKES, maturity))


@pytest.mark.parametrize("std", [0.0, 0.1])
@pytest.mark.parametrize("intensity", [0.7, 400.0])
def test_jumps_alone(std, intensity):
    normal = (intensity, -0.07, std)
    for model in km.Merton(0.0, *normal), km.Bates(0.0, 2.0, 0.0, 0.6, -0.7, *normal):
        assert_prices(model, STRIKES, 1.0, *poisson_sum(0.0, *normal, STRIKES, 1.0))


def test_hawkes_on_a_lattice():
    got = km.price(km.Hawkes(0.0, 2.0, -0.1, 0.0, 3.0, 2.0, 0.0), 100, STRIKES, 1.0, payoff="binary_call")
    assert got == pytest.approx(poisson_sum(0.0, 2.0, -0.1, 0.0, STRIKES, 1.0)[1], abs=1e-6, rel=0)


def erlang_sum(intensity, p_up, eta_up, eta_down, strike):
    """Kou's calls and binary calls with no diffusion, a year out. The jumps sum to Erlang laws."""
    most, cancels = 60, eta_up / (eta_up + eta_down)  # the chance that a rise is shorter than a fall
    phases = np.arange(-most, most + 1)  # the rises left over, or minus the falls
    step = np.zeros((phases.size, phases.size))
    for start in range(1 - most, most):
        for sign, chance, beaten in ((1, p_up, 1 - cancels), (-1, 1 - p_up, cancels)):
            at = start
            while at * sign < 0:
                step[start + most, at + most] += chance * (1 - beaten)
                chance, at = chance * beaten, at + sign
            step[start + most, at + sign + most] += chance
    weights = sum(poisson.pmf(n, intensity) * np.linalg.matrix_power(step, n)[most] for n in range(most))
    drift = -intensity * (p_up / (eta_up - 1) - (1 - p_up) / (eta_down + 1))
    x, n = np.log(strike / 100) - drift, np.arange(1, most + 1)[:, None]

    def above(tilt):
        up, down = eta_up - tilt, eta_down + tilt
        rises = (eta_up / up) ** n * gammaincc(n, up * np.maximum(x, 0))
        falls = (eta_down / down) ** n * (1 - gammaincc(n, down * np.maximum(-x, 0)))
        return weights[most + 1 :] @ rises + weights[most - 1 :: -1] @ falls + weights[most] * (x < 0)

    return 100 * np.exp(drift) * above(1) - strike * above(0), above(0)


@pytest.mark.parametrize("parameters", [(1.0, 0.4, 10.0, 5.0), (6.0, 1.0, 8.0, 3.0), (0.01, 0.0, 4.0, 0.7)])
def test_kou_with_no_diffusion(parameters):
    model = km.Kou(0.0, *parameters)
    assert_prices(model, STRIKES, 1.0, *erlang_sum(*parameters, STRIKES))
    lower, upper = (erlang_sum(*parameters, STRIKES + step)[1] for step in (-1e-4, 1e-4))
    assert km.density(model, 100, STRIKES, 1.0) == pytest.approx((lower - upper) / 2e-4, abs=2e-8)


@pytest.mark.parametrize(
    ("model", "plain"),
    [
        (km.Merton(0.2, 0.0, -0.3, 0.2), km.BlackScholes(0.2)),
        (km.Kou(0.2, 0.0, 0.4, 3.0, 2.0), km.BlackScholes(0.2)),
        (km.Hawkes(0.2, 0.0, -0.3, 0.2, 5.0, 0.0, 3.0), km.BlackScholes(0.2)),
        (km.Bates(*HESTON, 0.0, 0.33, 0.002), km.Heston(*HESTON)),
    ],
)
def test_no_jumps_leave_the_diffusion_even_in_the_far_wings(model, plain):
    for maturity in 0.02, 2.0:
        assert km.model_vol(model, 100, STRIKES, maturity) == pytest.approx(
            km.model_vol(plain, 100, STRIKES, maturity), abs=2e-6
        )


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (km.Merton(0.0, 0.0, -0.3, 0.2), "intensity"),
        (km.Merton(0.2, 0.0, 0.3, 0.002), "intensity"),
        (km.Kou(0.0, 0.0, 0.4, 3.0, 2.0), "intensity"),
        (km.Kou(0.2, 0.0, 0.4, 3.0, 2.0), "intensity"),
        (km.Kou(0.2, 1.0, 0.0, 3.0, 2.0), "p_up"),
        (km.Hawkes(0.2, 0.0, -0.3, 0.2, 5.0, 0.0, 3.0), "intensity"),
        (km.Hawkes(0.0, 0.0, -0.3, 0.2, 5.0, 0.0, 3.0), "base_intensity"),
        (km.Hawkes(0.2, 1.0, -0.3, 0.2, 0.0, 2.0, 0.0), "excitation"),
        (km.Hawkes(0.2, 1.0, -0.3, 0.2, 0.0, 2.0, 1.0), "decay"),
        (km.Bates(1e-4, 0.27, 0.25, 0.25, -0.99, 0.0, 0.33, 0.0025), "intensity"),
        (km.Bates(0.0, 2.0, 0.0, 0.6, -0.7, 1.0, -0.1, 0.15), "v0"),
        (km.Bates(0.0, 2.0, 0.0, 0.6, -0.7, 0.0, -0.1, 0.15), "intensity"),
    ],
)
def test_a_derivative_at_the_end_of_a_range_is_one_sided(model, name):
    step = 1e-5
    prices = [
        km.price(model.replace(**{name: n * step}), 100, STRIKES, 1.2, method=km.Exact()) for n in range(3)
    ]
    expected = (4 * prices[1] - 3 * prices[0] - prices[2]) / (2 * step)
    got = km.greeks(model, 100, STRIKES, 1.2).params[name]
    assert got == pytest.approx(expected, abs=1e-4 * np.abs(expected).max(), rel=0)


@pytest.mark.parametrize(
    ("model", "density"),
    [
        (km.Merton(0.2, 1.0, -0.3, 0.2), 0),
        (km.Kou(0.2, 1.0, 0.4, 3.0, 2.0), 0),
        (km.Kou(0.2, 1.0, 0.4, 3.0, 0.5), np.inf),
        (km.Kou(0.2, 1.0, 1.0, 3.0, 0.5), 0),
        (km.Hawkes(0.2, 1.0, -0.1, 0.1, 5.0, 1.0, 1.0), 0),
        (km.Hawkes(0.2, 1.0, -0.3, 0.2, 1.0, 1.0, 20.0), np.inf),
        (km.Bates(*HESTON, 1.0, -0.3, 0.2), 0),
    ],
)
@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")  # an infinite density is SINGULAR
def test_a_strike_of_zero_and_expiry(model, density):
    assert km.price(model, 100, 0, 1.0, payoff=PAYOFFS).tolist() == [100, 0, 1, 0]
    assert km.price(model, 100, 90, 0.0, payoff=PAYOFFS).tolist() == [10, 0, 1, 0]
    assert km.density(model, 100, 0, 1.0) == density


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize(
    "model",
    [
        km.Merton(0.2, 1.5, -0.1, 0.2),
        km.Merton(0.2, 1.5, -0.3, 0.0),
        km.Kou(0.2, 1.5, 0.4, 3.0, 2.0),
        km.Hawkes(0.2, 1.5, -0.1, 0.2, 5.0, 1.0, 1.0),
        km.Bates(*HESTON, 1.5, -0.1, 0.2),
        km.Diffusion("0.2", jumps=km.NormalJumps(1.5, -0.1, 0.2)),
    ],
)
def test_theta_at_expiry_is_the_slope_of_the_last_prices(model, payoff):
    contract = {"spot": 100, "strike": [0, 70, 90, 115], "rate": 0.03, "dividend": 0.01, "payoff": payoff}
    last, near, far = (
        km.price(model, maturity=t, method=km.Auto(1e-10), **contract) for t in (0, 1e-4, 2e-4)
    )
    theta = km.greeks(model, maturity=0, only="theta", **contract).theta
    assert theta == pytest.approx((3 * last - 4 * near + far) / 2e-4, rel=1e-4, abs=2e-4)


@pytest.mark.parametrize("strike", [20, 55, 99.9, 100.1, 180, 400])
def test_theta_at_expiry_is_within_its_error(strike):
    with mp.workdps(40):
        mean, std, sign = mp.mpf(-0.1), mp.mpf(0.05), 1 if strike > 100 else -1
        d = (mean - mp.log(mp.mpf(strike) / 100)) / std
        paid = sign * (
            100 * mp.exp(mean + std**2 / 2) * mp.ncdf(sign * (d + std)) - strike * mp.ncdf(sign * d)
        )
    payoff = "call" if strike > 100 else "put"
    got = km.greeks(km.Merton(0.2, 1.5, -0.1, 0.05), 100, strike, 0, payoff=payoff, only="theta")
    assert abs(got.theta + 1.5 * paid) <= got.error["theta"] <= 1e-8 * paid + 1e-300


@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_binarys_gamma_beside_kous_atom_is_right_or_flagged(method):
    """With falls alone, n jumps add up to a gamma variable."""
    intensity, rate, maturity = 3.75, 86.0, 0.048
    count, fall = np.arange(1, 30)[:, None], np.logspace(-8, -1, 15)
    strike = 100 * np.exp(intensity * maturity / (rate + 1) - fall)
    density = poisson.pmf(count, intensity * maturity) * gamma.pdf(fall, count, scale=1 / rate)
    expected = (density * ((count - 1) / fall - rate - 1)).sum(axis=0) / 100**2
    model = km.Kou(0.0, intensity, 0.0, 6.0, rate)
    got = km.greeks(model, 100, strike, maturity, payoff="binary_call", only="gamma", method=method)
    allowed = max(1e-7, 100 * METHODS[method]) * abs(expected).max()
    assert got.ok[fall > 1e-4].all()
    np.testing.assert_allclose(got.gamma[got.ok], expected[got.ok], rtol=0, atol=allowed)


def test_hawkes_jumps_of_size_zero_move_no_greek():
    model = km.Hawkes(0.62, 31.3, 0.0, 0.0, 6.0, 5.6, 489.0)
    got, plain = (km.greeks(m, 100, STRIKES, 0.018) for m in (model, km.BlackScholes(0.62)))
    assert got.theta == pytest.approx(plain.theta, abs=1e-11)
    assert all((values == 0).all() for name, values in got.params.items() if name != "sigma")


def test_a_strike_on_the_atom_splits_it():
    model = km.Merton(0.0, 1.0, -0.125, 0.5)  # the mean jump is nil, so the atom is at the forward
    below, on, above = km.price(model, 100, [100 - 1e-9, 100, 100 + 1e-9], 1.0, payoff="binary_call")
    assert below - above == pytest.approx(np.exp(-1), abs=2e-6)
    assert on == pytest.approx((below + above) / 2, abs=2e-6)
    with pytest.warns(km.AccuracyWarning):
        assert km.greeks(model, 100, 100, 1.0).gamma == np.inf


@pytest.mark.parametrize(("decay", "excitation"), [(400.0, 300.0), (30.0, 30.0), (2.0, 25.0), (0.0, 4.0)])
def test_hawkes_when_stiff_critical_or_explosive(decay, excitation):
    p = {"sigma": 0.15, "intensity": 2.0, "jump_mean": -0.04, "jump_std": 0.12}
    p |= {"decay": decay, "base_intensity": 0.5, "excitation": excitation}
    k = np.log(STRIKES / 100)
    law, _ = jumps.law("Hawkes", p | {"maturity": 2.0}, k)
    calls = 100 * law.value + np.maximum(100 - STRIKES, 0)
    assert_prices(km.Hawkes(**p), STRIKES, 2.0, calls, np.where(k > 0, law.tail, 1 - law.tail))


def test_the_slope_of_a_first_large_jump_in_hawkes_and_its_reference():
    sigma, mean, maturity, k = 0.03, -0.9, 0.01, np.array([-0.025, -0.003, 0.003, 0.025])
    p = {"sigma": sigma, "intensity": 0.0, "jump_mean": mean, "jump_std": 0.0}
    p |= {"decay": 0.0, "base_intensity": 0.0, "excitation": 0.0}
    # To first order a binary call gains the chance of one jump, and the drift that pays for it.
    width = sigma * np.sqrt(maturity)
    d2 = -k / width - width / 2
    drift = -np.expm1(mean) * np.exp(-d2 * d2 / 2) / (np.sqrt(2 * np.pi) * width)
    expected = pytest.approx(maturity * (ndtr(d2 + mean / width) - ndtr(d2) + drift), abs=1e-9, rel=0)
    got = km.greeks(km.Hawkes(**p), 1, np.exp(k), maturity, payoff="binary_call", method=km.Exact())
    assert got.params["intensity"] == expected
    law, _ = jumps.law("Hawkes", p | {"maturity": maturity}, k, slopes=True)
    assert np.sign(k) * law.slopes["intensity"][1] == expected


def test_hawkes_with_an_instant_decay_is_merton():
    expected = poisson_sum(0.2, 1.5, -0.1, 0.15, STRIKES, 10.0)
    assert_prices(km.Hawkes(0.2, 9.0, -0.1, 0.15, 1e13, 1.5, 1.0), STRIKES, 10.0, *expected)


def test_hawkes_with_one_jump_size_and_no_diffusion():
    model = km.Hawkes(0.0, 1.0, -0.1, 0.0, 15.0, 0.8, 10.0)
    nearby = km.price(model.replace(sigma=2e-3), 100, STRIKES, 0.5, method=km.Auto(1e-8))
    assert km.price(model, 100, STRIKES, 0.5) == pytest.approx(nearby, abs=5e-4, rel=0)


def test_kous_wing_with_thousands_of_small_jumps():
    p = {"sigma": 0.117, "intensity": 917457.0, "p_up": 0.9887, "eta_up": 554.7, "eta_down": 25.86}
    k, value, _ = jumps.wing("Kou", p | {"maturity": 0.0033}, -1, 17.0)
    for strike in 100 * np.exp(k), 5.3875:
        assert km.model_vol(km.Kou(**p), 100, strike, 0.0033, full_output=True).ok
    put = km.price(km.Kou(**p), 100, 100 * np.exp(k), 0.0033, payoff="put", method=km.Exact())
    assert put == pytest.approx(100 * value, rel=1e-7, abs=0)


def test_a_second_hump_on_kous_contour_is_not_trusted():
    model = km.Kou(
        0.1171762256233734, 917457.0067080234, 0.9886892078306359, 554.7219105390667, 25.86359250466294
    )
    contract = (100.0, 5.387459136528138, 0.0032964800128471397)
    vol = km.model_vol(
        model, *contract, rate=0.05087052038783447, dividend=-0.007009068293268051, method=km.Auto(1e-4)
    )
    assert vol == pytest.approx(7.8431262385, abs=1e-4)  # by reference.jumps.wing


def test_an_implied_volatility_next_to_the_upper_bound():
    parameters, strike = (0.141, 116.0, -0.672, 0.0), np.array([0.0335])
    vol = km.model_vol(km.Merton(*parameters), 100, strike, 3.13)
    call = poisson_sum(*parameters, strike, 3.13)[0]
    assert vol == pytest.approx(km.implied_vol(call, 100, strike, 3.13), abs=1e-3)
