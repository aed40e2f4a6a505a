"""Replace a file in one step, or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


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
    if os.fspath(path).startswith(_DESCRIPTORS) or (os.path.exists(path) and not os.path.isfile(path)):
        # A device, a pipe or a file that the shell holds open must not be renamed over.
        with open(path, "ab") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    # Named before it is made, so that a signal at any moment finds the clean-up armed.
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename == os.fspath(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()
