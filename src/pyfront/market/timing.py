"""Settle a chain's date, and from it each quote's maturity."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pyfront.dates import YEAR
from pyfront.market.errors import ChainError
from pyfront.market.quote_arrays import Columns
from pyfront.market.titles import Stated
from pyfront.tables import TableError
from pyfront.tables.dates import read_date

_PASS_DATE = "pass --date YYYY-MM-DD"
_FRIDAY = 4
_EPOCH, _SECOND = np.datetime64(0, "s"), np.timedelta64(1, "s")
_FURTHEST_SECOND = 1e10


def _parse(text: str, place: str, stated: Stated) -> pd.Timestamp:
    return pd.Timestamp(read_date(text, place, stated.spelling.date_order))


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
        raise ChainError("the table has no expiry, days or maturity column; pass --column expiry=HEADING")
    table["expiry"] = np.full(len(table["line"]), np.datetime64(expiry, "s"))


def set_maturities(table: Columns, given: Any, stated: Stated, notes: list[str]) -> pd.Timestamp | None:
    """Returns the chain's date. Listed maturities stand unless both the date and the expiries are known."""
    date = None if given is None else _given_date(given, "the date", stated)
    if "date" in table and not np.isnat(table["date"]).all():
        date = _choose_day(table, date)
    elif "date" in stated.texts:
        date = _stated_date(stated, date, notes)
    if "expiry" not in table:
        return date
    expiry = table["expiry"]
    if date is None and "maturity" in table:
        return _start_of_maturities(table)
    date = date or _latest_trade(table, notes)
    if _has_times(table) and date == date.normalize():
        notes.append("The expiries have a time of day and the date has none, so they count from 00:00 UTC.")
    table["maturity"] = (expiry - start_of(table, date).to_datetime64()) / YEAR
    return date


def start_of(table: Columns, date: pd.Timestamp) -> pd.Timestamp:
    """The moment from which maturities count: whole days, where the expiries are dates."""
    return date if "expiry" not in table or _has_times(table) else date.normalize()


def _has_times(table: Columns) -> bool:
    expiry = table["expiry"]
    return bool(((expiry != expiry.astype("datetime64[D]")) & ~np.isnat(expiry)).any())


def _given_date(given: Any, name: str, stated: Stated) -> pd.Timestamp:
    if isinstance(given, str):
        return _parse(given, name, stated)
    if not isinstance(given, datetime.date | np.datetime64) or pd.isna(given):
        raise ChainError(f"{name} must be a date, a timestamp or text, not {given!r}")
    moment = pd.Timestamp(given)
    if moment.tz is not None and moment != moment.normalize():
        moment = moment.tz_convert("UTC")
    return moment.tz_localize(None).floor("s")


def _choose_day(table: Columns, given: pd.Timestamp | None) -> pd.Timestamp:
    """A table of several days' quotes is one chain a day, and the user must choose."""
    stamps, days = table["date"], table["date"].astype("datetime64[D]")
    listed = np.unique(days[~np.isnat(days)])
    day = listed[0] if given is None else np.datetime64(given, "D")
    if len(listed) > 1:
        if given is None or day not in listed:
            raise ChainError(
                f"the table holds quotes of {len(listed):,} days, from {listed[0]} to {listed[-1]}; "
                f"{_PASS_DATE} to choose one, or --column date= to ignore them"
            )
        table["problem"][days != day] = "quoted on another day"
    if given is not None and (given != given.normalize() or day not in listed):
        return given
    latest: np.datetime64 = stamps[days == day].max()
    return pd.Timestamp(latest)


def _stated_date(stated: Stated, given: pd.Timestamp | None, notes: list[str]) -> pd.Timestamp:
    if given is not None:
        with suppress(TableError):
            own = _parse(*stated.texts["date"], stated)
            return own if own.normalize() == given else given  # the source knows that day's time too
        return given
    stamp = _parse(*stated.texts["date"], stated)
    if not stated.is_download_time or stamp.weekday() <= _FRIDAY:
        return stamp
    friday: pd.Timestamp = stamp - pd.Timedelta(days=stamp.weekday() - _FRIDAY)
    notes.append(f"The file is stamped {stamp:%Y-%m-%d}, a weekend, so its quotes are of {friday:%Y-%m-%d}.")
    return friday


def _start_of_maturities(table: Columns) -> pd.Timestamp | None:
    """The date, if every expiry less its maturity gives the same one."""
    starts = (table["expiry"] - _EPOCH) / _SECOND - table["maturity"] * (YEAR / _SECOND)
    seconds = np.unique(starts[np.isfinite(starts)].round())
    if len(seconds) != 1 or abs(seconds[0]) > _FURTHEST_SECOND:
        return None
    return pd.Timestamp(int(seconds[0]), unit="s")


def _latest_trade(table: Columns, notes: list[str]) -> pd.Timestamp:
    if "last_trade" not in table or np.isnat(table["last_trade"]).all():
        raise ChainError(f"the chain has expiry dates, and does not say when it was quoted; {_PASS_DATE}")
    latest: np.datetime64 = np.fmax.reduce(table["last_trade"])
    day = pd.Timestamp(latest).normalize()
    notes.append(f"The date, {day:%Y-%m-%d}, is that of the latest trade.")
    return day
