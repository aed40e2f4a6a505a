"""What must hold of an unflagged number. Each check yields a description of every row that breaks it."""

import math

import numpy as np
from scipy.special import ndtr

import pyfront as km
from support.hostile.subjects import HUGE, TINY, is_costly
from support.specimens import PAYOFFS, RATES, flags_allowed

NOT_FINITE = [math.nan, math.inf, -math.inf]
HOSTILE = [*NOT_FINITE, 5e-324, TINY, HUGE, -TINY, -HUGE]
_SMALL, _LARGE = [1e-150, 1e-20, 1e-12, 1e-8], [1e4, 1e8, 1e12, 1e15, 1e20, 1e150, 1.7e308]
WIDER = [*HOSTILE, 0.0, *_SMALL, *_LARGE, -1e4, -1e12, -1e20]
SCALES = [1e-290, 1e-150, 1e-20, 1e20, 1e150, 1e290]
MARKET = ("spot", "strike", "maturity", "rate", "dividend")
# Beyond its own estimate, a series or a simulation may be off by this share of the spot.
ROUGH = 0.02
_PAYOFF = np.array(PAYOFFS)[:, None]


class Book:
    """A row for each change to an ordinary contract, and the ordinary one itself first and last."""

    def __init__(self, subject, changes):
        self.subject, self.changes = subject, [{}, *changes, {}]
        usual = usual_inputs(subject)
        self.columns = {
            name: np.array([row.get(name, usual[name]) for row in self.changes]) for name in usual
        }
        self.market = [self.columns[name] for name in MARKET]
        self.model = subject.model.replace(**{name: self.columns[name] for name in subject.parameters})

    def run(self, function, method, **keywords):
        *contract, rate, dividend = self.market
        return function(self.model, *contract, rate=rate, dividend=dividend, method=method, **keywords)

    def prices(self, method):
        return self.run(km.price, method, payoff=_PAYOFF, full_output=True)

    def blame(self, fault, is_wrong, *shown):
        for index in map(tuple, np.argwhere(is_wrong)):
            numbers = [np.broadcast_to(each, is_wrong.shape)[index].item() for each in shown]
            payoff = f" {PAYOFFS[index[0]]}" if len(index) > 1 else ""
            yield f"{fault}{payoff} at {self.changes[index[-1]]}: {numbers}"

    def units(self):
        """What each payoff's tolerance is a share of."""
        spot = self.market[0]
        return np.array([spot, spot, spot**0, spot**0])


def legs(market):
    """Today's worth of the share and of the strike, and the discount factor."""
    spot, strike, maturity, rate, dividend = market
    share = np.exp(np.log(spot) - dividend * maturity)
    return share, np.exp(np.log(strike) - rate * maturity), np.exp(-rate * maturity)


def usual_inputs(subject):
    rates = RATES if subject.is_traded else RATES | {"dividend": 0.0}
    contract = {"spot": subject.spot, "strike": 1.05 * subject.spot, "maturity": 0.5}
    return contract | rates | subject.parameters


def free_inputs(subject):
    """A drift of the model's own makes any dividend an error of the whole call."""
    return [name for name in usual_inputs(subject) if subject.is_traded or name != "dividend"]


def one_at_a_time(subject, values):
    return [{name: value} for name in free_inputs(subject) for value in values]


def several_at_once(subject, values, rows, seed):
    rng, names = np.random.default_rng(seed), free_inputs(subject)
    finite = [value for value in values if 0 <= value < math.inf]
    return [
        {
            str(name): float(rng.choice(finite))
            for name in rng.choice(names, rng.integers(2, 4), replace=False)
        }
        for _ in range(rows)
    ]


def is_rough(method):
    return not isinstance(method, km.Auto | km.Exact | km.FiniteDifference)


def allowance(book, method, found):
    """What `Auto`, `Exact` and `FiniteDifference` promise. Other methods only estimate."""
    share = ROUGH if is_rough(method) else getattr(method, "tol", 1e-6)
    return share * book.units() + 1e-12 * abs(found.value) + (3 * found.error if is_rough(method) else 0)


def soundness(book, name, value, error, status):
    is_ok, is_void = status == 0, (status > km.Status.OK) & (status <= km.Status.OVERFLOW)
    is_bad_row = ~np.isfinite(list(book.columns.values())).all(0)
    yield from book.blame(f"{name}: a bad row is not void", is_bad_row & ~is_void, value, status)
    yield from book.blame(f"{name}: a void row has a number", is_void & ~np.isnan(value), value, status)
    yield from book.blame(f"{name}: not a number", is_ok & ~(np.isfinite(value) & (error >= 0)), value, error)


def arbitrage(book, found):
    share, cash, discount = legs(book.market)
    lowest, highest = 0 * book.units(), np.array([share, cash, discount, discount])
    if book.subject.is_traded:
        lowest[:2] = np.maximum([share - cash, cash - share], 0)
    else:
        highest[:2] = np.inf
    rounding = 1e-12 * np.array([share + cash, share + cash, 1 + discount, 1 + discount]) + TINY
    slack = rounding + found.error
    is_outside = (found.value < lowest - slack) | (found.value > highest + slack)
    yield from book.blame("outside its bounds", found.ok & is_outside, found.value, lowest, highest)
    call, put, binary_call, binary_put = found.value
    for name, first, gap, applies in (
        ("vanilla", 0, call - put - (share - cash), book.subject.is_traded),
        ("binary", 2, binary_call + binary_put - discount, True),
    ):
        is_broken = found.ok[first] & found.ok[first + 1] & (abs(gap) > slack[first] + slack[first + 1])
        yield from book.blame(f"{name} parity fails", is_broken & applies, gap)


def black_scholes(market, vol):
    share, cash, discount = legs(market)
    deviation = np.clip(vol * np.sqrt(market[2]), 1e-200, 1e100)
    d2 = (np.log(share) - np.log(cash)) / deviation - deviation / 2
    up, down = ndtr(d2), ndtr(-d2)
    call, put = share * ndtr(d2 + deviation) - cash * up, cash * down - share * ndtr(-d2 - deviation)
    return np.array([call, put, discount * up, discount * down])


def _limiting_vol(subject, change):
    """The volatility at which Black-Scholes has this row's price, or NaN if none is known."""
    if len(change) != 1:
        return math.nan
    ((name, value),) = change.items()
    end = TINY if 0 <= value < 1e-19 else HUGE if 1e19 < value < math.inf else None
    if (name, end) == ("maturity", TINY):
        return 0.0
    return subject.limits.get((name, end), math.nan)


def limits(book, method, found):
    known = black_scholes(book.market, np.array([_limiting_vol(book.subject, each) for each in book.changes]))
    is_off = abs(found.value - known) > allowance(book, method, found)
    yield from book.blame("misses its limit", found.ok & is_off, found.value, known, found.error)


def plateaus(book, method, found):
    """Far enough towards zero or infinity, a parameter no longer moves the price."""
    allowed, groups = allowance(book, method, found) + 1e-5 * book.units(), {}
    for row, change in enumerate(book.changes):
        for name, value in change.items():
            if len(change) == 1 and name not in MARKET and value and not 1e-12 < abs(value) < 1e12:
                groups.setdefault((name, value > 0, abs(value) > 1), []).append(row)
    for rows in groups.values():
        lowest = np.where(found.ok, found.value + allowed, np.inf)[:, rows].min(1, keepdims=True)
        is_off = found.ok & np.isin(range(len(book.changes)), rows) & (found.value - allowed > lowest)
        is_off[0] &= book.subject.is_traded  # or the call grows with the drift
        yield from book.blame("has not settled", is_off, found.value, lowest)


def agreement(book, method, found, other_method, other):
    allowed = allowance(book, method, found) + allowance(book, other_method, other)
    is_off = found.ok & other.ok & (abs(found.value - other.value) > allowed)
    yield from book.blame(f"differs from {other_method}", is_off, found.value, other.value, found.error)


def neighbours(book, method, found):
    """The ordinary rows are as they are alone."""
    alone = Book(book.subject, []).prices(method)
    value, status = np.copy(found.value), np.copy(found.status)
    value[:, [0, -1]], status[:, [0, -1]] = alone.value, alone.status
    is_off = abs(found.value - value) > found.error + alone.error.max(1, keepdims=True) + 1e-12
    yield from book.blame("spoilt by a neighbour", is_off | (status != found.status), found.value, value)


@flags_allowed()
@np.errstate(all="ignore")
def scaling(subject, method, scales):
    if subject.powers is None:
        return []
    usual = usual_inputs(subject)
    powers = subject.powers | {"spot": 1, "strike": 1}
    changes = [{name: float(usual[name] * np.power(c, p)) for name, p in powers.items()} for c in scales]
    is_kept = [all(TINY < abs(value) < HUGE for value in change.values()) for change in changes]
    book = Book(subject, [change for change, keep in zip(changes, is_kept, strict=True) if keep])
    found = book.prices(method)
    value, allowed = found.value / book.units(), allowance(book, method, found) / book.units()
    is_off = found.ok & found.ok[:, :1] & (abs(value - value[:, :1]) > allowed + allowed[:, :1])
    return list(book.blame("does not scale with the spot", is_off, value, value[:, :1]))


def price_faults(book, method, found):
    yield from soundness(book, "price", found.value, found.error, found.status)
    yield from arbitrage(book, found)
    yield from limits(book, method, found)
    yield from plateaus(book, method, found)
    yield from neighbours(book, method, found)


def other_faults(book, method, prices):
    """Of the Greeks, the density, the volatility and the rest, some of them against the prices."""
    call, allowed = prices.value[0], 2 * allowance(book, method, prices)[0]
    greeks = book.run(km.greeks, method)
    frame = greeks.to_frame()
    for name, error in greeks.error.items():
        yield from soundness(book, name, frame[name].to_numpy(), error, greeks.status)
    is_off = (greeks.status == 0) & prices.ok[0] & (abs(greeks.price - call) > allowed)
    yield from book.blame("greeks has another price", is_off, greeks.price, call)
    if book.subject.powers == {} and not is_rough(method):
        highest, slack = legs(book.market)[0] / book.market[0], greeks.error["delta"] + 1e-9
        is_off = (greeks.delta < -slack) | (greeks.delta > highest * (1 + 1e-9) + slack)
        yield from book.blame("delta is outside its bounds", (greeks.status == 0) & is_off, greeks.delta)

    density = book.run(km.density, method, full_output=True)
    yield from soundness(book, "density", density.value, density.error, density.status)
    yield from book.blame("negative density", density.ok & (density.value < -density.error), density.value)

    if book.subject.is_traded:
        vol = book.run(km.model_vol, method, full_output=True)
        yield from soundness(book, "model_vol", vol.value, vol.error, vol.status)
        low, high = (black_scholes(book.market, vol.value + sign * vol.error)[0] for sign in (-1, 1))
        is_off = (vol.value < 0) | (prices.ok[0] & ((call < low - allowed) | (call > high + allowed)))
        yield from book.blame("model_vol gives another price", vol.ok & is_off, vol.value, low, call)

    if isinstance(method, km.Exact):
        spot, _, maturity, rate, dividend = book.market
        mass = km.absorbed_mass(book.model, spot, maturity, rate=rate, dividend=dividend, full_output=True)
        is_share = (mass.value >= -mass.error) & (mass.value <= 1 + mass.error)
        yield from book.blame("absorbed_mass is no probability", mass.ok & ~is_share, mass.value)

    if isinstance(method, km.methods.Series):
        terms = book.run(km.series_terms, method)
        yield from soundness(book, "series_terms", terms.base + sum(terms.terms), terms.error, terms.status)


def faults(subject, method, changes, with_others=True):
    """Everything that is wrong with one method's answers."""
    book = Book(subject, changes)
    with flags_allowed(), np.errstate(all="ignore"):
        found = book.prices(method)
        listed = list(price_faults(book, method, found))
        if not isinstance(method, km.Auto) and not is_costly(subject, km.Exact()):
            listed += agreement(book, method, found, km.Auto(), book.prices(km.Auto()))
        return listed + (list(other_faults(book, method, found)) if with_others else [])
