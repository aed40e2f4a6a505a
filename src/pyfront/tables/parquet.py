"""A Parquet file as a `Table`, whose batches keep their columns' types."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pyfront.tables.arrow_columns import ArrowCells, ArrowColumn
from pyfront.tables.batch import Batch
from pyfront.tables.encoding import TextSurvey
from pyfront.tables.errors import TableError
from pyfront.tables.header import Header
from pyfront.tables.limits import MAX_COLUMNS
from pyfront.tables.records import Dialect
from pyfront.tables.table import Table

BATCH_ROWS = 1 << 17
BATCH_BYTES = 1 << 25
_SAMPLE_ROWS = 200
_BUFFER_BYTES = 1 << 18


@dataclass(frozen=True)
class ArrowBatch(Batch):
    row_word = "row"
    cells: Sequence[ArrowCells]

    @classmethod
    def from_arrays(cls, headings: Sequence[str], arrays: Sequence[Any], first_row: int) -> Self:
        size = len(arrays[0])
        rows = np.arange(first_row, first_row + size)
        return cls(headings, list(map(ArrowCells, arrays)), rows, np.broadcast_to(len(arrays), size), {})

    def column(self, index: int) -> ArrowColumn:
        return ArrowColumn(index, self.headings[index].strip(), self.cells[index], self.lines)

    def with_constants(self, constants: Mapping[str, str]) -> Self:
        added = [ArrowCells(pa.repeat(text, len(self))) for text in constants.values()]
        return type(self)([*self.headings, *constants], [*self.cells, *added], self.lines, self.widths, {})

    def cut(self, size: int) -> Iterator[Self]:
        for start in range(0, len(self), size):
            # Copies, since a slice would pickle with all of its array.
            arrays = [pa.concat_arrays([cells.array.slice(start, size)]) for cells in self.cells]
            yield self.from_arrays(self.headings, arrays, int(self.lines[start]))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_arrays, (self.headings, [cells.array for cells in self.cells], int(self.lines[0]))


@contextmanager
def _damage_as_table_error() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        cause = str(error).strip().partition("\n")[0][:200]
        raise TableError(f"the Parquet file is damaged or cut short ({cause})") from None


class ParquetTable(Table):
    """Text in it is read as in a comma-separated file. Rows are counted from 1."""

    def __init__(self, file: IO[bytes], *, use_threads: bool) -> None:
        with _damage_as_table_error():
            # Buffered and never read ahead, so that a row group of any size takes little memory.
            self._parquet = pq.ParquetFile(
                file, pre_buffer=False, buffer_size=_BUFFER_BYTES, page_checksum_verification=True
            )
            self.schema = self._parquet.schema_arrow
            headings = list(self.schema.names)
        if not 1 <= len(headings) <= MAX_COLUMNS:
            raise TableError(f"the file has {len(headings):,} columns; it may have 1 to {MAX_COLUMNS:,}")
        self._use_threads = use_threads
        self.text = TextSurvey("utf-8", "strict", has_quoted_comma_number=True)
        self.header = Header(headings, Dialect(","), [], 0)

    @cached_property
    def sample(self) -> Batch:
        empty = [pa.nulls(0, kind) for kind in self.schema.types]
        return next(self._read(_SAMPLE_ROWS), None) or ArrowBatch.from_arrays(self.headings, empty, 1)

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        rows = self._parquet.metadata.num_rows
        for batch in self._read(self._batch_rows()):
            yield batch
            if progress:
                progress(batch.lines[-1] / rows)

    def _batch_rows(self) -> int:
        """Fewer where rows are wide, as the first rows or the file's own count of bytes show."""
        metadata = self._parquet.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        stored = max((group.total_byte_size // max(1, group.num_rows) for group in groups), default=0)
        assert isinstance(self.sample, ArrowBatch)
        arrays = [cells.array for cells in self.sample.cells]
        seen = sum(getattr(array, "indices", array).nbytes for array in arrays) // max(1, len(self.sample))
        return max(1, min(BATCH_ROWS, BATCH_BYTES // max(1, stored, seen)))

    def _read(self, size: int) -> Iterator[ArrowBatch]:
        done, metadata = 0, self._parquet.metadata
        with _damage_as_table_error():
            for records in self._records(size):
                records.validate(full=True)
                if records.num_rows:
                    yield ArrowBatch.from_arrays(self.headings, records.columns, done + 1)
                done += records.num_rows
        if done != metadata.num_rows:
            raise TableError(f"the Parquet file is damaged: it has {done:,} of {metadata.num_rows:,} rows")

    def _records(self, size: int) -> Iterator[Any]:
        groups = range(self._parquet.num_row_groups)
        # pyarrow cannot run a batch across row groups if a nested column holds a dictionary.
        has_nested = any(map(pa.types.is_nested, self.schema.types))
        for run in ([group] for group in groups) if has_nested else [groups] * bool(groups):
            yield from self._parquet.iter_batches(size, run, use_threads=self._use_threads)
