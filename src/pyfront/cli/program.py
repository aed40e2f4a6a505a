"""Parse the command line, run the command, and turn every way of ending into an exit status."""

import argparse
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import metadata
from typing import NoReturn

from pyfront.books.errors import ClusterError, UsageError, describe
from pyfront.calibration import FitFileError
from pyfront.cli import calibrate_command, calibrate_options, price_command, price_options
from pyfront.cli.report import say
from pyfront.tables import TableError

_COULD_NOT_RUN = 2
# What a shell reports for a process that a signal ended: 128 plus the signal's number.
_SIGNALLED = 128
_SIGINT = 2
_SIGPIPE = 13


class _Terminated(BaseException):
    """Its argument is the number of the signal."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `kmprice` with these arguments and return its exit status."""
    try:
        with _signals_as_exceptions():
            arguments = _parser().parse_args(_attach_negative_values(sys.argv[1:] if argv is None else argv))
            status: int = arguments.run(arguments)
            return status
    except (UsageError, TableError, FitFileError, ClusterError) as error:
        say(f"error: {error}")
    except BrokenPipeError:
        _discard_standard_output()
        return _SIGNALLED + _SIGPIPE
    except OSError as error:
        say(f"error: {describe(error)}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_standard_output()
    except KeyboardInterrupt:
        say("interrupted")
        return _SIGNALLED + _SIGINT
    except _Terminated as stop:
        return _SIGNALLED + int(stop.args[0])
    return _COULD_NOT_RUN


def _terminate(signal_number: int, frame: object) -> None:
    raise _Terminated(signal_number)


@contextmanager
def _signals_as_exceptions() -> Iterator[None]:
    """Lets a request to stop unwind the stack, so that half-written files are removed."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                # A signal that the caller ignores, as nohup does, stays ignored.
                if number is not None and signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, _terminate))
        yield


def _parser() -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = _Parser(
        prog="kmprice",
        description="Price European options, with an error on every row, and calibrate models.",
    )
    parser.add_argument("--version", action="version", version=f"kmprice {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    price_options.add_parser(commands).set_defaults(run=price_command.run)
    calibrate_options.add_parser(commands).set_defaults(run=calibrate_command.run)
    return parser


def _version() -> str:
    try:
        return metadata.version("kmcore")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Rewrite `--rate -0.5%` as `--rate=-0.5%`, since argparse would take the value for an option."""
    rewritten: list[str] = []
    for word in argv:
        if rewritten and re.fullmatch(r"--[a-z-]+", rewritten[-1]) and re.match(r"-\.?\d", word):
            rewritten[-1] += "=" + word
        else:
            rewritten.append(word)
    return rewritten


def _discard_standard_output() -> None:
    """Python flushes standard output as it exits, and would report the same failure again."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
