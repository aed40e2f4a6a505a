"""The options that both commands have, and the readers of their values."""

import argparse
import math
import os
import sys
from contextlib import suppress
from datetime import datetime
from typing import Any

from pyfront.books.errors import UsageError
from pyfront.tables import quoted
from pyfront.tables.dates import DATE_ORDERS, read_date
from pyfront.tables.errors import AmbiguousValue
from pyfront.tables.numbers import Units, parse_number
from pyfront.tables.spelling import DECIMAL_MARKS, Spelling

Pairs = list[tuple[str, str]]


def add_pairs(group: Any, option: str, metavar: str, text: str) -> None:
    """An option that may be given any number of times. Its value is of the type `Pairs`."""

    def read_pair(given: str) -> tuple[str, str]:
        name, equals, value = given.partition("=")
        if not equals:
            raise UsageError(f"{option} takes NAME=VALUE, not {quoted(given)}")
        return name.strip(), value.strip()

    group.add_argument(
        option, metavar=metavar, type=read_pair, action="append", default=[], help=f"{text}; repeatable"
    )


def add_settings(group: Any) -> None:
    group.add_argument("--tol", metavar="X", type=float, help="the error allowed, as a share of the spot")
    add_pairs(group, "--setting", "NAME=VALUE", "any other field of the method")


def add_reading_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("how to read the table (normally found from its content)")
    add_pairs(group, "--column", "NAME=HEADING", "take an input from this column")
    add_pairs(group, "--unit", "NAME=UNIT", "of a column: %%, decimal, days, years, cents, thousandths, ...")
    add = group.add_argument
    add(
        "--settlement",
        metavar="HOUR",
        help="when options expire: open, close, days, or '12:00 Europe/Berlin'",
    )
    marks = [*DECIMAL_MARKS, "dot"]
    add("--decimal", metavar="point|comma", type=str.lower, choices=marks, help="the decimal mark")
    add("--date-order", type=str.lower, choices=DATE_ORDERS, help="of day, month and year in 01/02/2027")
    add("--delimiter", metavar="CHAR", help="the separator: a character, or tab, space, ...")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--sheet", metavar="NAME", help="of a workbook: its name, or its number from 1")
    return group


def read_spelling(arguments: argparse.Namespace) -> Spelling:
    decimal = "point" if arguments.decimal == "dot" else arguments.decimal
    return Spelling(decimal, arguments.date_order, arguments.encoding, arguments.delimiter, arguments.sheet)


def read_valuation_date(arguments: argparse.Namespace) -> datetime | None:
    return None if arguments.date is None else read_date(arguments.date, "--date", arguments.date_order)


def read_settings(arguments: argparse.Namespace, order: object) -> dict[str, object]:
    """The fields that the options set on the method."""
    settings = {name: read_setting(text) for name, text in arguments.setting}
    return settings | {
        name: value for name, value in (("order", order), ("tol", arguments.tol)) if value is not None
    }


def read_number(name: str, text: str, units: Units, decimal: str | None) -> float:
    # On a command line 1.234 has a decimal point, whatever the file does.
    for mark in ("." if "," not in text else decimal, None):
        try:
            if math.isfinite(value := parse_number(text, units, mark)):
                return value
        except AmbiguousValue:
            raise UsageError(f"{name} {quoted(text)} is ambiguous; write it without the comma") from None
        except ValueError:
            continue
    raise UsageError(f"{name} {quoted(text)} is not a number")


def read_setting(text: str) -> object:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def source_name(path: str, argument: str) -> str:
    """What messages call the file that is read. Raises if that is a keyboard."""
    if path == "-" and sys.stdin.isatty():
        raise UsageError(f"{argument} is -, but nothing is piped to standard input")
    return "standard input" if path == "-" else path


def is_same_file(output: str, source: str) -> bool:
    """Through any link, and whether or not they exist yet. A source of - is standard input."""
    try:
        return os.path.samestat(os.stat(output), os.stat(sys.stdin.fileno() if source == "-" else source))
    except (OSError, ValueError):
        return source != "-" and os.path.realpath(output) == os.path.realpath(source)
