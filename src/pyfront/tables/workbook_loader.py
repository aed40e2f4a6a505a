"""A program that reads a workbook from standard input, and pickles its sheets to standard output.

calamine allocates the whole rectangle between a sheet's first and last cells, and aborts its process if it
cannot. So it runs in a process of its own, under limits. That starts quickly, as it imports none of pyfront.
"""

import io
import json
import pickle
import sys
from contextlib import suppress
from typing import Any

if sys.platform != "win32":
    import resource

MEMORY_BYTES, CPU_SECONDS = 2 << 30, 120
_LARGEST_WHOLE = 1e15


def find_sheet(names: list[str], wanted: str | int) -> str | None:
    """The sheet of this name, in any case, or else of this number from 1."""
    text = str(wanted)
    numbered = [name for number, name in enumerate(names, 1) if str(number) == text]
    alike = [name for name in names if name.strip().casefold() == text.strip().casefold()]
    named = [text] * (text in names) + alike if isinstance(wanted, str) else []
    return next(iter(named + numbered), None)


def _plain(cell: Any) -> Any:
    """A workbook has one type of number, and a whole one is more often a count, a date or a code."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < _LARGEST_WHOLE else cell
    return None if cell == "" else getattr(cell, "value", cell)  # an error's, such as #N/A


def _load(wanted: str | int | None, cells: int, characters: int) -> tuple[list[str], dict[str, Any]]:
    """Every sheet's name; and of those that are wanted, the filled rows by their numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    names = [each.name for each in book.sheets_metadata if (each.typ, each.visible) == shown]
    sheets: dict[str, Any] = {}
    for name in names if wanted is None else filter(None, [find_sheet(book.sheet_names, wanted)]):
        sheet: Any = book.get_sheet_by_name(name)
        sheets[name] = {}
        if (cells := cells - sheet.height * sheet.width) < 0:
            raise MemoryError
        first = sheet.start[0] + 1 if sheet.start else 1
        for number, row in enumerate(sheet.to_python(preserve_errors=True), first):
            if row.count("") < len(row):
                sheets[name][number] = list(map(_plain, row))
                if (characters := characters - sum(len(cell) for cell in row if type(cell) is str)) < 0:
                    raise MemoryError
    return book.sheet_names, sheets


def _limit() -> None:
    if sys.platform != "win32":
        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_AS: MEMORY_BYTES, resource.RLIMIT_CPU: CPU_SECONDS}
        for name, most in limits.items():
            with suppress(ValueError, OSError):  # it is lower already
                resource.setrlimit(name, (most, most))


def main() -> None:
    wanted, cells, characters, sys.path[:] = json.loads(sys.stdin.buffer.readline())
    _limit()
    try:
        reply = pickle.dumps(_load(wanted, cells, characters))
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is no Exception
        reply = pickle.dumps(f"{type(error).__name__}: {error}")
    sys.stdout.buffer.write(reply)


if __name__ == "__main__":
    main()
