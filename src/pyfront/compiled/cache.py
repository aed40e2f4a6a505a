"""Entries on disk. Each is one file, renamed into place whole and led by its checksum, so none needs a lock.

The cache only saves time: whatever goes wrong with it counts as a miss.
"""

import contextlib
import hashlib
import os
import re
import stat
import time
from pathlib import Path

import platformdirs

MAX_BYTES = 256 << 20  # past this the entries unused for longest go
_ABANDONED_SECONDS = 3600
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.(entry|[0-9a-f]{16}\.partial)")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folder() -> Path | None:
    """None if the user has no home."""
    if chosen := os.environ.get("KMCORE_CACHE"):
        return Path(os.path.expanduser(chosen))
    try:
        usual = platformdirs.user_cache_path("kmcore", appauthor=False, opinion=False)
    except RuntimeError:
        return None
    return usual if usual.is_absolute() else None


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_trusted(status: os.stat_result) -> bool:
    """An entry is code, so one that another user left in a shared folder is not loaded."""
    is_own = not hasattr(os, "geteuid") or status.st_uid in (0, os.geteuid())
    return is_own and stat.S_ISREG(status.st_mode) and status.st_size <= MAX_BYTES


def read(key: str) -> bytes | None:
    if (home := folder()) is None:
        return None
    path = home / f"{key}.entry"
    try:
        with path.open("rb") as file:
            entry = file.read() if _is_trusted(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    content = entry[_CHECKSUM_BYTES:]
    if entry[:_CHECKSUM_BYTES] != _checksum(key, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return content


def write(key: str, content: bytes) -> None:
    if (home := folder()) is None:
        return
    partial = home / f"{key}.{os.urandom(8).hex()}.partial"
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(partial, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
            file.write(_checksum(key, content) + content)
        partial.replace(home / f"{key}.entry")
        _prune(home)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


def _prune(home: Path) -> None:
    files = []
    for path in home.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            with contextlib.suppress(OSError):  # another process is pruning too
                files.append((path.stat(), path))
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        is_abandoned = path.suffix == ".partial" and time.time() - status.st_mtime > _ABANDONED_SECONDS
        if total > MAX_BYTES or is_abandoned:
            with contextlib.suppress(OSError):
                path.unlink()
