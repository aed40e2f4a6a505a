"""Check the units of strikes and premiums against parity and the spot, and take the reading that agrees."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.black import black_vol
from pyfront.market.errors import ChainError
from pyfront.market.layout import Layout
from pyfront.market.moneyness import settle_strikes
from pyfront.market.pairs import Pairs
from pyfront.market.quote_arrays import QuoteArrays, fill, median, split_by_root
from pyfront.market.quotes import Quotes
from pyfront.market.spots import stated_spot
from pyfront.market.unit_readings import AS_WRITTEN, CENTS, COINS, FAR, STRIKES, Reading
from pyfront.market.verdicts import Verdicts
from pyfront.tables.clock import KNOWN, ROUND_THE_CLOCK

_PREMIUMS = ("bid", "ask", "price", "last")
_DISCOUNTS = (0.25, 1.5)  # between which the slope of parity lies
_FEWEST_SLOPES, _MOST_JUDGED = 2, 100
_FLAT_SMILE, _ROUGH_SMILE = 0.1, 0.35  # standard deviations of the logarithm of the volatility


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
        settle_strikes(
            quotes,
            layout,
            fill(QuoteArrays(table)["spot"], spot_of(main)) if given_spot is None else given_spot,
            parts[main],
        )
    if quotes.kind == "implied_vol":
        return set()
    # One exchange lists contracts that pay in the coin beside others that pay in dollars.
    is_crypto = "settles" in table and bool((table["settles"] == KNOWN.index(ROUND_THE_CLOCK)).any())
    readings = [AS_WRITTEN._replace(inverse=bool(inverse))]
    if not (inverse or is_crypto or "strike" in layout.named_units or "moneyness" in table):
        readings += STRIKES
    if not (inverse or "price" in layout.named_units):
        readings += [CENTS, *[COINS] * (inverse is None)]
    is_overruled = bool(layout.named_units.keys() & {"strike", "price"}) or inverse is True
    chosen = {}
    for root in parts if is_crypto else [main]:
        own = QuoteArrays(
            {name: values[parts[root]] for name, values in table.items()} if len(parts) > 1 else table
        )
        # Most options cost under one coin.
        usual = (
            COINS if is_crypto and COINS in readings and "_" not in root and _are_small(own) else readings[0]
        )
        chosen[root] = _choose(
            own, quotes.kind, readings, usual, spot_of(root), may_refuse=root == main and not is_overruled
        )
    reading = chosen[main]
    table["strike"] = table["strike"] / reading.strike
    table |= {name: table[name] / reading.premium for name in _PREMIUMS if name in table}
    if reading is not readings[0] and not (is_crypto and reading.inverse):
        quotes.notes.append(reading.note)
    return {root for root in parts if chosen.get(root, reading).inverse}


def _are_small(quotes: QuoteArrays) -> bool:
    prices = quotes["price"][np.isfinite(quotes["price"])]
    return bool(prices.size) and median(prices) < 1 and median(quotes["strike"]) > 10


def _is_near(level: float, spot: float) -> bool:
    return not (level > FAR * spot or level < spot / FAR)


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
    rows = rows[:: len(rows) // _MOST_JUDGED | 1]
    roughness = {}
    for reading in readings:
        strike = quotes["strike"][rows] / reading.strike
        if strike.min() < FAR * spot and strike.max() > spot / FAR:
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
