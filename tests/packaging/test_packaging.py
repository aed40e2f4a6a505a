"""Installed as a user would, in a clean environment outside the checkout, the program runs.

These compile the core and need a package index, so only `make test-packaging` runs them.
"""

import csv
import shutil
import tarfile
import zipfile

import pytest

from support import CHECKOUT
from support.installs import build_wheel, copy_source, install, run

pytestmark = pytest.mark.packaging

BOOK = """model,spot,strike,maturity,rate,sigma,v0,kappa,theta,vol_of_vol,rho
BlackScholes,100,100,1,5%,0.2,,,,,
Heston,100,100,1,0,,0.0175,1.5768,0.0398,0.5751,-0.5711
"""
PRICES = [10.450584, 5.785155]  # the second is from Fang and Oosterlee (2008)
CHECK_INSTALLED = """
import pathlib, sys, kmcore.special, kmgen.catalogue, pyfront
for package in (kmcore, kmgen, pyfront):
    folder = pathlib.Path(package.__file__).parent
    assert folder.is_relative_to(sys.prefix) and (folder / "py.typed").exists(), folder
"""
SHIPPED = ["kmcore/capi.pxd", "kmcore/__init__.pxd", "kmcore/include/kmcore.h", "kmcore/capi.pyi"]
SHIPPED += [f"pyfront/{part}__init__.pyi" for part in ("", "_base/", "models/")]  # read by lazy-loader
# `make test` builds every instruction set, optimised. These tests are about which files go where.
QUICK = {"KMCORE_BUILD_SETS": "baseline", "KMCORE_EXTRA_FLAGS": "-O0 -Dalways_inline="}


def check_prices(python, folder):
    run(python, "-c", CHECK_INSTALLED, cwd=folder)
    (folder / "book.csv").write_text(BOOK)
    rows = list(csv.DictReader(run(python.parent / "kmprice", "price", "book.csv", cwd=folder).splitlines()))
    assert [float(row["price"]) for row in rows] == pytest.approx(PRICES, abs=1e-4)
    assert {row["status"] for row in rows} == {"OK"}


def test_a_wheel_built_from_the_sdist_and_a_cython_package_on_it(tmp_path):
    wheel = build_wheel(tmp_path, **QUICK)
    assert "-cp311-abi3-" in wheel.name
    names = zipfile.ZipFile(wheel).namelist()
    assert set(SHIPPED) <= set(names) and any(name.endswith("/LICENSE") for name in names)
    assert [name for name in names if name.endswith((".c", ".pyx", "_job.pxd"))] == []
    with tarfile.open(next(wheel.parent.glob("*.tar.gz"))) as sdist:
        assert any(name.endswith("/tests/conftest.py") for name in sdist.getnames())

    python = install(tmp_path, wheel, "cython>=3.1", "setuptools>=77")
    check_prices(python, tmp_path)
    example = shutil.copytree(CHECKOUT / "examples" / "cython", tmp_path / "example")
    run(python, "-m", "pip", "install", "--quiet", "--no-build-isolation", "--no-deps", example, cwd=tmp_path)
    run(python, shutil.copy(CHECKOUT / "tests" / "support" / "example_checks.py", tmp_path), cwd=tmp_path)


def test_a_git_url(tmp_path):
    source = copy_source(tmp_path / "source")
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    run("git", *author, "commit", "-m", "Source", cwd=source)
    python = install(tmp_path, f"git+{source.as_uri()}", **QUICK)
    shutil.rmtree(source)
    check_prices(python, tmp_path)
