"""Priced batches as Parquet: the book's columns in their own types, and then the results."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa

from pyfront.books.outputs import ColumnKey, Output, Shape, Write, column_keys
from pyfront.books.pricing import NAMED_COLUMNS, Priced
from pyfront.tables import Batch, TableError
from pyfront.tables.arrow import from_numpy, is_text
from pyfront.tables.column_types import as_type, common_type, empty_as_null, holds
from pyfront.tables.parquet_writer import ParquetWriter

# Spark would trust its own copy of the old schema, and show none of the new columns.
_STALE_METADATA = b"org.apache.spark.sql.parquet.row.metadata"


class ParquetOutput(Output):
    def __init__(self, shapes: Sequence[Shape]) -> None:
        super().__init__(shapes)
        by_file = [dict(zip(column_keys(shape.headings), shape.schema, strict=True)) for shape in shapes]
        names = _distinct(self.kept, self.added)
        fields = [
            _common_field([own.get(key) for own in by_file]).with_name(name)
            for key, name in zip(self.keys, names, strict=True)
        ]
        fields += [
            pa.field(name, pa.string() if name in NAMED_COLUMNS else pa.float64()) for name in self.added
        ]
        renamed = {old: new for (old, count), new in zip(self.keys, names, strict=True) if not count}
        alike = all(shape.schema.equals(shapes[0].schema) for shape in shapes)
        self._schema = pa.schema(fields, _metadata(shapes[0].schema.metadata, renamed) if alike else None)

    def encode(self, headings: Sequence[str], batch: Batch, priced: Priced) -> Any:
        kinds = self._schema.types
        own = empty_as_null if batch.row_word == "line" else lambda array: array  # only text has no nulls
        respelled = {
            n: texts
            for n, texts in priced.respelled.items()
            if n < len(headings) and is_text(kinds[self.keys.index(column_keys(headings)[n])])
        }
        try:
            arrays = [
                None if cells is None else as_type(own(cells.array), kind)
                for cells, kind in zip(self._arranged(headings, batch, respelled), kinds, strict=False)
            ]
        except pa.ArrowException as error:
            raise TableError(f"a column does not fit the type that it has in other files: {error}") from None
        added = {name: from_numpy(values) for name, values in priced.numbers.items()}
        added |= {name: texts.dictionary_decode() for name, texts in priced.names.items()}
        arrays += map(added.get, self.added)
        filled = [
            pa.nulls(len(batch), kind) if array is None else array
            for array, kind in zip(arrays, kinds, strict=True)
        ]
        return pa.Table.from_arrays(filled, schema=self._schema)

    @contextmanager
    def open(self, file: IO[bytes]) -> Iterator[Write]:
        with ParquetWriter(file, self._schema) as writer:
            yield writer.write

    def misfits(self, shape: Shape, batches: Iterable[Batch]) -> set[ColumnKey]:
        """The columns of this file that their common type would change. It is read only if need be."""
        keys = column_keys(shape.headings)
        kinds = [self._schema.types[self.keys.index(key)] for key in keys]
        doubtful = {n for n, kind in enumerate(kinds) if kind != shape.schema.types[n] and not is_text(kind)}
        found: set[int] = set()
        for batch in batches if doubtful else ():
            found |= {
                n
                for n in doubtful - found
                if not holds(kinds[n], batch.cells[n].array, shape.schema.types[n])
            }
        return {keys[index] for index in found}

    def keep_as_text(self, keys: Iterable[ColumnKey]) -> None:
        for index in map(self.keys.index, keys):
            self._schema = self._schema.set(index, self._schema.field(index).with_type(pa.string()))


def _common_field(fields: Sequence[Any]) -> Any:
    """One column's field in each file, or None where a file lacks it."""
    present = [field for field in fields if field is not None]
    is_nullable = len(present) < len(fields) or any(field.nullable for field in present)
    return present[0].with_type(common_type([field.type for field in present])).with_nullable(is_nullable)


def _distinct(headings: Sequence[str], added: Sequence[str]) -> list[str]:
    """Readers of Parquet refuse two columns of one name, so later ones are numbered."""
    taken, names = {*headings, *added}, []
    for heading, count in column_keys(headings):
        name = heading
        while count and name in taken:
            count += 1
            name = f"{heading}_{count}"
        taken.add(name)
        names.append(name)
    return names


def _metadata(metadata: Mapping[bytes, bytes] | None, renamed: Mapping[str, str]) -> dict[bytes, bytes]:
    """The book's own, with pandas's record of the columns following them to their new names."""
    kept = {key: value for key, value in (metadata or {}).items() if key != _STALE_METADATA}
    try:
        record = json.loads(kept.pop(b"pandas"))
        for column in record["columns"]:
            if (new := renamed.get(column["field_name"], column["field_name"])) != column["field_name"]:
                column["name"] = column["field_name"] = new
        record["index_columns"] = [
            renamed.get(index, index) if isinstance(index, str) else index
            for index in record["index_columns"]
        ]
    except (KeyError, TypeError, ValueError):
        return kept
    return kept | {b"pandas": json.dumps(record).encode()}
