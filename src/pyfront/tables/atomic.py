"""Replace a file in one step, or not at all."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

if sys.platform != "win32":
    import fcntl

DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def move_into_place(draft: str, path: str) -> None:
    """Make a finished file the content of `path`, by renaming it where that loses nothing."""
    if not os.path.lexists(path):
        with suppress(OSError):  # another file system
            return os.replace(draft, path)
    with replace_atomically(path) as file, open(draft, "rb") as source:
        shutil.copyfileobj(source, file)
    os.unlink(draft)


@contextmanager
def replace_atomically(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file whose content becomes that of `path` only if the block ends without an exception."""
    if os.fspath(path).startswith(DESCRIPTORS) or (os.path.exists(path) and not os.path.isfile(path)):
        # A device, a pipe or a file that the shell holds open must not be renamed over.
        with open(path, "ab") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    stem = os.fspath(target.with_name(f".{target.name[:40]}"))
    try:
        with claimed_draft(stem) as draft:
            with open(draft, "r+b") as file:
                if target.exists():
                    _copy_rights(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
    except OSError as error:
        if str(error.filename).startswith(stem):
            error.filename = os.fspath(path)
        raise


def _copy_rights(target: Path, draft: str) -> None:
    """Only root may give a file away, but others may still keep its group."""
    if sys.platform != "win32":
        old = target.stat()
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    shutil.copystat(target, draft)  # with its access lists
    os.utime(draft)


@contextmanager
def claimed_draft(stem: str, *, is_folder: bool = False) -> Iterator[str]:
    """A new file or folder, which goes at the end unless it was renamed.

    Its process holds a lock on it. One that a killed process left has none, and the next to want its name
    removes it.
    """
    for number in count():
        draft = f"{stem}.{number}.tmp"
        with suppress(OSError), _lock(draft) as is_held:
            if is_held:
                _remove(draft)
        with ExitStack() as stack:
            try:
                os.mkdir(draft) if is_folder else open(draft, "xb").close()
            except FileExistsError:
                continue
            # Between the making and the lock, another process may have taken it for an abandoned one.
            if stack.enter_context(_lock(draft)) is False:
                continue
            own = os.lstat(draft)
            try:
                yield draft
            finally:
                with suppress(OSError):
                    if os.path.samestat(own, os.lstat(draft)):
                        _remove(draft)
            return


@contextmanager
def _lock(path: str) -> Iterator[bool | None]:
    """Whether this process now holds what is at the path; None where nothing can be locked."""
    if sys.platform == "win32":
        yield None
        return
    with ExitStack() as stack:
        try:
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_held: bool | None = os.path.samestat(os.fstat(descriptor), os.lstat(path))
        except (BlockingIOError, FileNotFoundError):
            is_held = False
        except OSError:
            is_held = None
        yield is_held


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True) if os.path.isdir(path) else os.unlink(path)
