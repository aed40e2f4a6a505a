"""Option chains: reading them, their forwards and discount factors, and the choice of quotes to fit."""

from pyfront.market.chain import Chain, read_chain
from pyfront.market.errors import ChainError
from pyfront.market.filters import QuoteFilter
from pyfront.market.selection import Selection
from pyfront.markets import Market

__all__ = ["Chain", "ChainError", "Market", "QuoteFilter", "Selection", "read_chain"]
