"""Apply a filter to a chain."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pyfront.codes import Status
from pyfront.market.agreement import check_listed_vols
from pyfront.market.black import black_price, black_vol, call_delta
from pyfront.market.errors import ChainError
from pyfront.market.filters import QuoteFilter
from pyfront.market.forwards import Expiries, Forwards, find_forwards
from pyfront.market.quote_arrays import ChainFacts, QuoteArrays, fill
from pyfront.market.selection import Selection
from pyfront.market.stale import drop_impossible, drop_placeholder_vols
from pyfront.market.verdicts import Verdicts
from pyfront.markets import Floats, Market

# Days are maturities times 365, which need not give back the whole number.
_DAY_ROUNDING = 1e-9
# A first forward further from the spot than this, plus this carry, is worth a note.
_SPOT_GAP, _SPOT_CARRY = 0.03, 0.3
# So is a table whose strikes are all this many times above their forwards, or all this many below.
_STRIKE_GAP = 3.0
_SHORT = 10 / 365  # under this, vendors' conventions for time move a volatility by too much to compare
_ANOTHER_UNDERLYING = "its root's forwards are another underlying's"
_PARITY_HINT = (
    "; check that strikes and prices share a unit, calls are not swapped with puts, and rates are decimals"
)


@np.errstate(all="ignore")  # the verdicts refuse what is not finite
def select(chain: ChainFacts, quotes: QuoteArrays, rules: QuoteFilter, market: Market | None) -> Selection:
    verdicts = Verdicts(quotes, chain.kind)
    _check_contracts(chain, quotes, rules, verdicts)
    _check_activity(chain, quotes, rules, verdicts)
    verdicts.check_some_left()
    chain = _one_underlying(chain, quotes, verdicts)

    found = find_forwards(chain, quotes, verdicts.kept, rules, market)
    needed = max(rules.min_pairs, 1)
    too_few = ~found.complete & (found.pairs < needed)
    verdicts.require(~too_few, f"no forward: under {needed} strikes with a call and a put")
    had_pairs = verdicts.kept.any()
    verdicts.require(found.complete, "no forward: the expiry's quotes break put-call parity")
    verdicts.check_some_left(_PARITY_HINT if had_pairs else "")
    verdicts.require(
        ~found.left_behind(verdicts.kept), "stale: the expiry's forward is from before a jump or a split"
    )
    verdicts.require(~found.strangers(verdicts.kept, chain.spot), _ANOTHER_UNDERLYING)
    expiries = found.expiries(verdicts.kept)
    if "forward_moneyness" in quotes:
        quotes = found.quotes = quotes.with_strikes(quotes["forward_moneyness"] * found.forward)
    if chain.kind == "implied_vol":
        drop_placeholder_vols(quotes["implied_vol"], verdicts)
    else:
        drop_impossible(found, verdicts, chain.inverse)
    warnings = list(_notes_on_market(market, chain))
    market = _completed(market, expiries, chain.spot, chain.date)

    columns = _prices_and_volatilities(chain, found, rules, verdicts)
    verdicts.require_within(columns["delta"], rules.delta, "delta")
    verdicts.require_within(quotes["strike"] / found.forward, rules.moneyness, "strike / forward")
    if (widest := rules.max_vol_spread) is not None:
        _need(quotes, "bid_vol" if "bid_vol" in quotes else "bid", "max_vol_spread")
        verdicts.require(
            columns["ask_vol"] - columns["bid_vol"] <= widest, f"volatility spread over {widest:g}"
        )
    verdicts.check_some_left()
    if "listed_vol" in quotes:
        is_clear = verdicts.kept & (quotes["maturity"] > _SHORT) & (np.abs(columns["delta"] - 0.5) < 0.4)
        check_listed_vols(columns["implied_vol"][is_clear], quotes["listed_vol"][is_clear])
    warnings += _notes_on_quotes(found, verdicts, expiries, market.spot or math.nan)
    notes = (*chain.notes, *found.notes, *warnings)
    clock = replace(chain._clock, start=chain._clock.start or market.date)
    return Selection(quotes, columns, verdicts, expiries, market, rules, notes, clock)


def _one_underlying(chain: ChainFacts, quotes: QuoteArrays, verdicts: Verdicts) -> ChainFacts:
    """The chain's own underlying, or the largest that the filter leaves, with that one's spot."""
    if len(set(chain._underlyings.values())) < 2:
        return chain
    root, names = quotes.roots
    own = [chain._underlyings.get(name) for name in names]
    counts = np.bincount(root[verdicts.kept], minlength=len(names)).tolist()
    left = [
        (each.spot == chain.spot, count, each)
        for each, count in zip(own, counts, strict=True)
        if each and count
    ]
    if not left:
        return chain
    chosen = max(left)[2]
    if not chosen.spot > 0:
        raise ChainError(f"the chain does not give the spot of {chosen.name}; pass --spot X")
    verdicts.require(np.array([each in (None, chosen) for each in own])[root], _ANOTHER_UNDERLYING)
    return replace(chain, spot=chosen.spot, inverse=chosen.inverse)


def _completed(given: Market | None, expiries: Expiries, spot: float, date: Any) -> Market:
    """The user's curves with the forwards that they lack, dated as the quotes' maturities are."""
    if given is None:
        return expiries.market(spot, date)
    date = date or given.date
    if given.forwards is not None:
        return Market(given.spot, given.maturities, given.discounts, given.forwards, date)
    implied = expiries.market(given.spot or spot)
    times = np.union1d(given.maturities, implied.maturities)
    return Market(implied.spot, times, given.discount(times), implied.forward(times), date)


def _notes_on_market(given: Market | None, chain: ChainFacts) -> Iterator[str]:
    if given is None:
        return
    if given.date and chain.date and given.date.date() != chain.date.date():
        yield f"The curves are of {given.date:%Y-%m-%d}, and are used as of {chain.date:%Y-%m-%d}."
    if given.spot and abs(math.log(given.spot / chain.spot)) > _SPOT_GAP:
        yield f"The curves' spot, {given.spot:.6g}, is used, and is far from the chain's, {chain.spot:.6g}."


def _notes_on_quotes(found: Forwards, verdicts: Verdicts, expiries: Expiries, spot: float) -> Iterator[str]:
    quotes, forward = found.quotes, expiries.forward[0]
    if abs(np.log(forward / spot)) > _SPOT_GAP + _SPOT_CARRY * expiries.maturity[0]:
        yield f"The spot, {spot:.6g}, is far from the first forward, {forward:.6g}."
    ratio = (quotes["strike"] / found.forward)[verdicts.kept]
    if ratio.min() > _STRIKE_GAP or ratio.max() < 1 / _STRIKE_GAP:
        yield f"The strikes are {ratio.min():.3g} to {ratio.max():.3g} times the forward; check their unit."
    # Several snapshots in one table would be fitted as one.
    contracts = np.array([quotes.is_call, quotes["strike"], quotes.group])[:, verdicts.kept]
    ordered = contracts[:, np.lexsort(contracts)]
    if repeats := np.count_nonzero((ordered[:, 1:] == ordered[:, :-1]).all(axis=0)):
        yield f"Quotes that repeat another's contract, and are used beside it: {repeats:,}."


def _check_contracts(chain: ChainFacts, quotes: QuoteArrays, rules: QuoteFilter, verdicts: Verdicts) -> None:
    if rules.roots is not None:
        root, names = quotes.roots
        wanted = np.array([name in rules.roots for name in names])
        if not wanted.any():
            raise ChainError(f"no quote has one of the roots {list(rules.roots)}; the chain has {names[:10]}")
        verdicts.require(wanted[root], "another root")
    days = quotes["maturity"] * 365
    if "expiry" in quotes and chain.date is not None and chain._clock.usual.zone != "UTC":
        # The hour of settlement does not make an expiry that is a week away one of under seven days.
        listed = (quotes.columns["expiry"] - chain.date.to_datetime64()) / np.timedelta64(1, "D")
        days = np.where(np.abs(listed - days) < 1, listed, days)
    if rules.min_days is not None:
        verdicts.require(days >= rules.min_days - _DAY_ROUNDING, f"under {rules.min_days:g} days to expiry")
    if rules.max_days is not None:
        verdicts.require(days <= rules.max_days + _DAY_ROUNDING, f"over {rules.max_days:g} days to expiry")


def _check_activity(chain: ChainFacts, quotes: QuoteArrays, rules: QuoteFilter, verdicts: Verdicts) -> None:
    for name, least in (("volume", rules.min_volume), ("open_interest", rules.min_open_interest)):
        if least is not None:
            _need(quotes, name, f"min_{name}")
            verdicts.require(fill(quotes[name], 0.0) >= least, f"{name} under {least:g}")
    if (days := rules.traded_within) is not None:
        _need(quotes, "last_trade", "traded_within")
        traded = quotes.columns["last_trade"].astype("datetime64[D]")
        today = np.fmax.reduce(traded) if chain.date is None else np.datetime64(chain.date, "D")
        verdicts.require((today - traded) / np.timedelta64(1, "D") <= days, f"no trade within {days:g} days")


def _need(quotes: QuoteArrays, name: str, rule: str) -> None:
    if name not in quotes:
        raise ChainError(f"the filter's {rule} needs a {name} column, and the chain has none")


def _prices_and_volatilities(
    chain: ChainFacts, found: Forwards, rules: QuoteFilter, verdicts: Verdicts
) -> dict[str, Any]:
    """The columns that a selection adds to the chain's, or changes. They cover all of its quotes."""
    quotes, forward, discount = found.quotes, found.forward, found.discount
    strike, is_call, payoff = quotes["strike"], quotes.is_call, quotes.columns["payoff"]
    if chain.kind == "implied_vol" and not chain.has_payoffs:
        is_call = ~(strike < forward)
        payoff = np.array(["put", "call"], object)[is_call.astype(np.intp)]
    if rules.out_of_the_money:
        verdicts.require(is_call == (strike >= forward), "in the money")
    columns = {"strike": strike, "maturity": quotes["maturity"], "payoff": payoff}
    columns |= {"forward": forward, "discount": discount}
    unit = forward * discount if chain.inverse else 1.0
    columns |= {name: quotes[name] * unit for name in ("bid", "ask", "price", "last") if name in quotes}

    rows = np.flatnonzero(verdicts.kept)
    option = (forward[rows], strike[rows], quotes["maturity"][rows], is_call[rows])

    def in_place(values: Floats) -> Floats:
        column = quotes.blank()
        column[rows] = values
        return column

    def vol_of(name: str) -> tuple[Floats, Floats]:
        vol, status = black_vol(columns[name][rows] / discount[rows], *option)
        return in_place(vol), in_place(status)

    if chain.kind == "implied_vol":
        vol = quotes["implied_vol"]
        columns["price"] = discount * in_place(black_price(vol[rows], *option))
        verdicts.require(np.isfinite(columns["price"]), "the volatility determines no price")
    else:
        vol, status = vol_of("price")
        verdicts.require(status != Status.BELOW_INTRINSIC, "price below the intrinsic value")
        verdicts.require(status != Status.ABOVE_MAXIMUM, "price above the no-arbitrage maximum")
        verdicts.require((status == Status.OK) & (vol > 0), "the price determines no implied volatility")
    low, high = quotes["bid_vol"], quotes["ask_vol"]
    if chain.kind == "bid_ask":
        # A side beyond the no-arbitrage bounds leaves the volatility unbounded on that side.
        (low, low_status), (high, high_status) = vol_of("bid"), vol_of("ask")
        low[low_status == Status.BELOW_INTRINSIC] = 0.0
        high[high_status == Status.ABOVE_MAXIMUM] = np.inf
    delta = in_place(call_delta(vol[rows], *option[:3]))
    return columns | {"implied_vol": vol, "bid_vol": low, "ask_vol": high, "delta": delta}
