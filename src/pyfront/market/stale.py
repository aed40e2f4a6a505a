"""Leave out the quotes that break the bounds, parity, or the shape that their neighbours set."""

from dataclasses import dataclass

import numpy as np

from pyfront.market.black import black_price, black_vol
from pyfront.market.forwards import Forwards
from pyfront.market.quote_arrays import Indices, Mask, fill, median
from pyfront.market.verdicts import Verdicts
from pyfront.markets import Floats

# The slack beyond the spreads, in volatility at the money. A lone price may be from any time of the day.
_SLACK, _SLACK_WITHOUT_SPREADS = 0.002, 0.02
_FEWEST_PAIRS = 3
_LEAST_VOL, _MOST_VOL = 0.02, 20  # times the median


@dataclass(frozen=True)
class _Calls:
    """Quotes as undiscounted calls over their forwards, in order of group and strike."""

    rows: Indices
    group: Indices
    strike: Floats
    mid: Floats
    half_spread: Floats
    slack: Floats
    is_out: Mask  # of the money


def drop_placeholder_vols(vol: Floats, verdicts: Verdicts) -> None:
    """Vendors write 0.00001 or 999 where they have no volatility."""
    if (real := vol[verdicts.kept & (vol > 1e-3)]).size:
        usual = median(real)
        verdicts.require(
            (vol > _LEAST_VOL * usual) & (vol < _MOST_VOL * usual), "a placeholder, not a volatility"
        )


def drop_impossible(found: Forwards, verdicts: Verdicts, inverse: bool) -> None:
    quotes = found.quotes
    forward, discount = found.forward, found.discount
    if found.parity:  # curves that are a little off must not make good quotes look stale
        has_line = (found.pairs >= _FEWEST_PAIRS) & np.isfinite(found.parity.forward[quotes.group])
        forward = np.where(has_line, found.parity.forward[quotes.group], forward)
    ratio, unit = quotes["strike"] / forward, 1.0 if inverse else forward * discount
    price, half_spread = quotes["price"] / unit, quotes.half_spread / unit
    per_vol = 0.4 * np.sqrt(quotes["maturity"])
    has_spreads = half_spread[verdicts.kept].any()
    slack = per_vol * (_SLACK if has_spreads else _SLACK_WITHOUT_SPREADS)
    is_out = quotes.is_call == (ratio >= 1)
    call = price + np.where(quotes.is_call, 0.0, 1 - ratio)
    verdicts.require(
        call + half_spread + slack >= np.maximum(1 - ratio, 0), "price below the intrinsic value"
    )
    verdicts.require(call - slack <= 1, "price above the no-arbitrage maximum")
    if not has_spreads:
        verdicts.require(
            ~_at_the_least_price(found, verdicts.kept), "a placeholder: the least price, at several strikes"
        )

    def calls(among: Mask, one_a_strike: bool = False) -> _Calls:
        rows = quotes.by_strike[among[quotes.by_strike]]
        if one_a_strike and len(rows):
            is_first = np.append(True, (np.diff(quotes.group[rows]) != 0) | (np.diff(ratio[rows]) != 0))
            chosen, place = rows[is_first], np.cumsum(is_first) - 1
            chosen[place[is_out[rows]]] = rows[is_out[rows]]
            rows = chosen
        return _Calls(
            rows,
            quotes.group[rows],
            ratio[rows],
            call[rows],
            half_spread[rows],
            slack[rows],
            is_out[rows],
        )

    is_witness = verdicts.kept.copy()
    if parity := found.parity:
        pair = parity.pairs.of_quote
        is_paired = (pair >= 0) & np.isfinite(parity.scatter)[quotes.group]
        is_broken = np.append(parity.is_broken, False)[pair] & is_paired
        is_sound = verdicts.kept & is_paired & ~is_broken
        has_pairs = np.bincount(quotes.group, is_sound & is_out)[quotes.group] >= _FEWEST_PAIRS
        is_witness &= np.where(has_pairs, is_sound & is_out, ~is_broken)
        if (suspects := verdicts.kept & is_broken & has_pairs).any():
            is_stale = _blame(found, calls(suspects), calls(is_witness, True), pair)
            verdicts.require(~is_stale, "stale: it breaks put-call parity")
    is_off = _out_of_line(calls(verdicts.kept), calls(is_witness, True), quotes.size)
    verdicts.require(~is_off, "stale or a placeholder: an arbitrage against its neighbours")


def _at_the_least_price(found: Forwards, kept: Mask) -> Mask:
    """Exchanges settle worthless options at one tick, whatever their strikes."""
    quotes = found.quotes
    is_least = kept & (quotes["price"] == quotes["price"][kept].min(initial=np.inf))
    if np.count_nonzero(is_least) < 2:
        return np.zeros(quotes.size, bool)
    side = 2 * quotes.group + quotes.is_call
    lowest, highest = np.full((2, side.max() + 1), [[np.inf], [0.0]])
    np.minimum.at(lowest, side[is_least], quotes["strike"][is_least])
    np.maximum.at(highest, side[is_least], quotes["strike"][is_least])
    return np.asarray(is_least & (highest > lowest)[side] & (quotes["price"] < 1e-3 * found.forward))


def _keys(calls: _Calls) -> Floats:
    """Rising with the group, and within it with the strike."""
    return 2 * calls.group + calls.strike / (1 + calls.strike)


def _blame(found: Forwards, suspects: _Calls, witnesses: _Calls, pair: Indices) -> Mask:
    """Of a call and a put that disagree, the one further from the smile of the pairs that agree."""
    maturity, keys = found.quotes["maturity"], _keys(witnesses)
    time_value = witnesses.mid - np.maximum(1 - witnesses.strike, 0)
    vols, _ = black_vol(
        time_value, np.ones(len(keys)), witnesses.strike, maturity[witnesses.rows], witnesses.strike >= 1
    )
    first, last = (np.searchsorted(witnesses.group, suspects.group, side) for side in ("left", "right"))
    vol = np.interp(np.clip(_keys(suspects), keys[first], keys[last - 1]), keys, vols)
    ones, rows = np.ones(len(vol)), suspects.rows
    miss = np.abs(suspects.mid - black_price(vol, ones, suspects.strike, maturity[rows], ones > 0))
    miss = np.where(np.isfinite(miss), miss, ~suspects.is_out)
    worst = np.zeros(pair.max() + 1)
    np.maximum.at(worst, pair[rows], miss)
    # Where its partner is out already, a quote is left to the test of its neighbours.
    has_partner = np.bincount(pair[rows])[pair[rows]] > 1
    is_stale = np.zeros(len(pair), bool)
    is_stale[rows] = has_partner & (miss == worst[pair[rows]])
    return is_stale


def _out_of_line(tried: _Calls, witnesses: _Calls, size: int) -> Mask:
    """Calls are falling and convex in the strike. One witness is not enough, as it may be the stale one."""
    is_off = np.zeros(size, bool)
    if not len(witnesses.rows):
        return is_off
    keys, own = _keys(witnesses), _keys(tried)
    before, after = np.searchsorted(keys, own, "left") - 1, np.searchsorted(keys, own, "right")

    room, table = witnesses.half_spread + witnesses.slack / 4, np.full((4, len(keys) + 2), np.nan)
    table[:, 1:-1] = witnesses.strike, witnesses.mid - room, witnesses.mid + room, witnesses.group

    def at(places: Indices) -> tuple[Floats, Floats, Floats]:
        """The strike, the bid and the ask; NaN beyond the expiry's witnesses."""
        strike, bid, ask, group = table.take(places + 1, axis=1, mode="clip")
        beyond = np.where(group == tried.group, 0.0, np.nan)
        return strike, bid + beyond, ask + beyond

    steps = np.arange(4)[:, None]
    (low, low_bid, low_ask), (high, high_bid, high_ask) = at(before - steps), at(after + steps)
    # A call struck at 0 is worth the forward, and past the last witness no call is dearer than it.
    left, left_ask = np.where(np.isnan(low_ask[:3]), 0.0, low[:3]), fill(low_ask[:3], 1.0)
    slope = fill((high_ask[:3] - left_ask) / (high[:3] - left), 0.0)
    chords = left_ask + slope * (tried.strike - left)
    # Out of the money it is the mid that is fitted, so a sound bid does not excuse an absurd ask.
    is_high = (tried.mid - tried.half_spread * ~tried.is_out - tried.slack > chords).sum(axis=0) >= 2

    def below(strike: Floats, bid: Floats, ask: Floats) -> Mask:
        near, far = slice(0, 4, 2), slice(1, 4, 2)
        line = bid[near] + (bid[near] - ask[far]) / (strike[near] - strike[far]) * (
            tried.strike - strike[near]
        )
        return np.asarray((tried.mid + tried.half_spread + tried.slack < line).all(axis=0))

    is_off[tried.rows] = is_high | below(low, low_bid, low_ask) | below(high, high_bid, high_ask)
    return is_off
