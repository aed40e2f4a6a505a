"""What a contract's root says: when it settles, and whether its deliverable has been adjusted."""

import re

import numpy as np

from pyfront.tables.batch import Column
from pyfront.tables.clock import (
    CLOSING,
    KNOWN,
    OPENING,
    WHOLE_DAYS,
    Codes,
    Moments,
    Settlement,
    is_third_friday,
    last_trading_day,
)

_INDEX_ROOTS = dict.fromkeys(("SPX", "NDX", "RUT", "DJX", "MNX", "VIX", "VIXW"), OPENING)
_INDEX_ROOTS |= dict.fromkeys(("SPXW", "SPXPM", "SPXQ", "XSP", "NDXP", "XND", "RUTW", "MRUT"), CLOSING)
_INDEX_ROOTS |= dict.fromkeys(("OEX", "XEO"), CLOSING)
# Under any other heading, SPX may be the underlying of a contract whose root is SPXW.
ROOT_HEADINGS = frozenset({"root", "optionroot", "rootsymbol", "tradingclass"})
_ADJUSTED = re.compile(r"([A-Z]+)\d")


def _settlement_code(root: str, venue: Settlement = WHOLE_DAYS) -> int:
    """`venue` is what the form of the contract's symbol says."""
    is_known = venue in (WHOLE_DAYS, CLOSING)
    return KNOWN.index(_INDEX_ROOTS.get(root.strip().lstrip("^$.").upper(), venue) if is_known else venue)


def settlement_codes(roots: Column, venue: Settlement = WHOLE_DAYS) -> Codes:
    return roots.map(lambda root: _settlement_code(root, venue) if root else 0, np.int8)


def under_a_ticker(codes: Codes, expiries: Moments) -> Codes:
    """Where SPX may be only the underlying's name, just its monthly contracts settle at the opening."""
    is_weekly = ~is_third_friday(last_trading_day(expiries.astype("datetime64[D]")))
    return np.where(is_weekly & (codes == KNOWN.index(OPENING)), KNOWN.index(CLOSING), codes).astype(np.int8)


def unadjusted(root: str) -> str:
    """After a split or a merger, the old contracts on XYZ trade as XYZ1 and deliver something else."""
    return found[1] if (found := _ADJUSTED.fullmatch(root)) else root
