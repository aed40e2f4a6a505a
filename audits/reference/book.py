"""Rows of options on one model, as plain arrays."""

from dataclasses import dataclass, replace

import numpy as np

MARKET = ("spot", "strike", "maturity", "rate", "dividend")
PAYOFFS = ("call", "put", "binary_call", "binary_put")


@dataclass(frozen=True)
class Book:
    model: str
    params: dict[str, np.ndarray]
    spot: np.ndarray
    strike: np.ndarray
    maturity: np.ndarray
    rate: np.ndarray
    dividend: np.ndarray
    expiry: np.ndarray  # rows with the same number differ only in the strike

    @classmethod
    def of(cls, model, params, spot, strike, maturity, rate=0.0, dividend=0.0):
        """Broadcast scalars and arrays to a book in which every row is its own expiry."""
        columns = np.broadcast_arrays(*params.values(), spot, strike, maturity, rate, dividend)
        columns = [np.array(column, dtype=float).ravel() for column in columns]
        named = dict(zip(params, columns, strict=False))
        return cls(model, named, *columns[len(params) :], np.arange(columns[0].size))

    def __len__(self):
        return self.spot.size

    def take(self, rows):
        params = {name: values[rows] for name, values in self.params.items()}
        return replace(
            self, params=params, **{name: getattr(self, name)[rows] for name in (*MARKET, "expiry")}
        )

    def row(self, index):
        """One row's parameters and market data by name, as floats."""
        columns = self.params | {name: getattr(self, name) for name in MARKET}
        return {name: float(values[index]) for name, values in columns.items()}

    @property
    def forward(self):
        return self.spot * np.exp((self.rate - self.dividend) * self.maturity)

    @property
    def log_moneyness(self):
        """ln(strike / forward), in long double because an hour from expiry its rounding shows."""
        carry = (self.rate.astype(np.longdouble) - self.dividend) * self.maturity
        return (np.log(self.strike.astype(np.longdouble) / self.spot) - carry).astype(float)

    @property
    def side(self):
        """1 where the call is out of the money, -1 where the put is."""
        return np.where(self.log_moneyness > 0, 1.0, -1.0)

    def largest_over_expiry(self, values):
        largest = np.zeros(self.expiry.max() + 1)
        np.maximum.at(largest, self.expiry, np.abs(values))
        return largest[self.expiry]
