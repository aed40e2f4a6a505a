"""Writes chain.csv, the made-up option chain of the tutorial and the demo, from a Bates model with noise."""

from pathlib import Path

import numpy as np
import pandas as pd

import pyfront as km

MODEL = km.Bates(0.03, 2.0, 0.04, 0.5, -0.7, intensity=0.4, jump_mean=-0.12, jump_std=0.1)
SPOT, RATE, DIVIDEND, DATE = 1000.0, 0.04, 0.015, "2026-03-13"
EXPIRIES = ["2026-03-27", "2026-04-17", "2026-06-19", "2026-09-18", "2027-03-19", "2028-03-17"]
DEVIATIONS = np.linspace(-2.4, 1.6, 13)
TICK = 0.05


def chain_text() -> str:
    """Each quote's mid is off by about 0.05 volatility points, and its spread is about 0.4."""
    random = np.random.default_rng(1)
    tables = []
    for expiry in EXPIRIES:
        maturity = km.year_fraction(DATE, expiry)
        strike = 5 * np.round(SPOT * np.exp(0.2 * np.sqrt(maturity) * DEVIATIONS) / 5).astype(int)
        for payoff in ("call", "put"):
            risk = km.greeks(
                MODEL, SPOT, strike, maturity, rate=RATE, dividend=DIVIDEND, payoff=payoff, method=km.Exact()
            )
            mid = risk.price + random.normal(0, 0.0005, len(strike)) * risk.black_vega
            half_spread = 0.002 * risk.black_vega
            bid, ask = np.floor((mid - half_spread) / TICK), np.ceil((mid + half_spread) / TICK)
            quotes = {
                "expiry": expiry,
                "strike": strike,
                "type": payoff,
                "bid": TICK * bid,
                "ask": TICK * ask,
            }
            tables.append(pd.DataFrame(quotes))
    rows = pd.concat(tables).to_csv(index=False, float_format="%.2f", lineterminator="\n")
    return f"Spot: {SPOT:g}\nAs of: {DATE}\n{rows}"


if __name__ == "__main__":
    Path(__file__).with_name("chain.csv").write_text(chain_text(), encoding="utf-8")
