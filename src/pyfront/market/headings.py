"""Read a chain's headings: which field each names, for which side, and in what unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from pyfront.tables import fold, words
from pyfront.tables.numbers import UNIT_NAMES

# Where a table has several spellings of one field, the earliest here is taken.
_SPELLINGS = {
    "strike": "strike, strike price, strikes, exercise price, strike px, strk, k",
    "expiry": "expiry, expiration, expiry date, expiration date, expire date, exp date, expir date, exdate, "
    "maturity date, expiry dt, expires, exp, expiration timestamp, expiry timestamp, "
    "last trade date or contract month",
    "maturity": "maturity, time to maturity, time to expiry, time to expiration, years to maturity, "
    "years to expiry, ttm, tte, year fraction, years, tenor, term, tau, texp, t",
    "days": "days, dte, days to expiry, days to expiration, days to maturity, days to exp, days left",
    "payoff": "payoff, option type, call put, put call, call or put, put or call, cp flag, opt type, "
    "option typ, contract type, option right, cp, pc, right, type, side, kind, flag, is call",
    "bid": "bid, bid price, best bid, best bid price, bid px, px bid, bid eod, closing bid, bid 1545",
    "ask": "ask, ask price, best ask, best ask price, offer, offer price, best offer, ask px, px ask, "
    "ask eod, closing ask, ask 1545",
    "price": "price, mid, mid price, midpoint, option price, market price, premium, mark, mark price, "
    "settlement, settlement price, settle, settle price, settle pr, value",
    "last": "last, last price, last sale, ltp, px last, last trade price, close, close price",
    "implied_vol": "implied vol, implied volatility, iv, impl vol, impl volatility, imp vol, ivol, mid iv, "
    "mid vol, mark iv, market vol, black vol, volatility, sigma, vol",
    "bid_vol": "bid vol, bid iv, iv bid, bid implied vol, bid implied volatility",
    "ask_vol": "ask vol, ask iv, iv ask, ask implied vol, ask implied volatility",
    "volume": "volume, total volume, trade volume",
    "open_interest": "open interest, open int, oi",
    "last_trade": "last trade, last trade date, last trade time, last date",
    "in_the_money": "in the money, itm",
    "symbol": "contract symbol, option symbol, occ symbol, instrument name, contract name, contract id, "
    "contract, option, symbol, instrument, ticker",
    "root": "root, option root, root symbol, trading class, underlying symbol, act symbol",
    "spot": "spot, spot price, underlying price, underlying last, underlying spot, underlying value, "
    "underlying close, stock price, index price, spot level, active underlying price, s0, s, underlying",
    "forward": "forward, forward price, fwd",
    "discount": "discount, discount factor, df",
    "rate": "rate, interest rate, risk free rate, risk free, risk free interest rate, zero rate, rfr, r, rf",
    "dividend": "dividend, dividend yield, div yield, div yld, dividend rate, div rate, dividends, div, q",
    "date": "quote date, valuation date, pricing date, as of, as of date, data date, date, trade date, "
    "quote datetime, snapshot date",
    "exercise": "exercise, exercise style, exercise type, option style, style",
    "weight": "weight, weights",
    "problem": "problem",
}
FIELDS = tuple(_SPELLINGS)
_KEYS = {
    fold(spelling): (field, rank)
    for field, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split(","))
}
SIDES: Mapping[str, str] = {
    **dict.fromkeys(("call", "calls", "c", "ce"), "call"),
    **dict.fromkeys(("put", "puts", "p", "pe"), "put"),
}
_SIDED_BY_A_LETTER = ("bid", "ask", "mid", "last")
_FILLERS = frozenset({"utc", "est", "edt", "et", "annual", "annualised", "annualized", "decimal", "pa"})
_SYMBOLS = str.maketrans({"%": " pct "} | dict.fromkeys("$€£¥₹₩", " usd "))
_PANDAS_REPEAT = re.compile(r"(\.\d|_duplicated_\d|_[xy])$")


@dataclass(frozen=True)
class Heading:
    field: str  # "" for a bare "Calls" or "Puts", which may hold symbols or prices
    side: str = ""
    unit: str = ""
    rank: int = 0  # of the spelling, among those of its field
    key: str = ""  # the spelling, without side or unit


def split_unit(text: str) -> tuple[list[str], str]:
    """A heading's words and its unit: `Rate (%)` is the rate, in percent."""
    parts = [word for word in words(_PANDAS_REPEAT.sub("", text).translate(_SYMBOLS)) if word not in _FILLERS]
    if len(parts) > 1 and parts[-1] in UNIT_NAMES and "".join(parts) not in _KEYS:
        return parts[: -2 if parts[-2] == "in" else -1], UNIT_NAMES[parts[-1]]
    return parts, ""


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading | None:
    parts, unit = split_unit(text)
    key = "".join(parts)
    if key in SIDES:
        return Heading("", SIDES[key], unit)
    readings = [(key, "")]
    for side in ("call", "put"):
        readings += [(key.removeprefix(side), side), (key.removesuffix(side), side)]
        if key[:1] == side[0] and key[1:] in _SIDED_BY_A_LETTER:
            readings.append((key[1:], side))
    if parts and parts[0] in SIDES:
        readings.append(("".join(parts[1:]), SIDES[parts[0]]))
    if parts and parts[-1] in SIDES:
        readings.append(("".join(parts[:-1]), SIDES[parts[-1]]))
    for name, side in readings:
        if name in _KEYS:
            field, rank = _KEYS[name]
            return Heading(field, side, unit, rank, name)
    return None


def is_heading(text: str) -> bool:
    """A bare "call" or "put" does not count, since rows of data hold those too."""
    heading = read_heading(text)
    return heading is not None and bool(heading.field)
