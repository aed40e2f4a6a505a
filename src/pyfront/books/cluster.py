"""Price on the workers of a Dask cluster.

A task changes nothing that another reads, so it may run any number of times. Given a batch, it returns its
part of the output. Given a whole file, it writes a draft of its own, which only this process puts in place.
"""

import os
import pickle
import secrets
import shutil
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import distributed

from kmcore.codes import WINDOW_ROWS
from pyfront.books import tasks
from pyfront.books.book_files import BookFile, FileOutOfReach
from pyfront.books.errors import ClusterError, describe
from pyfront.books.options import Options
from pyfront.books.outputs import Output, Write
from pyfront.books.plan import BookPlan, Piece
from pyfront.books.runner import FILE_ERRORS, Job, Progress, Runner
from pyfront.books.tally import Tally
from pyfront.tables import Batch
from pyfront.tables.atomic import claimed_draft, move_into_place
from pyfront.tables.errors import first_line

WORKERLESS_SECONDS = 30
MOST_BYTES_IN_FLIGHT = 1 << 28
_POLL_SECONDS = 1.0
_TASKS_A_THREAD = 2
# A file of a folder is cut into batches if it would keep one thread busy this many times longer than others.
_LARGEST_SHARE = 2
_SMALL_BYTES = 1 << 21  # a file of this size is never cut


class Cluster(Runner):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._next_count = 0, 0.0
        self._last_worker_seen = time.monotonic()

    def pieces(self, plan: BookPlan, output: Output, batches: Iterable[Batch]) -> Iterator[Piece]:
        def submit(rows: bytes) -> Any:
            return self._submit(tasks.price_batch, pickle.dumps((plan, output)), rows)

        def collect() -> Piece:
            rows, future = flight.popleft()
            while isinstance(outcome := self._result(future), FileOutOfReach):
                # An ambiguous cell needs evidence from the whole file. The plan keeps what this finds.
                plan.book.read(pickle.loads(rows))
                future = submit(rows)
            if isinstance(outcome, Exception):
                raise outcome
            piece: Piece = outcome
            return piece

        flight: deque[tuple[bytes, Any]] = deque()
        for batch in self._spread(batches):
            rows = pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
            flight.append((rows, submit(rows)))
            most = min(_TASKS_A_THREAD * self._count_threads(), MOST_BYTES_IN_FLIGHT // len(rows))
            while len(flight) > max(1, most):
                yield collect()
        while flight:
            yield collect()

    def _spread(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The first batches are cut small, so that a book with few of them still reaches every thread."""
        count = 0
        for batch in batches:
            is_early = count < _TASKS_A_THREAD * self._count_threads() and len(batch) > WINDOW_ROWS
            for part in batch.cut(WINDOW_ROWS) if is_early else [batch]:
                count += 1
                yield part

    def outcomes(self, jobs: Sequence[Job], home: str, progress: Progress) -> Iterator[Tally | str]:
        sizes = [_size(job.book.path) for job in jobs]
        threads = max(1, self._count_threads())
        largest = max(_SMALL_BYTES, min(_LARGEST_SHARE * sum(sizes) / threads, sum(sizes) / 2))
        with _drafts_folder(home) as drafts:
            futures = deque(
                self._submit(tasks.price_file, job, size, drafts) if size <= largest else None
                for job, size in zip(jobs, sizes, strict=True)
            )
            try:
                for job in jobs:
                    yield self._outcome(job, futures.popleft(), progress)
                    progress(0.0, 0)
            finally:
                futures.clear()  # which cancels them

    def _outcome(self, job: Job, future: Any, progress: Progress) -> Tally | str:
        try:
            done = future and self._result(future)
            if done is None:  # too large for one worker, or out of its sight
                return self.attempt(job, progress)
            outcome: Tally | str = done[1]
            if not isinstance(outcome, str):
                assert job.target is not None
                Path(job.target).parent.mkdir(parents=True, exist_ok=True)
                move_into_place(done[0], job.target)
            return outcome
        except FILE_ERRORS as error:
            return describe(error, job.book.path)

    def append_all(
        self, books: Sequence[BookFile], options: Options, output: Output, write: Write, progress: Progress
    ) -> Iterator[Tally | str]:
        def submit(book: BookFile) -> Any:
            size = _size(book.path)
            return self._submit(tasks.price_parts, book, size, context) if size <= _SMALL_BYTES else None

        context, futures, waiting = pickle.dumps((options, output)), deque[Any](), iter(books)
        for book in books:
            ahead = max(1, _TASKS_A_THREAD * self._count_threads() - len(futures))
            futures += map(submit, islice(waiting, ahead))
            try:
                done = self._result(future) if (future := futures.popleft()) else None
            except tasks.TaskFailed as error:
                done = [], str(error)
            parts, outcome = done or ([], self.append(book, options, output, write, progress))
            for part in parts:
                write(part)
            yield outcome
            progress(0.0, 0)

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        try:
            key = f"kmprice-{secrets.token_hex(16)}"
            return self._client.submit(task, *arguments, key=key)
        except Exception as error:
            raise self._failure(error) from None

    def _result(self, future: Any) -> Any:
        self._last_worker_seen = time.monotonic()
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if future.status == "finished":  # only the transfer is slow
                    with suppress(Exception, CancelledError):
                        return future.result(WORKERLESS_SECONDS)
            except distributed.KilledWorker:
                raise tasks.TaskFailed("every worker that took these rows died") from None
            except (Exception, CancelledError) as error:
                raise self._failure(error) from None
            if not self._count_threads() and time.monotonic() - self._last_worker_seen > WORKERLESS_SECONDS:
                raise ClusterError(
                    f"the scheduler at {self._address} had no worker for {WORKERLESS_SECONDS} s"
                )

    def _count_threads(self) -> int:
        if (now := time.monotonic()) >= self._next_count:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._failure(error) from None
            self._next_count = now + _POLL_SECONDS
            if self._threads:
                self._last_worker_seen = now
        return self._threads

    def _failure(self, error: BaseException) -> ClusterError:
        if isinstance(error, OSError | CancelledError) or self._client.status != "running":
            return ClusterError(f"lost the connection to the scheduler at {self._address}")
        return ClusterError(
            f"the cluster at {self._address} failed: {first_line(error)}; "
            "its scheduler and workers need the same kmcore, Dask and pyarrow as this machine"
        )


def _size(path: str) -> int:
    try:
        return os.path.getsize(path)
    except OSError:
        return 0


@contextmanager
def _drafts_folder(home: str) -> Iterator[str]:
    """A hidden folder among the outputs. It goes at the end, with the drafts of any worker that died."""
    os.makedirs(home, exist_ok=True)
    with claimed_draft(os.path.abspath(os.path.join(home, ".kmprice")), is_folder=True) as drafts:
        shutil.copymode(home, drafts)  # workers may run as another user
        yield drafts
