"""What can be checked of other platforms on x86-64 Linux. `make test-platforms` runs it.

A test is skipped, and says so, if its program is not on the PATH.
"""

import io
import platform
import re
import shutil
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pyfront as km
from kmcore.flags import KERNEL_FLAGS
from pyfront.compiled import compiler
from support import CHECKOUT, DATA
from support.installs import build_wheel, copy_source, install, run
from support.specimens import EVERY_BUILT_IN, PAYOFFS, flags_allowed

pytestmark = [
    pytest.mark.platforms,
    pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="not x86-64 Linux"),
]
CORE = CHECKOUT / "src" / "kmcore" / "c"
SOURCES = sorted(CORE.rglob("*.c"))
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
METHODS = [km.Auto(), km.Exact(), km.KristensenMele(4), km.Xiu(4)]


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on the PATH")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("wheel"))


def run_the_tests(python, folder):
    copy = copy_source(folder / "copy")
    assert run(python, "-c", "import pyfront; print(pyfront.__file__)", cwd=copy).startswith(
        str(python.parents[1])
    )
    print(run(python, "-m", "pytest", "-q", "-n", "auto", "--dist", "loadfile", cwd=copy).splitlines()[-1])


def test_the_oldest_python_and_dependencies(wheel, tmp_path):
    oldest = [requirement.replace(">=", "==") for requirement in PROJECT["dependencies"]]
    run_the_tests(install(tmp_path, f"{wheel}[test]", *oldest, python=program("python3.11")), tmp_path)


def test_a_build_by_clang_on_python_3_12(tmp_path):
    built = build_wheel(tmp_path, CC=program("clang"), LDSHARED="clang -shared")
    run_the_tests(install(tmp_path, f"{built}[test]", python=program("python3.12")), tmp_path)


def test_python_3_13(wheel, tmp_path):
    run_the_tests(install(tmp_path, f"{wheel}[test]", python=program("python3.13")), tmp_path)


def test_the_wheel_needs_only_the_stable_abi_and_the_c_library(wheel, tmp_path):
    tools = install(tmp_path, "auditwheel", "abi3audit", "cibuildwheel>=3,<4").parent
    report = " ".join(run(tools / "auditwheel", "show", wheel, cwd=tmp_path).split())
    print(report)
    assert re.search(r'consistent with the following platform tag: "manylinux_2_\d+_x86_64"', report)
    run(tools / "abi3audit", "--strict", wheel, cwd=tmp_path)
    for system, tags in {"linux": "manylinux", "macos": "macosx", "windows": "win"}.items():
        command = tools / "cibuildwheel", "--print-build-identifiers", "--platform", system
        assert f"cp311-{tags}" in run(*command, cwd=CHECKOUT)


def test_the_workflow():
    assert run(program("actionlint"), cwd=CHECKOUT) == ""


def test_the_c_is_standard_and_parses_as_microsoft_would_see_it():
    strict = ["-std=c11", "-pedantic-errors", "-Wvla", "-Wall", "-Werror", "-fsyntax-only", f"-I{CORE}"]
    microsoft = [
        "-fms-extensions",
        "-fgnuc-version=0",
        "-Wno-language-extension-token",
        "-Wno-unknown-pragmas",
        "-Wno-misleading-indentation",  # clang counts __pragma as indentation
        "-Wno-literal-range",  # glibc's INFINITY, for a compiler that is not GNU
    ]
    for dialect in ["-fopenmp-simd"], [*microsoft, "-Wno-ignored-attributes", "-Wno-unused-function"]:
        run(program("clang"), *strict, *dialect, *SOURCES, cwd=CHECKOUT)


@pytest.mark.parametrize("instruction_set", ["avx2", "avx512"])
@pytest.mark.parametrize("command", ["x86_64-w64-mingw32-gcc", "clang --target=x86_64-w64-mingw32"])
def test_a_typed_in_model_compiles_for_windows(command, instruction_set, tmp_path, monkeypatch):
    from kmgen import runtime

    name, *target = command.split()
    _, source = runtime.generate(km.LocalVol("0.2*exp(-t)*(S/100)**b", {"b": -0.3})._sde())
    # Debian's MinGW is patched to spill unaligned, so this stands for the spill of one that is not.
    source += 'void spill(void) { __asm__("vmovapd %ymm0, (%rsp)"); }\n'
    # Debian's clang does not know where MinGW keeps libgcc.
    libgcc = run(program("x86_64-w64-mingw32-gcc"), "-print-libgcc-file-name", cwd=tmp_path)
    monkeypatch.setenv("CC", " ".join([program(name), *target, f"-L{libgcc.rpartition('/')[0]}"]))
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        flags = compiler.flags(instruction_set)
    (tmp_path / "model.dll").write_bytes(compiler.build(source, [*flags, "-Werror"]))
    listing = run(program("x86_64-w64-mingw32-objdump"), "-p", "-d", "model.dll", cwd=tmp_path)
    assert re.search(r"\] km_compiled", listing) and re.search(r"%[yz]mm", listing)
    # clang aligns its stack, so its moves are left alone.
    assert bool(re.search(r"vmov(ap[sd]|dqa\d*) .*%[yz]mm", listing)) == bool(target)


def check_rows(command, folder):
    """Compares a program that prices as tests/data/price_rows.c does with this process."""
    lines, expected = [], []
    for model, spot in EVERY_BUILT_IN:
        for method in (method for method in METHODS if method.applies_to(model)):
            for code, strike in enumerate(spot * np.array([1.0, 0.9, 1.05, 0.8])):
                named = {"rate": 0.03, "dividend": 0.01, "payoff": PAYOFFS[code], "method": method}
                with flags_allowed():
                    found = km.greeks(model, spot, strike, 0.1, only="delta", **named)
                inputs = spot, strike, 0.1, 0.03, 0.01, code, *model._values().values()
                lines.append(
                    " ".join(map(str, [type(model).__name__, method._plan.code, method._plan.order, *inputs]))
                )
                expected.append(
                    [found.price, found.error["price"], found.delta, found.error["delta"], found.status]
                )
    (folder / "rows").write_text("\n".join(lines))
    output = run("sh", "-c", '"$@" < rows', "sh", *command, cwd=folder)
    value, _, delta, status = np.loadtxt(io.StringIO(output)).T
    own_value, error, own_delta, delta_error, own_status = np.transpose(expected)
    assert status.tolist() == own_status.tolist()
    assert (np.abs(value - own_value) <= np.minimum(2 * error, 1e-6) + 1e-11).all()
    assert (np.abs(delta - own_delta) <= np.minimum(2 * delta_error, 1e-4) + 1e-9).all()


def build_kernels(command, folder):
    flags = [*KERNEL_FLAGS, "-DKM_HAS_BASELINE", f"-I{CORE}"]
    sources = [*SOURCES, DATA / "price_rows.c"]
    objects = [folder / f"{n}.o" for n in range(len(sources))]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda s, o: run(command, *flags, "-c", s, "-o", o, cwd=folder), sources, objects))
    run(command, "-static", *objects, "-lm", "-o", "price_rows", cwd=folder)
    return folder / "price_rows"


def test_the_kernels_on_aarch64(tmp_path):
    emulator = program("qemu-aarch64")
    check_rows([emulator, build_kernels(program("aarch64-linux-gnu-gcc"), tmp_path)], tmp_path)


EMULATED = """
import kmcore, pyfront as km
from support.specimens import EVERY_BUILT_IN
print(*kmcore.instruction_sets())
print(*(km.price(model, spot, spot, 0.1, method=km.Exact()) / spot for model, spot in EVERY_BUILT_IN))
"""


@pytest.mark.parametrize(("cpu", "sets"), [("Nehalem", "baseline"), ("Haswell", "avx2 baseline")])
def test_the_wheel_on_an_older_processor(wheel, tmp_path, cpu, sets):
    emulated = program("qemu-x86_64"), "-cpu", cpu, install(tmp_path, wheel)
    # NumPy's BLAS must not follow a setting that was meant for the real processor.
    output = run(*emulated, "-c", EMULATED, cwd=CHECKOUT / "tests", OPENBLAS_CORETYPE=cpu)
    names, prices = output.splitlines()
    own = [km.price(model, spot, spot, 0.1, method=km.Exact()) / spot for model, spot in EVERY_BUILT_IN]
    assert (names, list(map(float, prices.split()))) == (sets, pytest.approx(own, abs=1e-9))
