"""Keep a spreadsheet from running text as a formula."""

import re

import pyarrow.compute as pc

from pyfront.tables.arrow import Array, from_numpy, matches, select, text_array, to_mask
from pyfront.tables.numbers import is_number

_FORMULA_START = re.compile(r"[\t\r]|\s*[-+=@]")
# These two, for Arrow, spare most cells the test in Python.
_MAYBE_FORMULA = r"^([\t\r]|[\pZ\pC]*[-+=@])"
_SIGNED_NUMBER = r"[-+]\d+([.,]\d+)?([eE][-+]?\d+)?"


def escape_formula(cell: str) -> str:
    """The cell, behind an apostrophe if it starts like a formula. Signed numbers and lone dashes stay."""
    if _FORMULA_START.match(cell) and cell.strip().strip("-") and not is_number(cell):
        return "'" + cell
    return cell


def escape_formulas(cells: Array) -> Array:
    is_suspect = to_mask(pc.match_substring_regex(cells, _MAYBE_FORMULA))
    if is_suspect.any():
        is_suspect &= ~matches(cells, _SIGNED_NUMBER)
    if not is_suspect.any():
        return cells
    suspects = select(cells, is_suspect).dictionary_encode()
    escaped = text_array(map(escape_formula, suspects.dictionary.to_pylist()))
    return pc.replace_with_mask(cells, from_numpy(is_suspect), escaped.take(suspects.indices))
