"""Read tables into numbers and dates, and write them, a batch at a time. Knows nothing of models.

A `Table` is delimited text, a workbook, JSON, Parquet or a DataFrame. `Table.batches` streams its cells as
Arrow arrays, and `ValueReader` turns columns into numbers and dates.
"""

import lazy_loader

# Lazily, since those who only compare names or replace a file have no use for pyarrow.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
