"""Write columns of text as UTF-8 CSV, in which a spreadsheet finds no formula to run."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from pyfront.tables.arrow import (
    Array,
    as_cells,
    first_bytes,
    from_numpy,
    matches,
    select,
    text_array,
    text_scalar,
)
from pyfront.tables.numbers import is_number

_FORMULA_START = re.compile(r"[\t\r]|\s*[-+=@]")
# These two spare most cells the test in Python. A byte over 127 may start a wide space.
_MAY_START_ONE = np.array([byte > 127 or chr(byte) in "-+=@" or chr(byte).isspace() for byte in range(256)])
_SIGNED_NUMBER = r"[-+]\d+([.,]\d+)?([eE][-+]?\d+)?"


def format_rows(columns: Sequence[Array], delimiter: str = ",") -> bytes:
    """A line for each row of these columns of text, with formulas escaped and quotes only where needed."""
    columns = list(map(escape_formulas, columns))
    with suppress(pa.ArrowInvalid):  # a cell needs quotes
        content = pa.BufferOutputStream()
        options = csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
        csv.write_csv(pa.RecordBatch.from_arrays(columns, [""] * len(columns)), content, options)
        return bytes(content.getvalue())
    # Arrow's writer quotes all texts or none, and here the numbers are texts too.
    quoted = [_quoted_where_needed(cells, delimiter) for cells in columns]
    lines = pc.binary_join_element_wise(*quoted, text_scalar(delimiter))
    return "\n".join([*lines.to_pylist(), ""]).encode()


def escape_formula(cell: str) -> str:
    """The cell, behind an apostrophe if it starts like a formula. Signed numbers and lone dashes stay."""
    if _FORMULA_START.match(cell) and cell.strip().strip("-") and not is_number(cell):
        return "'" + cell
    return cell


def escape_formulas(cells: Array) -> Array:
    is_suspect = _MAY_START_ONE.take(first_bytes(cells))
    if is_suspect.any():
        is_suspect &= ~matches(cells, _SIGNED_NUMBER)
    if not is_suspect.any():
        return cells
    suspects = select(cells, is_suspect).dictionary_encode()
    escaped = text_array(map(escape_formula, suspects.dictionary.to_pylist()))
    return pc.replace_with_mask(cells, from_numpy(is_suspect), escaped.take(suspects.indices))


def _quoted_where_needed(cells: Array, delimiter: str) -> Array:
    is_special = pc.match_substring_regex(cells, f'["\r\n{delimiter}]')
    if not is_special.true_count:
        return cells
    quote = text_scalar('"')
    quoted = pc.binary_join_element_wise(
        quote, pc.replace_substring(cells, '"', '""'), quote, text_scalar("")
    )
    return pc.if_else(is_special, quoted, cells)


def write_all(file: IO[bytes], content: bytes) -> None:
    unwritten = memoryview(content)
    while unwritten:  # standard output is unbuffered under `python -u`, and may take only a part
        unwritten = unwritten[file.write(unwritten) :]


def format_numbers(values: NDArray[np.float64]) -> Array:
    """The shortest text that reads back as the same double; NaN is an empty cell."""
    texts = as_cells(from_numpy(values))
    # A whole number keeps its point, so that a reader does not take a column of zeros for integers.
    return (
        pc.replace_substring_regex(texts, r"^-?\d+$", r"\0.0") if (values == values.round()).any() else texts
    )


def format_bounds(values: NDArray[np.float64]) -> Array:
    """Error bounds, rounded up to three digits: few enough distinct texts to format each only once."""
    ordinary = (values > 1e-300) & (values < 1e300)
    exponents = np.floor(np.log10(values[ordinary]))
    # The allowance keeps a bound of three digits from being raised by the rounding of this division.
    hundredths = np.ceil(values[ordinary] / 10.0 ** (exponents - 2) - 1e-9)
    codes, positions = np.unique((1001 * exponents + hundredths).astype(int), return_inverse=True)
    texts = text_array(f"{code % 1001 * 10.0 ** (code // 1001 - 2):.2e}" for code in codes.tolist())
    others = format_numbers(np.where(ordinary, np.nan, values))
    return pc.replace_with_mask(others, from_numpy(ordinary), texts.take(from_numpy(positions)))
