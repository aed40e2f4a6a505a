"""Keep a spreadsheet from running text as a formula."""

import re

import numpy as np
import pyarrow.compute as pc

from pyfront.tables.arrow import Array, first_bytes, from_numpy, matches, select, text_array
from pyfront.tables.numbers import is_number

_FORMULA_START = re.compile(r"[\t\r]|\s*[-+=@]")
# These two spare most cells the test in Python. A byte over 127 may start a wide space.
_MAY_START_ONE = np.array([byte > 127 or chr(byte) in "-+=@" or chr(byte).isspace() for byte in range(256)])
_SIGNED_NUMBER = r"[-+]\d+([.,]\d+)?([eE][-+]?\d+)?"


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
