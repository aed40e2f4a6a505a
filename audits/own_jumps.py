"""Holds typed-in models with jumps to `Auto`'s tolerance, and Monte Carlo with jumps to its own error."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np

import pyfront as km
from audits.harness import count, parser, print_table, quiet, verdict
from audits.reference import own_jumps as truth
from audits.reference.jump_transforms import diffusion_part, jump_part
from audits.reference.samples import log_uniform

DEVIATIONS = np.array([-4, -2, -1, -0.3, 0, 0.3, 1, 2, 4])
NORMAL = km.NormalJumps("intensity", "jump_mean", "jump_std")
TWO_SIDED = km.DoubleExponentialJumps("intensity", "p_up", "eta_up", "eta_down")
VARIANCE = {
    "factors": {"v": km.Factor("v0", "kappa*(theta - v)", "vol_of_vol*sqrt(v)")},
    "correlations": {("S", "v"): "rho"},
}


class Case(NamedTuple):
    model: km.Model
    maturity: float
    strikes: np.ndarray
    truth: dict


def draw_jumps(generator, maturity, is_normal, most=3000):
    """Their parameters, moment and variance: from none to thousands, which are then small."""
    expected = 0.0 if generator.random() < 0.05 else log_uniform(generator, 1e-3, min(most, 1000 * maturity))
    size = min(log_uniform(generator, 0.01, 0.4), log_uniform(generator, 0.2, 1.2) / np.sqrt(expected + 1e-9))
    if is_normal:
        std = 0.0 if generator.random() < 0.1 else size * generator.uniform(0.1, 1)
        law = {"jump_mean": size * generator.uniform(-1.2, 0.6), "jump_std": std}
    else:
        etas = {name: 1 + log_uniform(generator, 1, 4) / size for name in ("eta_up", "eta_down")}
        law = {"p_up": float(np.clip(generator.uniform(-0.1, 1.1), 0, 1)), **etas}
    moment = (truth.normal_moment if is_normal else truth.two_sided_moment)(**law)
    return {"intensity": expected / maturity, **law}, moment, expected * size * size


def _strikes(variance):
    return np.exp(min(0.6, np.sqrt(variance)) * DEVIATIONS)


def _independent(generator, maturity, name):
    """Merton, Kou, Bates or Hawkes."""
    jumps, _, variance = draw_jumps(generator, maturity, name != "kou", 300 if name == "hawkes" else 3000)
    if name == "bates":
        own = {"v0": log_uniform(generator, 0.01, 0.3), "kappa": log_uniform(generator, 0.2, 10)}
        own |= {"theta": log_uniform(generator, 0.02, 0.2), "vol_of_vol": log_uniform(generator, 0.1, 1.2)}
        own["rho"] = generator.uniform(-0.9, 0.5)
        variance += own["v0"] * maturity
    else:
        own = {"sigma": log_uniform(generator, 0.15 if name == "hawkes" else 0.05, 0.6)}
        variance += own["sigma"] ** 2 * maturity
    if name == "hawkes":
        decay = log_uniform(generator, 0.1, 20)
        moving = {"decay": decay, "base_intensity": jumps["intensity"] * generator.choice([0, 0.5, 2])}
        moving["excitation"] = decay * generator.uniform(0, 1) + generator.uniform(0, 1) / maturity
        jumps |= moving
    strikes, p = _strikes(variance), own | jumps | {"maturity": maturity}
    parts = (partial(part, name.title(), p=p) for part in (diffusion_part, jump_part))
    return own | jumps, strikes, truth.invert(*parts, strikes, 0.16 if name == "hawkes" else 0.1)


def built_in(name):
    def draw(generator, maturity):
        params, *rest = _independent(generator, maturity, name)
        return Case(getattr(km, name.title())(**params), maturity, *rest)

    return draw


def typed(name, volatility, **fields):
    def draw(generator, maturity):
        params, *rest = _independent(generator, maturity, name)
        jumps = TWO_SIDED if name == "kou" else NORMAL
        return Case(km.Diffusion(volatility, params=params, jumps=jumps, **fields), maturity, *rest)

    return draw


def mean_reverting(generator, maturity):
    is_normal = generator.random() < 0.5
    jumps, moment, variance = draw_jumps(generator, maturity, is_normal, 100)
    own = {"kappa": log_uniform(generator, 0.2, 6), "level": generator.uniform(-0.4, 0.4)}
    own["sigma"] = log_uniform(generator, 0.2, 1)
    drift = "S*(kappa*(level - log(S)) + sigma^2/2)"
    model = km.Diffusion("sigma", params=own | jumps, drift=drift, jumps=NORMAL if is_normal else TWO_SIDED)
    strikes = _strikes((variance + own["sigma"] ** 2 * maturity) / (1 + 2 * own["kappa"] * maturity))
    values = truth.log_mean_reverting(maturity, *own.values(), jumps["intensity"], moment, strikes)
    return Case(model, maturity, strikes, values)


BUILT_IN = {name: built_in(name) for name in ("merton", "kou", "bates", "hawkes")}
TYPED = {
    "merton": typed("merton", "sigma"),
    "kou": typed("kou", "sigma"),
    "bates": typed("bates", "sqrt(v)", **VARIANCE),
    # These name the spot, so they go the way of any local volatility.
    "local_merton": typed("merton", "sigma*(1 + 1e-14/(1 + S))"),
    "local_kou": typed("kou", "sigma*(1 + 1e-14/(1 + S))"),
    "mean_reverting": mean_reverting,
}


def cases(draw, expiries, seed=0):
    """From a day to ten years."""
    for n in range(expiries):
        generator = np.random.default_rng([seed, n])
        yield draw(generator, 10 / 3650 ** generator.random())


def solve(case, kind, method, **market):
    function = km.density if kind == "density" else partial(km.price, payoff=kind)
    return quiet(
        function, case.model, 1.0, case.strikes, case.maturity, **market, method=method, full_output=True
    )


def miss(case, kind, result):
    """Each row's true error, less what the reference itself may be wrong by."""
    slack = 1e-8 if isinstance(case.model, km.Hawkes) else 1e-10
    return np.maximum(0, np.abs(result.value - case.truth[kind]) - slack * (1 + np.abs(case.truth[kind])))


def audit(drawn, kind, paths, tol):
    """The misses, and a line's cells. With `paths`, rows are held to their estimates in place of `tol`."""
    shares, estimates, flags, short, began = [], [], 0, 0, time.process_time()
    for n, case in enumerate(drawn):
        result = solve(case, kind, km.MonteCarlo(paths, seed=n) if paths else km.Auto(tol))
        missed, unit = miss(case, kind, result), 1 / case.strikes if kind == "density" else 1
        shares.extend(missed / result.error if paths else (missed / (tol * unit))[result.ok])
        estimates.extend(result.error)
        flags += 0 if paths else np.count_nonzero(~result.ok)
        short += np.count_nonzero(~(missed <= result.error))
    misses, seconds = sum(not share <= 1 for share in shares), (time.process_time() - began) / len(drawn)
    figures = f"{max(shares):.2f}", f"{np.median(estimates):.1e}", f"{seconds:.3f}"
    return misses, (kind, len(estimates), flags, misses, short, *figures)


def main():
    typed_in = {f"typed_{name}": draw for name, draw in TYPED.items()}
    arguments = parser(__doc__, typed_in | BUILT_IN, expiries=100)
    arguments.add_argument("--tol", type=float, default=1e-6)
    arguments.add_argument("--paths", type=count, help="audit Monte Carlo with this many, in place of Auto")
    options, failed = arguments.parse_args(), []
    draws = typed_in | (BUILT_IN if options.paths else {})
    if not (names := [name for name in options.only if name in draws]):
        arguments.error("the built-in models are audited only with --paths")
    header = "payoff", "rows", "flags", "misses", "over estimate", "worst", "median estimate", "s / expiry"
    for name in names:
        drawn = list(cases(draws[name], options.expiries))
        found = [audit(drawn, kind, options.paths, options.tol) for kind in truth.KINDS]
        print_table(name, header, [cells for _, cells in found])
        failed += [f"{name} {cells[0]}" for misses, cells in found if misses]
    # A simulation's estimate is a confidence interval, so a few rows fall outside it by chance.
    if not options.paths:
        verdict(failed)


if __name__ == "__main__":
    main()
