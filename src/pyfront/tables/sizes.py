"""The sizes beyond which a bare number is more likely to be in another unit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LARGEST_USUAL_RATE = 0.2  # or yield; above it, it may be a percentage or cash
LARGEST_USUAL_VOL = 3.0
MOST_WHOLE_YEARS, MOST_YEARS = 10, 60
TRADING_DAYS = 252 / 365  # as a share of all days
LONGEST_MATURITY = 1000  # beyond it, a "maturity" is a date written as a number, such as 46465


def look_like_days(maturities: NDArray[Any]) -> bool:
    known = maturities[np.isfinite(maturities)]
    if not known.size:
        return False
    are_mostly_long = (known > MOST_YEARS / 2).mean() > 0.5
    return bool(are_mostly_long or (known.max() > MOST_WHOLE_YEARS and not (known % 1).any()))


def agree_in_days(listed: NDArray[Any], counted: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether two maturities in years differ by no more than a weekend and a convention for counting days."""
    return np.asarray(np.abs(listed - counted) <= 3.5 / 365 + 0.03 * np.abs(counted))
