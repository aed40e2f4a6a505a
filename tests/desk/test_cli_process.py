"""`kmprice price` as a process: pipes, signals, terminals and memory."""

import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc
from subprocess import PIPE

import pyarrow as pa
import pytest

from pyfront.cli import main
from pyfront.cli.report import Report
from pyfront.tables import records
from support.books import BS

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and terminals")

OPTIONS = BS.split()
COMMAND = [sys.executable, "-m", "pyfront.cli", "price", *OPTIONS]
HEADER, ROW = b"spot,strike,maturity\n", b"100,100,1\n"


def test_evidence_late_on_standard_input():
    book = b"spot;strike;maturity;note\n1.000;0;1;x\n" + (b"1;1;1;" + b"x" * 200 + b"\n") * 12_000
    done = subprocess.run([*COMMAND, "-"], input=book + b"1;1;0,5;caf\xe9\n", capture_output=True, check=True)
    lines = done.stdout.decode().splitlines()
    assert len(lines) == 12_003
    assert float(lines[1].split(",")[4]) == pytest.approx(1000)  # a call struck at zero is worth the spot
    assert lines[-1].startswith('1,1,"0,5",café,')


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_keeps_the_old_file_and_leaves_no_other(tmp_path, name):
    output, number = tmp_path / "out.csv", getattr(signal, name)
    output.write_text("old")
    # A test runner started in the background would pass on its ignoring of SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*COMMAND, "-", "-o", output], stdin=PIPE, stderr=PIPE) as process:
        signal.signal(signal.SIGINT, before)
        # The pipe stays open, so the run cannot end before the signal comes.
        while len(os.listdir(tmp_path)) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(number)
        _, errors = process.communicate(HEADER + ROW)
    assert process.returncode == 128 + number
    assert b"Traceback" not in errors
    assert (output.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])


def test_a_closed_pipe_is_quiet(tmp_path):
    (tmp_path / "book.csv").write_bytes(HEADER + ROW * 20_000)
    with subprocess.Popen([*COMMAND, tmp_path / "book.csv"], stdout=PIPE, stderr=PIPE) as process:
        assert process.stdout.readline().startswith(b"spot,")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_naming_standard_output_does_not_replace_the_file_behind_it(tmp_path):
    (tmp_path / "log").write_bytes(b"earlier\n")
    with open(tmp_path / "log", "ab") as log:
        subprocess.run([*COMMAND, "-", "-o", "/dev/stdout"], input=HEADER + ROW, stdout=log, check=True)
    assert (tmp_path / "log").read_bytes().startswith(b"earlier\nspot,strike,maturity,price")


def test_progress_shows_on_a_terminal(tmp_path):
    (tmp_path / "book.csv").write_bytes(HEADER + ROW * 3)
    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as errors:
        at_once = "from pyfront import cli; from pyfront._call import progress; progress.QUIET_SECONDS = 0"
        command = [sys.executable, "-c", f"{at_once}; cli.main()", "price", *OPTIONS, tmp_path / "book.csv"]
        subprocess.run(command, stdout=PIPE, stderr=errors, check=True)
        text = b""
        while not text.endswith(b"\n"):
            text += shown.read(1000)
    assert re.search(rb"kmprice: 100%.*, 3 row", text)
    assert b"priced 3 rows" in text


def test_a_csv_book_is_priced_without_pandas(tmp_path):
    """Many calls of pyarrow import it, which would double the time of a small job."""
    rows = '100;99,5;2027-03-19;5%;=A1\n\n$1;2;19 March 2027;;"a;b"\n1;2'
    (tmp_path / "book.csv").write_text(f"spot;strike;expiry;rate;note\n{rows}")
    script = "import sys; from pyfront import cli; print(cli.main(), 'pandas' in sys.modules)"
    arguments = ["price", "book.csv", "-o", "out.csv", "--date", "2026-03-13", "--greeks", *OPTIONS]
    done = subprocess.run([sys.executable, "-c", script, *arguments], cwd=tmp_path, capture_output=True)
    assert done.stdout == b"1 False\n"


def test_memory_does_not_grow_with_the_book(tmp_path, monkeypatch):
    monkeypatch.setenv("KMCORE_THREADS", "1")  # or the peak would depend on how two batches overlap
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 1 << 14)
    monkeypatch.setattr("pyfront.tables.text.CHUNK_BYTES", 1 << 14)

    held = []  # by Arrow, which tracemalloc does not see
    monkeypatch.setattr(Report, "progress", lambda *_: held.append(pa.total_allocated_bytes() - held_before))
    held_before = pa.total_allocated_bytes()

    def peak(rows):
        held.clear()
        book = tmp_path / "book.csv"
        book.write_bytes(HEADER + ROW * rows)
        tracemalloc.start()
        try:
            assert main(["price", str(book), "-o", str(tmp_path / "out.csv"), *OPTIONS]) == 0
            return tracemalloc.get_traced_memory()[1] + max(held)
        finally:
            tracemalloc.stop()

    assert peak(40_000) < 1.2 * peak(8_000)
