"""Every model's sampler and reference, as a `Family`."""

from dataclasses import replace
from functools import partial

import numpy as np

import pyfront as km
from audits import bonds, collocation, finite_difference
from audits import jumps as jump_audit
from audits import own_jumps as own_jumps_audit
from audits import reversion as reversion_audit
from audits.reference import (
    jump_transforms,
    jumps,
    law,
    local_vol,
    own_jumps,
    rates,
    reversion,
    samples,
    surfaces,
    truth,
)
from audits.reference.book import PAYOFFS, Book
from audits.reference.sabr import refined_calls
from audits.surfaces import FITS, PAPER

from .case import Case, Family

EVERY = (*PAYOFFS, "density")
CALLS = ("call", "binary_call")
STRIKES = 24


def _with_uncertainty(case, values, share, payoffs=EVERY):
    """For a reference with no estimate of its own, which is good to `share` of a payoff's unit and value."""
    units = {"call": case.spot, "put": case.spot, "density": 1 / case.strikes}
    return {name: (values[name], share * (units.get(name, 1) + np.abs(values[name]))) for name in payoffs}


def _book(case):
    market = case.spot, case.strikes, case.maturity, case.rate, case.dividend
    return Book.of(type(case.model).__name__, case.model._values(), *market)


def _by_payoff(columns, strikes):
    return {name: columns[name, "price"] / (strikes if name == "density" else 1) for name in EVERY}


def _closed_form_reference(case):
    found = truth.truth(_book(case))
    values, gaps = (_by_payoff(columns, case.strikes) for columns in (found.value, found.uncertainty))
    return {
        name: (value, uncertainty + 2 * gaps[name])
        for name, (value, uncertainty) in _with_uncertainty(case, values, 1e-15).items()
    }


def closed_form(name, is_calm, rng):
    book = samples.expiries(name, 1, rng)
    if is_calm:
        book = replace(book, params=book.params | {"vol_of_vol": 0.5 * rng.random(1) ** 2})
    deviations = np.linspace(-6, 6, STRIKES) + rng.uniform(-0.25, 0.25)
    strikes = book.forward * np.exp(deviations * np.minimum(samples.deviation(book), 10))
    row = book.row(0)
    model = getattr(km, name)(**{key: row[key] for key in book.params})
    return Case(
        model, row["spot"], strikes, row["maturity"], _closed_form_reference, row["rate"], row["dividend"]
    )


def _jump_reference(case):
    book, p = _book(case), case.model._values() | {"maturity": case.maturity}
    found, _ = jumps.law(book.model, p, book.log_moneyness)
    known = _with_uncertainty(case, _by_payoff(law.prices(book, found), case.strikes), 1e-11)
    root = np.sqrt(book.forward[0]) * np.exp(
        jump_transforms.real_log_moment(book.model, 0.5, p) - case.rate * case.maturity
    )
    return known | {"root": (root, 1e-11 * root)}


def jumping(name, rng):
    p = jump_audit.draw(name, rng)
    narrow = np.sqrt(jumps.diffusion_variance(name, p)) + 1e-3
    steps = np.linspace(-1, 1, STRIKES // 2) + rng.uniform(-0.09, 0.09)
    k = np.sort(np.r_[8 * steps * jumps.deviation(name, p), 3 * steps * narrow])
    maturity, rate, dividend = p.pop("maturity"), rng.uniform(-0.01, 0.08), 0.02
    strikes = 100 * np.exp((rate - dividend) * maturity + 5 * np.tanh(k / 5))
    return Case(getattr(km, name)(**p), 100.0, strikes, maturity, _jump_reference, rate, dividend)


def reverting(kind, rng):
    expiry = reversion_audit.draw(kind, rng)

    def reference(case):
        values = replace(expiry, strikes=case.strikes).truth()
        if kind is not km.NonlinearMeanReversion:
            return _with_uncertainty(case, values, 2e-11)
        fine = reversion.nonlinear(case.spot, case.strikes, case.maturity, *expiry.parameters, fineness=1.4)
        fine |= {name: fine[name] * np.exp(-case.rate * case.maturity) for name in PAYOFFS}
        return {name: (fine[name], np.abs(fine[name] - values[name])) for name in EVERY}

    strikes = np.unique(np.r_[expiry.strikes, np.sqrt(expiry.strikes[1:] * expiry.strikes[:-1])])
    model = kind(*expiry.parameters)
    return Case(model, expiry.spot, strikes, expiry.maturity, reference, expiry.rate)


def one_factor(names, rng):
    expiry = collocation.draw_from(str(rng.choice(names)), rng)

    def reference(case):
        values, errors = collocation.both_references(expiry, case.strikes, 1e-7, (1, 2))
        return dict(zip(CALLS, zip(values, errors, strict=True), strict=True))

    return Case(expiry.model(), 1.0, expiry.strike, expiry.maturity, reference)


def sabr(rng):
    parameters, forward, strikes, maturity = finite_difference.sabr_inputs(rng)

    def reference(case):
        calls, uncertainty = refined_calls(parameters, forward, case.strikes, maturity, (1.1,))
        return {"call": (calls, np.full_like(calls, uncertainty))}

    return Case(km.SABR(*parameters), forward, strikes, maturity, reference)


def on_a_grid(rng):
    e = finite_difference.FAMILIES[
        rng.choice([name for name in finite_difference.FAMILIES if name != "sabr"])
    ](rng)
    known = {"call": (e.calls, np.full_like(e.calls, e.uncertainty + 1e-10 * e.spot))}
    return Case(e.model, e.spot, e.strikes, e.maturity, lambda _: known, e.rate, e.dividend)


def local_volatility(rng):
    volatility = local_vol.VOLATILITIES[rng.choice(list(local_vol.VOLATILITIES))]
    maturity = (30 * 365) ** rng.random() / 365
    strikes, near = local_vol.near_strikes(volatility, maturity)
    some = np.linspace(0, near.sum() - 1, 16).astype(int)

    def reference(_):
        _, known = local_vol.prices(volatility, maturity)
        return {name: (values[some], errors[some]) for name, (values, errors) in known.items()}

    model, carry = km.LocalVol(volatility.formula), (local_vol.RATE, local_vol.DIVIDEND)
    return Case(model, local_vol.SPOT, strikes[near][some], maturity, reference, *carry)


def _known_at_one(model, maturity, strikes, values):
    return Case(
        model, 1.0, strikes, maturity, lambda case: _with_uncertainty(case, values, 1e-10, own_jumps.KINDS)
    )


def typed_jumps(names, rng):
    return _known_at_one(*own_jumps_audit.TYPED[rng.choice(names)](rng, 10 / 3650 ** rng.random()))


def two_variances(rng):
    """The sum of two independent Heston variances, which leaves `Auto` a series and a simulation."""
    spread = partial(samples.log_uniform, rng)
    maturity, names = spread(1 / 365, 2), ("start", "kappa", "theta", "omega")
    parts = {v: (spread(0.01, 0.1), spread(0.3, 6), spread(0.01, 0.1), spread(0.05, 0.8)) for v in "uv"}
    model = km.Diffusion(
        "sqrt(u + v)",
        {v: km.Factor(f"start_{v}", f"kappa_{v}*(theta_{v} - {v})", f"omega_{v}*sqrt({v})") for v in parts},
        params={f"{name}_{v}": x for v in parts for name, x in zip(names, parts[v], strict=True)},
    )
    strikes = np.exp(np.linspace(-3, 3, 9) * np.sqrt(maturity * (parts["u"][0] + parts["v"][0])))
    transforms = (own_jumps.heston(maturity, *part, 0.0) for part in parts.values())
    return _known_at_one(model, maturity, strikes, own_jumps.invert(*transforms, strikes))


def surface(name, rng):
    """Fits to markets, since most random surfaces admit arbitrage and are flagged for that."""
    if name == "SVI":
        model = km.SVI(*rng.uniform([0.02, 0.01, 0.1, -0.8, -0.1], [0.1, 0.1, 1, 0.3, 0.1]))
    else:
        model = rng.choice([PAPER, *FITS.values()])
    maturity = 10 ** rng.uniform(-2, 0.5)

    def reference(case):
        market = {"spot": 100, "maturity": maturity, "rate": 0.03, "dividend": 0.01}
        values = {
            payoff: np.array(
                [surfaces.truth(model, payoff, strike=k, **market)["price"] for k in case.strikes]
            )
            for payoff in CALLS
        }
        return _with_uncertainty(case, values, 1e-15, CALLS)

    strikes = 100 * np.exp(0.2 * np.sqrt(maturity) * np.linspace(-3, 3, 8))
    return Case(model, 100.0, strikes, maturity, reference, 0.03, 0.01)


def _bond_times(rng):
    return (30 * 365) ** ((np.arange(10) + rng.random()) / 10) / 365


def short_rate(rng):
    times = _bond_times(rng)
    name = rng.choice([name for name in bonds.FAMILIES if name not in bonds.VARIANCES])
    model, values = bonds.FAMILIES[name](rng, times)
    return Case(model, 1.0, times, 0.0, lambda _: {"bond": (values, np.full_like(values, 3e-8))})


def affine_rate(kind, formula, most_noise, rng):
    spread = partial(samples.log_uniform, rng)
    parameters = spread(1e-4, 0.15), spread(1e-3, 20), spread(0.005, 0.1), most_noise * spread(1e-3, 1)

    def reference(case):
        values = np.array([float(formula(time, *parameters)) for time in case.strikes])
        return _with_uncertainty(case, {"bond": values}, 1e-15, ["bond"])

    return Case(kind(*parameters), 1.0, _bond_times(rng), 0.0, reference)


def _reverting_family(kind, *sizes, **traits):
    return Family(kind.__name__, partial(reverting, kind), EVERY, *sizes, **traits)


QUICK = {"has_quick_reference": True}
FIXED = {"takes_any_strike": False}
SOLVED = {"is_solved": True, "tightest": 1e-5, "most_flagged": 0.01}
FINELY_SOLVED = SOLVED | {"tightest": 1e-6}
UNLIMITED = {"most_flagged": 1.0}
DRAWN = SOLVED | FIXED | QUICK  # the sampler gives the reference with the case
FINELY_DRAWN = DRAWN | FINELY_SOLVED
BOND = ("bond",)
TRANSFORMED, GRIDDED = ("merton", "kou", "bates"), ("local_merton", "local_kou", "mean_reverting")

_FAMILIES = (
    Family("BlackScholes", partial(closed_form, "BlackScholes", False), EVERY, 100, 300, **QUICK),
    Family("CEV", partial(closed_form, "CEV", False), EVERY, 300, 5000),
    Family("Heston", partial(closed_form, "Heston", False), EVERY, 200, 5000),
    Family("Heston, calm", partial(closed_form, "Heston", True), EVERY, 200, 5000),
    Family("Merton", partial(jumping, "Merton"), EVERY, 200, 5000),
    Family("Kou", partial(jumping, "Kou"), EVERY, 200, 5000),
    Family("Hawkes", partial(jumping, "Hawkes"), EVERY, 30, 1000),
    Family("Bates", partial(jumping, "Bates"), EVERY, 150, 3000),
    _reverting_family(km.QuadraticVol, 150, 2000, **QUICK),
    _reverting_family(km.SquareRootMeanReversion, 150, 2000, **QUICK),
    _reverting_family(km.DoubleMeanReversion, 50, 1500),
    _reverting_family(km.NonlinearMeanReversion, 20, 150, **FINELY_SOLVED),
    Family("StochasticVariance", partial(one_factor, ["StochasticVariance"]), CALLS, 20, 500, **SOLVED),
    Family("ThreeHalves", partial(one_factor, ["ThreeHalves"]), CALLS, 20, 300, **SOLVED),
    Family("SABR", sabr, ("call",), 12, 36, **SOLVED),
    Family("LocalVol", local_volatility, ("call", "put", "binary_put"), 40, 150, **FINELY_SOLVED, **FIXED),
    Family("Diffusion, one factor", partial(one_factor, list(collocation.TYPED)), CALLS, 30, 200, **SOLVED),
    Family("Diffusion, on a grid", on_a_grid, ("call",), 16, 36, **DRAWN),
    Family("Diffusion, two factors", two_variances, CALLS, 6, 30, **DRAWN | UNLIMITED | {"tightest": 1e-3}),
    Family("Diffusion, jumps", partial(typed_jumps, TRANSFORMED), own_jumps.KINDS, 40, 400, **FINELY_DRAWN),
    Family("Diffusion, jumps on a grid", partial(typed_jumps, GRIDDED), CALLS, 12, 100, **DRAWN),
    Family("HermiteSurface", partial(surface, "HermiteSurface"), CALLS, 8, 6, **UNLIMITED, **QUICK),
    Family("SVI", partial(surface, "SVI"), CALLS, 20, 60, **UNLIMITED, **QUICK),
    Family("Vasicek", partial(affine_rate, km.Vasicek, rates.vasicek, 0.03), BOND, 40, 100, **QUICK),
    Family("CIR", partial(affine_rate, km.CIR, rates.cir, 1.0), BOND, 40, 100, **QUICK),
    Family("ShortRate", short_rate, BOND, 20, 60, **FINELY_DRAWN),
)
FAMILIES = {family.name: family for family in _FAMILIES}
