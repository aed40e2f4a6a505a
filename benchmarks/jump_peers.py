"""Other packages' cheapest calls for Merton, Kou and Bates, made as in peers.py.

PyFENG has none of the three, and QuantLib's Python module has no Kou and no engine for Merton.
"""

from functools import partial

import numpy as np
from contest import Pricer
from peers import (
    TERMS_AND_RANGES,
    TODAY,
    _add_quantlib_calls,
    _counts,
    _dated,
    _quantlib_curve,
    _quantlib_exercise,
)
from workloads import SPOT

FOURENG_NAMES = {"Merton": "merton_jd", "Kou": "kou", "Bates": "bates"}


def _foureng(model, method, work, terms, deviations):
    import foureng as fe
    from foureng.models.registry import MODEL_REGISTRY
    from foureng.utils.grids import SincGrid

    name, values = FOURENG_NAMES[model], list(work.params.values())
    entry = MODEL_REGISTRY[name]
    if model == "Bates":
        values.insert(4, values.pop(0))  # v0 follows rho

    def strip(params, maturity, strikes):
        market = fe.ForwardSpec(SPOT, work.rate, work.dividend, maturity)
        if method == "cos":
            grid = fe.cos_auto_grid(entry.cumulants(market, params), terms, deviations)
        else:
            grid = SincGrid(N=terms, L=deviations)
        return fe.price_strip(name, method, strikes, market, params, grid=grid)

    def run():
        params = entry.params_cls(*values)
        return np.concatenate([strip(params, maturity, strikes) for _, maturity, strikes in work.expiries])

    return run


def _itofin(model, work, setting):
    from itofin import Settings, instruments, models, pricingengines, processes, quotes, termstructures, time

    today, basis, settings = time.Date(*TODAY), time.DayCounter.actual365_fixed(), Settings()
    settings.set_evaluation_date(today)
    curves = [termstructures.FlatForward(today, level, basis) for level in (work.rate, work.dividend)]
    market, values = (quotes.SimpleQuote(SPOT), *curves), list(work.params.values())
    option, call = instruments.VanillaOption, instruments.OptionType.Call
    rows = [(strike, today + days) for _, days, strikes in _dated(work) for strike in strikes]

    def run():
        if model == "Bates":
            process = processes.BatesProcess(*market, *values)
            price, engine = (
                option.price_bates,
                pricingengines.BatesEngine(models.BatesModel(process), setting),
            )
        else:
            volatility = termstructures.BlackConstantVol(today, values[0], basis)
            process = processes.Merton76Process(*market, volatility, *map(quotes.SimpleQuote, values[1:]))
            price, engine = option.price_jump_diffusion, pricingengines.JumpDiffusionEngine(process, setting)
        return [price(option(call, strike, expiry, settings), engine) for strike, expiry in rows]

    return run


def _quantlib(work, nodes):
    """Merton is Bates with a variance that all but stands still."""
    import QuantLib as ql

    values = list(work.params.values())
    if "sigma" in work.params:
        values[:1] = values[0] ** 2, 1.0, values[0] ** 2, 1e-4, 0.0
    curves = [_quantlib_curve(ql, level) for level in (work.rate, work.dividend)]
    model = ql.BatesModel(ql.BatesProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *values))
    engine = ql.BatesEngine(model, nodes)
    expiries = [(_quantlib_exercise(ql, days), strikes) for _, days, strikes in _dated(work)]

    def run():
        prices = []
        for exercise, strikes in expiries:
            _add_quantlib_calls(ql, prices, engine, exercise, strikes)
        return prices

    return run


def _fast_vollib(work, nodes):
    from fast_vollib.pricing.bates import bates_price

    names = (*list(work.params)[:5], "jump_intensity", "mean_log_jump", "jump_volatility")
    given = dict(zip(names, work.params.values(), strict=True))
    given |= {name: getattr(work, name) for name in ("forward", "strike", "maturity", "discount")}
    return lambda: bates_price(**given, n_nodes=nodes)


def of(model):
    package = "fourier-option-pricer"
    pricers = [
        Pricer(f"{package} {method.upper()}", partial(_foureng, model, method), package, TERMS_AND_RANGES)
        for method in ("cos", "sinc")
    ]
    if model == "Merton":
        accuracies = [(10.0**-digits,) for digits in range(2, 10)]
        pricers.append(Pricer("itofin Poisson sum", partial(_itofin, model), "itofin", accuracies))
    if model == "Bates":
        pricers.append(Pricer("itofin", partial(_itofin, model), "itofin", _counts(192)))
        pricers.append(Pricer("fast-vollib Lewis", _fast_vollib, "fast-vollib", _counts(512)))
    if model != "Kou":
        pricers.append(Pricer("QuantLib Bates", _quantlib, "QuantLib", _counts(192)))
    return pricers
