"""The inputs that a book can supply, and the words that name them."""

import dataclasses
from collections.abc import Iterable

from pyfront.tables import fold
from pyfront.tables.numbers import MONEY, RATIO, YEARS, Units


def _keys(names: str) -> frozenset[str]:
    return frozenset(map(fold, names.split(",")))


@dataclasses.dataclass(frozen=True)
class Field:
    name: str
    units: Units | None = None  # None for text and dates
    synonyms: frozenset[str] = frozenset()  # headings that can mean nothing else
    hints: frozenset[str] = frozenset()  # headings that mean it if their cells fit
    clues: frozenset[str] = frozenset()  # words that make a heading worth asking about
    default: float | str | None = None

    @property
    def wanted(self) -> str:
        """What a number in this field must be, for messages."""
        if self.units is MONEY:
            return "an amount of money"
        return "a length of time" if self.units is YEARS else "a decimal or a percentage"


DAY_COUNT_HEADINGS = _keys("days, dte, days to expiry, days to expiration, days to maturity")

SPOT = Field(
    "spot",
    MONEY,
    _keys("spot price, underlying price, underlying spot, stock price, spot level, s0"),
    _keys("s, underlying, stock, underlying last"),
)
STRIKE = Field("strike", MONEY, _keys("strike price, exercise price, strikes"), _keys("k"))
MATURITY = Field(
    "maturity",
    YEARS,
    _keys(
        "time to maturity, time to expiry, time to expiration, years to maturity, years to expiry, ttm, tte"
    ),
    _keys("t, tau, texp, tenor, term, years, year fraction") | DAY_COUNT_HEADINGS,
)
EXPIRY = Field(
    "expiry",
    synonyms=_keys("expiry date, expiration, expiration date, maturity date, exp date, expires, expire date"),
    hints=_keys("exp, exercise date"),
)
VALUATION_DATE = Field(
    "valuation_date",
    hints=_keys("valuation date, valuation, pricing date, as of, as of date, quote date"),
)
RATE = Field(
    "rate",
    RATIO,
    _keys("interest rate, risk free rate, risk free, risk free interest rate, zero rate, rfr, rates"),
    _keys("r, rf, interest, intr, ir"),
    _keys("rate, rates, interest, riskfree, discount, df, rd, yield, sofr, libor, euribor, estr, sonia, ois"),
    default=0.0,
)
DIVIDEND = Field(
    "dividend",
    RATIO,
    _keys("dividend yield, div yield, div yld, dividend rate, div rate, dividends"),
    _keys("q, div, divr, dy"),
    _keys("dividend, dividends, div, divs, dvd, yield, yld, carry, foreign, rf"),
    default=0.0,
)
PAYOFF = Field(
    "payoff",
    synonyms=_keys("payoff type, call put, put call, call or put, put or call, cp flag"),
    hints=_keys("type, option type, opt type, cp, pc, right, kind"),
    clues=_keys("payoff, call, put"),
    default="call",
)
EXERCISE = Field(
    "exercise",
    synonyms=_keys("exercise style, exercise type, option style"),
    hints=_keys("style, type, option type, kind"),
    clues=_keys("exercise, style"),
)
MODEL = Field("model", synonyms=_keys("model name, pricing model, model type"))
# Stands for the parameter of a model that has only one. Elsewhere it could mean several things.
VOLATILITY = Field("volatility", RATIO, hints=_keys("volatility, vol, implied vol, implied volatility, iv"))

BOOK_FIELDS = (MODEL, SPOT, STRIKE, EXPIRY, VALUATION_DATE, MATURITY, RATE, DIVIDEND, EXERCISE, PAYOFF)

_PAYOFF_SPELLINGS = {
    "call": "call, c, calls, ce, call option, european call, vanilla call",
    "put": "put, p, puts, pe, put option, european put, vanilla put",
    "binary_call": "binary call, digital call, cash or nothing call",
    "binary_put": "binary put, digital put, cash or nothing put",
}
PAYOFFS = tuple(_PAYOFF_SPELLINGS)
PAYOFF_WORDS = {key: name for name, spellings in _PAYOFF_SPELLINGS.items() for key in _keys(spellings)}
EUROPEAN_WORDS = _keys("european, e, eu, eur, euro, european style")
EXERCISE_WORDS = EUROPEAN_WORDS | _keys("american, a, am, amer, american style, bermudan, bermuda, asian")


def parameter_fields(names: Iterable[str]) -> list[Field]:
    return [Field(name, RATIO) for name in names]
