"""Settle when a chain was quoted, and from that each quote's maturity."""

import datetime
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pyfront.dates import YEAR
from pyfront.market.clocks import clock_of
from pyfront.market.errors import ChainError, Disagreement
from pyfront.market.quote_arrays import Columns
from pyfront.market.stated import Stated
from pyfront.tables import TableError
from pyfront.tables.clock import CLOSING, LAST_MOMENT, Clock, Settlement, Stamps
from pyfront.tables.dates import NEW_YORK, read_date
from pyfront.tables.sizes import TRADING_DAYS, agree_in_days

Moment = datetime.datetime
_PASS_DATE = "pass --date YYYY-MM-DD"
_FRIDAY = 4
_SECOND = np.timedelta64(1, "s")
_FURTHEST_SECOND = 1e10


def _parse(text: str, place: str, stated: Stated) -> Moment:
    return read_date(text, place, stated.spelling.date_order)


def _stamps(table: Columns, name: str) -> Stamps:
    return Stamps(table[name], table.get(f"{name} offset", np.full(len(table[name]), np.nan)))


def set_expiry(table: Columns, given: Any, stated: Stated) -> None:
    """For a table of one expiry, which has no column for it."""
    if "expiry" in table or "maturity" in table:
        if given is not None:
            raise ChainError("an expiry was given, but the table has its own")
        return
    if given is not None:
        expiry = _given_date(given, "the expiry", stated)
    elif "expiry" in stated.texts:
        expiry = _parse(*stated.texts["expiry"], stated)
    else:
        raise ChainError(
            "the table has no expiry, days or maturity column; "
            "pass --expiry YYYY-MM-DD if it has one expiry, or --column expiry=HEADING"
        )
    table["expiry"], table["expiry offset"] = (
        part.repeat(len(table["line"])) for part in Stamps.of([expiry])
    )


def set_maturities(
    table: Columns, given: Any, named: Settlement | None, stated: Stated, notes: list[str], is_trial: bool
) -> Clock:
    """Listed maturities stand unless both the date and the expiries are known.

    A given date overrules the table's counts of days, but for the trial of an order of day and month.
    """
    end = _stamps(table, "expiry") if "expiry" in table else None
    clock = clock_of(end, table.get("settles"), named)
    chosen = None if given is None else _given_date(given, "the date", stated)
    start = _own_start(table, clock, chosen, stated, notes)
    is_overruled = chosen is not None and (start is None or _day(clock, start) != _day(clock, chosen))
    if chosen is not None and (is_overruled or _is_timed(chosen)):
        start = chosen
    if end is not None:
        if start is None and "maturity" in table:
            start = _start_of_maturities(table, clock, end)
        else:
            start = start or _latest_trade(table, clock, notes)
            counted = replace(clock, start=start).years(end, table.get("settles"))
            if "maturity" in table and (is_trial or not is_overruled):
                _check_day_counts(table, counted, start)
            table["maturity"] = counted
        table["expiry"] = np.where(end.has_time, end.utc, end.local)
    if "last_trade" in table:
        table["last_trade"] = _stamps(table, "last_trade").utc
    return replace(clock, start=start)


def date_of(clock: Clock) -> pd.Timestamp | None:
    """The moment in UTC on a market that never closes, and else the local day."""
    if clock.start is None:
        return None
    moment: Any = (
        min(Stamps.of([clock.start]).utc[0], LAST_MOMENT).item() if clock.usual.zone == "UTC" else clock.day
    )
    return cast(pd.Timestamp, pd.Timestamp(moment))


def _day(clock: Clock, moment: Moment) -> Moment | None:
    return replace(clock, start=moment).day


def _is_timed(moment: Moment) -> bool:
    return moment.time() != datetime.time()


def _given_date(given: Any, name: str, stated: Stated) -> Moment:
    if isinstance(given, str):
        return _parse(given, name, stated)
    if not isinstance(given, datetime.date | np.datetime64) or pd.isna(given):
        raise ChainError(f"{name} must be a date, a timestamp or text, not {given!r}")
    return _parse(pd.Timestamp(given).isoformat(timespec="seconds"), name, stated)


def _own_start(
    table: Columns, clock: Clock, chosen: Moment | None, stated: Stated, notes: list[str]
) -> Moment | None:
    if (
        "stamp" in table and "date" not in stated.texts and _repeats_contracts(table)
    ):  # so it may hold several days
        table["date"], table["date offset"] = _stamps(table, "stamp")
    if "date" in table and not np.isnat(table["date"]).all():
        return _choose_day(table, clock, chosen)
    if "date" in stated.texts:
        with suppress(*[TableError] * (chosen is not None)):
            start = _parse(*stated.texts["date"], stated)
            return _session(start, clock, notes if chosen is None else []) if _is_timed(start) else start
    if "stamp" in table and not np.isnat(table["stamp"]).all():
        start = _latest(_stamps(table, "stamp"))
        return _session(start, clock, notes if chosen is None else []) if clock.zone == NEW_YORK else start
    return None


def _repeats_contracts(table: Columns) -> bool:
    terms = [name for name in ("strike", "expiry", "maturity", "payoff", "root") if name in table]
    return bool(pd.DataFrame({name: table[name] for name in terms}).duplicated().mean() > 0.25)


def _latest(stamps: Stamps) -> Moment:
    return stamps.moment(int(stamps.utc.astype(np.int64).argmax()))  # NaT is the least of integers


def _choose_day(table: Columns, clock: Clock, chosen: Moment | None) -> Moment:
    """A table of several days' quotes is one chain a day, and the user must choose."""
    stamps = _stamps(table, "date")
    days = np.where(stamps.has_time, stamps.on_clock_of(clock.zone), stamps.local).astype("datetime64[D]")
    listed = np.unique(days[~np.isnat(days)])
    day = listed[0]
    if len(listed) > 1:
        if chosen is None or (day := np.datetime64(_day(clock, chosen), "D")) not in listed:
            raise ChainError(
                f"the table holds quotes of {len(listed):,} days, from {listed[0]} to {listed[-1]}; "
                f"{_PASS_DATE} to choose one, or --column date= to ignore them"
            )
        table["problem"][days != day] = "quoted on another day"
    return _latest(stamps.take(days == day))


def _session(fetched: Moment, clock: Clock, notes: list[str]) -> Moment:
    """A file that was fetched after the session holds its closing quotes."""
    if clock.zone == "UTC" or (day := _day(clock, fetched)) is None:
        return fetched
    if day.weekday() > _FRIDAY:
        friday = day - datetime.timedelta(days=day.weekday() - _FRIDAY)
        notes.append(
            f"The file is stamped {day:%Y-%m-%d}, a weekend, so its quotes are of {friday:%Y-%m-%d}."
        )
        return friday
    seconds = (Stamps.of([fetched]).on_clock_of(clock.zone)[0] - np.datetime64(day)) / _SECOND
    return day if clock.zone == NEW_YORK and seconds >= CLOSING.close else fetched


def _start_of_maturities(table: Columns, clock: Clock, end: Stamps) -> Moment | None:
    """The date, if every expiry less its maturity gives the same one."""
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC if clock.zone == "UTC" else None)
    elapsed = (replace(clock, start=epoch).years(end, table.get("settles")) - table["maturity"]) * (
        YEAR / _SECOND
    )
    seconds = np.unique(elapsed[np.isfinite(elapsed)].round())
    if len(seconds) != 1 or not -_FURTHEST_SECOND / 5 < seconds[0] < _FURTHEST_SECOND:
        return None
    start = epoch + datetime.timedelta(seconds=seconds[0])
    if clock.zone == NEW_YORK and _is_timed(start):  # the epoch, having only a date, was at the close
        return (start + datetime.timedelta(seconds=CLOSING.close)).replace(tzinfo=ZoneInfo(NEW_YORK))
    return start


def _latest_trade(table: Columns, clock: Clock, notes: list[str]) -> Moment:
    if "last_trade" not in table or np.isnat(table["last_trade"]).all():
        raise ChainError(f"the chain has expiry dates, and does not say when it was quoted; {_PASS_DATE}")
    latest = _latest(_stamps(table, "last_trade"))
    day = _day(clock, latest) or latest
    notes.append(f"The date, {day:%Y-%m-%d}, is that of the latest trade.")
    return latest if clock.zone == "UTC" else day


def _check_day_counts(table: Columns, counted: Any, start: Moment) -> None:
    listed = table["maturity"]
    known = np.isfinite(listed + counted) & (counted > 0)
    # The table may count calendar or trading days, and under a bare heading days or years.
    readings = [agree_in_days(listed * scale, counted) for scale in (1, 1 / TRADING_DAYS, 1 / 365, 1 / 252)]
    agrees = max(readings, key=lambda each: np.count_nonzero(each & known))
    if (differs := known & ~agrees).sum() > known.sum() / 4:
        row = differs.argmax()
        raise Disagreement(
            f"from {start:%Y-%m-%d} to {table['expiry'][row].astype('datetime64[D]')} is "
            f"{365 * counted[row]:.0f} days, but the table counts {365 * listed[row]:.6g}; "
            f"{_PASS_DATE} with the right one, or --column maturity= and --column days= to go by the dates"
        )
    table["problem"][differs & (table["problem"] == "")] = "its expiry and its count of days disagree"
