"""Flag rows whose cells may not be under their own headings."""

import csv
import io
from collections.abc import Collection

import numpy as np

from pyfront.books.flags import Flags
from pyfront.tables import Batch, Table
from pyfront.tables.numbers import is_number

_MALFORMED = "MALFORMED_ROW"
_SAMPLE_CELLS = 200


class RowShapes:
    """A cell too many or too few shifts its neighbours, and a shifted number still looks like a number."""

    def __init__(self, table: Table, needed: Collection[int], optional: Collection[int]) -> None:
        """Every row must reach the `needed` columns; it may stop before the `optional` ones."""
        sample = table.sample
        self._width = width = len(table.headings)
        # Text that slid left out of the last columns would be noticed, so a row may stop before those.
        numeric = (
            index
            for index in reversed(range(width))
            if index not in optional and any(map(is_number, sample.cells[index][:_SAMPLE_CELLS]))
        )
        self._fewest = 1 + max([next(numeric, 0), *needed])
        # Blank cells past the last heading are stray separators, unless a shift could have put them there.
        regular = np.flatnonzero(sample.widths == width).tolist()
        last_may_be_blank = any(not sample.cells[-1][row].strip() for row in regular)
        self._most = max(width, int(np.bincount(sample.widths).argmax())) if last_may_be_blank else np.inf
        if not table.headings[-1].strip():
            self._most = width

    def check(self, batch: Batch, flags: Flags) -> None:
        def count(row: int) -> str:
            return f"the header has {self._width} cells and this row {batch.widths[row]}"

        long = [
            row
            for row, cells in batch.surplus.items()
            if batch.widths[row] > self._most or "".join(cells).strip()
        ]
        flags.add(
            np.array(long, np.intp),
            _MALFORMED,
            lambda row: f"{count(row)}; the rest: {_as_csv(batch.surplus[row])}",
        )
        flags.add(
            np.flatnonzero(batch.widths < self._fewest),
            _MALFORMED,
            lambda row: f"{count(row)}; none for {batch.headings[batch.widths[row]].strip() or 'the next'}",
        )


def _as_csv(cells: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().removesuffix("\r\n")
