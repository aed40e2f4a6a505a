"""Settle how a file writes its numbers or dates from the cells that can be read only one way."""

from collections.abc import Callable, Collection, Sequence

from pyfront.tables.arrow import is_text
from pyfront.tables.table import Table


class Evidence:
    """What the cells of a table show about one convention. The file is read only when a question comes."""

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
        self._survey(related)
        shown = self._shown[column] or self._in(related)
        if shown or not whole_table:
            return shown
        every_column = range(len(self._table.headings))
        self._survey(every_column)
        return self._in(every_column)

    def _in(self, columns: Collection[int]) -> set[str]:
        return {convention for column in columns for convention in self._shown[column]}

    def _survey(self, columns: Collection[int]) -> None:
        found: dict[int, set[str]] = {column: set() for column in columns if column not in self._shown}
        if not found:
            return
        for batch in self._table.batches():
            for column, shown in found.items():
                # A typed column has nothing to say on how text is written.
                if is_text(batch.cells[column].array.type):
                    shown |= self._shown_by(batch.cells[column].text.unique().to_pylist())
        self._shown |= found
