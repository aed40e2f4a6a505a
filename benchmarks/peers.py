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


def _counts(most):
    return [(count,) for count in TERMS if count <= most]


def _dated(work):
    return [(params, round(365 * years), strikes.tolist()) for params, years, strikes in work.expiries]


def _fast_vollib_heston(work, nodes):
    from fast_vollib.pricing.heston import heston_price

    parts = [work.take([row]) for row in range(len(work))] if np.ndim(work.params["v0"]) else [work]
    arguments = [
        {name: np.ravel(value)[0].item() for name, value in part.params.items()}
        | {
            "forward": part.forward,
            "strike": part.strike,
            "maturity": part.maturity,
            "discount": part.discount,
        }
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


def _itofin(work, terms=None, deviations=None):
    """By COS, or with no setting by exponential fitting."""
    from itofin import Settings, instruments, models, pricingengines, processes, time

    today, basis, settings = time.Date(*TODAY), time.DayCounter.actual365_fixed(), Settings()
    settings.set_evaluation_date(today)
    option, call = instruments.VanillaOption, instruments.OptionType.Call
    expiries = [(params, today + days, strikes) for params, days, strikes in _dated(work)]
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


def _quantlib_curve(ql, level):
    today = ql.Settings.instance().evaluationDate = ql.Date(*TODAY)
    return ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual365Fixed()))


def _quantlib_exercise(ql, days):
    return ql.EuropeanExercise(ql.Date(*TODAY) + days)


def _add_quantlib_calls(ql, prices, engine, exercise, strikes):
    for strike in strikes:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
        option.setPricingEngine(engine)
        prices.append(option.NPV())


def _quantlib(make_engine):
    """One model and engine serve every row, since changing their parameters is cheaper than building."""

    def prepare(work, *setting):
        import QuantLib as ql

        curves = [_quantlib_curve(ql, level) for level in (work.rate, work.dividend)]
        spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
        model = ql.HestonModel(ql.HestonProcess(*curves, spot, *work.expiries[0][0]))
        engine = make_engine(ql, model, *setting)
        expiries = [(params, _quantlib_exercise(ql, days), strikes) for params, days, strikes in _dated(work)]

        def run():
            prices = []
            for (v0, kappa, theta, omega, rho), exercise, strikes in expiries:
                model.setParams([theta, kappa, omega, rho, v0])
                _add_quantlib_calls(ql, prices, engine, exercise, strikes)
            return prices

        return run

    return prepare


def _analytic_engine(ql, model, rule, nodes):
    integration = getattr(ql.FourierIntegration, rule)(nodes)
    return ql.AnalyticHestonEngine(model, ql.AnalyticHestonEngine.AngledContour, integration)


def heston(slow_rows=None):
    """Those that are slow unless strikes share an expiry run on `slow_rows` rows."""
    rules = [(rule, nodes) for (nodes,) in _counts(128) for rule in ("gaussLaguerre", "gaussLegendre")]
    fitting = _quantlib(lambda ql, model: ql.ExponentialFittingHestonEngine(model))
    cos = _quantlib(lambda ql, model, terms, deviations: ql.COSHestonEngine(model, deviations, terms))
    return [
        Pricer("fast-vollib Lewis", _fast_vollib_heston, "fast-vollib", _counts(512), slow_rows),
        Pricer(
            "fourier-option-pricer COS", _foureng_cos, "fourier-option-pricer", TERMS_AND_RANGES, slow_rows
        ),
        Pricer("itofin COS", _itofin, "itofin", TERMS_AND_RANGES),
        Pricer("itofin exponential fitting", _itofin, "itofin"),
        Pricer("PyFENG COS", _pyfeng_cos, "pyfeng", TERMS_AND_RANGES, slow_rows),
        Pricer("QuantLib analytic", _quantlib(_analytic_engine), "QuantLib", rules),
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

    curve = _quantlib_curve(ql, work.rate)
    expiries = [(_quantlib_exercise(ql, days), strikes) for _, days, strikes in _dated(work)]

    def run():
        engine, prices = ql.AnalyticCEVEngine(SPOT, work.params["sigma"], work.params["beta"], curve), []
        for exercise, strikes in expiries:
            _add_quantlib_calls(ql, prices, engine, exercise, strikes)
        return prices

    return run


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
