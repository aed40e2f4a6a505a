"""Every example in the manual runs, page by page, in a folder that holds only a copy of examples/.

| block | what is done with it |
| python | run after those above it, with `km` imported. It must warn only if a comment names the warning |
| text, straight after python | compared with what that printed |
| csv | written to the file that the sentence before it ends by naming |
| sh | each line with `kmprice` is run, and must exit with 0 |
| cython, c | compiled |
| json | parsed |
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import distributed
import pytest

import kmcore
import pyfront as km
from pyfront.cli import main as kmprice
from support import CHECKOUT
from support.cluster_watch import LOOPBACK
from support.doc_pages import PAGES, blocks, page_name

# Programs that a shell block may name without being run here, and why.
NOT_RUN = {
    "make": "it builds and tests the project itself",
    "pip": "test_packaging.py installs the project",
    "dask": "a LocalCluster stands in for the scheduler and its workers",
}
NUMBER = r"(-?\d+(?:\.\d+)?)"
SEARCH_PATH = os.pathsep.join(str(Path(path).resolve()) for path in sys.path)


def run_python(block, page, names):
    expected = re.search(r"# .*\b(AccuracyWarning|InvalidInputWarning)\b", block.code)
    with pytest.warns(getattr(km, expected[1])) if expected else contextlib.nullcontext():
        exec(compile("\n" * block.line + block.code, page, "exec"), names)


def assert_shown_as_printed(shown, printed):
    """Numbers may differ by one in their last digit, or by 0.1%, as a fit's can between processors."""
    shown_parts, printed_parts = (re.split(NUMBER, " ".join(text.split())) for text in (shown, printed))
    assert shown_parts[::2] == printed_parts[::2], printed
    for mine, theirs in zip(shown_parts[1::2], printed_parts[1::2], strict=True):
        decimals = len(mine.partition(".")[2])
        assert float(mine) == pytest.approx(float(theirs), rel=1e-3, abs=1.5 * 10**-decimals), printed


def run_kmprice(line):
    words = shlex.split(line, comments=True)
    if not {"|", "<", ">"} & set(words):
        return kmprice(words[1:])
    shell = f'set -o pipefail; kmprice() {{ {shlex.quote(sys.executable)} -m pyfront.cli "$@"; }}; {line}'
    return subprocess.run(["bash", "-c", shell], env=os.environ | {"PYTHONPATH": SEARCH_PATH}).returncode


def run_shell(block):
    for line in block.code.replace("\\\n", "").splitlines():
        words = [word for word in shlex.split(line, comments=True) if not re.match(r"[A-Z_]+=", word)]
        if "kmprice" not in words:
            assert not words or Path(words[0]).name in NOT_RUN, line
        elif "--scheduler" in words:
            with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
                words[words.index("--scheduler") + 1] = cluster.scheduler_address
                assert kmprice(words[1:]) == 0, line
        else:
            assert run_kmprice(line) == 0, line


def compile_c(path):
    folders = [f"-I{kmcore.get_include()}", f"-I{sysconfig.get_path('include')}"]
    subprocess.run(["cc", "-fsyntax-only", "-Wall", "-Werror", *folders, path], check=True)


def run_block(block, page, names, printed):
    match block.language:
        case "python":
            run_python(block, page, names)
        case "text":
            if not block.lead_in:
                assert_shown_as_printed(block.code, printed)
        case "csv":
            Path(re.search(r"`([\w.]+)`:$", block.lead_in)[1]).write_text(block.code, encoding="utf-8")
        case "sh":
            run_shell(block)
        case "cython":
            Path("snippet.pyx").write_text(block.code, encoding="utf-8")
            package = Path(kmcore.__file__).parents[1]
            subprocess.run([sys.executable, "-m", "cython", "-3", "-I", package, "snippet.pyx"], check=True)
            compile_c("snippet.c")
        case "c":
            Path("snippet.c").write_text(block.code, encoding="utf-8")
            compile_c("snippet.c")
        case "json":
            json.loads(block.code)
        case other:
            pytest.fail(f"{page.name}, line {block.line}: nothing checks a block of {other!r}")


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=page_name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")  # pandas fits its tables to the terminal
    names = {"km": km, "__name__": "__main__"}
    for block in blocks(page):
        run_block(block, page, names, capsys.readouterr().out)


@pytest.mark.parametrize("printed", ["rmse 0.34", "rmse -0.30", "mean 0.30", "rmse 0.30 1"])
def test_stale_output_is_noticed(printed):
    assert_shown_as_printed("rmse  0.30", "rmse 0.31\n")
    with pytest.raises(AssertionError):
        assert_shown_as_printed("rmse 0.30", printed)
