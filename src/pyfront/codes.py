"""The names of the codes in kmcore's codes.h, and the warnings that count them."""

from enum import IntEnum


class Status(IntEnum):
    """What became of a row. `INVALID_PAYOFF` and those up to `OVERFLOW` leave it NaN; others are doubts."""

    OK = 0
    INVALID_SPOT = 1
    INVALID_STRIKE = 2
    INVALID_MATURITY = 3
    INVALID_RATE = 4
    INVALID_DIVIDEND = 5
    INVALID_PARAMETER = 6
    INVALID_PRICE = 7
    BELOW_INTRINSIC = 8
    ABOVE_MAXIMUM = 9
    OVERFLOW = 10
    TOLERANCE_NOT_MET = 11
    LARGE_ERROR = 12
    OUTSIDE_BOUNDS = 13
    SINGULAR = 14
    NO_IMPLIED_VOL = 15
    NO_DISTRIBUTION = 16
    INVALID_PAYOFF = 17


class Route(IntEnum):
    """How a row was computed."""

    NONE = 0
    LIMIT = 1
    CLOSED_FORM = 2
    FOURIER_LINE = 3
    FOURIER_SADDLE = 4
    BESSEL_ASYMPTOTIC = 5
    BESSEL_SERIES = 6
    BESSEL_INTEGRAL = 7
    KRISTENSEN_MELE = 8
    YANG = 9
    LEWIS = 10
    FAST_MEAN_REVERSION = 11
    CARR_MADAN_FFT = 12
    INVERSION = 13
    HAGAN = 14
    COLLOCATION = 15
    FINITE_DIFFERENCE = 16
    MONTE_CARLO = 17
    PAGLIARANI_PASCUCCI = 18
    HAGAN_WOODWARD = 19
    HENRY_LABORDERE = 20
    GATHERAL = 21
    XIU = 22
    POISSON_SUM = 23
    JUMP_MIXTURE = 24
    GAUSS_HERMITE = 25
    QUADRATURE = 26
    SPECTRAL_ELEMENTS = 27
    SMALL_NOISE = 28


class InvalidInputWarning(UserWarning):
    """Some rows had bad input and are NaN."""


class AccuracyWarning(UserWarning):
    """Some rows have a value that should not be trusted."""


CAUSES = {
    Status.INVALID_SPOT: "a spot that is not a finite positive number",
    Status.INVALID_STRIKE: "a strike or terminal price that is negative or not finite",
    Status.INVALID_MATURITY: "a maturity that is negative or not finite",
    Status.INVALID_RATE: "a rate that is not finite",
    Status.INVALID_DIVIDEND: "a dividend that is not finite",
    Status.INVALID_PARAMETER: "a parameter out of range",
    Status.INVALID_PAYOFF: "a payoff that is null",
    Status.INVALID_PRICE: "a price that is not finite",
    Status.BELOW_INTRINSIC: "a price below the intrinsic value",
    Status.ABOVE_MAXIMUM: "a price at or above the no-arbitrage maximum",
    Status.OVERFLOW: "a spot, strike, forward, moneyness or variance beyond 1e±300",
    Status.TOLERANCE_NOT_MET: "an error above the tolerance",
    Status.LARGE_ERROR: "an error estimate above 1e-3 × spot",
    Status.OUTSIDE_BOUNDS: "a value outside the no-arbitrage bounds",
    Status.SINGULAR: "a value that is infinite or undefined",
    Status.NO_IMPLIED_VOL: "a price that determines no implied volatility",
    Status.NO_DISTRIBUTION: "a surface whose mass, mean or variance is not positive and finite there",
}
