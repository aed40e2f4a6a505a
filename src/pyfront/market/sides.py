"""Tell calls from puts by how their prices move with the strike, and join the two sides of a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.quote_arrays import Columns

# The share of steps up in strike at which stale quotes may make a call dearer.
_RISING_BY_NOISE = 0.25
_MOST_JUDGED = 2000


def are_codes(cells: list[str]) -> bool:
    """Whether these distinct cells are two codes that may stand for the sides, such as 0 and 1."""
    codes = {cell.strip().lower().removesuffix(".0").removeprefix("+") for cell in cells}
    return codes in ({"0", "1"}, {"1", "2"}, {"1", "-1"}, {"true", "false"})


def settle_sides(table: Columns, kind: str, is_coded: bool, notes: list[str]) -> None:
    """Calls get cheaper as the strike rises, and puts dearer, whatever the column calls them."""
    payoff = table["payoff"]
    step = len(payoff) // _MOST_JUDGED | 1  # odd, since calls and puts may take turns
    rows = [step * np.flatnonzero(payoff[::step] == side) for side in ("call", "put")]
    if not (is_coded or all(map(len, rows))):
        return
    names = [name for name in ("strike", "price", "maturity", "expiry", "line") if name in table]
    parts: list[Columns] = [{name: table[name][each] for name in names} for each in rows]
    calls, puts = (_slope(part, kind) / max(len(part["line"]), 1) for part in parts)
    is_swapped = calls > 0.5 and puts < -0.5
    if is_coded and not (is_swapped or (calls < 0 < puts)):
        if not (calls > 0 > puts):
            raise ChainError(
                "the payoff column holds codes, and the prices do not show which is the call; "
                "write call and put in it, or pass --column payoff= if it is something else"
            )
        is_swapped = True
    if is_swapped:
        table["payoff"] = np.select([payoff == "call", payoff == "put"], ["put", "call"], "").astype(object)
    if is_coded:
        notes.append(f"The {'lower' if is_swapped else 'higher'} code is read as a call, as the prices show.")
    elif is_swapped:
        notes.append(
            "Calls and puts are swapped, since the prices show that they are marked the wrong way round."
        )


def interleave(left: Columns, right: Columns) -> Columns:
    """Each row's two quotes, one after the other."""

    def column(name: str, side: Columns, other: Columns) -> NDArray[Any]:
        if name in side:
            return side[name]
        return np.full_like(other[name], {"O": "", "M": "NaT", "i": 0}.get(other[name].dtype.kind, np.nan))

    pairs = {name: (column(name, left, right), column(name, right, left)) for name in left | right}
    return {name: np.stack(pair, axis=1).ravel() for name, pair in pairs.items()}


def tell_sides_apart(left: Columns, right: Columns, kind: str) -> None:
    """Under repeated headings the calls are on the left, unless the prices show otherwise."""
    slopes = _slope(left, kind), _slope(right, kind)
    if slopes[0] > 0 > slopes[1]:
        left["payoff"], right["payoff"] = right["payoff"], left["payoff"]
    elif slopes[0] * slopes[1] > 0:
        raise ChainError(
            "the headings repeat, but the two sets of prices are not calls beside puts; "
            "pass --column bid=HEADING and so on, each with a column's number"
        )


def _slope(columns: Columns, kind: str) -> float:
    """Positive if prices mostly rise from one strike to the next."""
    if kind == "implied_vol" or "strike" not in columns:
        return 0.0
    strike_steps, price_steps = _steps(columns)
    return float(np.nansum(np.sign(strike_steps) * np.sign(price_steps)))


def _steps(columns: Columns) -> tuple[NDArray[Any], NDArray[Any]]:
    """The changes of strike and of price from one quote to the next, within each expiry."""
    when = next((columns[name] for name in ("maturity", "expiry") if name in columns), columns["line"] * 0)
    order = np.lexsort((columns["strike"], when))
    within = when[order][1:] == when[order][:-1]
    with np.errstate(over="ignore"):
        return np.diff(columns["strike"][order])[within], np.diff(columns["price"][order])[within]


def check_all_calls(table: Columns) -> None:
    """Prices with no payoff are of calls, unless they plainly are not."""
    strike_steps, price_steps = _steps(
        table | {"strike": table.get("strike", table.get("moneyness", table["line"]))}
    )
    rising = np.count_nonzero((strike_steps > 0) & (price_steps > 0))
    if rising > max(1, _RISING_BY_NOISE * np.count_nonzero(strike_steps > 0)):
        raise ChainError(
            "prices rise with the strike, as those of puts do, and no column says which are puts; "
            "pass --column payoff=HEADING, or add a payoff column"
        )
