"""A third law of jumps, defined outside the core, on every route that takes jumps."""

import ctypes
from dataclasses import dataclass

import numpy as np
import pytest

import pyfront as km
from audits.reference import own_jumps
from kmcore import _core
from pyfront.diffusions import jumps
from support.specimens import flags_allowed
from support.toys import compile_toy

SPOT, STRIKE, MATURITY, RATE = 100.0, np.array([60.0, 85.0, 100.0, 120.0]), 0.75, 0.03
JUMPS = {"lam": 0.9, "slow": 6.0, "fast": 15.0}
KAPPA, THETA, RHO = 2.0, 0.05, -0.6
REFERENCE_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class TwoStageJumps(jumps.Jumps):
    law = "two_stage"
    slow: str
    fast: str

    @staticmethod
    def _mean_square(values):
        return 2 * (values["slow"] ** -2 + 1 / (values["slow"] * values["fast"]) + values["fast"] ** -2)


@dataclass(frozen=True, eq=False)
class BareJumps(TwoStageJumps):
    law = "bare"


@pytest.fixture(scope="module", autouse=True)
def registered(tmp_path_factory):
    """What a new law adds to the library: its table to the core's list, and its class to Python's."""
    library = compile_toy("toy_jumps", tmp_path_factory.mktemp("toy"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_core, "jump_law", lambda name: ctypes.addressof(ctypes.c_char.in_dll(library, name)))
        for kind in TwoStageJumps, BareJumps:
            patch.setitem(jumps.LAWS, kind.law, kind)
        for field in "slow", "fast":
            patch.setitem(jumps.RANGES, field, jumps.Parameter(field, 0.0, np.inf))
        yield


def constant(kind=TwoStageJumps):
    return km.Diffusion("a", params={"a": 0.2, **JUMPS}, jumps=kind(*JUMPS))


def local(kind=TwoStageJumps):
    """The formula reads the spot, which rules out the transforms, but with e = 0 it is a constant."""
    return km.Diffusion("a*(S/100)**e", params={"a": 0.2, "e": 0.0, **JUMPS}, jumps=kind(*JUMPS))


def heston(kind=TwoStageJumps):
    variance = km.Factor("a**2", f"{KAPPA}*({THETA} - v)", "0.4*sqrt(v)")
    return km.Diffusion(
        "sqrt(v)", {"v": variance}, {("S", "v"): RHO}, {"a": 0.2, **JUMPS}, jumps=kind(*JUMPS)
    )


def reference(model, maturity=MATURITY, **changes):
    """Calls by Lewis's integral, on which the midpoint rule is exact to rounding."""
    lam, slow, fast = (JUMPS | changes).values()
    step = 0.05
    z = 0.5 + 1j * step * (np.arange(8000)[:, None] + 0.5)
    diffusion = own_jumps.heston(maturity, 0.2**2, KAPPA, THETA, 0.4, RHO)
    exponent = diffusion(z) if model is heston else 0.2**2 * maturity * z * (z - 1) / 2
    exponent += lam * maturity * own_jumps.compensated(lambda a: slow * fast / ((slow + a) * (fast + a)), z)
    k = np.log(STRIKE / SPOT) - RATE * maturity
    return SPOT * (1 + step / np.pi * (np.exp(exponent + (1 - z) * k) / (z * (z - 1))).real.sum(axis=0))


def price(model, method, maturity=MATURITY):
    return km.price(model, SPOT, STRIKE, maturity, rate=RATE, method=method, full_output=True)


@pytest.mark.parametrize(
    ("model", "method", "route", "most_error"),
    [
        (constant, km.Auto(), km.Route.JUMP_MIXTURE, 1e-6),
        (heston, km.Auto(), km.Route.JUMP_MIXTURE, 1e-4),
        (local, km.Auto(), km.Route.FINITE_DIFFERENCE, 1e-4),
        *(
            (model, km.MonteCarlo(2**19, 32), km.Route.MONTE_CARLO, 0.1)
            for model in (constant, heston, local)
        ),
    ],
)
def test_every_route_prices_the_new_law(model, method, route, most_error):
    found = price(model(), method)
    assert found.ok.all() and (found.method == route).all()
    assert (abs(found.value - reference(model)) <= found.error).all() and found.error.max() <= most_error


@pytest.mark.parametrize("model", [constant, heston, local])
def test_the_error_holds_over_random_laws(model):
    generator = np.random.default_rng(5)
    for _ in range(10):
        lam, slow, ratio, maturity = np.exp(
            generator.uniform(np.log([0.05, 2, 1.2, 0.1]), np.log([8, 30, 4, 2]))
        )
        changes = {"lam": lam, "slow": slow, "fast": ratio * slow}
        found = price(model().replace(**changes), km.Auto(1e-5), maturity)
        miss = abs(found.value - reference(model, maturity, **changes))
        assert found.ok.all() and (miss <= found.error + REFERENCE_ROUNDING).all(), changes


@pytest.mark.parametrize("model", [constant, heston, local])
@pytest.mark.parametrize("name", JUMPS)
def test_the_derivatives_by_its_parameters(model, name):
    step = 1e-4
    up, down = (reference(model, **{name: JUMPS[name] + move}) for move in (step, -step))
    found = km.greeks(model(), SPOT, STRIKE, MATURITY, rate=RATE, only=[name])
    np.testing.assert_allclose(found.params[name], (up - down) / (2 * step), rtol=2e-4, atol=1e-5)


def test_at_expiry_a_put_decays_by_what_one_jump_pays():
    fall, step = np.linspace(0, 8, 800_001, retstep=True)
    lam, slow, fast = JUMPS.values()
    density = slow * fast / (fast - slow) * (np.exp(-slow * fall) - np.exp(-fast * fall))
    paid = step * density @ np.maximum(85 - SPOT * np.exp(-fall), 0)
    assert km.greeks(constant(), SPOT, 85, 0, payoff="put").theta == pytest.approx(-lam * paid, rel=1e-7)


def test_paths_and_the_variance_strike():
    lam, slow, fast = JUMPS.values()
    variance = 0.2**2 + lam * ((1 / slow + 1 / fast) ** 2 + slow**-2 + fast**-2)
    assert km.variance_strike(constant(), 1.0) == pytest.approx(variance, rel=1e-12)
    spot = km.simulate(constant(), SPOT, [1.0], paths=100_000, seed=1)
    # Each bound is over four standard errors.
    assert spot.mean() == pytest.approx(SPOT, rel=0.005)
    assert np.log(spot).var() == pytest.approx(variance, rel=0.035)


def test_the_law_says_which_parameters_are_valid():
    with flags_allowed():
        found = km.price(constant().replace(fast=[15.0, 5.0]), SPOT, 100, 1, full_output=True)
    assert list(found.status) == [km.Status.OK, km.Status.INVALID_PARAMETER]


@pytest.mark.parametrize("model", [constant, local])
def test_xiu_refuses_a_law_with_no_closed_form(model):
    with pytest.raises(ValueError, match="Xiu does not apply"):
        price(model(), km.Xiu(2))


@pytest.mark.parametrize(
    ("model", "route"),
    [(constant, km.Route.JUMP_MIXTURE), (heston, km.Route.MONTE_CARLO), (local, km.Route.MONTE_CARLO)],
)
def test_a_route_declines_a_law_that_lacks_what_it_needs(model, route):
    found = price(model(BareJumps), km.Auto(2e-3))
    assert found.ok.all() and (found.method == route).all()
    assert (abs(found.value - reference(model)) <= found.error).all()
