"""Everything decided about one file before its rows are priced. It pickles, so any process can price them."""

from typing import Any

import pyarrow as pa

from pyfront.books.book import Book
from pyfront.books.book_files import BookTable
from pyfront.books.layout import Layout
from pyfront.books.layout_checks import check_layout
from pyfront.books.notes import reading_notes
from pyfront.books.options import Options
from pyfront.books.outputs import Output, Shape
from pyfront.books.pricing import Priced, Pricer
from pyfront.books.tally import Tally
from pyfront.tables import Batch
from pyfront.tables.column_types import survey_types

# A batch's part of the output, ready to write, and what the report must know of it.
Piece = tuple[Any, Tally]


class BookPlan:
    def __init__(self, table: BookTable, options: Options, *, writes_keys: bool = True) -> None:
        """`writes_keys` makes columns of the folders' keys, for an output whose own path lacks them."""
        layout = Layout(table, options)
        check_layout(layout)
        self.book = Book(table, layout, options)
        self.notes = list(reading_notes(layout))
        self.pricer = Pricer(
            options, [model for model in layout.models if not layout.lacking(model)], layout.is_on_forwards
        )
        self._table = table
        self._headings = table.headings if writes_keys else table.header.headings

    def shape(self, output_format: str) -> Shape:
        if output_format != "parquet":
            return Shape(self._headings, self.pricer.headings)
        if (schema := self._table.schema) is None:
            measures = [source.index for source in self.book.layout.sources.values() if source.field.units]
            types = survey_types(self._table.own, measures, self.book.options.spelling.decimal)
            fields = list(map(pa.field, self._table.header.headings, types))
        else:
            fields = list(schema)
        fields += [pa.field(key, pa.string()) for key in self._headings[len(fields) :]]
        return Shape(self._headings, self.pricer.headings, pa.schema(fields, schema and schema.metadata))

    def price(self, batch: Batch) -> tuple[Priced, Tally]:
        contracts = self.book.read(batch)
        priced = self.pricer.price(contracts)
        tally = Tally(warnings=contracts.warnings)
        tally.count(batch, priced.flagged)
        return priced, tally

    def piece(self, output: Output, batch: Batch, priced: Priced, tally: Tally) -> Piece:
        return output.encode(self._headings, batch, priced), tally
