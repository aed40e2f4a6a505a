"""Find the files of a book that is a folder, and where the output of each goes."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from urllib.parse import unquote

from pyfront.books.book_files import (
    FORMATS,
    ONLY_READ,
    PACKED,
    BookFile,
    format_by_suffix,
    open_book,
    starts_as_parquet,
)
from pyfront.books.errors import UsageError
from pyfront.books.options import Options
from pyfront.books.outputs import kept_headings
from pyfront.books.runner import FILE_ERRORS, Job
from pyfront.tables.headings import field_named
from pyfront.tables.vocabulary import RESULT_COLUMNS, is_own_output

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def hive_keys(folders: Sequence[str]) -> dict[str, str]:
    """The keys in folder names such as `payoff=put`."""
    pairs = (name.partition("=") for name in folders)
    return {
        unquote(key): "" if value == _NULL_KEY else unquote(value)
        for key, equals, value in pairs
        if key and equals
    }


def file_format(path: Path) -> str | None:
    """That of the file's output: Parquet by its content, or else by its suffix. None for what is no table."""
    if starts_as_parquet(path):
        return "parquet"
    name = _unpacked(path.name)
    return "csv" if PurePath(name).suffix.lower() in ONLY_READ else format_by_suffix(name)


def _unpacked(name: str) -> str:
    return PurePath(name).stem if PurePath(name).suffix.lower() in PACKED else name


def _is_aside(path: Path) -> bool:
    """Whether JSON beside a book holds something else, such as its schema or a saved fit."""
    if PurePath(_unpacked(path.name)).suffix.lower() != ".json":
        return False
    try:
        with open_book(BookFile(str(path), ""), Options()) as table:
            return "strike" not in map(field_named, table.headings)
    except FILE_ERRORS as error:
        return "holds no list" in str(error) or "saved fit" in str(error)


def _refuse_logged_table(folder: Path) -> None:
    """Such a table keeps the files of deleted and rewritten rows, and only its log says which are current."""
    logs = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
    for pattern, kind in logs.items():
        with suppress(OSError):
            if any(folder.glob(pattern)):
                raise UsageError(
                    f"{folder} is a {kind} table, whose files may hold deleted rows; "
                    "export its current rows as Parquet, and price those"
                )


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


class Folder:
    """The tables at any depth, in the order of their paths. Every other entry is accounted for."""

    def __init__(self, path: str, output: str | None) -> None:
        self.root = Path(path)
        self.books: list[BookFile] = []
        self.hidden: list[str] = []
        self.others: list[str] = []
        self.repeated: list[str] = []
        self.outputs: list[str] = []
        self.unreadable: dict[str, str] = {}
        self._output = None
        with suppress(OSError, ValueError):
            self._output = os.fstat(sys.stdout.fileno()) if output is None else os.stat(output)
        self._visited = {self.root.resolve()}
        outer = self.root.resolve()
        while "=" in outer.name or outer.name == "data":  # a partition of a table
            _refuse_logged_table(outer := outer.parent)
        # Links come last, so that a file is known by its own name, and has its own folders' keys.
        waiting = [self.root]
        while waiting:
            waiting += self._walk(waiting.pop(0))
        self.books.sort(key=lambda book: PurePath(book.name).parts)

    def _walk(self, path: Path) -> Iterator[Path]:
        """Takes in this entry and those below it, but for links, which it yields."""
        if path != self.root and not self._admit(path):
            return
        _refuse_logged_table(path)
        try:
            entries = sorted(path.iterdir())
        except OSError as error:
            if path == self.root:
                raise
            self.unreadable[path.relative_to(self.root).as_posix()] = error.strerror or str(error)
            return
        for entry in entries:
            yield from [entry] if entry.is_symlink() else self._walk(entry)

    def _admit(self, path: Path) -> bool:
        """Lists a file where it belongs. Returns whether this is a folder to look into."""
        relative = path.relative_to(self.root)
        name = relative.as_posix()
        if _is_hidden(path.name):
            self.hidden.append(name)
            return False
        try:
            status = path.stat()
        except OSError as error:
            self.unreadable[name] = error.strerror or str(error)
            return False
        if self._output and os.path.samestat(status, self._output):
            self.outputs.append(name)
        elif (real := path.resolve()) in self._visited:
            self.repeated.append(name)
        elif path.is_dir():
            self._visited.add(real)
            return True
        elif path.is_file() and file_format(path) and not _is_aside(path):
            self._visited.add(real)
            self.books.append(BookFile(os.path.abspath(path), name, hive_keys(relative.parts[:-1])))
        else:
            self.others.append(name)
        return False


def is_folder_output(book: str, path: str | None) -> bool:
    """Whether each file of a folder gets an output of its own, rather than a share of one."""
    if path is None:
        return False
    if os.path.exists(path):
        return os.path.isdir(path)
    named = format_by_suffix(path)
    # Spark and Dask give a folder of Parquet files the suffix of one.
    return path.endswith(("/", os.sep)) or not named or named == format_by_suffix(book) == "parquet"


def folder_jobs(folder: Folder, output: str, output_format: str | None, options: Options) -> list[Job]:
    """A job for each file, into the same place under the output folder."""
    root, home = folder.root.resolve(), Path(output).resolve()
    if home == root:
        raise UsageError("-o names the book's own folder; give it another")
    sources = {Path(book.path).resolve() for book in folder.books}
    jobs: dict[Path, Job] = {}
    for book in folder.books:
        *parents, name = PurePath(book.name).parts
        own = file_format(Path(book.path)) or "csv"
        plain = PurePath(_unpacked(name))
        if output_format not in (None, own) or plain.name != name or plain.suffix.lower() in ONLY_READ:
            is_table = plain.suffix.lower() in {*FORMATS, *ONLY_READ}
            name = f"{plain.stem if is_table else plain.name}.{output_format or own}"
        target = home.joinpath(*map(_kept_key, parents), name)
        real = target.resolve()
        if real in sources or (real.is_relative_to(root) and not home.is_relative_to(root)):
            raise UsageError(
                f"the output of {book.name} would land in the book itself; give -o another folder"
            )
        if real in jobs:
            raise UsageError(f"{jobs[real].book.name} and {book.name} would both be written to {target}")
        if folder.outputs:
            check_replaceable(target)
        jobs[real] = Job(book, str(target), output_format or own, options)
    return list(jobs.values())


def _kept_key(folder: str) -> str:
    """Readers take a folder's key for a column, so one that is named like a result is renamed too."""
    key, equals, value = folder.partition("=")
    return kept_headings([key], RESULT_COLUMNS)[0] + equals + value if equals else folder


def check_replaceable(target: Path) -> None:
    """Inside the book's folder, only an earlier output may be written over."""
    if not target.is_file() or not target.stat().st_size:
        return
    with suppress(*FILE_ERRORS), open_book(BookFile(str(target), ""), Options()) as table:
        if is_own_output(table.headings):
            return
    raise UsageError(f"{target} is in the book's folder and is no earlier output; give -o another name")


def leftovers(home: str, written: Sequence[str]) -> list[str]:
    """The tables in an output folder that are not among these, and that a reader would take along."""
    fresh = {Path(path).resolve() for path in written}
    names = []
    for parent, folders, files in os.walk(home):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        paths = (Path(parent, name) for name in files if not _is_hidden(name))
        tables = (path for path in paths if path.suffix.lower() in FORMATS and path.resolve() not in fresh)
        names += [path.relative_to(home).as_posix() for path in tables]
    return sorted(names)
