"""The table in an Excel or OpenDocument workbook."""

import csv
import io
import json
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import numpy as np

from pyfront.tables import workbook_loader
from pyfront.tables.axes import find_axis
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.header import Header, Sought, find_header, is_header
from pyfront.tables.held import HeldTable, spelled
from pyfront.tables.limits import (
    MAX_HELD_BYTES,
    MAX_HELD_CELLS,
    MAX_TITLE_LINES,
    MAX_UNPACKED_WORKBOOK_BYTES,
    check_unpacked,
)
from pyfront.tables.packing import open_zip
from pyfront.tables.spelling import Spelling
from pyfront.tables.table import Table

Rows = dict[int, list[Any]]  # the filled ones, by their numbers
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TOO_LARGE = (
    f"the workbook is over the limit of {MAX_HELD_CELLS:,} cells, from each sheet's first to its last, "
    f"or of {MAX_UNPACKED_WORKBOOK_BYTES >> 30} GiB unpacked; clear stray cells, or save the table as CSV"
)


def is_workbook(file: IO[bytes]) -> bool:
    """Whether a zip archive is one. Raises if it is, and is too large."""
    members = open_zip(file).infolist()
    if _PARTS.isdisjoint(member.filename for member in members):
        return False
    size = sum(member.file_size for member in members)
    check_unpacked(size, sum(member.compress_size for member in members))
    if size > MAX_UNPACKED_WORKBOOK_BYTES:
        raise TableError(_TOO_LARGE)
    return True


def table_in_workbook(file: IO[bytes], sought: Sought, spelling: Spelling, wanted: str | int | None) -> Table:
    names, sheets = _load(file, wanted)
    if wanted is not None and not sheets:
        raise TableError(f"the workbook has no sheet {quoted(str(wanted))}, only {_listed(names)}")
    if not (filled := {name: rows for name, rows in sheets.items() if rows}):
        raise TableError("the workbook is empty" if wanted is None else "the sheet is empty")
    name = next(iter(filled)) if len(filled) == 1 else _choose(filled, sought)
    header, rows = _header(filled[name], sought), filled[name]
    numbers = list(rows)[header.line_count :]
    columns = list(zip(*map(rows.get, numbers), strict=True)) or [()] * len(header.headings)
    # A note beside the table, or a title, makes the sheet wider than its table.
    kept = [n for n, column in enumerate(columns) if header.headings[n] or column.count(None) < len(column)]
    header = replace(header, headings=[header.headings[n] for n in kept])
    lines = np.array(numbers, np.intp)
    table = HeldTable.of_values(header, [columns[n] for n in kept], lines, "row", spelling.decimal)
    table.is_laid_out = table.hides_percent_signs = True
    if others := [other for other in filled if other != name]:
        table.notes = (f"reading the sheet {quoted(name)}, and not {_listed(others)}",)
    return table


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:8])) + ", ..." * (len(names) > 8)


def _choose(sheets: dict[str, Rows], sought: Sought) -> str:
    """The one sheet that plainly holds a table, or else the one that may."""
    headers = {}
    for name, rows in sheets.items():
        with suppress(TableError):
            if (header := _header(rows, sought)).line_count < len(rows):
                headers[name] = header.headings
    plain = [name for name, row in headers.items() if is_header(row, sought) or find_axis(row)]
    if len(found := plain or list(headers) or list(sheets)) > 1:
        raise TableError(f"the workbook has several sheets, {_listed(found)}; pass --sheet NAME to choose")
    return found[0]


def _header(rows: Rows, sought: Sought) -> Header:
    lines = []
    for row in islice(rows.values(), MAX_TITLE_LINES + 1):
        csv.writer(line := io.StringIO(), lineterminator="\n").writerow(map(spelled, row))
        lines.append(line.getvalue())
    header = find_header(lines, sought, ",")
    return replace(header, headings=list(map(spelled, list(rows.values())[header.line_count - 1])))


def _load(file: IO[bytes], wanted: str | int | None) -> tuple[list[str], dict[str, Rows]]:
    request = json.dumps([wanted, MAX_HELD_CELLS, 2 * MAX_HELD_BYTES, list(map(str, sys.path))])
    file.seek(0)
    command = [sys.executable, "-I", "-S", workbook_loader.__file__]
    done = subprocess.run(command, input=f"{request}\n".encode() + file.read(), capture_output=True)
    if done.returncode:
        raise TableError(_TOO_LARGE)
    if isinstance(reply := pickle.loads(done.stdout), str):
        if "limit exceeded" in reply:
            raise TableError(_TOO_LARGE)
        if "password" in reply.lower():
            raise TableError("the workbook needs a password; save a copy without one")
        raise TableError(f"the workbook is damaged, or is another kind of document ({quoted(reply)})")
    names, sheets = reply
    return names, sheets
