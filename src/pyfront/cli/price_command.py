"""`kmprice price`: stream a book through the library."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from pyfront.cli.book import Book
from pyfront.cli.columns import is_book_heading
from pyfront.cli.errors import UsageError
from pyfront.cli.layout import Layout
from pyfront.cli.layout_checks import check_layout
from pyfront.cli.notes import reading_notes
from pyfront.cli.price_options import Options, read_options
from pyfront.cli.pricing import Pricer
from pyfront.cli.report import Report
from pyfront.tables import Table, TableError, TableWriter, open_table, replace_atomically


def run(arguments: argparse.Namespace) -> int:
    options = read_options(arguments)
    if options.book == "-" and sys.stdin.isatty():
        raise UsageError("BOOK is -, but nothing is piped to standard input")
    report = Report(quiet=options.quiet, output_on_terminal=options.output is None and sys.stdout.isatty())
    delimiter = "\t" if (options.output or "").lower().endswith(".tsv") else ","
    try:
        # The book closes first, since Windows cannot replace a file that is open.
        with (
            _open_output(options.output) as output,
            open_table(
                options.book, is_book_heading, encoding=options.encoding, delimiter=options.delimiter
            ) as table,
        ):
            _price_table(table, TableWriter(output, delimiter), options, report)
    except TableError as error:
        raise TableError(f"{'standard input' if options.book == '-' else options.book}: {error}") from None
    finally:
        report.clear_progress()
    report.finish()
    return 1 if report.flagged else 0


@contextmanager
def _open_output(path: str | None) -> Iterator[IO[bytes]]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with replace_atomically(path) as file:
            yield file


def _price_table(table: Table, writer: TableWriter, options: Options, report: Report) -> None:
    layout = Layout(table, options)
    check_layout(layout)
    report.notes = list(reading_notes(layout))
    book = Book(table, layout, options, report.warn)
    pricer = Pricer(options, [model for model in layout.models if not layout.lacking(model)])
    # Held back until a batch is priced, so that a book refused at its first rows writes nothing.
    header = [*_kept_headings(table.headings, pricer.headings), *pricer.headings]
    for batch in table.batches(report.progress):
        priced = pricer.price(book.read(batch))
        if header:
            writer.write_row(header)
            header = []
        writer.write_columns([*batch.cells, *priced.columns])
        report.count(batch.lines, priced.flagged)
    if header:
        writer.write_row(header)


def _kept_headings(headings: Sequence[str], added: Sequence[str]) -> list[str]:
    """The input's headings, with `input_` before any that the output is about to add."""
    taken = {heading.strip().lower() for heading in [*headings, *added]}
    kept = []
    for heading in headings:
        name = heading.strip().lower()
        if name in added:
            while name in taken:
                name = "input_" + name
            taken.add(name)
            heading = name
        kept.append(heading)
    return kept
