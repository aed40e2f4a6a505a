"""The rate and the dividend yield that give a book's own discount factors and forwards."""

import numpy as np

from pyfront.books.cells import BatchCells
from pyfront.markets import Floats

_AGREEMENT = 2e-3  # in the logarithm, which leaves room for rounding and for ways to compound


@np.errstate(all="ignore")
def read_carry(cells: BatchCells, numbers: dict[str, Floats]) -> None:
    """Changes `numbers` in place. What the book or an option gives as well must agree."""
    time, fit = numbers["maturity"], cells.options.fit

    def is_given(name: str) -> bool:
        return name in cells.sources or (name in cells.options.fills and not (fit and name in fit.supplies))

    def settle(column: str, name: str, wanted: Floats, is_free: bool) -> None:
        is_known = np.isfinite(wanted)
        if is_free:
            numbers[name] = np.where(is_known, wanted, numbers[name])
        else:
            rows = cells.all[is_known & (np.abs(wanted - numbers[name]) * time > _AGREEMENT * (1 + time))]
            problem = f"disagrees with the {name}; pass --column {column}= or --column {name}= to drop one"
            cells.flag_cells(cells.sources[column], rows, "CONFLICTING_COLUMNS", problem)

    if "discount" in cells.sources:
        settle(
            "discount",
            "rate",
            -np.log(_positive(cells, "discount", is_given("rate"))) / time,
            not is_given("rate"),
        )
    if "forward" not in cells.sources:
        return
    has_spot = "spot" in cells.sources or "spot" in cells.options.fills
    has_rate = is_given("rate") or "discount" in cells.sources or fit is not None
    forward = _positive(cells, "forward", may_lack=has_spot and is_given("dividend") and has_rate)
    if not has_spot:  # Black's model, in which the forward is the underlying
        numbers["spot"], numbers["dividend"] = forward, numbers["rate"]
        return
    carry = np.log(forward / numbers["spot"]) / time
    if is_given("dividend") and not has_rate:
        settle("forward", "rate", numbers["dividend"] + carry, is_free=True)
    else:
        settle("forward", "dividend", numbers["rate"] - carry, not is_given("dividend"))


def _positive(cells: BatchCells, name: str, may_lack: bool) -> Floats:
    source = cells.sources[name]
    parsed = cells.values.numbers(cells.column(source, cells.all), source.units)
    is_bad = ~(parsed.values > 0) | parsed.unreadable
    status = "INVALID_RATE" if name == "discount" else "INVALID_SPOT"
    cells.flag_cells(
        source, cells.all[is_bad & ~(parsed.blank & may_lack)], status, "is not a positive number"
    )
    return np.where(is_bad, np.nan, parsed.values)
