"""Check the units of strikes and premiums against parity and the spot, and take the reading that agrees."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfront.market.black import black_vol
from pyfront.market.errors import ChainError
from pyfront.market.layout import Layout
from pyfront.market.pairs import Pairs
from pyfront.market.quote_arrays import Columns, QuoteArrays, fill, median, split_by_root
from pyfront.market.quotes import Quotes
from pyfront.market.spots import stated_spot
from pyfront.market.verdicts import Verdicts
from pyfront.tables.clock import KNOWN, ROUND_THE_CLOCK
from pyfront.tables.matrices import STRIKE_OR_MONEYNESS

_PREMIUMS = ("bid", "ask", "price", "last")
_DISCOUNTS = (0.25, 1.5)  # between which the slope of parity lies
_FAR = 3.0  # a forward or the strikes this many times from the spot are not in its unit
_FEWEST_SLOPES = 2
_FLAT_SMILE, _ROUGH_SMILE = 0.1, 0.35  # standard deviations of the logarithm of the volatility


class Reading(NamedTuple):
    words: str = "as written"
    option: str = "--unit strike=money"
    strike: float = 1.0  # what to divide by
    premium: float = 1.0
    inverse: bool = False


_AS_WRITTEN = Reading()
_COINS = Reading("with premiums in units of the underlying", "--inverse yes", inverse=True)
_STRIKES = (
    Reading("with strikes in thousandths", "--unit strike=thousandths", strike=1000),
    Reading("with strikes in cents", "--unit strike=cents", strike=100),
)
_CENTS = Reading("with premiums in cents", "--unit price=cents", premium=100)


@np.errstate(all="ignore")
def settle_units(quotes: Quotes, layout: Layout, given_spot: float | None, inverse: bool | None) -> set[str]:
    """Rescales the table in place. Returns the roots whose premiums are in units of the underlying."""
    table = quotes.table
    parts = split_by_root(table)

    def spot_of(root: str) -> float:
        own = stated_spot(root, table, parts[root], layout.sheet.stated)
        return own if given_spot is None or (len(parts) > 1 and own > 0) else given_spot

    main = next(iter(parts))
    if "strike" not in table or quotes.kind == "implied_vol":
        _settle_strikes(
            quotes,
            layout,
            fill(QuoteArrays(table)["spot"], spot_of(main)) if given_spot is None else given_spot,
            parts[main],
        )
    if quotes.kind == "implied_vol":
        return set()
    # One exchange lists contracts that pay in the coin beside others that pay in dollars.
    is_crypto = "settles" in table and bool((table["settles"] == KNOWN.index(ROUND_THE_CLOCK)).any())
    readings = [_AS_WRITTEN._replace(inverse=bool(inverse))]
    if not (inverse or is_crypto or "strike" in layout.named_units or "moneyness" in table):
        readings += _STRIKES
    if not (inverse or "price" in layout.named_units):
        readings += [_CENTS, *[_COINS] * (inverse is None)]
    is_overruled = bool(layout.named_units.keys() & {"strike", "price"}) or inverse is True
    chosen = {}
    for root in parts if is_crypto else [main]:
        own = QuoteArrays(
            {name: values[parts[root]] for name, values in table.items()} if len(parts) > 1 else table
        )
        # Most options cost under one coin.
        usual = (
            _COINS
            if is_crypto and _COINS in readings and "_" not in root and _are_small(own)
            else readings[0]
        )
        chosen[root] = _choose(
            own, quotes.kind, readings, usual, spot_of(root), may_refuse=root == main and not is_overruled
        )
    reading = chosen[main]
    table["strike"] = table["strike"] / reading.strike
    table |= {name: table[name] / reading.premium for name in _PREMIUMS if name in table}
    if reading is not readings[0] and not (is_crypto and reading.inverse):
        quotes.notes.append(f"The quotes are read {reading.words}, the only way in which they agree.")
    return {root for root in parts if chosen.get(root, reading).inverse}


def _are_small(quotes: QuoteArrays) -> bool:
    prices = quotes["price"][np.isfinite(quotes["price"])]
    return bool(prices.size) and median(prices) < 1 and median(quotes["strike"]) > 10


def _is_near(level: float, spot: float) -> bool:
    return not (level > _FAR * spot or level < spot / _FAR)


def _choose(
    quotes: QuoteArrays, kind: str, readings: list[Reading], usual: Reading, spot: float, may_refuse: bool
) -> Reading:
    usable = Verdicts(quotes, kind).kept
    pairs = Pairs.of(quotes, usable) if quotes.has_both_sides else None
    if pairs and np.count_nonzero(np.diff(pairs.group) == 0) >= _FEWEST_SLOPES:
        # Far strikes are paired, since the spreads swamp the slope between neighbours.
        runs = [run for _, run in pairs.runs() if run.stop - run.start > 1]
        ends = [
            (np.arange(run.start, run.stop - (step := (run.stop - run.start + 2) // 3)), step) for run in runs
        ]
        low, high = (
            np.concatenate([rows for rows, _ in ends]),
            np.concatenate([rows + step for rows, step in ends]),
        )
        slope = median((pairs.gap[low] - pairs.gap[high]) / (pairs.strike[high] - pairs.strike[low]))
        if not slope:
            return usual
        forward = median(pairs.strike + pairs.gap / slope)
        agreeing = [each for each in readings if _keeps_parity(each, slope, forward)]
        if readings[0] in agreeing and not (usual in agreeing and usual.inverse):
            return readings[0]
        agreeing = [each for each in agreeing if _is_near(forward / each.strike, spot)]
        problem = (
            f"a call less its put falls by {slope:.3g} for each unit of strike, where parity has about 1"
        )
    elif spot > 0 and usable.any():
        agreeing = list(_by_smile(quotes, usable, readings, spot))
        strike = median(quotes["strike"][usable])
        problem = f"strikes near {strike:.6g} and their premiums do not suit a spot of {spot:.6g}"
    else:
        return usual
    if usual in agreeing or len(agreeing) == 1:
        return usual if usual in agreeing else agreeing[0]
    if not may_refuse:
        return usual
    if agreeing:
        ways = " or ".join(each.words for each in agreeing)
        options = " or ".join(each.option for each in agreeing)
        raise ChainError(f"{problem}, so the quotes may be read {ways}; pass {options}")
    raise ChainError(
        f"{problem}, so strikes, prices and the spot do not share a unit; "
        "pass --unit strike=UNIT or --unit price=UNIT, with cents, thousandths or money, or --spot X"
    )


def _keeps_parity(reading: Reading, slope: float, forward: float) -> bool:
    if reading.inverse:
        return 0.8 < slope * forward < 1.25
    return _DISCOUNTS[0] < slope * reading.strike / reading.premium < _DISCOUNTS[1]


def _by_smile(
    quotes: QuoteArrays, usable: NDArray[Any], readings: list[Reading], spot: float
) -> Iterator[Reading]:
    """Without pairs. In a wrong unit, premiums give volatilities that rise steeply from the money."""
    rows = np.flatnonzero(usable)
    rows = rows[:: len(rows) // 2000 + 1]
    roughness = {}
    for reading in readings:
        strike = quotes["strike"][rows] / reading.strike
        if strike.min() < _FAR * spot and strike.max() > spot / _FAR:
            forward = fill(quotes["forward"][rows], spot)
            price = quotes["price"][rows] * (forward if reading.inverse else 1 / reading.premium)
            is_out = quotes.is_call[rows] == (strike >= forward)
            vol, _ = black_vol(price, forward, strike, quotes["maturity"][rows], quotes.is_call[rows])
            logs = np.log(vol[is_out if is_out.any() else ~is_out])
            known = logs[np.isfinite(logs)]
            if len(known) > len(logs) / 2 or not is_out.any():
                is_usual = not len(known) or 0.03 < math.exp(median(known)) < 3
                roughness[reading] = (float(known.std()) if len(known) else 0.0), is_usual
                if is_usual and reading is readings[0] and roughness[reading][0] <= _ROUGH_SMILE:
                    break
    own, is_usual = roughness.get(readings[0], (math.inf, False))
    most = (own / 2 if own > _ROUGH_SMILE else -1.0) if is_usual else max(own / 2, _FLAT_SMILE)
    better = [each for each, (rough, is_usual) in roughness.items() if is_usual and rough < most]
    yield from better or [readings[0]] * (readings[0] in roughness)


def _settle_strikes(quotes: Quotes, layout: Layout, spots: NDArray[Any] | float, main: NDArray[Any]) -> None:
    """With no prices to check them by, strikes must lie about the spot, or be shares of it."""
    table: Columns = quotes.table
    spot = float(np.median(spots if isinstance(spots, float) else spots[main]))
    name = next(name for name in ("strike", "moneyness", "forward_moneyness") if name in table)
    source, levels = next(iter(layout.sides.values())).get(name), table[name][main]
    if not (levels := levels[np.isfinite(levels)]).size:
        table.setdefault("strike", table[name])
        return
    whole = 100.0 if median(levels) > 10 else 1.0  # the moneyness at the money
    if name == "strike":
        if not (spot > 0 and source) or "strike" in layout.named_units or "symbol" in table:
            return
        is_relative = levels.min() <= whole <= levels.max() and 0.5 < median(levels) / whole < 2
        fitting = [
            each
            for each in (_AS_WRITTEN, *_STRIKES)
            if levels.min() / each.strike < _FAR * spot < _FAR**2 * levels.max() / each.strike
        ]
        is_open = layout.texts[source.index] == STRIKE_OR_MONEYNESS
        about = f"the strikes run from {levels.min():.6g} to {levels.max():.6g}, on a spot of {spot:.6g}"
        if _AS_WRITTEN in fitting:
            if not (is_open and is_relative) or spot == whole:
                return
            if levels.min() <= spot <= levels.max() and whole not in levels:
                return
            if levels.min() <= spot <= levels.max():
                raise ChainError(
                    f"{about}, and may be shares of it; pass --unit strike=money or --unit strike=%"
                )
        elif len(fitting) + is_relative != 1:
            raise ChainError(
                f"{about}; pass --unit strike=UNIT, with money, cents, thousandths or %, or --spot X"
            )
        elif fitting:
            table["strike"] = table["strike"] / fitting[0].strike
            quotes.notes.append(f"The quotes are read {fitting[0].words}, the only way in which they agree.")
            return
    if not spot > 0:
        raise ChainError("the table is by moneyness, and does not give the spot; pass --spot X")
    if levels.min() <= 0 or not 0.4 < median(levels) / whole < 2.5:
        raise ChainError(
            f"the moneyness runs from {levels.min():.4g} to {levels.max():.4g}; "
            "give it as the strike over the spot, which is 1 or 100% at the money"
        )
    table["moneyness" if name == "strike" else name] = shares = table[name] / whole
    table["strike"] = shares * spots
    quotes.notes.append(f"Strikes are read as shares of the {'forward' if name[0] == 'f' else 'spot'}.")
