"""Find the files of a book that is a folder, and where the output of each goes."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from urllib.parse import unquote

from pyfront.books.book_files import FORMATS, BookFile, format_by_suffix, open_book, starts_as_parquet
from pyfront.books.errors import UsageError
from pyfront.books.options import Options
from pyfront.books.outputs import kept_headings
from pyfront.books.pricing import RESULT_COLUMNS
from pyfront.books.runner import FILE_ERRORS, Job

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
    """Parquet by its content or else any format by its suffix; None for a file that is no table."""
    return "parquet" if starts_as_parquet(path) else format_by_suffix(path)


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
        # Links come last, so that a file is known by its own name, and has its own folders' keys.
        waiting = [self.root]
        while waiting:
            waiting += self._walk(waiting.pop(0))
        self.books.sort(key=lambda book: PurePath(book.name).parts)

    def _walk(self, path: Path) -> Iterator[Path]:
        """Takes in this entry and those below it, but for links, which it yields."""
        if path != self.root and not self._admit(path):
            return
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
        elif path.is_file() and file_format(path):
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
        if output_format not in (None, own):
            name = f"{PurePath(name).stem if format_by_suffix(name) else name}.{output_format}"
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
        if set(RESULT_COLUMNS) <= set(table.headings):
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
