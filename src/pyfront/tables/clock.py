"""The one count of years from a valuation to an expiry, for books, chains and fits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pyfront.dates import YEAR
from pyfront.tables.dates import NEW_YORK, read_zone
from pyfront.tables.errors import TableError, quoted

Moments = NDArray[Any]  # of datetime64
Codes = NDArray[np.int8]  # positions in `KNOWN`
_SECOND, _DAY = np.timedelta64(1, "s"), np.timedelta64(1, "D")
_OPEN, _CLOSE, _LAST_QUOTE = 34_200, 57_600, 58_500  # 09:30, 16:00 and 16:15, in seconds
_LAST_SATURDAY = np.datetime64("2015-01-31")
FIRST_MOMENT, LAST_MOMENT = np.datetime64("1900-01-01T00:00:00"), np.datetime64("9999-12-31T23:59:59")
_HOUR = re.compile(r"(\d\d?)(?::(\d\d))?(?::(\d\d))? *([ap]m\b)? *(.*)", re.IGNORECASE)


class Stamps(NamedTuple):
    """Dates and times as they are written, each on its own clock."""

    local: Moments
    offset: NDArray[np.float64]  # in seconds east of UTC; NaN where no zone is given

    @classmethod
    def of(cls, moments: Iterable[datetime | None]) -> Self:
        pairs = np.array(list(map(stamp_parts, moments)), STAMP)
        return cls(pairs["local"], pairs["offset"])

    def take(self, rows: Any) -> "Stamps":
        return self if len(self.local) == 1 else Stamps(self.local[rows], self.offset[rows])

    def moment(self, row: int) -> datetime:
        moment: datetime = self.local[row].item()
        offset = self.offset[row]
        return moment if np.isnan(offset) else moment.replace(tzinfo=timezone(timedelta(seconds=offset)))

    @property
    def day(self) -> Moments:
        return self.local.astype("datetime64[D]")

    @property
    def has_time(self) -> NDArray[np.bool_]:
        return np.asarray(self.local > self.day)

    @property
    def utc(self) -> Moments:
        return np.asarray(self.local - np.nan_to_num(self.offset).astype("timedelta64[s]"))

    def on_clock_of(self, zone: str) -> Moments:
        """A time with no zone is UTC, unless it is for New York and within its trading hours."""
        if not zone:
            return self.local
        if zone == "UTC":
            return self.utc
        seconds = (self.local - self.day) / _SECOND
        is_there = np.isnan(self.offset) & (seconds >= _OPEN) & (seconds <= _LAST_QUOTE) & (zone == NEW_YORK)
        return np.where(is_there, self.local, self.utc + _offsets(self.utc, read_zone(zone) or UTC))


STAMP = np.dtype([("local", "datetime64[s]"), ("offset", float)])


def stamp_parts(moment: datetime | None) -> tuple[Any, float]:
    offset = moment.utcoffset() if moment else None
    return moment and moment.replace(tzinfo=None), np.nan if offset is None else offset.total_seconds()


def _offsets(utc: Moments, zone: tzinfo) -> NDArray[np.timedelta64]:
    """Clocks change on the hour, so the zone is asked once for each hour that occurs."""
    hours, places = np.unique(utc.astype("datetime64[h]"), return_inverse=True)
    moments = np.clip(hours, np.datetime64("1900", "h"), np.datetime64("9000", "h")).tolist()
    found = [each and each.replace(tzinfo=UTC).astimezone(zone).utcoffset() for each in moments]
    return np.array([each or timedelta() for each in found], "timedelta64[s]")[places]


@dataclass(frozen=True)
class Settlement:
    """The time of day at which contracts settle. Without one, they count whole days."""

    seconds: int | None = None
    zone: str = ""  # if none, that of the contract's venue, or else of the valuation's stamp

    @classmethod
    def read(cls, given: Any) -> "Settlement":
        text = str(given).strip()
        if isinstance(given, time) and given.tzinfo:
            text = f"{given:%H:%M:%S} {given.tzinfo}"
        if named := {"open": OPENING, "close": CLOSING, "days": WHOLE_DAYS}.get(text.lower()):
            return named
        if (found := _HOUR.fullmatch(text)) and (found[2] or found[4]):
            hour, minute, second = (int(part or 0) for part in found.groups()[:3])
            hour = hour % 12 + 12 * (found[4].lower() == "pm") if found[4] else hour
            zone = read_zone(found[5]) if found[5] else None
            if hour < 24 and max(minute, second) < 60 and (zone or not found[5]):
                return cls(3600 * hour + 60 * minute + second, str(zone or ""))
        raise TableError(
            f"the settlement, {quoted(text)}, is not open, close, days, "
            "or a time such as '12:00 Europe/Berlin'"
        )

    def __str__(self) -> str:
        return "days" if self.seconds is None else f"{timedelta(seconds=self.seconds)} {self.zone}".strip()

    @property
    def close(self) -> int:
        """When a valuation with only a date was made. Markets on UTC never close, and count whole days."""
        seconds = self.seconds or 0
        return (
            _CLOSE
            if self.zone == NEW_YORK
            else seconds
            if self.zone.startswith("UTC")
            else max(seconds, _CLOSE)
        )


WHOLE_DAYS, ROUND_THE_CLOCK = Settlement(), Settlement(8 * 3600, "UTC")
OPENING, CLOSING = Settlement(_OPEN, NEW_YORK), Settlement(_CLOSE, NEW_YORK)
KNOWN = (WHOLE_DAYS, OPENING, CLOSING, ROUND_THE_CLOCK)


def last_trading_day(days: Moments) -> Moments:
    """Until February 2015, monthly options were dated on the Saturday after their third Friday."""
    return days - ((days < _LAST_SATURDAY) & is_third_friday(days - _DAY)) * _DAY


def is_third_friday(days: Moments) -> NDArray[np.bool_]:
    of_month = (days - days.astype("datetime64[M]")) / _DAY
    return np.asarray((of_month >= 14) & (of_month <= 20) & (days.astype(np.int64) % 7 == 1))


def years_between(start: Stamps, end: Stamps, settlement: Settlement) -> NDArray[np.float64]:
    zone, hour = settlement.zone, settlement.seconds
    if (is_west := end.offset < 0).any():
        # Nothing expires in an American evening. That is a date, stored as midnight in UTC.
        is_date = is_west & (end.utc == end.utc.astype("datetime64[D]"))
        end = Stamps(np.where(is_date, end.utc, end.local), end.offset)
    # Vendors write a date as midnight in some zone, but beside a time that midnight is a time too.
    is_timed = start.has_time | (~np.isnan(start.offset) & (end.has_time | (zone == "UTC")))
    if hour is None:
        days = np.where(end.has_time, end.day, last_trading_day(end.day)) - start.day
        return np.asarray(np.where(is_timed & end.has_time, end.utc - start.utc, days) / YEAR)
    first = np.where(is_timed, start.on_clock_of(zone), start.day + settlement.close * _SECOND)
    last = last_trading_day(end.day) + hour * _SECOND
    if end.has_time.any():
        last = np.where(end.has_time, end.on_clock_of(zone), last)
        if zone != NEW_YORK:
            return np.where(end.has_time, years_between(start, end, WHOLE_DAYS), (last - first) / YEAR)
    return np.asarray((last - first) / YEAR)


@dataclass(frozen=True)
class Clock:
    """When a valuation is made, and when contracts settle whose expiry is only a date."""

    start: datetime | None = None
    named: Settlement | None = None  # by the user, who overrules the roots
    usual: Settlement = WHOLE_DAYS  # where a contract has no root that is known
    openings: tuple[date, ...] = ()  # the days on which such a contract settles at New York's opening instead

    def years(
        self, end: Stamps, codes: Codes | None = None, start: Stamps | None = None
    ) -> NDArray[np.float64]:
        start = Stamps.of([self.start]) if start is None else start
        rules = [self.usual, *KNOWN[1:]]
        codes = np.zeros(len(end.local), np.int8) if codes is None else codes
        if self.openings:
            is_opening = (codes == 0) & np.isin(end.day, np.array(self.openings, "datetime64[D]"))
            codes = np.where(is_opening, KNOWN.index(OPENING), codes).astype(np.int8)
        if named := self.named:
            rules = [Settlement(named.seconds, named.zone or rule.zone) for rule in rules]
        years = np.empty(len(codes))
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            rows = codes == code
            years[rows] = years_between(start.take(rows), end.take(rows), rules[code])
        return years

    @property
    def zone(self) -> str:
        return (self.named and self.named.zone) or self.usual.zone

    @property
    def day(self) -> datetime | None:
        """The valuation's local day, which is the venue's where that is known."""
        if self.start is None:
            return None
        stamp = Stamps.of([self.start])
        local = stamp.on_clock_of(self.zone) if stamp.has_time[0] else stamp.local
        return datetime.combine(np.minimum(local, LAST_MOMENT).tolist()[0], time())
