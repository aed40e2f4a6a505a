"""One made-up chain, priced by Black's formula with known curves, and written out in each vendor's layout."""

import json
import math

import pandas as pd

from . import black_scholes

SPOT, RATE, DIVIDEND = 101.25, 0.04, 0.015
DATE = pd.Timestamp("2026-03-13")
DAYS = (35, 98, 371)
STRIKES = (90, 95, 97.5, 100, 105, 110)
HALF_SPREAD = 0.02


def forward(maturity):
    return SPOT * math.exp((RATE - DIVIDEND) * maturity)


def smile(strike):
    return 0.3 - 0.2 * math.log(strike / SPOT)


def black(future, strike, maturity, vol, payoff):
    return float(black_scholes.black(future, strike, vol**2 * maturity)[payoff])


def quotes(days=DAYS, strikes=STRIKES, root="XYZ"):
    """A call and then a put at each strike, with every column that a layout might want."""
    rows = []
    for count in days:
        maturity, expiry = count / 365, DATE + pd.Timedelta(days=count)
        for strike in strikes:
            for payoff in ("call", "put"):
                vol = smile(strike)
                price = math.exp(-RATE * maturity) * black(forward(maturity), strike, maturity, vol, payoff)
                rows.append(
                    {
                        "strike": float(strike),
                        "days": count,
                        "maturity": maturity,
                        "expiry": expiry,
                        "payoff": payoff,
                        "price": price,
                        "bid": round(price, 6) - HALF_SPREAD,
                        "ask": round(price, 6) + HALF_SPREAD,
                        "implied_vol": vol,
                        "root": root,
                        "symbol": f"{root}{expiry:%y%m%d}{payoff[0].upper()}{round(strike * 1000):08}",
                    }
                )
    return pd.DataFrame(rows).round({"bid": 6, "ask": 6})


def plain(*names, **constants):
    return quotes()[list(names or ("strike", "days", "payoff", "bid", "ask"))].assign(**constants)


def _pairs():
    rows = list(quotes().itertuples())
    return zip(rows[::2], rows[1::2], strict=True)


def cboe_old():
    def side(row, first_letter):
        month = chr(ord(first_letter) + row.expiry.month - 1)
        name = f"{row.expiry:%y %b} {row.strike:.2f} (XYZ{row.expiry:%y%d}{month}{row.strike:g}-E)"
        return f"{name},0.0,0.0,{row.bid},{row.ask},0,12,"

    columns = "Last Sale,Net,Bid,Ask,Vol,Open Int,"
    head = [f"XYZ (XYZ INDEX),{SPOT},+0.24,", "Mar 13 2026 @ 16:03 ET,", f"Calls,{columns}Puts,{columns}"]
    return "\r\n".join([*head, *(side(call, "A") + side(put, "M") for call, put in _pairs()), ""])


def cboe_new(stamp="Date: 14 March 2026 at 07:34 GMT-4"):
    def side(row):
        return f"{row.symbol},0,0,{row.bid},{row.ask},3,0,0.5,0,12"

    columns = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    head = [
        "",
        f"XYZ INDEX,Last: {SPOT},Change:  -0.4",
        f"{stamp},Bid: 100.1,Ask: 102.2,Size: 1*1,Volume: 0",
        f"Expiration Date,Calls,{columns},Strike,Puts,{columns}",
    ]
    rows = [f"{call.expiry:%a %b %d %Y},{side(call)},{call.strike:.2f},{side(put)}" for call, put in _pairs()]
    return "\n".join([*head, *rows, ""])


def yfinance_frame():
    table = quotes()
    return pd.DataFrame(
        {
            "contractSymbol": table.symbol,
            "lastTradeDate": (DATE + pd.to_timedelta(19 - 24 * (table.index % 9), "h")).tz_localize("UTC"),
            "strike": table.strike,
            "lastPrice": table.price.round(2),
            "bid": table.bid,
            "ask": table.ask,
            "volume": pd.Series(table.index).where(table.index % 5 > 0),
            "openInterest": 7.0,
            "impliedVolatility": 1e-5,
            "inTheMoney": (table.strike < SPOT) == (table.payoff == "call"),
            "option_type": table.payoff,
            "expiration": table.expiry,
        }
    )


def yfinance():
    return yfinance_frame().to_csv(index=False)


def deribit_options():
    """Premiums in coins. With `as_of` at 08:00, the maturities are those of the other layouts."""

    def name(row):
        strike = f"{row.strike:g}".replace(".", "d")
        return f"XYZ-{row.expiry.day}{row.expiry:%b%y}-".upper() + f"{strike}-{row.payoff[0].upper()}"

    return [
        {
            "instrument_name": name(row),
            "bid_price": row.bid * math.exp(RATE * row.maturity) / forward(row.maturity),
            "ask_price": row.ask * math.exp(RATE * row.maturity) / forward(row.maturity),
        }
        for row in quotes().itertuples()
    ]


def deribit():
    futures = [{"instrument_name": "XYZ-PERPETUAL", "bid_price": SPOT - 0.25, "ask_price": SPOT + 0.25}]
    return json.dumps(
        {"as_of": "2026-03-13T08:00:00.32+00:00", "futures": futures, "options": deribit_options()}
    )


def long_table():
    return plain("strike", "expiry", "payoff", "bid", "ask", spot=SPOT, date=DATE).to_csv(index=False)


def vol_table():
    table = plain("strike", "days", "implied_vol", spot=SPOT, rate=RATE, dividend=DIVIDEND)
    return table.round(6).to_csv(index=False, float_format="%.6f")


LAYOUTS = {each.__name__: each for each in (cboe_old, cboe_new, yfinance, deribit, long_table, vol_table)}
