"""What the workers of a cluster run. A fault in the book is a result, so that it is not tried again."""

import dataclasses
import os
import pickle
import secrets
from typing import Any

from pyfront.books.book_files import BookFile, FileOutOfReach
from pyfront.books.errors import describe
from pyfront.books.plan import Piece
from pyfront.books.runner import FILE_ERRORS, Job, Runner, no_progress
from pyfront.books.tally import Tally
from pyfront.tables import TableError


class TaskFailed(TableError):
    """The cluster works, but not on this file."""


def price_batch(context: bytes, rows: bytes) -> Piece | Exception:
    plan, output = pickle.loads(context)
    try:
        batch = pickle.loads(rows)
        piece: Piece = plan.piece(output, batch, *plan.price(batch))
    except (FileOutOfReach, *FILE_ERRORS) as error:
        return error.with_traceback(None)
    return piece


def _is_shared(path: str, size: int) -> bool:
    return os.access(path, os.R_OK) and os.path.getsize(path) == size


def price_parts(book: BookFile, size: int, context: bytes) -> tuple[list[Any], Tally | str] | None:
    """A small file's parts of a joint output, and the outcome; None if this machine does not share it."""
    if not _is_shared(book.path, size):
        return None
    options, output = pickle.loads(context)
    parts: list[Any] = []
    outcome = Runner().parts(book, options, output, parts.append, no_progress)
    return [] if isinstance(outcome, str) else parts, outcome


def price_file(job: Job, size: int, drafts: str) -> tuple[str, Tally | str] | None:
    """The draft and the outcome; None if this machine does not share the book and the output folder."""
    path = job.book.path
    if not (os.access(drafts, os.W_OK) and _is_shared(path, size)):
        return None
    draft = os.path.join(drafts, secrets.token_hex(16))
    try:
        return draft, Runner().run(dataclasses.replace(job, target=draft), no_progress)
    except FILE_ERRORS as error:
        return draft, describe(error, path, draft)
