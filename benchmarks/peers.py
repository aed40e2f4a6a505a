"""The cheapest calls found in other packages. Each function returns the one to time.

What does not depend on the model's parameters (dates, calendars, quadrature rules, plain lists of inputs) is
made beforehand, in the peer's favour.
"""

import math
from itertools import product

import numpy as np
from contest import Pricer
from workloads import SPOT

TODAY = (4, 1, 2027)
TERMS = (*range(8, 32, 2), *range(32, 64, 4), *range(64, 128, 8), *range(128, 256, 16), *range(256, 1025, 64))
TERMS_AND_RANGES = tuple(product(TERMS, (3.0, 4.0, 4.5, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 14.0, 16.0, 20.0)))


def counts(most):
    return [(count,) for count in TERMS if count <= most]


def dated(work):
    return [(params, round(365 * years), strikes.tolist()) for params, years, strikes in work.expiries]


def fast_vollib_contracts(work):
    return {name: getattr(work, name) for name in ("forward", "strike", "maturity", "discount")}


def _fast_vollib_heston(work, nodes):
    from fast_vollib.pricing.heston import heston_price

    parts = [work.take([row]) for row in range(len(work))] if np.ndim(work.params["v0"]) else [work]
    arguments = [
        {name: np.ravel(value)[0].item() for name, value in part.params.items()} | fast_vollib_contracts(part)
        for part in parts
    ]
    return lambda: np.concatenate([heston_price(**given, n_nodes=nodes) for given in arguments])


def _foureng_cos(work, terms, deviations):
    import foureng as fe

    def strip(params, maturity, strikes):
        v0, *others = params
        market, model = fe.ForwardSpec(SPOT, work.rate, work.dividend, maturity), fe.HestonParams(*others, v0)
        grid = fe.cos_auto_grid(fe.models.heston.heston_cumulants(market, model), terms, deviations)
        return fe.price_strip("heston", "cos", strikes, market, model, grid=grid)

    return lambda: np.concatenate([strip(*expiry) for expiry in work.expiries])


def _pyfeng_cos(work, terms, deviations):
    import pyfeng

    def strip(params, maturity, strikes):
        v0, kappa, theta, omega, rho = params
        model = pyfeng.HestonCos(
            v0, vov=omega, mr=kappa, theta=theta, rho=rho, intr=work.rate, divr=work.dividend
        )
        model.n_cos, model.L, model.pricing_formula = terms, deviations, "lefloch"
        return model.price(strikes, SPOT, maturity)

    return lambda: np.concatenate([strip(*expiry) for expiry in work.expiries])


def itofin_calendar():
    """Today, the day count and the settings that hold them."""
    from itofin import Settings, time

    today, basis, settings = time.Date(*TODAY), time.DayCounter.actual365_fixed(), Settings()
    settings.set_evaluation_date(today)
    return today, basis, settings


def _itofin(work, terms=None, deviations=None):
    """By COS, or with no setting by exponential fitting."""
    from itofin import instruments, models, pricingengines, processes

    today, basis, settings = itofin_calendar()
    option, call = instruments.VanillaOption, instruments.OptionType.Call
    expiries = [(params, today + days, strikes) for params, days, strikes in dated(work)]
    price = option.price_cos_heston if terms else option.price_exponential_fitting_heston

    def run():
        prices = []
        for params, expiry, strikes in expiries:
            model = models.HestonModel(
                processes.HestonProcess(work.rate, work.dividend, SPOT, *params, today, basis)
            )
            if terms:
                engine = pricingengines.CosHestonEngine(model, deviations, terms)
            else:
                engine = pricingengines.ExponentialFittingHestonEngine(model)
            for strike in strikes:
                prices.append(price(option(call, strike, expiry, settings), engine))
        return prices

    return run


def quantlib_market(ql, work):
    """The curves of the rate and the dividend, and the spot."""
    today = ql.Settings.instance().evaluationDate = ql.Date(*TODAY)
    curves = (ql.FlatForward(today, level, ql.Actual365Fixed()) for level in (work.rate, work.dividend))
    return *map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(ql.SimpleQuote(SPOT))


def quantlib_calls(ql, work, make_engine, set_parameters=None):
    """The function to time. It gets one engine, and gives each expiry's parameters to `set_parameters`."""
    expiries = [
        (params, ql.EuropeanExercise(ql.Date(*TODAY) + days), strikes)
        for params, days, strikes in dated(work)
    ]

    def run():
        engine, prices = make_engine(), []
        for params, exercise, strikes in expiries:
            if set_parameters:
                set_parameters(*params)
            for strike in strikes:
                option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
                option.setPricingEngine(engine)
                prices.append(option.NPV())
        return prices

    return run


def _quantlib(make_engine):
    """One model and engine serve every row, since changing their parameters is cheaper than building."""

    def prepare(work, *setting):
        import QuantLib as ql

        model = ql.HestonModel(ql.HestonProcess(*quantlib_market(ql, work), *work.expiries[0][0]))
        engine = make_engine(ql, model, *setting)

        def set_parameters(v0, kappa, theta, omega, rho):
            model.setParams([theta, kappa, omega, rho, v0])

        return quantlib_calls(ql, work, lambda: engine, set_parameters)

    return prepare


def analytic_engine(ql, model, rule, nodes):
    integration = getattr(ql.FourierIntegration, rule)(nodes)
    return ql.AnalyticHestonEngine(model, ql.AnalyticHestonEngine.AngledContour, integration)


def heston(slow_rows=None):
    """Those that are slow unless strikes share an expiry run on `slow_rows` rows."""
    rules = [(rule, nodes) for (nodes,) in counts(128) for rule in ("gaussLaguerre", "gaussLegendre")]
    fitting = _quantlib(lambda ql, model: ql.ExponentialFittingHestonEngine(model))
    cos = _quantlib(lambda ql, model, terms, deviations: ql.COSHestonEngine(model, deviations, terms))
    return [
        Pricer("fast-vollib Lewis", _fast_vollib_heston, "fast-vollib", counts(512), slow_rows),
        Pricer(
            "fourier-option-pricer COS", _foureng_cos, "fourier-option-pricer", TERMS_AND_RANGES, slow_rows
        ),
        Pricer("itofin COS", _itofin, "itofin", TERMS_AND_RANGES),
        Pricer("itofin exponential fitting", _itofin, "itofin"),
        Pricer("PyFENG COS", _pyfeng_cos, "pyfeng", TERMS_AND_RANGES, slow_rows),
        Pricer("QuantLib analytic", _quantlib(analytic_engine), "QuantLib", rules),
        Pricer("QuantLib exponential fitting", fitting, "QuantLib"),
        Pricer("QuantLib COS", cos, "QuantLib", TERMS_AND_RANGES),
    ]


def _rows(*columns):
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _pyfeng_price(name):
    def prepare(work):
        import pyfeng

        model = getattr(pyfeng, name)
        return lambda: model(**work.params, intr=work.rate, divr=work.dividend).price(
            work.strike, SPOT, work.maturity
        )

    return prepare


def _quantlib_cev(work):
    import QuantLib as ql

    curve, sigma, beta = quantlib_market(ql, work)[0], work.params["sigma"], work.params["beta"]
    return quantlib_calls(ql, work, lambda: ql.AnalyticCEVEngine(SPOT, sigma, beta, curve))


def _fast_vollib_price(work):
    from fast_vollib import fast_black_scholes_merton

    inputs = (SPOT, work.strike, work.maturity, work.rate, work.params["sigma"], work.dividend)
    return lambda: fast_black_scholes_merton("c", *inputs, return_as="numpy", backend="numba")


def _quantlib_price(work):
    import QuantLib as ql

    rows = _rows(work.strike, work.forward, work.params["sigma"] * np.sqrt(work.maturity), work.discount)
    formula, call = ql.blackFormula, ql.Option.Call
    return lambda: [formula(call, *row) for row in rows]


def _pyfeng_vol(work):
    import pyfeng

    return lambda: pyfeng.Bsm(0.2, intr=work.rate, divr=work.dividend).impvol(
        work.quote, work.strike, SPOT, work.maturity
    )


def _fast_vollib_vol(work):
    from fast_vollib.jackel.jackel_iv import jackel_iv_black

    return lambda: jackel_iv_black(work.quote / work.discount, work.forward, work.strike, work.maturity)


def _quantlib_vol(work):
    import QuantLib as ql

    rows = _rows(work.maturity, work.strike, work.forward, work.quote, work.discount)
    invert, call, guess = ql.blackFormulaImpliedStdDev, ql.Option.Call, ql.nullDouble()
    return lambda: [invert(call, *row, 0.0, guess, 1e-10) / math.sqrt(years) for years, *row in rows]


CEV = [
    Pricer("PyFENG", _pyfeng_price("Cev"), "pyfeng"),
    Pricer("QuantLib", _quantlib_cev, "QuantLib", most_rows=5000),
]
BLACK_SCHOLES = [
    Pricer("PyFENG", _pyfeng_price("Bsm"), "pyfeng"),
    Pricer("fast-vollib Numba", _fast_vollib_price, "fast-vollib"),
    Pricer("QuantLib", _quantlib_price, "QuantLib", most_rows=50_000),
]
IMPLIED_VOL = [
    Pricer("PyFENG", _pyfeng_vol, "pyfeng"),
    Pricer("fast-vollib Jäckel", _fast_vollib_vol, "fast-vollib"),
    Pricer("QuantLib", _quantlib_vol, "QuantLib", most_rows=50_000),
]
