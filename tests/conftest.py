import faulthandler
import os
import sys

import pytest
from hypothesis import settings

import kmcore
from kmcore import _core

# gmpy2 is here for mpmath. SymPy should run as it does for users, who mostly lack it.
os.environ.setdefault("SYMPY_GROUND_TYPES", "python")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail the run if any test is skipped")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nThe run fails, because --no-skips allows no test to be skipped.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keeps compiled models, those of subprocesses too, out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KMCORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(params=kmcore.instruction_sets())
def instruction_set(request):
    """Runs a test on each instruction set that the processor has."""
    before = kmcore.instruction_set()
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(before)


@pytest.fixture
def watchdog():
    """Ends a run that hangs, even in C, and shows where."""
    faulthandler.dump_traceback_later(300, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()
