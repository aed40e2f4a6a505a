"""`kmprice price`: stream a book, one file or a folder of them, through the library."""

import argparse
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from pyfront._call.progress import progress_bar
from pyfront.books import folders
from pyfront.books.book_files import format_by_suffix, open_book
from pyfront.books.errors import UsageError, describe
from pyfront.books.fields import is_book_heading
from pyfront.books.parquet_output import ParquetOutput
from pyfront.books.plan import BookPlan
from pyfront.books.runner import FILE_ERRORS, Job, Runner, make_output, open_target
from pyfront.cli.price_options import Request, read_request
from pyfront.cli.report import Report, listed
from pyfront.tables import TableError
from pyfront.tables.atomic import DESCRIPTORS


def run(arguments: argparse.Namespace) -> int:
    request = read_request(arguments)
    on_terminal = request.output is None and sys.stdout.isatty()
    if on_terminal and request.format == "parquet":
        raise UsageError("Parquet is not for a terminal; pass -o, or redirect standard output")
    _refuse_own_output(request)
    is_folder = request.book.path != "-" and os.path.isdir(request.book.path)
    with progress_bar("kmprice", 1.0) as show, _runner(request) as runner:
        report = Report(show, quiet=arguments.quiet, output_on_terminal=on_terminal)
        (_price_folder if is_folder else _price_file)(runner, request, report)
    _warn_of_outer_keys(request.book.path, is_folder, report)
    return report.finish()


def _refuse_own_output(request: Request) -> None:
    """After `>> book.csv` the book would grow as fast as it is read."""
    if request.output is None or request.output.startswith(DESCRIPTORS):
        with suppress(OSError, ValueError):
            written = os.stat(request.output or sys.stdout.fileno())
            read = os.stat(sys.stdin.fileno() if request.book.path == "-" else request.book.path)
            if stat.S_ISREG(written.st_mode) and os.path.samestat(written, read):
                raise UsageError("standard output is the book itself; to replace the book, name it with -o")


@contextmanager
def _runner(request: Request) -> Iterator[Runner]:
    if request.scheduler is None:
        yield Runner()
        return
    try:
        from pyfront.books.cluster import Cluster
        from pyfront.books.connection import connect
    except ImportError:
        raise UsageError("--scheduler needs Dask; in kmcore's clone, run: pip install '.[dask]'") from None

    with connect(request.scheduler) as client:
        yield Cluster(client, request.scheduler)


def _single_format(request: Request) -> str:
    return request.format or format_by_suffix(request.output or "") or "csv"


def _price_file(runner: Runner, request: Request, report: Report) -> None:
    job = Job(request.book, request.output, _single_format(request), request.options)
    try:
        report.add(runner.run(job, report.progress))
    except TableError as error:
        raise TableError(f"{request.book.name}: {error}") from None


def _price_folder(runner: Runner, request: Request, report: Report) -> None:
    folder = folders.Folder(request.book.path, request.output)
    if not folder.books:
        skipped = [*folder.others, *folder.hidden, *folder.outputs, *folder.unreadable]
        only = f", only {listed(skipped)}" if skipped else ""
        raise UsageError(f"{request.book.path} holds no table to price{only}")
    report.files = len(folder.books) + len(folder.unreadable)
    for name, reason in folder.unreadable.items():
        report.add(reason, name)
    for names, why in ((folder.hidden, "hidden"), (folder.outputs, "the output")):
        if names:
            report.note(f"skipped as {why}: {listed(names)}")
    unexpected = {"no table": folder.others, "read under another name": folder.repeated}
    for why, names in unexpected.items():
        if names:
            report.warn(why, f"skipped as {why}: {listed(names)}")
    is_folder_output = folders.is_folder_output(request.book.path, request.output)
    (_into_folder if is_folder_output else _into_one)(runner, folder, request, report)


def _into_folder(runner: Runner, folder: folders.Folder, request: Request, report: Report) -> None:
    assert request.output is not None
    jobs = folders.folder_jobs(folder, request.output, request.format, request.options)
    written = [book.path for book in folder.books]  # the book may lie in the output folder
    for job, outcome in zip(jobs, runner.outcomes(jobs, request.output, report.progress), strict=True):
        report.add(outcome, job.book.name)
        if not isinstance(outcome, str):
            written.append(str(job.target))
    if stale := folders.leftovers(request.output, written):
        report.warn("stale", f"{request.output} also holds tables not written by this run: {listed(stale)}")


def _into_one(runner: Runner, folder: folders.Folder, request: Request, report: Report) -> None:
    if folder.outputs and request.output:
        folders.check_replaceable(Path(request.output))
    output_format = _single_format(request)
    books, shapes, has_commas = [], [], False
    for book in folder.books:
        try:
            with open_book(book, request.options) as table:
                shapes.append(BookPlan(table, request.options).shape(output_format))
                has_commas |= table.is_laid_out and not table.has_decimal_points
            books.append(book)
        except FILE_ERRORS as error:
            report.add(describe(error, book.path), book.name)
    if books:
        output = make_output(output_format, shapes)
        if isinstance(output, ParquetOutput) and any(shape.schema != shapes[0].schema for shape in shapes):
            for book, shape in zip(books, shapes, strict=True):
                # A file that fails here fails again below, where that is reported.
                with suppress(*FILE_ERRORS), open_book(book, request.options) as table:
                    output.keep_as_text(output.misfits(shape, table.batches()))
        with open_target(request.output) as file, output.open(file) as write:
            options = replace(request.options, joins_locales=has_commas and len(books) > 1)
            outcomes = runner.append_all(books, options, output, write, report.progress)
            for book, outcome in zip(books, outcomes, strict=True):
                report.add(outcome, book.name)


def _warn_of_outer_keys(book: str, is_folder: bool, report: Report) -> None:
    """One partition of a book, priced by itself, lacks the inputs that its path holds."""
    path = Path(os.path.abspath(book))
    parents = takewhile(lambda name: "=" in name, reversed((path if is_folder else path.parent).parts))
    for key, value in folders.hive_keys([] if book == "-" else list(parents)).items():
        if is_book_heading(key):
            report.warn(f"{key}=", f"{key}={value} in the book's path is not read; only keys below BOOK are")
