"""Tell percentages from decimals, and days from years, where a column does not say which it holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import LARGEST_USUAL_RATE
from pyfront.market.layout import Sources
from pyfront.market.quote_arrays import Columns, median
from pyfront.market.sheets import Sheet
from pyfront.tables import quoted

_VOLS = ("implied_vol", "bid_vol", "ask_vol")
_CARRIES = ("rate", "dividend")
# A column whose median is above these cannot be decimals.
_LARGEST_VOL, _LARGEST_RATE = 3.0, 0.75
# Above this, a decimal may as well be a percentage from a time of low rates.
_LARGEST_PLAIN_RATE = 0.1
_MOST_YEARS, _MOST_WHOLE_YEARS = 100, 30


def settle_scales(sheet: Sheet, sources: Sources, columns: Columns) -> list[str]:
    """Divides bare percentages by 100, and returns a note for each such column."""
    sizes = {}
    for name in (*_VOLS, *_CARRIES, "maturity"):
        if (source := sources.get(name)) and not source.unit:
            values = np.abs(columns[name])
            if (values > 0).any() and not sheet.has_units(source.index):
                sizes[name] = median(values[values > 0])

    def heading(name: str) -> str:
        return quoted(sheet.headings[sources[name].index])

    if "maturity" in sizes and not sources["maturity"].named and _look_like_days(columns["maturity"]):
        raise ChainError(
            f"column {heading('maturity')} runs to {np.nanmax(columns['maturity']):g}, long for years; "
            "pass --column days=HEADING if it holds days, or --column maturity=HEADING if years"
        )
    percent = [name for name in _VOLS if sizes.get(name, 0) > _LARGEST_VOL]
    rate, dividend = (sizes.get(name, 0) for name in _CARRIES)
    if dividend > _LARGEST_RATE and rate <= LARGEST_USUAL_RATE:
        raise ChainError(
            f"column {heading('dividend')} holds numbers such as {dividend:g}, which may be cash, and "
            "a yield in percent needs (%) in its heading; pass --column dividend= to do without it"
        )
    if rate > (LARGEST_USUAL_RATE if percent or dividend > _LARGEST_RATE else _LARGEST_RATE):
        percent += [name for name in _CARRIES if name in sizes]
    for name in percent:
        columns[name] = columns[name] / 100
    notes = [f"Column {heading(name)} is read as percentages." for name in percent]
    for name in _CARRIES:
        size = sizes.get(name, 0)
        if name not in percent and size > (0 if percent else _LARGEST_PLAIN_RATE):
            notes.append(
                f"Column {heading(name)} is read as decimals, so {size:g} is {100 * size:g}%; "
                "percentages need (%) in the heading."
            )
    return notes


def _look_like_days(maturities: NDArray[Any]) -> bool:
    known = maturities[np.isfinite(maturities)]
    return bool(median(known) > _MOST_YEARS or (known.max() > _MOST_WHOLE_YEARS and not (known % 1).any()))
