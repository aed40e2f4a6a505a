"""Hold the library to its accuracy promises on seeded random rows, against independent references.

"worst" is the largest error over what the check allows, and "covered" the share of values whose own error
estimate is at least their true error. References are kept under build/audit, so only the first run is slow.
Each check takes a model's name, a number of rows and a folder for its references, and yields Findings.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import pyfront as km
from audits.finding import GREEK_TOLERANCES, OWED, TOLERANCES, Finding, call_text, label, report, run
from audits.harness import CACHE, parser, quiet, remembered, verdict
from audits.reference import black_scholes, cev, quotes, samples
from audits.reference.book import MARKET, PAYOFFS
from audits.reference.quadrature import integrate_outwards
from audits.reference.truth import SMALLEST_WING, greek_size, out_of_the_money, truth

EPSILON = np.finfo(float).eps
FLUSHED = 1e-200  # the references may return zero for less
WINDOW = 60  # of ln(terminal / forward), over which densities are integrated


def _uncertainty(book, found, key):
    """The reference's error: the gap between its two runs, and the rounding that they share."""
    payoff, name = key
    uncertainty = 2 * found.uncertainty[key] + EPSILON * np.abs(found.value[key]) + FLUSHED
    tail = np.minimum(found.value["binary_call", "price"], found.value["binary_put", "price"])
    if name != "price":
        # Inverting Black–Scholes and differencing by beta each cost the reference two more digits.
        rounding = 1e-11 if name in ("black_vega", "dparam_beta") else 1e-13
        return uncertainty + rounding * greek_size(book, payoff, name, found.value[key])
    if payoff == "density":
        return uncertainty + 1e-13 * found.value[key]
    if "binary" in payoff:
        return uncertainty + 1e-13 * tail
    return uncertainty + 1e-13 * out_of_the_money(book, found.value)


def _samples(model, rows, cache):
    books = {"scattered": samples.scattered(model, rows), "surfaces": samples.surfaces(model, rows)}
    if model == "Heston":
        books["calm"] = samples.calm_heston(rows)
    # The surfaces also serve the Greeks, so one reference run does for both.
    return [(name, book, remembered(cache, truth, book, name == "surfaces")) for name, book in books.items()]


def _add_prices(finding, book, found, payoff, method, allowed):
    expected, uncertainty = found.value[payoff, "price"], _uncertainty(book, found, (payoff, "price"))
    finding.add_call(km.price, book, expected, allowed, uncertainty, payoff=payoff, method=method)


def _payoff_check(title, payoffs, model, rows, cache):
    for sample, book, found in _samples(model, rows, cache):
        for method, tolerance in TOLERANCES.items():
            finding = Finding(f"{model} {title}, {sample}, {label(method)}")
            for payoff in payoffs:
                allowed = tolerance * (1 if "binary" in payoff else book.spot)
                allowed = np.maximum(allowed, OWED * found.value[payoff, "price"])
                _add_prices(finding, book, found, payoff, method, allowed)
            yield finding


def prices(model, rows, cache=None):
    """Calls and puts are within tol × spot."""
    yield from _payoff_check("prices", PAYOFFS[:2], model, rows, cache)


def binaries(model, rows, cache=None):
    """Binaries are within tol."""
    yield from _payoff_check("binaries", PAYOFFS[2:], model, rows, cache)


def wings(model, rows, cache=None):
    """Exact gives six digits down to 1e-30 × spot, and smaller prices to 1e-36 × spot."""
    book = samples.wings(model, rows)
    found = remembered(cache, truth, book, False)
    finding = Finding(f"{model} far wings, Exact")
    for payoff in PAYOFFS[:2]:
        expected = found.value[payoff, "price"]
        allowed = np.minimum(1e-6 * np.maximum(expected, SMALLEST_WING * book.spot), 1e-10 * book.spot)
        _add_prices(finding, book, found, payoff, km.Exact(), np.maximum(allowed, OWED * expected))
    yield finding


def densities(model, rows, cache=None):
    """terminal × density is within tol, or within what two ulps of the terminal price move it."""
    for sample, book, found in _samples(model, rows, cache):
        expected = found.value["density", "price"]
        uncertainty = _uncertainty(book, found, ("density", "price"))
        rounding = np.maximum(OWED * expected, 2 * EPSILON * np.abs(found.value["density", "slope"]))
        for method, tolerance in TOLERANCES.items():
            finding = Finding(f"{model} densities, {sample}, {label(method)}")
            finding.add_call(
                km.density, book, expected, np.maximum(tolerance, rounding), uncertainty, method=method
            )
            yield finding


def _beyond_the_window(book):
    """The mass and the share of the forward outside WINDOW, by the reference.

    They are nil on most rows, but a heavy tail can put part of the forward where no double can follow it.
    """
    below, above = (truth(replace(book, strike=book.forward * np.exp(k))).value for k in (-WINDOW, WINDOW))
    discount = np.exp(-book.rate * book.maturity)
    mass = (below["binary_put", "price"] + above["binary_call", "price"]) / discount
    forward = (
        above["call", "price"] / book.forward + np.exp(WINDOW) * above["binary_call", "price"]
    ) / discount
    if book.model == "CEV":
        return mass - cev.absorbed_mass(book), forward - cev.martingale_defect(book)
    return mass, forward


def moments(model, rows, cache=None):
    """To 1e-7, densities integrate to one less the absorbed mass, and to the forward less the defect."""
    book = samples.scattered(model, max(rows // 50, 40), seed=6)

    def integrand(side, rows, t):
        nodes, squeezed = book.take(np.repeat(rows, t.shape[1])), np.tanh(t.ravel() / WINDOW)
        growth = np.exp(side * WINDOW * squeezed)
        nodes = replace(nodes, strike=nodes.forward * growth)
        mass = run(km.density, nodes, method=km.Exact()) * nodes.strike * (1 - squeezed**2)
        return np.array([mass, mass * growth]).reshape(2, *t.shape)

    width = np.minimum(samples.deviation(book), 1)
    mass, forward = _beyond_the_window(book) + sum(
        integrate_outwards(partial(integrand, side), width, roughness=1e-6, negligible=1e-12)
        for side in (1, -1)
    )
    absorbed = km.absorbed_mass(
        getattr(km, model)(**book.params), book.spot, book.maturity, rate=book.rate, dividend=book.dividend
    )
    true_absorbed = defect = np.zeros(len(book))
    if model == "CEV":
        true_absorbed, defect = cev.absorbed_mass(book), cev.martingale_defect(book)
    reproduce = partial(call_text, "density", book, method=km.Exact())
    finding = Finding(f"{model} mass and forward of the density, Exact")
    finding.add("absorbed mass", absorbed, true_absorbed, 1e-10, reproduce)
    finding.add("mass", mass, 1 - absorbed, 1e-7, reproduce)
    finding.add("forward", forward, 1 - defect, 1e-7, reproduce)
    yield finding


def _calls_sharing_no_expiry(book):
    order = np.argsort(book.expiry, kind="stable")
    return list(order.reshape(-1, samples.STRIKES_PER_EXPIRY).T)


def greeks(model, rows, cache=None):
    """Each Greek is within 1e-4 (Auto) or 1e-7 (Exact) of `truth.greek_size`, however it is asked for."""
    book = samples.surfaces(model, rows)
    found = remembered(cache, truth, book, True)
    every = [name for payoff, name in found.value if payoff == "call" and name != "price"]
    apart = _calls_sharing_no_expiry(book)
    arrangements = {
        "together": ([np.arange(len(book))], {}),
        "apart": (apart, {}),
        "apart, only=": (apart, {"only": ("delta", "gamma", "vega")}),
        "one a call": (np.arange(len(book) // 100)[:, None], {}),
    }
    for arrangement, (calls, only) in arrangements.items():
        for method in GREEK_TOLERANCES:
            for title, payoffs in (("Greeks", PAYOFFS[:2]), ("binary Greeks", PAYOFFS[2:])):
                finding = Finding(f"{model} {title}, {arrangement}, {label(method)}")
                for payoff in payoffs:
                    expected = {name: found.value[payoff, name] for name in only.get("only", every)}
                    uncertainties = {name: _uncertainty(book, found, (payoff, name)) for name in expected}
                    finding.add_greeks(
                        book, calls, expected, uncertainties, payoff=payoff, method=method, **only
                    )
                yield finding


def model_vols(model, rows, cache=None):
    """model_vol is within tol (Exact: six digits) wherever the price is above 1e-30 × spot."""
    for sample in ("scattered", "wings"):
        book = getattr(samples, sample)(model, rows)
        found = remembered(cache, truth, book, False)
        price, uncertainty = out_of_the_money(book, found.value), out_of_the_money(book, found.uncertainty)
        in_range = price >= SMALLEST_WING * book.spot
        book, price = book.take(in_range), price[in_range]
        uncertainty = uncertainty[in_range] + 1e-13 * price
        with np.errstate(all="ignore"):
            expected = black_scholes.implied_vol(book, price)
            uncertainty = (
                np.abs(expected - black_scholes.implied_vol(book, price - uncertainty)) + 1e-11 * expected
            )
        for method in TOLERANCES:
            allowed = method.tol if isinstance(method, km.Auto) else 1e-6 * expected
            finding = Finding(f"{model} model_vol, {sample}, {label(method)}")
            finding.add_call(
                km.model_vol, book, expected, np.maximum(allowed, uncertainty), uncertainty, method=method
            )
            yield finding


def implied_vols(model, rows, cache=None):
    """implied_vol is within ten times what the rounding of the quote allows."""
    if model != "BlackScholes":
        return
    book = samples.quoted(rows)
    for payoff, quoted in remembered(cache, quotes.quotes, book).items():
        market = {name: getattr(book, name) for name in MARKET}
        with warnings.catch_warnings(action="ignore", category=km.InvalidInputWarning):
            result = quiet(km.implied_vol, quoted.price, **market, payoff=payoff, full_output=True)
        # Rounding may have carried the quote onto or over a bound, and then a refusal or zero is right.
        refused = quoted.at_a_bound & ((result.status != 0) | (result.value == 0))
        vol = np.where(refused, book.params["sigma"], result.value)
        status = np.where(refused, 0, result.status)
        outside = book.side == (1 if payoff == "call" else -1)
        for where, chosen in (("out of", outside), ("in", ~outside)):
            finding = Finding(f"implied_vol, {payoff}s {where} the money")
            finding.add(
                "volatility",
                vol[chosen],
                book.params["sigma"][chosen],
                10 * quoted.resolution[chosen],
                partial(_implied_vol_text, book.take(chosen), quoted.price[chosen], payoff),
                status=status[chosen],
            )
            yield finding


def _implied_vol_text(book, quote, payoff, row):
    return call_text("implied_vol", book, row, quote=float(quote[row]), payoff=payoff, full_output=True)


CHECKS = {
    check.__name__: check
    for check in (prices, binaries, wings, densities, moments, greeks, model_vols, implied_vols)
}


def main():
    arguments = parser(__doc__, [*CHECKS, *samples.MODELS], rows=100_000)
    options = arguments.parse_args()
    if options.rows < 100:
        arguments.error("--rows must be at least 100")
    models, failed = [model for model in samples.MODELS if model in options.only] or samples.MODELS, []
    for check in [check for name, check in CHECKS.items() if name in options.only] or CHECKS.values():
        findings = [each for model in models for each in check(model, options.rows, CACHE)]
        failed += report(check.__doc__, findings)
    verdict(failed)


if __name__ == "__main__":
    main()
