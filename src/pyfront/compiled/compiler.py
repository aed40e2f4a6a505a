"""Runs the system's C compiler, and loads what it builds."""

import _ctypes
import contextlib
import ctypes
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Generator
from pathlib import Path

import kmcore
from kmcore.flags import INSTRUCTION_SETS, KERNEL_FLAGS
from pyfront.compiled import cache

TIMEOUT_SECONDS = 120
_HEADERS = Path(kmcore.__file__).parent / "c"
_USUAL_COMPILERS = ("cc", "gcc", "clang")
_SHOWN_CHARACTERS = 500
_unload = getattr(_ctypes, "FreeLibrary" if sys.platform == "win32" else "dlclose")


class CompilerError(Exception):
    """Why there is no library, as a clause for a warning."""


def flags(instruction_set: str) -> list[str]:
    own = INSTRUCTION_SETS[instruction_set]
    # Windows has neither position-independent code nor a separate math library, and clang refuses both there.
    unix = [] if sys.platform == "win32" else ["-fPIC", "-lm"]
    return [*KERNEL_FLAGS, *own, f"-DKM_INSTRUCTION_SET={instruction_set}", "-shared", *unix]


def _command() -> list[str]:
    if chosen := os.environ.get("CC", "").strip():
        try:
            # One path, which may hold spaces, or a command such as "ccache gcc".
            words = [chosen] if shutil.which(chosen) else shlex.split(chosen)
        except ValueError:
            words = []
        if not words or not shutil.which(words[0]):
            raise CompilerError(f"CC is {chosen!r}, which is not a program")
        return words
    for name in _USUAL_COMPILERS:
        if shutil.which(name):
            return [name]
    raise CompilerError(f"CC is not set, and none of {', '.join(_USUAL_COMPILERS)} is on the PATH")


def _scratch_folders() -> Generator[Path, None, None]:
    """Private folders, each removed in turn: the second serves where the first may hold no programs."""
    for parent in (None, *filter(None, [cache.folder()])):
        try:
            scratch = tempfile.TemporaryDirectory(prefix="kmcore-", dir=parent, ignore_cleanup_errors=True)
        except OSError:
            continue
        with scratch:
            yield Path(scratch.name).absolute()


def _run(command: list[str], scratch: Path) -> None:
    with open(scratch / "log", "w+", errors="replace") as log:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env={**os.environ, "TMPDIR": str(scratch)},
            start_new_session=True,
        )
        try:
            code = process.wait(TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            raise CompilerError(f"{command[0]} did not finish in {TIMEOUT_SECONDS} s") from None
        finally:
            if process.poll() is None:  # after a timeout or Ctrl-C; the compiler's children must stop too
                if hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.wait()
        if code != 0:
            log.seek(0)
            said = log.read(_SHOWN_CHARACTERS).strip()
            raise CompilerError(f"{command[0]} ended with status {code}{f': {said}' if said else ''}")


def build(source: str, options: list[str]) -> bytes:
    """The bytes of a shared library."""
    command, problem = _command(), "there is no folder to write in"
    with contextlib.closing(_scratch_folders()) as folders:
        for scratch in folders:
            text, library = scratch / "model.c", scratch / "model.so"
            try:
                text.write_text(source, encoding="utf-8")
                # A library to link must follow the source that needs it.
                _run([*command, "-I", str(_HEADERS), str(text), "-o", str(library), *options], scratch)
                return library.read_bytes()
            except OSError as error:
                problem = str(error)
    raise CompilerError(f"{command[0]} built nothing: {problem}")


def load(binary: bytes, symbol: str) -> tuple[ctypes.CDLL, int]:
    """The library and the symbol's address. It runs from a copy, out of reach of changes to the cache."""
    problem = "there is no folder to write in"
    with contextlib.closing(_scratch_folders()) as folders:
        for scratch in folders:
            path = scratch / "model.so"
            try:
                path.write_bytes(binary)
                library = ctypes.CDLL(str(path))
                # At exit another thread may still be running its code.
                weakref.finalize(library, _unload, library._handle).atexit = False
                return library, ctypes.addressof(ctypes.c_char.in_dll(library, symbol))
            except (OSError, ValueError) as error:
                problem = str(error)
    raise CompilerError(f"the compiled library does not load: {problem}")
