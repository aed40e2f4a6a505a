"""The options that both commands have, and the readers of their values."""

import argparse
import math
from contextlib import suppress

from pyfront.books.errors import UsageError
from pyfront.tables import quoted
from pyfront.tables.dates import DATE_ORDERS
from pyfront.tables.errors import AmbiguousValue
from pyfront.tables.numbers import Units, parse_number

DECIMAL_MARKS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


def add_reading_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("how to read the table (normally found from its content)")
    add = group.add_argument
    add(
        "--column", metavar="NAME=HEADING", action="append", default=[], help="take an input from this column"
    )
    add("--decimal", metavar="point|comma", type=str.lower, choices=DECIMAL_MARKS, help="the decimal mark")
    add("--date-order", type=str.lower, choices=DATE_ORDERS, help="of day, month and year in 01/02/2027")
    add("--delimiter", metavar="CHAR", help="the separator: a character, or tab, space, ...")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    return group


def read_pairs(option: str, texts: list[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"{option} takes NAME=VALUE, not {quoted(text)}")
        pairs.append((name.strip(), value.strip()))
    return pairs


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


def read_delimiter(text: str) -> str:
    delimiter = _DELIMITERS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise UsageError(f"--delimiter takes one character or a name such as tab, not {text!r}")
    return delimiter
