"""Turn columns into arrays of numbers and dates, never guessing at an ambiguous cell.

Typed columns are converted as they are. In text, Arrow's kernels convert plain numbers and ISO dates, and
each distinct cell of any other kind is read by itself.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyfront.tables import arrow
from pyfront.tables.arrow import Array, Mask, matches, select, to_mask, to_numpy
from pyfront.tables.batch import Column
from pyfront.tables.clock import FIRST_MOMENT, LAST_MOMENT, STAMP, Stamps, stamp_parts
from pyfront.tables.dates import date_orders_shown, parse_date
from pyfront.tables.errors import (
    PASS_DATE_ORDER,
    PASS_DECIMAL,
    AmbiguousValue,
    DateOrderError,
    TableError,
    quoted,
)
from pyfront.tables.numbers import PLAIN, Units, decimal_marks_shown, parse_number, unambiguous
from pyfront.tables.spelling import Spelling
from pyfront.tables.table import Table
from pyfront.tables.vocabulary import is_own_output

_ISO_DATE = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?(Z|\+00:00)?)?"
NO_DATE = np.datetime64("NaT", "s")


class Parsed:
    def __init__(self, values: NDArray[Any], blank: Mask) -> None:
        self.values = values  # not finite, or NaT, where a cell is blank or unreadable
        self.blank = blank
        self.unreadable: Mask = ~(np.isfinite(values) | blank)


class ParsedDates(Parsed):
    """`values` are on each cell's own clock."""

    def __init__(self, stamps: Stamps, blank: Mask) -> None:
        super().__init__(stamps.local, blank)
        self.stamps = stamps


class _Evidence:
    """What the cells with only one reading show about a convention. The file is read only on demand."""

    def __init__(
        self, table: Table, shown_by: Callable[[Sequence[str]], set[str]], columns: Collection[int]
    ) -> None:
        self._table = table
        self._shown_by = shown_by
        self._columns = frozenset(columns)
        self._shown: dict[int, set[str]] = {}

    def nearest(self, column: int, *, whole_table: bool = True) -> set[str]:
        """The conventions shown by this column, else by the others being read, else by any column."""
        related = self._columns | {column}
        nearby = self._survey(related)
        shown = self._shown[column] or nearby
        return shown if shown or not whole_table else self._survey(range(len(self._table.headings)))

    def _survey(self, columns: Collection[int]) -> set[str]:
        """The conventions that these columns show. Each column is read once."""
        found: dict[int, set[str]] = {column: set() for column in columns if column not in self._shown}
        for batch in self._table.batches() if found else ():
            for column, shown in found.items():
                # A typed column has nothing to say on how text is written.
                if arrow.is_text(batch.cells[column].array.type):
                    shown |= self._shown_by(batch.cells[column].text.unique().to_pylist())
        self._shown |= found
        return {convention for column in columns for convention in self._shown[column]}


class ValueReader:
    """Reads the columns of one table.

    `numbers` and `dates` are the columns that will be read, whose cells are the best evidence
    for one another. The `spelling` overrules all evidence.
    """

    def __init__(
        self, table: Table, spelling: Spelling, numbers: Collection[int] = (), dates: Collection[int] = ()
    ) -> None:
        self._comma_separated = table.header.dialect.delimiter == ","
        self._is_own_output = is_own_output(table.headings)
        self._has_decimal_points = table.has_decimal_points
        self._has_text = table.schema is None or any(
            arrow.is_text(table.schema.types[n]) for n in numbers if n < len(table.schema)
        )
        self._row_word = table.row_word
        self._decimal = spelling.decimal or ("." if table.has_decimal_points else None)
        self._date_order = spelling.date_order
        self._decimal_marks = _Evidence(table, decimal_marks_shown, numbers)
        self._date_orders = _Evidence(table, date_orders_shown, dates)

    def numbers(self, column: Column, units: Units = PLAIN) -> Parsed:
        array, kind = column.cells.array, arrow.plain_type(column.cells.array.type)
        if arrow.is_numeric(kind):
            values = to_numpy(arrow.decoded(array), np.float64)
        elif pa.types.is_duration(kind) and "days" in units:
            return Parsed(arrow.in_days(arrow.decoded(array)) / units["days"], to_mask(array.is_null()))
        elif pa.types.is_temporal(kind):
            values = np.full(len(array), np.nan)
        else:
            return self._numbers_from_text(column, units)
        blank = to_mask(array.is_null()) if array.null_count else np.zeros(len(array), bool)
        values[blank] = np.nan
        return Parsed(values / units.get("", np.nan), blank)

    def dates(self, column: Column) -> ParsedDates:
        array, kind = column.cells.array, arrow.plain_type(column.cells.array.type)
        stamps = Stamps(np.full(len(array), NO_DATE), np.full(len(array), np.nan))
        if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
            stamps.local[:] = arrow.decoded(array).to_numpy(zero_copy_only=False).astype(NO_DATE.dtype)
            if zone := getattr(kind, "tz", None):
                stamps.offset[:] = 0
                local = stamps.on_clock_of(zone)
                stamps = Stamps(local, (local - stamps.local) / np.timedelta64(1, "s"))
            stamps.local[(stamps.local < FIRST_MOMENT) | (stamps.local > LAST_MOMENT)] = NO_DATE
            return ParsedDates(stamps, to_mask(array.is_null()))

        def read(text: str) -> tuple[Any, float]:
            try:
                return stamp_parts(parse_date(text, self._date_order))
            except AmbiguousValue:
                return stamp_parts(parse_date(text, self._settle_date_order(column, text)))

        texts = column.cells.text
        is_iso = matches(texts, _ISO_DATE)
        with suppress(pa.ArrowInvalid):  # such as the 30th of February
            naive = pc.replace_substring_regex(select(texts, is_iso), r"(Z|\+00:00)$", "")
            stamps.local[is_iso] = to_numpy(naive.cast(pa.timestamp("s")), np.int64).view(NO_DATE.dtype)
            stamps.offset[is_iso] = np.where(to_mask(pc.equal(naive, select(texts, is_iso))), np.nan, 0)
        stamps.local[stamps.local < FIRST_MOMENT] = NO_DATE
        rest, blank = _read_the_rest(column, np.isnat(stamps.local), read, stamp_parts(None), STAMP)
        stamps.local[rest.rows], stamps.offset[rest.rows] = rest.values["local"], rest.values["offset"]
        return ParsedDates(stamps, blank)

    def respelled(self, column: Column, always: bool) -> Array | None:
        """A column of numbers, with those that would be misread in our output spelled plainly.

        None if there are none. With `always`, this table's other cells are not counted on to settle them.
        """
        kind = arrow.plain_type(column.cells.array.type)
        if not always and ((self._decimal == "." and self._has_decimal_points) or not self._has_text):
            return None
        if not (arrow.is_text(kind) or arrow.is_numeric(kind)):
            return None
        texts = column.cells.text
        if not (is_doubtful := matches(texts, r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")).any():
            return None
        doubtful = column.take(np.flatnonzero(is_doubtful))
        mark = (
            "."
            if arrow.is_numeric(kind)
            else self._decimal or self._settle_decimal(column, doubtful.cells[0])
        )
        if not always:
            shown = self._decimal_marks.nearest(column.index, whole_table=False)
            if (shown or {"."}) == {mark}:
                return None
        plain = arrow.text_array(doubtful.map(lambda text: unambiguous(text, mark), object))
        return pc.replace_with_mask(texts, arrow.from_numpy(is_doubtful), plain)

    def _numbers_from_text(self, column: Column, units: Units) -> Parsed:
        texts, scale = column.cells.text, units.get("", np.nan)
        if self._decimal == ".":
            with suppress(pa.ArrowInvalid):
                return Parsed(to_numpy(texts, np.float64) / scale, np.zeros(len(texts), bool))

        def read(text: str) -> float:
            try:
                return parse_number(text, units, self._decimal)
            except AmbiguousValue:
                return parse_number(text, units, self._settle_decimal(column, text))

        texts = pc.ascii_trim_whitespace(texts)
        is_plain = self._are_plain(column, texts, "%" if "%" in units else "")
        plain = pc.replace_substring(select(texts, is_plain), ",", ".")
        values = np.full(len(texts), np.nan)
        values[is_plain] = to_numpy(pc.replace_substring(plain, "%", "e-2"), np.float64)
        values[~to_mask(pc.ends_with(texts, "%"))] /= scale
        rest, blank = _read_the_rest(column, ~(is_plain | matches(texts, _ISO_DATE)), read, np.nan, float)
        values[rest.rows] = rest.values
        return Parsed(values, blank)

    def _are_plain(self, column: Column, texts: Array, percent: str) -> Mask:
        """Which texts are digits with at most a decimal mark, and an exponent or a percent sign."""
        marks = self._decimal or ".,"
        is_plain = matches(texts, rf"-?\d+([{marks}]\d+)?([eE][-+]?\d+|{percent})?")
        for mark in "" if self._decimal else marks:
            maybe_thousands = is_plain & matches(texts, rf"-?[1-9]\d{{0,2}}[{mark}]\d{{3}}%?")
            if maybe_thousands.any():
                first = column.cells[int(maybe_thousands.argmax())]
                if self._settle_decimal(column, first) != mark:
                    is_plain &= ~maybe_thousands
        return is_plain

    def _settle_decimal(self, column: Column, text: str) -> str:
        # Those who separate cells with commas write decimal points, unless their numbers show otherwise.
        point_by_default = self._is_own_output or (self._comma_separated and "." in text)
        shown = self._decimal_marks.nearest(column.index, whole_table=not point_by_default)
        if len(shown) == 1:
            return next(iter(shown))
        if point_by_default and not shown:
            return "."
        reason = "the file uses both decimal marks" if shown else "no other number shows which"
        doubt = f"may have a decimal mark or a thousands separator, and {reason}; {PASS_DECIMAL}"
        raise TableError(self._refusal(column, text, doubt))

    def _settle_date_order(self, column: Column, text: str) -> str:
        shown = self._date_orders.nearest(column.index)
        if len(shown) == 1:
            return next(iter(shown))
        reason = "the file has dates in both orders" if shown else "no other date shows which"
        doubt = f"may have its day or its month first, and {reason}; {PASS_DATE_ORDER}"
        raise DateOrderError(self._refusal(column, text, doubt))

    def _refusal(self, column: Column, text: str, doubt: str) -> str:
        line = column.lines[list(column.cells).index(text)]
        place = f"{self._row_word} {line}: {quoted(text)} in column {quoted(column.heading)}"
        return f"{place} {doubt}"


class _Rest(NamedTuple):
    rows: NDArray[np.intp]
    values: NDArray[Any]


def _read_the_rest(
    column: Column, is_unread: Mask, read: Callable[[str], Any], missing: Any, dtype: Any
) -> tuple[_Rest, Mask]:
    """The cells that no kernel could read, and which of all the cells are blank."""

    def read_or_miss(text: str) -> Any:
        try:
            return read(text)
        except TableError:
            raise
        except ValueError:
            return missing

    if not is_unread.any():
        return _Rest(np.empty(0, np.intp), np.empty(0, dtype)), is_unread
    blank = arrow.is_blank(column.cells.text)
    rows = np.flatnonzero(is_unread & ~blank)
    return _Rest(rows, column.take(rows).map(read_or_miss, dtype)), blank
