"""Tell percentages from decimals, and days from years, where a column does not say which it holds."""

import numpy as np

from pyfront.market.errors import ChainError
from pyfront.market.layout import Sources
from pyfront.market.quote_arrays import Columns, median
from pyfront.market.sheets import Sheet
from pyfront.tables import quoted
from pyfront.tables.sizes import LARGEST_USUAL_RATE, LARGEST_USUAL_VOL, look_like_days

_VOLS = ("implied_vol", "bid_vol", "ask_vol")
_CARRIES = ("rate", "dividend")
# A column whose median is above this cannot be decimals.
_LARGEST_RATE = 0.75
# Above this, a decimal may as well be a percentage from a time of low rates.
_LARGEST_PLAIN_RATE = 0.1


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

    is_open = "maturity" in sizes and not sources["maturity"].named and "expiry" not in sources
    if is_open and look_like_days(columns["maturity"]):
        raise ChainError(
            f"column {heading('maturity')} runs to {np.nanmax(columns['maturity']):g}, long for years; "
            "pass --column days=HEADING if it holds days, or --unit maturity=years"
        )
    percent = [name for name in _VOLS if sizes.get(name, 0) > LARGEST_USUAL_VOL]
    rate, dividend = (sizes.get(name, 0) for name in _CARRIES)
    if dividend > LARGEST_USUAL_RATE >= rate:
        raise ChainError(
            f"column {heading('dividend')} holds numbers such as {dividend:g}, which may be cash; "
            "pass --unit dividend=% if it is a yield in percent, or --column dividend= to do without it"
        )
    if rate > (LARGEST_USUAL_RATE if percent or dividend > LARGEST_USUAL_RATE else _LARGEST_RATE):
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
