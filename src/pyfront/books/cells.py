"""Read the cells of one batch of a book, flagging the rows whose cells cannot be read."""

from typing import Any

import numpy as np

from pyfront.books import fields
from pyfront.books.doubts import Doubts, doubt_about
from pyfront.books.flags import Flags
from pyfront.books.layout import Layout
from pyfront.markets import Floats
from pyfront.tables import Batch, Column, ValueReader, quoted
from pyfront.tables.batch import Indices
from pyfront.tables.matcher import Source
from pyfront.tables.numbers import is_number, unit_of


class BatchCells:
    def __init__(self, batch: Batch, layout: Layout, values: ValueReader, doubts: Doubts) -> None:
        self.batch, self.values = batch, values
        self.sources, self.options = layout.sources, layout.options
        self.day_counts = layout.day_counts
        self.flags = Flags(len(batch))
        self.all = np.arange(len(batch))
        self.warnings: dict[str, str] = {}  # by topic
        self._doubts = doubts

    def column(self, source: Source, rows: Indices) -> Column:
        column = self.batch.column(source.index).take(rows)
        for index in source.copies:
            copy = self.batch.column(index).take(rows)
            if copy.cells != column.cells:
                differ = [a.strip() != b.strip() for a, b in zip(column.cells, copy.cells, strict=True)]
                self.flags.add(
                    rows[np.array(differ)],
                    "CONFLICTING_COLUMNS",
                    f"the {column.heading} columns differ; choose with --column {source.field.name}=NUMBER",
                )
        return column

    def flag_cells(self, source: Source, rows: Indices, status: str, problem: str) -> None:
        self.flag_column(source.index, rows, status, problem)

    def flag_column(self, index: int, rows: Indices, status: str, problem: str) -> None:
        if len(rows):
            column = self.batch.column(index).take(rows)
            details = column.map(lambda cell: f"{column.heading} {quoted(cell)} {problem}", object)
            self.flags.add(rows, status, dict(zip(rows.tolist(), details, strict=True)).__getitem__)

    @np.errstate(all="ignore")
    def check_unit(
        self, name: str, source: Source, rows: Indices, values: Floats, spot: Any = np.nan
    ) -> None:
        if len(rows := rows[self._doubts.rows(name, source, values, spot)]):
            is_bare = (
                self.batch.column(source.index)
                .take(rows)
                .map(lambda cell: unit_of(cell) in ("", "money"), bool)
            )
            ratio = float(np.median((values / spot)[rows])) if name == "strike" else 1.0
            self.flag_cells(source, rows[is_bare], "DOUBTFUL_UNIT", doubt_about(name, ratio).advice(source))

    def fill(self, name: str, source: Source, blank: Indices, status: str, option: str) -> Any:
        """The option's value for these blank cells. Without one they are flagged, not given a default."""
        if name not in self.options.fills:
            heading = self.batch.column(source.index).heading
            self.flags.add(blank, status, f"{heading} is blank; fill it in or pass {option}")
        return self.options.fills.get(name, np.nan)

    def numbers(self, name: str, source: Source, rows: Indices, status: str, option: str) -> Floats:
        column = self.column(source, rows)
        parsed = self.values.numbers(column, source.units)
        if len(bad := np.flatnonzero(parsed.unreadable)):
            wrong_unit = column.take(bad).map(is_number, bool)
            self.flag_cells(source, rows[bad[wrong_unit]], status, f"is not {source.wanted}")
            self.flag_cells(source, rows[bad], status, "is not a number")
        parsed.values[parsed.blank] = self.fill(name, source, rows[parsed.blank], status, option)
        return parsed.values

    def contract_numbers(self, name: str) -> Floats:
        if source := self.sources.get(name):
            return self.numbers(name, source, self.all, f"INVALID_{name.upper()}", f"--{name}")
        return np.full(
            len(self.all), self.options.fills.get(name, fields.DEFAULTS.get(name, np.nan)), np.float64
        )
