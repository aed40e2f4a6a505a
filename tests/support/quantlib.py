"""QuantLib's curves and European options, from plain numbers."""

import QuantLib as ql

TODAY, DAY_COUNT = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()


def market(spot, rate, dividend):
    """The handles of the spot and of two flat curves."""
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, DAY_COUNT)) for x in (rate, dividend))
    return ql.QuoteHandle(ql.SimpleQuote(spot)), *curves


def flat_vol(sigma):
    return ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, DAY_COUNT))


def value(engine, kind, strike, days):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(engine)
    return option.NPV()
