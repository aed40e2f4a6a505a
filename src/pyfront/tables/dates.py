"""Read one date or timestamp. A date needs its day, month and year: nothing is filled in from today."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pyfront.tables.errors import PASS_DATE_ORDER, AmbiguousValue, DateOrderError, TableError, quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish and Italian; a name may be cut to three letters or more.
_MONTH_NAMES = (
    "january januar janvier enero gennaio",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
NEW_YORK = "America/New_York"
_ZONE_NAMES = {
    name: zone
    for zone, names in {
        NEW_YORK: "et est edt",
        "America/Chicago": "ct cdt",
        "America/Los_Angeles": "pt pst pdt",
        "Europe/Berlin": "cet cest mez mesz",
        "Europe/London": "bst",
        "Asia/Tokyo": "jst",
        "Asia/Hong_Kong": "hkt sgt",
    }.items()
    for name in names.split()
}
_OFFSET = re.compile(r"(?:z|utc|gmt)? *(?:([-+])([01]?\d):?([0-5]\d)?)?", re.IGNORECASE)
_TIME = re.compile(
    r"(?:t|,? +(?:(?:at|@|um|à|a las|alle) +)?)"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" *(?P<half>[ap]m)? *(?P<zone>[a-z]{0,4} *(?:[-+][\d:]+)?)$"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d{1,4})[.日]?")
_GAP = r"[-/., ]*"
_MONTH = r"(?P<month>[^\W\d_]{3,})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_DAY_FIRST = re.compile(rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}")
_MONTH_FIRST = re.compile(rf"{_MONTH}{_GAP}{_DAY}[-/., ]+{_YEAR}")
_YEAR_FIRST = re.compile(rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}")
# Spreadsheets count days from this one. Serial numbers are taken for the years 1954 to 2119.
_SERIAL_EPOCH = datetime(1899, 12, 30)
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_LONGEST_DATE = 80


def parse_date(text: str, order: str | None = None) -> datetime:
    """The moment that a cell names, with its zone if it gives one.

    Raises `ValueError` if it is no date, and `AmbiguousValue` if day and month could be swapped and `order`,
    one of `DATE_ORDERS`, is None.
    """
    readings = _readings(text, order)
    moments = set(readings.values())
    if not moments:
        raise ValueError(f"{text!r} is not a date")
    if len(moments) > 1:
        raise AmbiguousValue(text)
    return moments.pop()


def read_date(text: str, place: str, order: str | None) -> datetime:
    """A date that stands alone, as in an option or a title, with no column to show its order."""
    if text.strip().lower() == "today":
        return datetime.combine(datetime.today(), datetime.min.time())
    try:
        return parse_date(text, order)
    except AmbiguousValue:
        problem = f"is not YYYY-MM-DD, and may have its day or its month first; {PASS_DATE_ORDER}"
        raise DateOrderError(f"{place}, {quoted(text)}, {problem}") from None
    except ValueError:
        raise TableError(f"{place}, {quoted(text)}, is not a date such as 2026-03-13") from None


def is_date(text: str) -> bool:
    return bool(_readings(text, None))


def date_orders_shown(cells: Iterable[str]) -> set[str]:
    """The orders of day and month that some of these cells cannot be read without."""
    readings = (_readings(cell, None) for cell in set(cells) if _NUMERIC.search(cell))
    return {order for by_order in readings if len(by_order) == 1 for order in by_order if order}


def _readings(text: str, order: str | None) -> dict[str, datetime]:
    """The cell's meaning under each order that makes sense of it; under "" if the order plays no part."""
    text = unicodedata.normalize("NFKC", text).strip().strip("\x00").lower()
    if len(text) > _LONGEST_DATE:
        return {}
    if len(text) == len("20270319.0"):  # as pandas writes a column of such dates that has a blank
        text = text.removesuffix(".0")
    if _SERIAL.fullmatch(text):
        return {"": _SERIAL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))}
    with suppress(ValueError, OverflowError):
        if re.match(r"(19|2\d)\d\d(-\d\d-|\d\d)\d\d($|[t ])", text):
            return {"": datetime.fromisoformat(text.upper()).replace(microsecond=0)}
    text = _WEEKDAY.sub("", text)
    time = _TIME.search(text)
    readings = {}
    for name, (year, month, day) in _fields(text[: time.start()] if time else text, order).items():
        with suppress(ValueError, OverflowError):
            readings[name] = _at_time(datetime(_full_year(year), int(month), int(day)), time)
    return readings


def _fields(text: str, order: str | None) -> dict[str, tuple[str, str | int, str]]:
    if numeric := _NUMERIC.fullmatch(text):
        first, second, third = numeric.groups()
        if len(first) == 4:
            return {"": (first, second, third)}
        both = {"dmy": (third, second, first), "mdy": (third, first, second)}
        if order == "ymd":
            return {order: (first, second, third)}
        return {order: both[order]} if order else dict(both)
    patterns = (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)
    for pattern in reversed(patterns) if order == "ymd" else patterns:
        if (named := pattern.fullmatch(text)) and named["month"] in _MONTHS:
            return {"": (named["year"], _MONTHS[named["month"]], named["day"])}
    return {}


def _full_year(year: str) -> int:
    if len(year) == 2:
        return int(year) + (2000 if int(year) < 80 else 1900)
    if int(year) < 1900:
        raise ValueError(year)
    return int(year)


def _at_time(day: datetime, time: re.Match[str] | None) -> datetime:
    if time is None:
        return day
    hour = int(time["hour"])
    if time["half"] and hour <= 12:
        hour = hour % 12 + (12 if time["half"] == "pm" else 0)
    moment = day.replace(hour=hour, minute=int(time["minute"]), second=int(time["second"] or 0))
    if time["zone"] and (moment := moment.replace(tzinfo=read_zone(time["zone"]))).tzinfo is None:
        raise ValueError(time["zone"])
    return moment


def read_zone(text: str) -> tzinfo | None:
    """From an offset, a usual abbreviation, or a name such as Europe/Berlin."""
    if found := _OFFSET.fullmatch(text := text.strip()):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if offset else UTC
    if text.lower() in _ZONE_NAMES or "/" in text:
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(_ZONE_NAMES.get(text.lower(), text))
    return None
