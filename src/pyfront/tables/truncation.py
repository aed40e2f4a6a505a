"""Tell whether a text file without a final line end was cut short within its last row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyfront.tables.batch import Batch, join_batches

_FEW_ROWS = 100
_DECIMALS = re.compile(r"-?0+([.,]0+)")
_ZEROS = str.maketrans("123456789", "000000000")


def find_misshapen(batch: Batch) -> NDArray[np.bool_]:
    """The rows whose cells may not be under their own headings."""
    named = 1 + max((index for index, heading in enumerate(batch.headings) if heading.strip()), default=0)
    # Where a short row is the rule, the writer drops trailing blanks.
    misshapen = batch.widths < min(named, int(np.bincount(batch.widths).argmax()))
    misshapen[batch.overfull_rows()] = True
    return np.asarray(misshapen)


def is_cut_short(batch: Batch) -> bool:
    """Whether the last row is unlike all above it. `batch` is the end of a file with no final line end."""
    widths, headings = batch.widths, batch.headings
    width = min(int(widths[-1]), len(headings))
    *above, last = batch.cells[width - 1]
    if width == 1 and above and _is_footer(last, above[-1]):
        return False
    fewest = widths[:-1].min() if above else len(headings) - (not headings[-1].strip())
    return bool(find_misshapen(batch)[-1] or widths[-1] < fewest or looks_truncated(last, above))


def marking_a_cut(batches: Iterator[Batch]) -> Iterator[Batch]:
    """The batches of a file with no final line end. The last says whether its last row is cut."""
    before, last = None, None
    for batch in batches:
        if last:
            yield last
        before, last = last, batch
    if last:
        end = join_batches([before, last]) if before and len(last) < _FEW_ROWS else last
        yield replace(last, cut_line=int(last.lines[-1])) if is_cut_short(end) else last


def _is_footer(cell: str, above: str) -> bool:
    """Whether a lone cell is a closing remark, such as "Source: Cboe", and not the start of a quote.

    A remark has several words, and neither starts like the cell above nor has its pattern of letters and
    digits.
    """
    shape, usual = (re.sub("[A-Za-z]", "a", text).translate(_ZEROS) for text in (cell, above))
    return " " in cell and cell[:1].isalpha() and cell[:3] != above[:3] and not usual.startswith(shape)


def looks_truncated(cell: str, above: Sequence[str]) -> bool:
    """Whether the file's last cell lost its end, judging by the cells above it.

    A word did if it begins a longer word of the column, as "ca" begins "call". A date or a number did if it
    is shorter than the others while they have a fixed layout, as "12.5" is among "9.50" and "11.25".
    """
    others = set(above)
    if cell in others or not others:
        return False
    if cell.isalpha():
        return any(other.isalpha() and other.startswith(cell) for other in others)
    shapes, own = set("\n".join(others).translate(_ZEROS).split("\n")), cell.translate(_ZEROS)
    if len(shapes) == 1 and (shape := min(shapes)).count("-") == 2:
        return len(own) < len(shape) and shape.startswith(own)
    tails = {found and found[1] for found in map(_DECIMALS.fullmatch, shapes)}
    if len(tails) > 1 or not (tail := tails.pop()) or not any(other.endswith("0") for other in others):
        return False
    rest = own.lstrip("-").lstrip("0")
    return len(rest) < len(tail) and tail.startswith(rest)
