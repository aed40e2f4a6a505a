"""Generates and compiles C at run time, once: the result is kept in the user's cache."""

import ctypes
import hashlib
import json
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias
from weakref import WeakValueDictionary

import kmcore
from pyfront.compiled import cache, compiler, identity

Generate: TypeAlias = Callable[[], tuple[bytes, str]]

_FORK_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Compiled:
    """Whoever uses the address must hold this, since the library is unloaded once nobody does."""

    data: bytes
    library: ctypes.CDLL | None
    address: int  # of the symbol, or 0 without a library
    failure: str = ""  # why there is no library


_compiled: WeakValueDictionary[tuple[str, str], Compiled] = WeakValueDictionary()
_lock = threading.RLock()
_forking = threading.local()


def compile_once(material: object, generate: Generate, symbol: str) -> Compiled:
    """The library that exports `symbol`, for the instruction set in use.

    `generate` returns any data to keep and the C source, which may include the core's headers. It is called
    only if nothing is cached under `material`, which is JSON-able and must determine both.
    """
    subject, instruction_set = json.dumps([symbol, material]), kmcore.instruction_set()
    key = subject, instruction_set
    if (compiled := _compiled.get(key)) is None:
        with _lock:
            compiled = _compiled[key] = _compiled.get(key) or _build(
                subject, generate, symbol, instruction_set
            )
    return compiled


def _key(*parts: str) -> str:
    return hashlib.sha256(json.dumps([identity.library(), *parts]).encode()).hexdigest()


def _keep(key: str, content: bytes) -> None:
    # After an upgrade or an edit under a running process, it is unknown which version made the content.
    if identity.is_current():
        cache.write(key, content)


def _data_and_source(subject: str, generate: Generate) -> tuple[bytes, str]:
    """Cached apart from the library, so that neither a new processor nor a missing compiler derives again."""
    key = _key(subject)
    if (content := cache.read(key)) is None:
        data, source = generate()
        content = source.encode() + b"\0" + data
        _keep(key, content)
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
