"""Other packages' cheapest calls for Merton, Kou and Bates, made as in peers.py.

PyFENG has none of the three, and QuantLib's Python module has no Kou and no engine for Merton.
"""

from functools import partial

import numpy as np
import peers
from contest import Pricer
from peers import TERMS_AND_RANGES, counts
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
    from itofin import instruments, models, pricingengines, processes, quotes, termstructures

    today, basis, settings = peers.itofin_calendar()
    curves = [termstructures.FlatForward(today, level, basis) for level in (work.rate, work.dividend)]
    market, values = (quotes.SimpleQuote(SPOT), *curves), list(work.params.values())
    option, call = instruments.VanillaOption, instruments.OptionType.Call
    rows = [(strike, today + days) for _, days, strikes in peers.dated(work) for strike in strikes]

    def run():
        if model == "Bates":
            process = processes.BatesProcess(*market, *values)
            engine = pricingengines.BatesEngine(models.BatesModel(process), setting)
            price = option.price_bates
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
    model = ql.BatesModel(ql.BatesProcess(*peers.quantlib_market(ql, work), *values))
    engine = ql.BatesEngine(model, nodes)
    return peers.quantlib_calls(ql, work, lambda: engine)


def _fast_vollib(work, nodes):
    from fast_vollib.pricing.bates import bates_price

    names = (*list(work.params)[:5], "jump_intensity", "mean_log_jump", "jump_volatility")
    given = dict(zip(names, work.params.values(), strict=True)) | peers.fast_vollib_contracts(work)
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
        pricers.append(Pricer("itofin", partial(_itofin, model), "itofin", counts(192)))
        pricers.append(Pricer("fast-vollib Lewis", _fast_vollib, "fast-vollib", counts(512)))
    if model != "Kou":
        pricers.append(Pricer("QuantLib Bates", _quantlib, "QuantLib", counts(192)))
    return pricers
