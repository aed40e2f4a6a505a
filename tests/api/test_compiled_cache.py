"""The cache and the compiler, in real processes, on a one-line library."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import kmcore
import kmgen
import pyfront
from pyfront.compiled import cache, compile_once, compiler

PROGRAM = """
import ctypes, json, sys
from pyfront.compiled import compile_once

generated = []

def generate():
    generated.append(1)
    return b"da\\0ta", '#include "math/simd.h"\\ndouble answer(void) { return km_min(42, 43); }'

def report():
    built = compile_once(["example"], generate, "answer")
    assert built.data == b"da\\0ta"
    answer = ctypes.CFUNCTYPE(ctypes.c_double)(built.address)() if built.library else built.failure
    print(json.dumps([len(generated), answer]), flush=True)
"""
NEW, CACHED = [1, 42], [0, 42]
NO_COMPILER = "/no/such/compiler"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    path = tmp_path / "a user's cache"
    scratch = tmp_path / "temporary files"
    scratch.mkdir()
    monkeypatch.setenv("KMCORE_CACHE", str(path))
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.delenv("CC", raising=False)
    return path


def start(ending="report()", **environment):
    command = [sys.executable, "-c", PROGRAM + ending]
    return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    output, _ = process.communicate(timeout=100)
    assert process.returncode == 0
    return json.loads(output)


def run(ending="report()", **environment):
    return finish(start(ending, **environment))


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


def wait_for(path):
    deadline = time.monotonic() + 60
    while not (path.exists() and path.read_text().strip()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return path.read_text()


def test_concurrent_processes_leave_an_entry_that_needs_no_compiler(folder):
    assert [finish(process)[1] for process in [start() for _ in range(4)]] == [42] * 4
    assert run(CC=NO_COMPILER) == CACHED
    assert [path.suffix for path in folder.iterdir()] == [".entry"] * 2
    assert not os.listdir(os.environ["TMPDIR"])


def test_damaged_entries_are_rebuilt(folder):
    run()
    first, second = folder.iterdir()
    good = {path: path.read_bytes() for path in (first, second)}
    for damaged in (
        {path: content[: len(content) // 2] for path, content in good.items()},
        {path: content[:-1] + bytes([content[-1] ^ 1]) for path, content in good.items()},
        {first: good[second], second: good[first]},
        dict.fromkeys(good, b""),
    ):
        for path, content in damaged.items():
            path.write_bytes(content)
        assert run() == NEW
    assert run(CC=NO_COMPILER) == CACHED


def test_a_changed_library_misses(folder, tmp_path):
    copy = tmp_path / "site packages"
    for package in (kmcore, kmgen, pyfront):
        shutil.copytree(Path(package.__file__).parent, copy / package.__name__)
    assert run(PYTHONPATH=str(copy)) == NEW
    assert run() == CACHED
    for name in ("kmgen/sde.py", "kmcore/c/core/block.h"):
        with open(copy / name, "a") as file:
            file.write("\n")
        assert run(PYTHONPATH=str(copy)) == NEW


def test_a_cache_that_cannot_be_written(folder):
    folder.write_text("a file, which stops even the superuser")
    assert run(KMCORE_CACHE="", XDG_CACHE_HOME="", HOME=str(folder)) == NEW
    assert run() == NEW


def test_failing_compilers_are_named_and_not_cached(folder, tmp_path):
    angry = script(tmp_path / "angry cc", "echo out of order >&2; exit 3")
    liar = script(tmp_path / "liar", 'while [ "$1" != -o ]; do shift; done; echo nonsense > "$2"')
    assert run(CC=angry) == [1, f"{angry} ended with status 3: out of order"]
    assert "does not load" in run(CC=liar)[1]
    assert "built nothing" in run(CC="true")[1]
    assert "not a program" in run(CC=NO_COMPILER)[1]
    assert "on the PATH" in run(PATH="")[1]
    assert run(CC="cc -Wall") == CACHED


def test_a_killed_compile_blocks_nobody(folder, tmp_path):
    mark = tmp_path / "started"
    process = start(CC=script(tmp_path / "slow", f'echo $$ > "{mark}"; exec sleep 60'))
    sleeper = int(wait_for(mark))
    process.kill()
    process.communicate()
    os.kill(sleeper, signal.SIGKILL)
    assert run() == CACHED


def test_a_compiler_that_hangs_is_stopped(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", script(tmp_path / "slow", "sleep 60"))
    monkeypatch.setattr(compiler, "TIMEOUT_SECONDS", 0.05)
    built = compile_once(["hangs"], lambda: (b"", "int x;"), "x")
    assert (built.library, built.address) == (None, 0) and "did not finish" in built.failure


def test_threads_generate_once_and_a_fork_among_them_works(folder):
    ending = """
import os, threading, time, warnings
warnings.simplefilter("ignore", DeprecationWarning)
threads = [threading.Thread(target=compile_once, args=(["example"], generate, "answer")) for _ in range(4)]
for thread in threads:
    thread.start()
while not generated:
    time.sleep(0.001)
if os.fork() == 0:
    compile_once(["another"], lambda: (b"", "int x;"), "x")
    report()
    os._exit(0)
assert os.wait()[1] == 0
"""
    assert run(ending) == NEW


def test_each_instruction_set_has_its_own_library(folder, instruction_set):
    source = '#include "math/simd.h"\nconst char KM_ISA(mark) = 1, any = 1;'
    assert hasattr(compile_once(["sets"], lambda: (b"", source), "any").library, f"mark_{instruction_set}")


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, "/home/me/.cache/kmcore"),
        ({"XDG_CACHE_HOME": "/fast"}, "/fast/kmcore"),
        ({"XDG_CACHE_HOME": "relative"}, "/home/me/.cache/kmcore"),
        ({"XDG_CACHE_HOME": "/fast", "KMCORE_CACHE": "~/mine"}, "/home/me/mine"),
    ],
)
def test_folder(monkeypatch, environment, expected):
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", {"HOME": "/home/me"} | environment)
        assert cache.folder() == Path(expected)


def test_pruning_takes_only_the_cache_s_own_oldest_files(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    used, unused, new = ("abc"[n] * 64 for n in range(3))
    cache.write(used, bytes(1000))
    cache.write(unused, bytes(1000))
    (folder / "thesis.entry").write_bytes(bytes(5000))
    (folder / f"{new}.{'0' * 16}.partial").touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    assert cache.read(used) == bytes(1000)
    cache.write(new, bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == [used, new, "thesis"]


DROPPED_MODELS = """
import gc, pyfront as km

def libraries():
    gc.collect()
    return len({line.split(maxsplit=5)[-1] for line in open("/proc/self/maps") if "model.so" in line})

def model(n):
    return km.LocalVol(f"0.2 + {n}/1000")

held, handle = model(0), km.pricer(model(1))
first = km.price(held, 100, 100, 1)
counts = []
for n in range(2, 13):
    km.price(model(n), 100, 100, 1)
    counts.append(libraries())
del handle
print(json.dumps([counts[-3:], libraries(), km.price(held, 100, 100, 1) == first]))
"""


def test_a_model_that_nobody_holds_is_unloaded(folder):
    recent = 8
    assert run(DROPPED_MODELS) == [[recent + 2] * 3, recent + 1, True]


def test_windows_gets_no_flag_that_its_clang_refuses(monkeypatch):
    assert {"-fPIC", "-lm"} <= set(compiler.flags("avx2"))
    monkeypatch.setattr(sys, "platform", "win32")
    assert not {"-fPIC", "-lm"} & set(compiler.flags("avx2"))
