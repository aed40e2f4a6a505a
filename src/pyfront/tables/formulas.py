"""Keep a spreadsheet from running text as a formula."""

import re
from collections.abc import Sequence

from pyfront.tables.numbers import is_number

FORMULA_STARTS = "-+=@\t\r"
_FORMULA_START = re.compile(r"[\t\r]|\s*[-+=@]")
# In cells joined by line ends: the start of one that may be a formula. Plain signed numbers are passed over.
_SUSPECT = re.compile(r"\n(?:[\t\r]|[^\S\n]*(?:[=@]|[-+](?!\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?\n)))")


def escape_formula(cell: str) -> str:
    """The cell, behind an apostrophe if it starts like a formula. Signed numbers and lone dashes stay."""
    if _FORMULA_START.match(cell) and cell.strip().strip("-") and not is_number(cell):
        return "'" + cell
    return cell


def escape_formulas(cells: Sequence[str]) -> Sequence[str]:
    text = "\n".join(cells)
    if text.count("\n") < len(cells) and not _SUSPECT.search(f"\n{text}\n"):
        return cells
    escaped = {cell: escape_formula(cell) for cell in set(cells)}
    return list(map(escaped.__getitem__, cells))
