"""A Parquet file as a `Table`, whose batches keep their columns' types."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from pyfront._call.threads import get_threads
from pyfront.tables.batch import Batch
from pyfront.tables.errors import TableError, first_line
from pyfront.tables.header import Header
from pyfront.tables.limits import MAX_COLUMNS
from pyfront.tables.table import Table

BATCH_ROWS = 1 << 17
BATCH_BYTES = 1 << 25
_SAMPLE_ROWS = 200
_BUFFER_BYTES = 1 << 18


@contextmanager
def _damage_as_table_error() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise TableError(f"the Parquet file is damaged or cut short ({first_line(error)})") from None


def _open(file: IO[bytes], int96_unit: str) -> Any:
    # Buffered and never read ahead, so that a row group of any size takes little memory.
    return pq.ParquetFile(
        file,
        pre_buffer=False,
        buffer_size=_BUFFER_BYTES,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit=int96_unit,
    )


def _has_far_timestamps(file: IO[bytes], parquet: Any) -> bool:
    """Spark's INT96 reaches the year 9999, which Arrow's nanoseconds would wrap round without a word."""
    columns = map(parquet.schema.column, range(len(parquet.schema)))
    if not (paths := [column.path for column in columns if column.physical_type == "INT96"]):
        return False
    for records in _open(file, "ms").iter_batches(BATCH_ROWS, columns=paths):
        try:
            for array in records.columns:
                array.cast(_in_nanoseconds(array.type))
        except pa.ArrowException:
            return True
    return False


def _in_nanoseconds(kind: Any) -> Any:
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_in_nanoseconds(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(_in_nanoseconds(kind.key_type), _in_nanoseconds(kind.item_type))
    if pa.types.is_nested(kind):
        return pa.large_list(_in_nanoseconds(kind.value_type))
    return pa.timestamp("ns", kind.tz) if pa.types.is_timestamp(kind) else kind


class ParquetTable(Table):
    """Text in it is read as in a comma-separated file. Rows are counted from 1."""

    def __init__(self, file: IO[bytes]) -> None:
        with _damage_as_table_error():
            self._parquet = _open(file, "ns")
            if _has_far_timestamps(file, self._parquet):
                self._parquet = _open(file, "us")
            self.schema = self._parquet.schema_arrow
            self.row_count = self._parquet.metadata.num_rows
            headings = list(self.schema.names)
        if not 1 <= len(headings) <= MAX_COLUMNS:
            raise TableError(f"the file has {len(headings):,} columns; it may have 1 to {MAX_COLUMNS:,}")
        self.header = Header(headings)

    def _first_rows(self) -> Iterator[Batch]:
        return self._read(_SAMPLE_ROWS)

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        for batch in self._read(self._batch_rows()):
            yield batch
            if progress:
                progress(batch.lines[-1] / self.row_count)

    def _batch_rows(self) -> int:
        """Fewer where rows are wide, as the first rows or the file's own count of bytes show."""
        metadata = self._parquet.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        stored = max((group.total_byte_size // max(1, group.num_rows) for group in groups), default=0)
        arrays = [cells.array for cells in self.sample.cells]
        seen = sum(getattr(array, "indices", array).nbytes for array in arrays) // max(1, len(self.sample))
        return max(1, min(BATCH_ROWS, BATCH_BYTES // max(1, stored, seen)))

    def _read(self, size: int) -> Iterator[Batch]:
        done = 0
        with _damage_as_table_error():
            for records in self._records(size):
                records.validate(full=True)
                if records.num_rows:
                    yield Batch.from_arrays(self.headings, records.columns, done + 1, self.row_word)
                done += records.num_rows
        if done != self.row_count:
            raise TableError(f"the Parquet file is damaged: it has {done:,} of {self.row_count:,} rows")

    def _records(self, size: int) -> Iterator[Any]:
        groups = range(self._parquet.num_row_groups)
        # pyarrow cannot run a batch across row groups if a nested column holds a dictionary.
        has_nested = any(map(pa.types.is_nested, self.schema.types))
        for run in ([group] for group in groups) if has_nested else [groups] * bool(groups):
            yield from self._parquet.iter_batches(size, run, use_threads=get_threads() > 1)
