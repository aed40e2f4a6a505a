"""Richer payoffs, priced as portfolios of the core's calls, puts and binaries under any model and method."""

from pyfront.replication.payoffs import CappedCall, CappedPut, Payoff, RichPayoff
from pyfront.replication.valuation import value_of

__all__ = ["CappedCall", "CappedPut", "Payoff", "RichPayoff", "value_of"]
