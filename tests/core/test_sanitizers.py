"""`make test-sanitized` must test the instrumented build, and the sanitizers must be able to stop it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from kmcore import _core, _special, capi

pytestmark = pytest.mark.sanitized

# The caller promises room for 64 nodes and gives 8, or gives an address that no double can have.
MISUSE = """
import ctypes
from kmcore import callables
malloc = ctypes.CDLL(None).malloc
malloc.restype = ctypes.c_void_p
callables.function("gauss_hermite")(64, {nodes}, malloc(512))
"""


@pytest.mark.parametrize("module", [_core, _special, capi], ids=lambda module: module.__name__)
def test_the_imported_module_is_instrumented(module):
    path = Path(module.__file__)
    assert path.is_relative_to(Path(os.environ["KMCORE_SANITIZED"]).resolve())
    assert b"__asan_report_store8" in path.read_bytes()
    assert b"__ubsan_handle_type_mismatch_v1_abort" in path.read_bytes()


@pytest.mark.parametrize(
    ("nodes", "report"), [("malloc(64)", "heap-buffer-overflow"), ("malloc(520) + 1", "misaligned address")]
)
def test_a_fault_ends_the_process(nodes, report):
    run = subprocess.run([sys.executable, "-c", MISUSE.format(nodes=nodes)], capture_output=True, text=True)
    assert run.returncode and report in run.stderr
