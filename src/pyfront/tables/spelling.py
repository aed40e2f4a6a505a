"""How the user says that a table is written."""

from dataclasses import dataclass

from pyfront.tables.dates import DATE_ORDERS
from pyfront.tables.errors import TableError

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


@dataclass
class Spelling:
    """What is left at None is found from the table. A name such as "comma" becomes its character."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | int | None = None  # of a workbook: its name, or its number from 1

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise TableError(f"decimal must be 'point' or 'comma', not {self.decimal!r}")
        self.decimal = self.decimal and DECIMAL_MARKS[self.decimal]
        if self.date_order not in (None, *DATE_ORDERS):
            raise TableError(f"date_order must be one of {', '.join(DATE_ORDERS)}, not {self.date_order!r}")
        if (given := self.delimiter) is not None:
            self.delimiter = _DELIMITERS.get(given.lower(), given)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise TableError(f"delimiter must be one character or a name such as tab, not {given!r}")
