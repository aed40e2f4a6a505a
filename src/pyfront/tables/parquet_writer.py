"""Write Arrow tables of any size as one Parquet file with row groups of a useful size."""

from contextlib import suppress
from typing import IO, Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from pyfront.tables import parquet

_PROBE_ROWS = 4096


def dictionary_columns(table: Any) -> list[str]:
    """All but the floats that seldom repeat, on which an attempt at a dictionary costs most of the time."""
    probe = table.slice(0, _PROBE_ROWS)
    return [
        name
        for name, column in zip(probe.column_names, probe.columns, strict=True)
        if column.type not in (pa.float64(), pa.float32()) or 4 * len(column.unique()) < len(column)
    ]


class ParquetWriter:
    """The file is complete once the `with` block ends without an exception."""

    def __init__(self, file: IO[bytes], schema: Any) -> None:
        self._file, self._schema = file, schema
        self._writer: Any = None
        self._waiting: list[Any] = []
        self._rows = self._bytes = 0

    def write(self, table: Any) -> None:
        self._waiting.append(table)
        self._rows += table.num_rows
        self._bytes += table.nbytes
        if self._rows >= parquet.BATCH_ROWS or self._bytes >= parquet.BATCH_BYTES:
            self._flush()

    def _flush(self) -> None:
        table = pa.concat_tables(self._waiting) if self._waiting else pa.Table.from_batches([], self._schema)
        self._waiting, self._rows, self._bytes = [], 0, 0
        if self._writer is None:
            self._writer = pq.ParquetWriter(
                self._file, self._schema, use_dictionary=dictionary_columns(table), write_page_checksum=True
            )
        if table.num_rows:
            self._writer.write_table(table)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        try:
            if failure is None:
                self._flush()
                self._writer.close()
        finally:
            if self._writer is not None and self._writer.is_open:
                # Left open, it would write to a closed file when it is collected.
                with suppress(OSError, pa.ArrowException):
                    self._writer.close()
                self._writer.is_open = False
