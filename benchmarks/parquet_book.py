"""A Parquet book far larger than the memory that pricing it may take."""

import shutil
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import tables
import workloads
from programs import heston_frame, seconds_and_peak
from timing import size

GROUP_ROWS = 1_000_000
DISK_BYTES_A_ROW = 100  # the book and one output, with room to spare
# The same batches and the same encodings as kmprice, so that the difference is the pricing and its columns.
COPY = """
import sys, pyarrow as pa, pyarrow.parquet as pq
from pyfront.tables.parquet import BATCH_ROWS
from pyfront.tables.parquet_writer import ParquetWriter
from pyfront.tables import replace_atomically
book = pq.ParquetFile(sys.argv[1], pre_buffer=False)
with replace_atomically(sys.argv[2]) as file, ParquetWriter(file, book.schema_arrow) as writer:
    for batch in book.iter_batches(BATCH_ROWS, use_threads=False):
        writer.write(pa.Table.from_batches([batch]))
"""


def write_book(path, rows):
    work = workloads.scattered_heston(min(rows, GROUP_ROWS))
    group = pa.Table.from_pandas(heston_frame(work))
    with pq.ParquetWriter(path, group.schema) as writer:
        for _ in range(rows // len(work)):
            writer.write_table(group)


def report():
    rows = size(50_000_000, 200_000)
    title = f"A Parquet book of {rows:,} Heston rows"
    if shutil.disk_usage(tempfile.gettempdir()).free < DISK_BYTES_A_ROW * rows:
        lack = f"{DISK_BYTES_A_ROW * rows / 1e9:g} GB free in TMPDIR"
        tables.record(f"{title}: peak memory", None, at_most=1, unit=" GB", caveat=f"needs {lack}")
        return

    with tempfile.TemporaryDirectory() as folder:
        book, output = Path(folder, "book.parquet"), Path(folder, "priced.parquet")
        write_book(book, rows)
        copying = seconds_and_peak("-c", COPY, book, output)
        output.unlink()
        # The exit status of 0 says that no row was flagged.
        pricing = seconds_and_peak("-m", "pyfront.cli", "price", book, "-o", output)
        is_whole = pq.read_metadata(output).num_rows == rows
    lines = [
        (name, tables.duration(seconds), f"{rows / seconds / 1e6:.2f} million", f"{peak / 1e6:.0f} MB")
        for name, (seconds, peak) in (("kmprice price", pricing), ("read and write, no pricing", copying))
    ]
    tables.print_table(f"{title}, one run", ("program", "time", "rows a second", "peak memory"), lines)
    tables.record(f"{title}: peak memory", pricing[1] / 1e9, at_most=1, unit=" GB", is_accurate=is_whole)
