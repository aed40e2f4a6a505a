"""What a cached entry depends on besides the model: this library's files, and the machine."""

import functools
import hashlib
import importlib.util
import platform
import sys
from pathlib import Path

_PACKAGES = ("kmcore", "kmgen", "pyfront")
_SUFFIXES = (".py", ".h", ".so", ".pyd")


def _digest_of_files() -> str:
    """Goes by content: a version number misses edits to a checkout, and dates change with every install."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        for root in map(Path, (spec and spec.submodule_search_locations) or ()):
            for path in sorted(path for path in root.rglob("*") if path.suffix in _SUFFIXES):
                try:
                    content = path.read_bytes()
                except OSError:  # such as an editor's lock file, which is a dangling link
                    continue
                digest.update(ascii((package, path.relative_to(root).parts, len(content))).encode())
                digest.update(content)
    return digest.hexdigest()


@functools.cache
def library() -> str:
    return _digest_of_files()


def is_current() -> bool:
    return library() == _digest_of_files()


def machine() -> str:
    libc = platform.libc_ver() if sys.platform == "linux" else ()
    return " ".join((sys.platform, platform.machine(), str(sys.maxsize), *libc))
