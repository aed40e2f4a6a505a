"""Installed as a user would, in a clean environment outside the checkout, the program runs.

These compile the core and need a package index, so only `make test-packaging` runs them.
"""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.packaging

CHECKOUT = Path(__file__).resolve().parents[1]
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


def run(*command, cwd):
    # A git hook's variables would point git at the checkout.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """The checkout's files as they are now, without anything built."""
    folder = tmp_path / "source"
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in names.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    return folder


def install_and_price(requirement, folder):
    run(sys.executable, "-m", "venv", "environment", cwd=folder)
    programs = folder / "environment" / "bin"
    run(programs / "python", "-m", "pip", "install", "--quiet", "--no-compile", requirement, cwd=folder)
    shutil.rmtree(folder / "source")
    run(programs / "python", "-c", CHECK_INSTALLED, cwd=folder)
    (folder / "book.csv").write_text(BOOK)
    rows = list(csv.DictReader(run(programs / "kmprice", "price", "book.csv", cwd=folder).splitlines()))
    assert [float(row["price"]) for row in rows] == pytest.approx(PRICES, abs=1e-4)
    assert {row["status"] for row in rows} == {"OK"}


def test_a_wheel_built_from_the_sdist(source, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", "dist", source, cwd=tmp_path)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    install_and_price(wheel, tmp_path)


def test_a_git_url(source, tmp_path):
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    run(
        "git",
        "-c",
        "user.name=Test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-m",
        "Source",
        cwd=source,
    )
    install_and_price(f"git+{source.as_uri()}", tmp_path)
