"""Every field that a book or a chain can have, and the headings that name it."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from pyfront.tables.names import fold
from pyfront.tables.numbers import MONEY, PLAIN, RATIO, YEARS, Units

# In order of precedence. A field's own name comes first, unless its list gives it another place.
_SPELLINGS = {
    "strike": "strike price, strikes, exercise price, strike px??, strk??, k?, "
    "strike pr??, strk pric??, strike or moneyness",
    "moneyness": "spot moneyness, k s, relative strike",
    "forward_moneyness": "fwd moneyness, k f",
    "expiry": "expiration, expiry date, expiration date, expire date, exp date, expir date??, exdate??, "
    "maturity date, expiry dt??, expires, exp?, expiration timestamp??, expiry timestamp??, "
    "last trade date or contract month??, exercise date?, expiries??, expirations??, expiry time??",
    "maturity": "time to maturity, time to expiry, time to expiration, years to maturity, years to expiry, "
    "ttm, tte, year fraction?, years?, tenor?, term?, tau?, texp?, t?, maturities??, tenors??",
    "days": "days?, dte?, days to expiry?, days to expiration?, days to maturity?, days to exp??, "
    "days left??",
    "payoff": "option type?, call put, put call, call or put, put or call, cp flag, opt type?, "
    "option typ??, contract type??, option right??, cp?, pc?, right?, type?, side??, kind?, flag??, "
    "is call??, payoff type, optn tp??",
    "exercise": "exercise style, exercise type, option style, style?, option type?, type?, kind?",
    "symbol": "contract symbol, option symbol, occ symbol, instrument name, contract name, contract id, "
    "option name, contract?, option?, symbol?, instrument?, ticker?, inst id?",
    "root": "option root, root symbol, trading class, underlying symbol, act symbol, underlying ticker, "
    "listed under",
    "bid": "bid price, best bid, best bid price, bid px, px bid, bid eod, closing bid, bid 1545, bid1 price, "
    "top bid price",
    "ask": "ask price, best ask, best ask price, offer, offer price, best offer, ask px, px ask, ask eod, "
    "closing ask, ask 1545, ask1 price, top ask price",
    "price": "mid, mid price, midpoint, option price, market price, premium, mark, mark price, settlement, "
    "settlement price, settle, settle price, settle pr, value",
    "last": "last price, last sale, ltp, px last, last trade price, close, close price",
    "implied_vol": "implied vol?, implied volatility?, iv?, impl vol??, impl volatility??, imp vol??, "
    "ivol??, mid iv??, mid vol??, mark iv??, market vol??, black vol??, volatility?, sigma??, vol?, "
    "vols??, implied vols??, volatilities??, implied volatilities??",
    "bid_vol": "bid iv, iv bid, bid implied vol, bid implied volatility, bid1 iv",
    "ask_vol": "ask iv, iv ask, ask implied vol, ask implied volatility, ask1 iv",
    "volume": "total volume, trade volume",
    "open_interest": "open int, oi",
    "last_trade": "last trade date, last trade time, last date, last trade date time",
    "in_the_money": "itm",
    "spot": "spot price, underlying price, underlying last?, underlying spot, underlying value??, "
    "underlying close??, stock price, index price??, spot level, active underlying price??, "
    "estimated delivery price??, regular market price??, current price??, underlying spot price??, s0, s?, "
    "underlying?, stock?",
    "forward": "forward price, fwd, fwd price, futures price, future price",
    "discount": "discount factor, df",
    "rate": "interest rate, risk free rate, risk free, risk free interest rate, zero rate, rfr, r?, rf?, "
    "rates, interest?, intr?, ir?",
    "dividend": "dividend yield, div yield, div yld, dividend rate, div rate, dividends, div?, q?, divr?, "
    "dy?",
    "date": "quote date?, valuation date, pricing date?, as of?, as of date?, data date??, date??, "
    "trade date??, quote datetime??, snapshot date??, value date??, valuation?",
    "stamp": "quote time, snapshot time, timestamp, creation timestamp, regular market time, datetime, "
    "last updated, updated at, updated, quote time in long, bid date, time, ts",
    "model": "model name, pricing model, model type",
    "weight": "weights",
    "deliverable": "",
    "problem": "",
}
_UNITS: dict[str, Units] = {
    **dict.fromkeys(("strike", "bid", "ask", "price", "last", "spot", "forward"), MONEY),
    **dict.fromkeys(("implied_vol", "bid_vol", "ask_vol", "rate", "dividend"), RATIO),
    **dict.fromkeys(("moneyness", "forward_moneyness"), RATIO),
    **dict.fromkeys(("volume", "open_interest", "discount", "weight"), PLAIN),
    "maturity": YEARS,
    "days": {**YEARS, "": YEARS["days"]},
}

# In a chain these may as well be a ticker, the open interest or a price, so their cells must bear them out.
DOUBTFUL = frozenset({"stock", "interest", "intr", "ir", "divr", "dy", "rates", "valuation", "exercisedate"})
RESULT_COLUMNS = ("price", "error", "method", "status")  # that a priced book has


def is_own_output(headings: Iterable[str]) -> bool:
    return set(RESULT_COLUMNS).issubset(headings)


class Likeness(IntEnum):
    """How surely a heading names a field, from the surest down."""

    NAME = 1
    SYNONYM = 2
    HINT = 3  # short or vague, so its cells must fit; marked "?" above
    FALLBACK = 4  # a vendor's word, which a book may carry beside its own input; marked "??" above


@dataclass(frozen=True)
class Field:
    name: str
    units: Units | None  # None for text and dates
    spellings: dict[str, Likeness]  # by folded heading


def define(name: str, units: Units | None, spellings: str = "") -> Field:
    texts = filter(None, spellings.split(","))
    listed = {fold(text): Likeness(Likeness.SYNONYM + text.count("?")) for text in texts}
    return Field(name, units, listed if fold(name) in listed else {fold(name): Likeness.SYNONYM} | listed)


FIELDS = {name: define(name, _UNITS.get(name), spellings) for name, spellings in _SPELLINGS.items()}
# A heading that two fields share, such as "type", is first that of the earlier one.
FIELD_BY_SPELLING = {key: field for field in reversed(FIELDS.values()) for key in field.spellings}
