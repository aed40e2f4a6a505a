"""Generates and compiles C at run time, once: the result is kept in memory and in the user's cache."""

import ctypes
import hashlib
import json
import os
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import kmcore
from pyfront.compiled import cache, compiler, identity

Generate: TypeAlias = Callable[[], tuple[bytes, str]]

_FORK_WAIT_SECONDS = 30


class Compiled(NamedTuple):
    data: bytes
    library: ctypes.CDLL | None  # it stays loaded for the life of the process
    address: int  # of the symbol, or 0 without a library
    failure: str = ""  # why there is no library


_generated: dict[str, bytes] = {}
_compiled: dict[tuple[str, str], Compiled] = {}
_lock = threading.RLock()
_forking = threading.local()


def compile_once(material: object, generate: Generate, symbol: str) -> Compiled:
    """The library that exports `symbol`, for the instruction set in use.

    `generate` returns any data to keep and the C source, which may include the core's headers. It is called
    only if nothing is cached under `material`, which is JSON-able and must determine both.
    """
    subject, instruction_set = json.dumps([symbol, material]), kmcore.instruction_set()
    if (subject, instruction_set) not in _compiled:
        with _lock:
            if (subject, instruction_set) not in _compiled:
                _compiled[subject, instruction_set] = _build(subject, generate, symbol, instruction_set)
    return _compiled[subject, instruction_set]


def _key(*parts: str) -> str:
    return hashlib.sha256(json.dumps([identity.library(), *parts]).encode()).hexdigest()


def _keep(key: str, content: bytes) -> None:
    # After an upgrade or an edit under a running process, it is unknown which version made the content.
    if identity.is_current():
        cache.write(key, content)


def _data_and_source(subject: str, generate: Generate) -> tuple[bytes, str]:
    """Cached apart from the library, so that neither a new processor nor a missing compiler derives again."""
    key = _key(subject)
    content = _generated.get(key) or cache.read(key)
    if content is None:
        data, source = generate()
        content = source.encode() + b"\0" + data
        _keep(key, content)
    _generated[key] = content
    text, _, data = content.partition(b"\0")
    return data, text.decode()


def _build(subject: str, generate: Generate, symbol: str, instruction_set: str) -> Compiled:
    data, source = _data_and_source(subject, generate)
    flags = compiler.flags(instruction_set)
    key = _key(symbol, source, identity.machine(), *flags)
    if (binary := cache.read(key)) is not None:
        try:
            return Compiled(data, *compiler.load(binary, symbol))
        except compiler.CompilerError:
            pass  # built on a system that shares the cache but not its libraries
    try:
        binary = compiler.build(source, flags)
        library, address = compiler.load(binary, symbol)
    except compiler.CompilerError as error:
        return Compiled(data, None, 0, str(error))
    _keep(key, binary)
    return Compiled(data, library, address)


def _before_fork() -> None:
    # A child would inherit another thread's half-imported SymPy, and wait for it for ever.
    _forking.holds_lock = _lock.acquire(timeout=_FORK_WAIT_SECONDS)


def _after_fork_in_parent() -> None:
    if getattr(_forking, "holds_lock", False):
        _forking.holds_lock = False
        _lock.release()


def _after_fork_in_child() -> None:
    global _lock
    _lock, _forking.holds_lock = threading.RLock(), False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
    )
