import faulthandler
import os
import random
import sys
from collections import defaultdict

import pytest
from hypothesis import settings

import kmcore
from kmcore import _core

# gmpy2 is here for mpmath. SymPy should run as it does for users, who mostly lack it.
os.environ.setdefault("SYMPY_GROUND_TYPES", "python")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only a quarter of a costly test's cases")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    cases_of = defaultdict(list)
    for item in items:
        if item.get_closest_marker("costly"):
            cases_of[item.function].append(item)
    for cases in cases_of.values():
        # Drawn, since a fixed stride would keep only one value of a parameter that alternates.
        for item in random.Random(0).sample(cases, len(cases) - len(cases) // 4):
            item.add_marker(pytest.mark.skip(reason="costly, and left out by --quick"))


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
