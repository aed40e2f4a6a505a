"""The progress bar shows on a terminal and in a notebook, and leaves nothing behind."""

import io
import sys
import threading

import pytest

from pyfront._call import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    """A notebook's standard error, which is no terminal."""

    __module__ = "ipykernel.iostream"


def shown_on(stream, monkeypatch, quiet_seconds=0):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    threads = threading.enumerate()
    with progress.progress_bar("pricing", 200) as show:
        show(50, "7 rows")
        show(20)
        assert threading.enumerate() == threads
    return stream and stream.getvalue()


@pytest.mark.parametrize("screen", [Terminal, Cell])
def test_a_long_run_draws_a_bar_and_clears_it(screen, monkeypatch):
    *drawn, last, rest = shown_on(screen(), monkeypatch).split("\r")
    assert drawn[1].startswith("pricing:  25%") and "7 rows" in drawn[1] and "10%" not in "".join(drawn)
    assert last.isspace() and len(last) >= len(drawn[-1].rstrip()) and rest == ""


def test_a_short_run_a_pipe_and_a_missing_stream_show_nothing(monkeypatch):
    assert shown_on(Terminal(), monkeypatch, quiet_seconds=60) == ""
    assert shown_on(io.StringIO(), monkeypatch) == ""
    assert shown_on(None, monkeypatch) is None
