"""km.simulate against known laws and exact prices."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pyfront as km
from support.specimens import HESTON

MARKET = {"rate": 0.05, "dividend": 0.01}


def assert_mean(samples, truth):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - truth), 4 * error + 1e-11)


def test_the_result_is_a_plain_array_that_starts_at_the_spot():
    paths = km.simulate(HESTON, 100, [0, 0.5, 1], paths=300, seed=1)
    assert type(paths) is np.ndarray
    assert paths.shape == (300, 3)
    assert (paths[:, 0] == 100).all()
    assert len(np.unique(paths[:, 2])) == 300
    assert km.simulate(HESTON, 100, 0, paths=2).tolist() == [[100], [100]]


def test_lognormal_increments_are_normal_and_independent(instruction_set):
    times = np.array([0, 0.1, 0.5, 3])
    paths, gaps = km.simulate(km.BlackScholes(0.3), 100, times, **MARKET, paths=2**16, seed=2), np.diff(times)
    normals = (np.diff(np.log(paths)) + 0.005 * gaps) / (0.3 * np.sqrt(gaps))
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert_mean(normals[:, 1:] * normals[:, :-1], 0)
    for lag in (1, 64, 128):
        assert_mean(normals[lag:] * normals[:-lag], 0)
        assert_mean((normals[lag:] ** 2 - 1) * (normals[:-lag] ** 2 - 1), 0)


@pytest.mark.parametrize(
    "model", [HESTON, km.Heston(0.02, 5, 0.05, 2, -0.75), km.CEV.from_vol(0.6, 0.3, 100)]
)
def test_the_discounted_spot_is_a_martingale_and_puts_have_their_prices(model):
    times = np.array([1 / 52, 0.5, 1])
    paths = km.simulate(model, 100, times, **MARKET, paths=30_000, seed=3)
    assert_mean(paths * np.exp(-0.04 * times), 100)
    exact = km.price(model, 100, 97, times, **MARKET, payoff="put", method=km.Exact())
    assert_mean(np.maximum(97 - paths, 0) * np.exp(-0.05 * times), exact)


def test_an_absorbed_spot_is_zero_and_stays_there():
    model = km.CEV.from_vol(0.6, 0.0, 100)
    is_absorbed = km.simulate(model, 100, [1, 2], paths=20_000) == 0
    assert (is_absorbed[:, 1] >= is_absorbed[:, 0]).all()
    assert_mean(is_absorbed, 2 * stats.norm.cdf(-1 / (0.6 * np.sqrt([1, 2]))))


def test_the_variance_has_its_noncentral_chi_square_law():
    paths = km.simulate(HESTON, 100, [0, 1], rate=0.05, paths=20_000, full_output=True)
    scale = 0.36 * -np.expm1(-2) / 8
    law = stats.ncx2(4 * 2 * 0.05 / 0.36, 0.04 * np.exp(-2) / scale, scale=scale)
    variance, levels = paths.factors["v"], np.array([0.2, 0.5, 0.9, 0.99])
    assert (variance[:, 0] == 0.04).all()
    assert variance.min() >= 0
    assert_mean(variance[:, 1:] < law.ppf(levels), levels)
    np.testing.assert_allclose(paths.discount, np.broadcast_to(np.exp(-0.05 * paths.times), (20_000, 2)))
    np.testing.assert_array_equal(paths.spot, km.simulate(HESTON, 100, [0, 1], rate=0.05, paths=20_000))


def test_sabr_gives_the_spot_that_its_forward_implies():
    times = np.array([0, 1, 2])
    spots = km.simulate(km.SABR(2, 0.5, 0.4, -0.3), 100, times, **MARKET, paths=20_000)
    forwards = km.simulate(km.SABR(2, 0.5, 0.4, -0.3), 100 * np.exp(0.08), times, paths=20_000)
    assert (spots[:, 0] == 100).all()
    np.testing.assert_allclose(spots, forwards * np.exp(-0.04 * (2 - times)), rtol=1e-9)
    assert_mean(spots * np.exp(-0.04 * times), 100)


def test_factors_keep_to_their_ranges_and_only_those():
    factors = {
        "bounded": km.Factor(0.5, "2*(-0.2 - bounded)", "2*sqrt(1 - bounded^2)"),
        "crossing": km.Factor(0.5, "2*(-0.2 - crossing)", "0.3*crossing"),
        "follower": km.Factor(0.5, "400*(bounded - follower)", "0.1"),
    }
    paths = km.simulate(km.Diffusion("0.2", factors), 100, 1, paths=10_000, full_output=True).factors
    assert 0.999 < np.abs(paths["bounded"]).max() <= 1
    for factor in paths.values():
        assert_mean(factor, -0.2 + 0.7 * np.exp(-2))


def test_an_end_of_a_range_may_move():
    falling = km.Factor(0.1, "-1", "0.1*sqrt(x + 2*t)")
    paths = km.simulate(km.Diffusion("0.2", {"x": falling}), 100, 1, paths=2000, full_output=True)
    assert_mean(paths.factors["x"], -0.9)


def test_a_path_depends_only_on_the_seed_and_its_row():
    try:
        km.set_threads(1)
        few = km.simulate(HESTON, 100, [0.5, 1], paths=1001, seed=5)
        km.set_threads(3)
        many = km.simulate(HESTON, 100, [0.5, 1], paths=3000, seed=5)
    finally:
        km.set_threads(None)
    np.testing.assert_array_equal(few, many[:1001])
    assert not np.isin(km.simulate(HESTON, 100, [0.5, 1], paths=1001, seed=6), few).any()


def test_recording_the_steps_does_not_change_them():
    every = km.simulate(HESTON, 100, np.linspace(0, 1, 51), steps=50, paths=100)
    np.testing.assert_allclose(km.simulate(HESTON, 100, 1, steps=50, paths=100), every[:, -1:], rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spot": 0}, "spot must be positive"),
        ({"spot": [1, 2]}, "one value for spot"),
        ({"rate": np.nan}, "rate must be finite"),
        ({"rate": 500}, "at most 100"),
        ({"model": HESTON.replace(rho=[0, 0.5])}, "one value for rho"),
        ({"times": []}, "times must be a list"),
        ({"times": [[1, 2]]}, "times must be a list"),
        ({"times": [-1, 1]}, r"times\[0\] is -1"),
        ({"times": [1, np.nan]}, r"times\[1\] is nan"),
        ({"times": [1, 2, 2]}, "times must increase"),
        ({"paths": 0}, "paths = 0"),
        ({"paths": 10**8, "times": range(10)}, "limit is 536,870,912"),
        ({"steps": 2.5}, "steps = 2.5"),
        ({"seed": -1}, "seed = -1"),
        ({"model": km.LocalVol("0.2*sqrt(1 - t)"), "times": 2}, "finite on none of the paths"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        km.simulate(**{"model": HESTON, "spot": 100, "times": [1], **change})


def test_a_model_with_a_spot_is_needed():
    with pytest.raises(TypeError, match="model must be"):
        km.simulate(km.Heston, 100, [1])
    with pytest.raises(TypeError, match="Vasicek has no spot; simulate its rate as a Factor"):
        km.simulate(km.Vasicek(0.03, 0.5, 0.04, 0.01), 100, 1)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("call", "label"),
    [
        ("km.simulate(model, 100, [1], paths=10**6, steps=10**4)", b"simulating"),
        ("km.price(model, 100, 100, 1, method=km.MonteCarlo(10**10))", b"pricing"),
    ],
)
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(call, label):
    script = f"""
import signal, pyfront as km, pyfront._call.progress
signal.signal(signal.SIGINT, signal.default_int_handler)
pyfront._call.progress.QUIET_SECONDS = 0
model = km.{HESTON!r}
try:
    {call}
except KeyboardInterrupt:
    print("stopped")
"""
    terminal, device = os.openpty()
    with (
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=device) as process,
        open(terminal, "rb", buffering=0) as screen,
    ):
        os.close(device)
        try:
            shown = b""
            while b"%" not in shown:
                shown += screen.read(100)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0].strip() == b"stopped"
            assert label in shown
        finally:
            process.kill()
