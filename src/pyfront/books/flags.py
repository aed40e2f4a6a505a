"""The rows of a batch that will not be priced, each with its cause, such as cells that have shifted."""

import csv
import io
from collections.abc import Callable, Collection

import numpy as np

from pyfront.books.fields import INPUTS, is_book_heading
from pyfront.tables import Batch, Table, TableError, fold
from pyfront.tables.arrow import is_blank, matches
from pyfront.tables.batch import Indices
from pyfront.tables.header import Sought, is_header
from pyfront.tables.matcher import Source
from pyfront.tables.numbers import is_number
from pyfront.tables.vocabulary import is_own_output

_MALFORMED = "MALFORMED_ROW"


class Flags:
    def __init__(self, row_count: int) -> None:
        self.clear = np.ones(row_count, bool)
        self.causes: dict[int, str] = {}

    def add(self, rows: Indices, status: str, detail: str | Callable[[int], str]) -> None:
        """Flag these rows. A row keeps the first cause that it was given."""
        for row in rows[self.clear[rows]].tolist():
            self.causes[row] = f"{status}: {detail if isinstance(detail, str) else detail(row)}"
        self.clear[rows] = False


class RowShapes:
    """A cell too many or too few shifts its neighbours, and a shifted number still looks like a number."""

    def __init__(self, table: Table, sources: Collection[Source]) -> None:
        """Every row must reach the columns of its contract; it may stop before those of parameters."""
        sample, self._names = table.sample, list(map(fold, table.headings))
        width = len(table.headings)
        needed = {source.index for source in sources if source.field.name in INPUTS and source.index < width}
        self._last_input = max((source.index for source in sources if source.index < width), default=0)
        parameters = {source.index for source in sources} - needed
        # A row may lack trailing columns of text, since text that shifts into a number's place is flagged.
        others = (index for index in reversed(range(width)) if index not in parameters)
        numeric = (index for index in others if any(map(is_number, sample.cells[index].sample)))
        self._fewest = 1 + max([next(numeric, 0), *needed])
        # Blank cells past the last heading are stray separators, unless a shift could have put them there.
        last_may_be_blank = is_blank(sample.cells[-1].text)[sample.widths == width].any()
        self._most = max(width, int(np.bincount(sample.widths).argmax())) if last_may_be_blank else np.inf
        if not table.headings[-1].strip():
            self._most = width

    def _ends_in_an_input(self, batch: Batch) -> bool:
        """Or before one. A name that is shorter than the others costs no price."""
        return bool(batch.widths[-1] <= self._last_input + 1)

    def refuse_second_header(self, batch: Batch, flags: Flags) -> None:
        """Below a different header, as when two files are joined, every number would be misread."""
        for row in flags.causes:
            cells = batch.row(row)
            if (
                is_header(cells, Sought(is_book_heading))
                and list(map(fold, cells[: len(self._names)])) != self._names
            ):
                raise TableError(
                    f"{batch.place(row)} is a second, different header; price each table by itself"
                )

    def check(self, batch: Batch, flags: Flags) -> None:
        def count(row: int) -> str:
            return f"the header has {len(self._names)} cells and this row {batch.widths[row]}"

        if batch.is_last_cut and self._ends_in_an_input(batch):
            flags.add(np.array([len(batch) - 1]), _MALFORMED, "the file is cut short within this row")
        is_long = batch.widths > self._most
        is_long[batch.overfull_rows()] = True
        long = np.flatnonzero(is_long)
        flags.add(long, _MALFORMED, lambda row: f"{count(row)}; the rest: {_as_csv(batch.surplus[row])}")
        flags.add(
            np.flatnonzero(batch.widths < self._fewest),
            _MALFORMED,
            lambda row: f"{count(row)}; none for {batch.headings[batch.widths[row]].strip() or 'the next'}",
        )


def carry_over(batch: Batch, flags: Flags) -> None:
    """In an earlier output a malformed row has been padded, and would now pass for a whole one."""
    if is_own_output(batch.headings):
        statuses = batch.cells[list(batch.headings).index("status")]
        rows = np.flatnonzero(matches(statuses.text, f"{_MALFORMED}: .*"))
        flags.add(rows, _MALFORMED, lambda row: statuses[row].partition(": ")[2])


def _as_csv(cells: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().removesuffix("\r\n")
