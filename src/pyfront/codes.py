"""A row's status and route, the warnings that count flagged rows, and the words for each flag."""

from kmcore.codes import Route as Route
from kmcore.codes import Status as Status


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
    Status.LARGE_ERROR: "an error estimate above 1e-3 × spot, or a fifth of a Greek's size",
    Status.OUTSIDE_BOUNDS: "a value outside the no-arbitrage bounds",
    Status.SINGULAR: "a value that is infinite or undefined",
    Status.NO_IMPLIED_VOL: "a price that determines no implied volatility",
    Status.NO_DISTRIBUTION: "a surface whose mass, mean or variance is not positive and finite there",
    Status.EXTRAPOLATED: "a maturity well beyond those that were fitted",
}
