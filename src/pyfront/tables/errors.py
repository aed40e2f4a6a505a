"""What goes wrong with a table, in words fit for one line of a terminal."""

PASS_DECIMAL = "pass --decimal point or --decimal comma"
PASS_DATE_ORDER = "pass --date-order dmy or --date-order mdy"
_LONGEST_QUOTE = 40


class TableError(ValueError):
    """The table as a whole cannot be read or written. The message is one line."""


class DateOrderError(TableError):
    """Nothing in the dates shows whether the day or the month is first."""


class AmbiguousValue(Exception):
    """A cell has two readings, and nothing in the cell says which is meant."""


def quoted(text: str) -> str:
    """A cell as a message shows it: short, in quotes, with control characters spelled out."""
    text = text.strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def first_line(error: BaseException) -> str:
    """What another library's error says, cut to fit a message."""
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__
