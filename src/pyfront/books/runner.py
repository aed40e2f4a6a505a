"""Price files in this process. A cluster overrides where the batches and the files are priced."""

import pickle
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from pyfront._call.threads import get_threads
from pyfront.books.book_files import BookFile, BookTable, open_book
from pyfront.books.errors import UsageError, describe
from pyfront.books.options import Options
from pyfront.books.outputs import Output, Shape, TextOutput, Write
from pyfront.books.parquet_output import ParquetOutput
from pyfront.books.plan import BookPlan, Piece
from pyfront.books.tally import Tally
from pyfront.tables import Batch, TableError, replace_atomically
from pyfront.tables.vocabulary import is_own_output

# Told the share of a file that is read, and its rows so far.
Progress = Callable[[float, int], None]
# What is wrong with one file, and need not stop the others.
FILE_ERRORS = (TableError, UsageError, OSError)


@dataclass(frozen=True)
class Job:
    """One file into one file."""

    book: BookFile
    target: str | None  # None for standard output
    format: str
    options: Options


@contextmanager
def open_target(path: str | None) -> Iterator[IO[bytes]]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with replace_atomically(path) as file:
            yield file


def make_output(output_format: str, shapes: Sequence[Shape]) -> Output:
    if output_format == "parquet":
        return ParquetOutput(shapes)
    return TextOutput(shapes, "\t" if output_format == "tsv" else ",")


def no_progress(share: float, rows: int) -> None:
    pass


class Runner:
    def pieces(self, plan: BookPlan, output: Output, batches: Iterable[Batch]) -> Iterator[Piece]:
        """Each batch priced, in order. With threads to spare, it is encoded while the next is priced."""
        if get_threads() == 1:
            yield from (plan.piece(output, batch, *plan.price(batch)) for batch in batches)
            return
        with ThreadPoolExecutor(1, "kmcore") as encoder:
            encoding: deque[Future[Piece]] = deque()
            for batch in batches:
                encoding.append(encoder.submit(plan.piece, output, batch, *plan.price(batch)))
                if len(encoding) > 1:
                    yield encoding.popleft().result()
            yield from (future.result() for future in encoding)

    def outcomes(self, jobs: Sequence[Job], home: str, progress: Progress) -> Iterator[Tally | str]:
        """For each job in order, its tally or why it failed. Their targets are in the folder `home`."""
        return (self.attempt(job, progress) for job in jobs)

    def attempt(self, job: Job, progress: Progress) -> Tally | str:
        assert job.target is not None
        try:
            Path(job.target).parent.mkdir(parents=True, exist_ok=True)
            return self.run(job, progress)
        except FILE_ERRORS as error:
            return describe(error, job.book.path)

    def run(self, job: Job, progress: Progress) -> Tally:
        # The book closes first, since Windows cannot replace a file that is open.
        with open_target(job.target) as file, open_book(job.book, job.options) as table:
            plan = BookPlan(table, job.options, writes_keys=False)
            output = make_output(job.format, [plan.shape(job.format)])
            with output.open(file) as write:
                return self._stream(table, plan, output, write, progress)

    def append_all(
        self, books: Sequence[BookFile], options: Options, output: Output, write: Write, progress: Progress
    ) -> Iterator[Tally | str]:
        """Add each file to one output, in order: all of its rows, or none and why."""
        return (self.append(book, options, output, write, progress) for book in books)

    def append(
        self, book: BookFile, options: Options, output: Output, write: Write, progress: Progress
    ) -> Tally | str:
        # The parts wait on disk until the last is priced.
        with tempfile.TemporaryFile() as spool:
            outcome = self.parts(book, options, output, lambda part: pickle.dump(part, spool), progress)
            end = 0 if isinstance(outcome, str) else spool.tell()
            spool.seek(0)
            while spool.tell() < end:
                write(pickle.load(spool))
        return outcome

    def parts(
        self, book: BookFile, options: Options, output: Output, keep: Write, progress: Progress
    ) -> Tally | str:
        try:
            with open_book(book, options) as table:
                return self._stream(table, BookPlan(table, options), output, keep, progress)
        except FILE_ERRORS as error:
            return describe(error, book.path)

    def _stream(
        self, table: BookTable, plan: BookPlan, output: Output, write: Write, progress: Progress
    ) -> Tally:
        total = Tally(notes=list(plan.notes), is_repeat=is_own_output(table.headings))
        shares = deque([0.0], maxlen=1)  # of the file that has been read
        for part, tally in self.pieces(plan, output, table.batches(shares.append)):
            write(part)
            total.add(tally)
            progress(shares[0], total.rows)
        return total
