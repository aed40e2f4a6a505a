"""Hold Merton, Kou, Hawkes and Bates to their tolerances, against references that share no code with them.

The parameters are seeded: from a day to ten years, and from no jumps to thousands expected. No row may miss
or be flagged. "worst" is the largest error over what is allowed, and "covered" the share of errors within
their estimates. Most references are kept under build/audit, so the first run is the slowest.
"""

from dataclasses import replace

import numpy as np

import pyfront as km
from audits.finding import GREEK_TOLERANCES, OWED, TOLERANCES, Finding, label, report
from audits.harness import CACHE, parser, remembered, verdict
from audits.reference import black_scholes, jumps, law
from audits.reference.book import PAYOFFS, Book
from audits.reference.samples import log_uniform
from audits.reference.truth import greek_size

MODELS = ("Merton", "Kou", "Hawkes", "Bates")
DEVIATIONS = np.array([-9, -5, -3, -2, -1, -0.4, 0.05, 0.5, 1, 2, 4, 8])
STRIKES = DEVIATIONS.size + 4
MOST_JUMPS = 5000


def draw(model, rng):
    """Parameters and a maturity: from a day to ten years, and from no jumps to thousands expected."""

    def spread(low, high, zero=0.0):
        return log_uniform(rng, low, high) * (rng.random() >= zero)

    maturity, count = spread(1 / 365, 10), spread(1e-3, MOST_JUMPS, zero=0.06)
    largest = min(0.6, 2 / np.sqrt(1 + count))  # so that the spot is not all but sure to vanish
    if model == "Bates":
        p = {"v0": spread(0.003, 0.5), "kappa": spread(0.05, 15, 0.05), "theta": spread(0.005, 0.4)}
        p |= {"vol_of_vol": spread(0.05, 2), "rho": rng.uniform(-0.97, 0.7)}
    else:
        p = {"sigma": spread(0.02, 1, 0.1 * (model != "Kou"))}
    p["intensity"] = count / maturity
    if model == "Kou":
        p["p_up"] = float(np.clip(rng.uniform(-0.1, 1.1), 0, 1))
        p |= {"eta_up": 1 + spread(0.2, 60) / largest, "eta_down": spread(0.3, 60) / largest}
    else:
        p["jump_mean"] = largest * spread(0.02, 1.5, 0.05) * rng.choice([-1, -1, 1])
        p["jump_std"] = largest * spread(0.02, 1, 0.1 * (p.get("sigma", 1) > 0))
    if model == "Hawkes":
        p |= {"decay": spread(0.1, 100, 0.05), "base_intensity": p["intensity"] * spread(0.1, 3, 0.1)}
        is_explosive = rng.random() < 0.2
        p["excitation"] = (
            p["decay"] + spread(0.1, 10) / maturity if is_explosive else p["decay"] * spread(0.05, 1, 0.1)
        )
        p["intensity"] *= float(rng.random() > 0.05)
    p["maturity"] = maturity
    return p if jumps.deviation(model, p) > 0 else draw(model, rng)


def _book(model, expiries, moneyness, rng):
    counts = [len(k) for k in moneyness]
    params = {name: np.repeat([p[name] for p in expiries], counts) for name in expiries[0]}
    rate, dividend = np.repeat(rng.uniform(-0.01, 0.08, (2, len(counts))), counts, axis=1)
    maturity = params.pop("maturity")
    strike = 100 * np.exp((rate - dividend) * maturity + np.concatenate(moneyness))
    book = Book.of(model, params, 100.0, strike, maturity, rate, dividend)
    return replace(book, expiry=np.repeat(np.arange(len(counts)), counts))


def surfaces(model, count, seed):
    """Strikes by the whole deviation, then two by the diffusion's and two by a jump's."""
    rng = np.random.default_rng([seed, MODELS.index(model)])
    expiries, moneyness = [draw(model, rng) for _ in range(count)], []
    for p in expiries:
        narrow = np.sqrt(jumps.diffusion_variance(model, p)) + 1e-3
        k = np.r_[
            DEVIATIONS * jumps.deviation(model, p), narrow * rng.normal(size=2), rng.uniform(-0.7, 0.5, 2)
        ]
        moneyness.append(5 * np.tanh(k / 5))
    return _book(model, expiries, moneyness, rng)


def truth(book):
    """Prices, densities and Greeks, keyed by payoff and quantity."""
    parts = []
    for expiry in np.unique(book.expiry):
        rows = book.take(book.expiry == expiry)
        p = {name: rows.row(0)[name] for name in (*book.params, "maturity")}
        with np.errstate(all="ignore"):  # in forms that are not selected
            found, _ = jumps.law(book.model, p, rows.log_moneyness, slopes=True)
        parts.append(law.prices(rows, found) | law.greeks(rows, found))
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _arrangements(book):
    """Calls that hold whole expiries, and calls whose rows share none."""
    rows = np.arange(len(book))
    return {"together": [rows], "apart": list(rows.reshape(-1, STRIKES).T)}


def prices(book, found):
    """Vanillas are within tol × spot; binaries, and terminal × density, within tol."""
    for arrangement, calls in _arrangements(book).items():
        for method, tolerance in TOLERANCES.items():
            finding = Finding(f"{book.model} prices and densities, {arrangement}, {label(method)}")
            for rows, payoff in ((rows, payoff) for rows in calls for payoff in (*PAYOFFS, "density")):
                part, expected = book.take(rows), found[payoff, "price"][rows]
                function, keywords = (
                    (km.density, {}) if payoff == "density" else (km.price, {"payoff": payoff})
                )
                unit = 100 if payoff in ("call", "put") else 1
                # A narrow density is owed a share of itself.
                allowed = np.maximum(tolerance * unit, (1e-9 if payoff == "density" else OWED) * expected)
                uncertainty = 1e-11 * (unit + expected)
                finding.add_call(function, part, expected, allowed, uncertainty, **keywords, method=method)
            yield finding


def greeks(book, found):
    """Each Greek is within 1e-4 (Auto) or 1e-7 (Exact) of `truth.greek_size`."""
    names = [name for payoff, name in found if payoff == "call" and name != "price"]
    for arrangement, calls in _arrangements(book).items():
        for method in GREEK_TOLERANCES:
            finding = Finding(f"{book.model} Greeks, {arrangement}, {label(method)}")
            for payoff in PAYOFFS:
                expected = {name: found[payoff, name] for name in names}
                uncertainties = {
                    name: 1e-8 * greek_size(book, payoff, name, expected[name]) for name in names
                }
                finding.add_greeks(book, calls, expected, uncertainties, payoff=payoff, method=method)
            yield finding


def wings(model, count, seed):
    """model_vol is within tol (Exact: six digits) at prices from about 1e-4 down to 1e-30 of the spot."""
    rng, rows = np.random.default_rng([seed, MODELS.index(model), 1]), []
    while len(rows) < count:
        p = draw(model, rng)
        with np.errstate(all="ignore"):
            row = jumps.diffusion_variance(model, p) > 1e-5 and jumps.wing(
                model, p, rng.choice([-1, 1]), rng.uniform(5, 60)
            )
        if row and row[2] < 1e-9 * row[1]:
            rows.append((p, *row))
    expiries, moneyness, value, _ = zip(*rows, strict=True)
    book = _book(model, expiries, np.array(moneyness)[:, None], rng)
    with np.errstate(all="ignore"):
        expected = black_scholes.implied_vol(book, value * book.spot * np.exp(-book.dividend * book.maturity))
    for method in TOLERANCES:
        finding = Finding(f"{model} model_vol, wings, {label(method)}")
        allowed = method.tol if isinstance(method, km.Auto) else 1e-6 * expected
        finding.add_call(km.model_vol, book, expected, allowed, 1e-9 * expected, method=method)
        yield finding


def audit(model, expiries, seed=0, cache=None):
    book = surfaces(model, expiries, seed)
    found = remembered(cache, truth, book)
    yield from prices(book, found)
    yield from greeks(book, found)
    yield from wings(model, expiries, seed)


def main():
    options, failed = parser(__doc__, MODELS, seeded=True, expiries=200).parse_args(), []
    for model in options.only:
        failed += report(model, list(audit(model, options.expiries, options.seed, CACHE)))
    verdict(failed)


if __name__ == "__main__":
    main()
