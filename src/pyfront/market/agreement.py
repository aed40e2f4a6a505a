"""Check what a chain says twice: symbols against columns, and our volatilities against the listed ones."""

import numpy as np

from pyfront.market.errors import Disagreement
from pyfront.market.quote_arrays import Columns, Mask, median
from pyfront.markets import Floats
from pyfront.tables.symbols import disagreements, strike_scale

# Vendors' conventions for time, rates and dividends move a volatility by less than this factor.
_LISTED_GAP = 1.35
_FEWEST_LISTED = 6


def check_symbols(columns: Columns, spelled: Columns, notes: list[str]) -> Mask:
    """The rows whose columns contradict their symbols. Strikes are put in the symbols' unit."""
    if "strike" in columns and (scale := strike_scale(columns["strike"], spelled["strike"])) != 1:
        columns["strike"] = columns["strike"] / scale
        notes.append(f"The strikes are divided by {scale:g}, as the symbols show.")
    differs = np.zeros(len(spelled["strike"]), bool)
    for name, rows in disagreements(columns, spelled).items():
        if rows.sum() > np.isfinite(spelled["strike"]).sum() / 2:
            row = rows.argmax()
            own, other = (str(each[name][row]).removesuffix("T00:00:00") for each in (columns, spelled))
            raise Disagreement(
                f"the symbols and the {name} column disagree, as with {other} and {own}; "
                f"pass --column {name}= to go by the symbols, or --column symbol= to go by the column"
            )
        differs |= rows
    return differs


def check_listed_vols(own: Floats, listed: Floats) -> None:
    """A steady ratio between them means a wrong unit or date. Placeholders give no steady one."""
    known = (own > 0) & (listed > 0.01)
    if known.sum() < _FEWEST_LISTED or len(np.unique(listed[known])) == 1:
        return
    logs = np.log(own[known] / listed[known])
    gap = median(logs)
    is_percent = abs(gap + np.log(100)) < np.log(_LISTED_GAP)
    if abs(gap) > np.log(_LISTED_GAP) and median(np.abs(logs - gap)) < abs(gap) / 4 and not is_percent:
        raise Disagreement(
            f"the prices give volatilities near {median(own[known]):.3g}, and the table lists "
            f"{median(listed[known]):.3g}, so a date or a unit is wrong; "
            "pass --date YYYY-MM-DD or --unit maturity=days, "
            "or --column implied_vol= to go by the prices"
        )
