"""Builds the package, and installs it in clean environments outside the checkout."""

import os
import shutil
import subprocess
import sys

from support import CHECKOUT


def run(*command, cwd, **variables):
    # A git hook's variables would point git at the checkout.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_", "PYTEST"))
    }
    done = subprocess.run(command, cwd=cwd, env=environment | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def copy_source(folder):
    """The checkout's files as they are now, without anything built."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in names.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    return folder


def build_wheel(folder, **variables):
    """By way of the sdist."""
    source = copy_source(folder / "source")
    run(sys.executable, "-m", "build", "--outdir", "dist", source, cwd=folder, **variables)
    shutil.rmtree(source)
    (wheel,) = (folder / "dist").glob("*.whl")
    return wheel


def install(folder, *requirements, python=sys.executable, **variables):
    """Returns the new environment's Python."""
    run(python, "-m", "venv", "environment", cwd=folder)
    own = folder / "environment" / "bin" / "python"
    run(own, "-m", "pip", "install", "--quiet", "--no-compile", *requirements, cwd=folder, **variables)
    return own
