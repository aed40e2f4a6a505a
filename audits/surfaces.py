"""Compares HermiteSurface and SVI with 110-digit references, on seeded random rows."""

import collections
import warnings

import numpy as np

import pyfront as km
from audits.finding import greek
from audits.harness import parser, print_table, verdict
from audits.reference.cases import table
from audits.reference.surfaces import truth

TABLES = table("surfaces")
PAPER = km.HermiteSurface(0.225, 2.2636, (-1.4561, 0.1086, 0.4159), (-0.1694, 0.149, 0.0496))
FITS = {
    (data["data"], *fit["order"]): km.HermiteSurface(**fit["params"])
    for data in TABLES["calibrations"]
    for fit in data["fits"]
}
PAYOFFS = "call", "put", "binary_call", "binary_put", "density"
# The references' own error, from their differences.
NEGLIGIBLE = 1e-17


def random_surface(rng, terms):
    """From mild to wild: many of these have a negative density somewhere, and some no distribution."""
    size = 10 ** rng.uniform(-1.5, 0.5)
    a, b = (size * rng.normal(size=n) * 0.35 ** np.arange(n) for n in rng.integers(0, 6, 2))
    b = np.where(np.arange(len(b)) % 2 == 0, np.abs(b), b) if rng.random() < 0.7 else 0.1 * b
    gamma = rng.choice([0.0, rng.uniform(-1, 6)], p=[0.1, 0.9])
    return km.HermiteSurface(10 ** rng.uniform(-1.5, 0), gamma, a, b, terms, bool(rng.random() < 0.7))


def ill_conditioned_surface(rng, terms):
    """One whose estimate at a year is finite and over 1e-12 of the spot."""
    while True:
        model = random_surface(rng, terms)
        model = model.replace(
            a=10 * np.array(model.a), b=rng.choice([-3, 10]) * np.array(model.b), normalize=True
        )
        if 1e-12 < km.price(model, 1, 1, 1, full_output=True).error < np.inf:
            return model


def random_svi(rng):
    delta = rng.choice([0.0, 1e-3, 0.3, 1.5]) * rng.random()
    m = rng.choice([0.0, 1e-4, 0.3, 1.0]) * rng.normal()
    return km.SVI(rng.uniform(-0.005, 0.1), 10 ** rng.uniform(-2, 0), delta, np.clip(rng.normal(), -1, 1), m)


def random_market(rng, model, maturity=None):
    maturity = maturity or 10 ** rng.uniform(-5, 1)
    strike = 100 * np.exp(
        getattr(model, "sigma", 0.25) * np.sqrt(maturity) * rng.normal() * rng.choice([0.05, 2.5])
    )
    return {"spot": 100.0, "strike": strike, "maturity": maturity, "rate": 0.03, "dividend": 0.01}


def compare(model, payoff, market, with_greeks):
    """The status, and for each result its true error and its estimate. Rows with no value give none."""
    if payoff == "density":
        rates = {name: market[name] for name in ("rate", "dividend")}
        got = km.density(
            model, 100.0, market["strike"], market["maturity"], **rates, method=km.Exact(), full_output=True
        )
        values, errors = {"price": got.value}, {"price": got.error}
    else:
        got = km.greeks(model, **market, payoff=payoff, method=km.Exact(), only=None if with_greeks else [])
        errors = got.error
        values = {name: greek(got, name) for name in errors}
    if got.status == km.Status.NO_DISTRIBUTION:
        return got.status, {}
    wanted = truth(model, payoff, with_greeks=with_greeks and payoff != "density", **market)
    return got.status, {name: (abs(values[name] - wanted[name]), errors[name]) for name in wanted}


def audit(name, draw, maturity, rows, with_greeks):
    statuses, results, misses, worst, largest = collections.Counter(), 0, 0, 0.0, 0.0
    for seed in range(rows):
        rng = np.random.default_rng(seed)
        model = draw(rng)
        market = random_market(rng, model, maturity)
        for payoff in PAYOFFS:
            status, found = compare(model, payoff, market, with_greeks)
            statuses[status.name] += 1
            if found and not status and payoff in PAYOFFS[:2]:
                largest = max(largest, found["price"][0] / market["spot"])
            for result, (error, estimate) in found.items():
                share = error / (estimate + NEGLIGIBLE)
                results, worst = results + 1, max(worst, share)
                if share > 1:
                    misses += 1
                    print(f"  seed {seed} {payoff} {result}: {error:.1e} > {estimate:.1e} ({status.name})")
    return name, results, misses, f"{worst:.2f}", f"{largest:.1e}", dict(statuses)


def main():
    arguments = parser(__doc__, rows=60, terms=45)
    arguments.add_argument("--greeks", action="store_true")
    options = arguments.parse_args()
    warnings.simplefilter("ignore")
    samples = [
        ("HermiteSurface", lambda rng: random_surface(rng, options.terms), None),
        ("ill-conditioned", lambda rng: ill_conditioned_surface(rng, options.terms), 1.0),
        ("SVI", random_svi, None),
    ]
    lines = [audit(*sample, options.rows, options.greeks) for sample in samples]
    header = "results", "over estimate", "worst / estimate", "largest unflagged error / spot", "statuses"
    print_table("Errors against their estimates", ("sample", *header), lines)
    verdict([name for name, _, misses, *_ in lines if misses])


if __name__ == "__main__":
    main()
