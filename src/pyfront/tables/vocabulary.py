"""Every field that a book or a chain can have, and the headings that name it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from pyfront.tables.names import fold
from pyfront.tables.numbers import MONEY, PLAIN, RATIO, YEARS, Units


class Likeness(IntEnum):
    """How surely a heading names a field, from the surest down."""

    NAME = 1
    SYNONYM = 2
    HINT = 3  # short or vague, so its cells must fit; marked "?" below
    FALLBACK = 4  # a vendor's word, which a book may carry beside its own input; marked "??" below


@dataclass(frozen=True)
class Field:
    name: str
    units: Units | None  # None for text and dates
    spellings: Mapping[str, Likeness]  # by folded heading, in order of precedence
    clues: frozenset[str] = frozenset()  # words that make an unknown heading worth asking about


def define(name: str, units: Units | None = None, spellings: str = "", clues: str = "") -> Field:
    """A field's own name is its first spelling, unless the list gives it another place."""
    listed = {
        fold(text): Likeness(Likeness.SYNONYM + text.count("?")) for text in spellings.split(",") if text
    }
    own = {} if fold(name) in listed else {fold(name): Likeness.SYNONYM}
    return Field(name, units, own | listed, frozenset(clues.split()))


STRIKE = define("strike", MONEY, "strike price, strikes, exercise price, strike px??, strk??, k?")
EXPIRY = define(
    "expiry",
    None,
    "expiration, expiry date, expiration date, expire date, exp date, expir date??, exdate??, maturity date, "
    "expiry dt??, expires, exp?, expiration timestamp??, expiry timestamp??, "
    "last trade date or contract month??, exercise date?",
)
MATURITY = define(
    "maturity",
    YEARS,
    "time to maturity, time to expiry, time to expiration, years to maturity, years to expiry, ttm, tte, "
    "year fraction?, years?, tenor?, term?, tau?, texp?, t?",
)
DAYS = define(
    "days",
    {**YEARS, "": YEARS["days"]},
    "days?, dte?, days to expiry?, days to expiration?, days to maturity?, days to exp??, days left??",
)
PAYOFF = define(
    "payoff",
    None,
    "option type?, call put, put call, call or put, put or call, cp flag, opt type?, option typ??, "
    "contract type??, option right??, cp?, pc?, right?, type?, side??, kind?, flag??, is call??, payoff type",
    clues="payoff call put",
)
EXERCISE = define(
    "exercise",
    None,
    "exercise style, exercise type, option style, style?, option type?, type?, kind?",
    clues="exercise style",
)
SYMBOL = define(
    "symbol",
    None,
    "contract symbol, option symbol, occ symbol, instrument name, contract name, contract id, contract?, "
    "option?, symbol?, instrument?, ticker?",
)
ROOT = define("root", None, "option root, root symbol, trading class, underlying symbol, act symbol")

BID = define(
    "bid", MONEY, "bid price, best bid, best bid price, bid px, px bid, bid eod, closing bid, bid 1545"
)
ASK = define(
    "ask",
    MONEY,
    "ask price, best ask, best ask price, offer, offer price, best offer, ask px, px ask, ask eod, "
    "closing ask, ask 1545",
)
PRICE = define(
    "price",
    MONEY,
    "mid, mid price, midpoint, option price, market price, premium, mark, mark price, settlement, "
    "settlement price, settle, settle price, settle pr, value",
)
LAST = define("last", MONEY, "last price, last sale, ltp, px last, last trade price, close, close price")
IMPLIED_VOL = define(
    "implied_vol",
    RATIO,
    "implied vol?, implied volatility?, iv?, impl vol??, impl volatility??, imp vol??, ivol??, mid iv??, "
    "mid vol??, mark iv??, market vol??, black vol??, volatility?, sigma??, vol?",
)
BID_VOL = define("bid_vol", RATIO, "bid iv, iv bid, bid implied vol, bid implied volatility")
ASK_VOL = define("ask_vol", RATIO, "ask iv, iv ask, ask implied vol, ask implied volatility")
VOLUME = define("volume", PLAIN, "total volume, trade volume")
OPEN_INTEREST = define("open_interest", PLAIN, "open int, oi")
LAST_TRADE = define("last_trade", None, "last trade date, last trade time, last date")
IN_THE_MONEY = define("in_the_money", None, "itm")

SPOT = define(
    "spot",
    MONEY,
    "spot price, underlying price, underlying last?, underlying spot, underlying value??, "
    "underlying close??, stock price, index price??, spot level, active underlying price??, s0, s?, "
    "underlying?, stock?",
)
FORWARD = define("forward", MONEY, "forward price, fwd")
DISCOUNT = define("discount", PLAIN, "discount factor, df")
RATE = define(
    "rate",
    RATIO,
    "interest rate, risk free rate, risk free, risk free interest rate, zero rate, rfr, r?, rf?, rates, "
    "interest?, intr?, ir?",
    clues="rate rates interest riskfree discount df rd yield sofr libor euribor estr sonia ois",
)
DIVIDEND = define(
    "dividend",
    RATIO,
    "dividend yield, div yield, div yld, dividend rate, div rate, dividends, div?, q?, divr?, dy?",
    clues="dividend dividends div divs dvd yield yld carry foreign rf",
)
DATE = define(
    "date",
    None,
    "quote date?, valuation date, pricing date?, as of?, as of date?, data date??, date??, trade date??, "
    "quote datetime??, snapshot date??, valuation?",
)

MODEL = define("model", None, "model name, pricing model, model type")
WEIGHT = define("weight", PLAIN, "weights")
PROBLEM = define("problem")

FIELDS = (
    *(STRIKE, EXPIRY, MATURITY, DAYS, PAYOFF, EXERCISE, SYMBOL, ROOT),
    *(BID, ASK, PRICE, LAST, IMPLIED_VOL, BID_VOL, ASK_VOL, VOLUME, OPEN_INTEREST, LAST_TRADE, IN_THE_MONEY),
    *(SPOT, FORWARD, DISCOUNT, RATE, DIVIDEND, DATE, MODEL, WEIGHT, PROBLEM),
)
# A heading that two fields share, such as "type", is first that of the earlier one.
FIELD_BY_SPELLING = {key: field for field in reversed(FIELDS) for key in field.spellings}
