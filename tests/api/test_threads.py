"""Threads change no bit, and calls are safe side by side and after a fork."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pyfront as km
from kmcore.codes import WINDOW_ROWS
from pyfront._call import threads as threads_module
from support.specimens import BLACK_SCHOLES, CEV, GARCH, HESTON, MILD, RATES, SABR, book, flags_allowed

BOOK = book(3 * WINDOW_ROWS + 17)
BOOK["strike"][::1001] = np.nan
BOOK["maturity"][::997] = 0
GRID = (100.0, BOOK["strike"], BOOK["maturity"])
CALLS = {
    "black_scholes": lambda: km.price(BLACK_SCHOLES, **BOOK, full_output=True),
    "cev": lambda: km.price(CEV, **BOOK, full_output=True),
    "heston": lambda: km.price(HESTON, **BOOK, full_output=True),
    "series": lambda: km.price(MILD, **BOOK, method=km.KristensenMele(4), full_output=True),
    "greeks": lambda: km.greeks(CEV, **BOOK),
    "density": lambda: km.density(MILD, *GRID, full_output=True),
    "model_vol": lambda: km.model_vol(CEV, *GRID, full_output=True),
    "implied_vol": lambda: km.implied_vol(10.0, *GRID, **RATES, full_output=True),
}


@pytest.fixture(autouse=True)
def default_threads(monkeypatch):
    monkeypatch.delenv("KMCORE_THREADS", raising=False)
    yield
    km.set_threads(None)


def bits(name):
    result = CALLS[name]()
    return (
        result.to_frame().select_dtypes(float).to_numpy().tobytes(),
        result.method.tobytes(),
        result.status.tobytes(),
    )


@pytest.mark.parametrize("name", CALLS)
def test_the_thread_count_changes_no_bit_and_no_warning(name):
    outcomes = set()
    for threads in (1, 2, 3, 64):
        km.set_threads(threads)
        with pytest.warns((km.InvalidInputWarning, km.AccuracyWarning)) as caught:
            outcomes.add((bits(name), *(str(warning.message) for warning in caught)))
    assert len(outcomes) == 1


def test_callers_on_several_threads_do_not_disturb_each_other():
    km.set_threads(2)

    def one_price(strike):
        return km.price(HESTON, 100.0, strike, 1.0)

    with flags_allowed(), ThreadPoolExecutor(6) as pool:
        books, prices = pool.map(bits, CALLS), pool.map(one_price, range(50, 250))
        assert list(prices) == [one_price(strike) for strike in range(50, 250)]
        assert all(found == bits(name) for name, found in zip(CALLS, books, strict=True))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the platform has no fork")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_child_forked_during_a_call_can_price():
    km.set_threads(3)
    with flags_allowed(), ThreadPoolExecutor(1) as threads:
        expected = bits("cev")
        busy = threads.submit(bits, "heston")
        with multiprocessing.get_context("fork").Pool(1) as pool:
            is_same = pool.apply_async(bits, ["cev"]).get(timeout=60) == expected
        busy.result()
    assert is_same


def test_the_gil_is_released():
    """With forced switching off, a second thread runs only when the first lets go of the GIL."""
    km.set_threads(1)
    maturity, go, ran = np.linspace(0.1, 2, WINDOW_ROWS), threading.Event(), []
    km.price(HESTON, 100.0, 100.0, maturity[:1])
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        for _ in range(200):
            km.price(HESTON, 100.0, 100.0, maturity)
            if ran_meanwhile := bool(ran):
                break
    finally:
        sys.setswitchinterval(interval)
        other.join()
    assert ran_meanwhile


@pytest.fixture
def started(monkeypatch):
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (threads.append(thread), start(thread)))
    return threads


@pytest.mark.parametrize("threads", [1, 3])
def test_as_many_threads_work_as_were_asked_for(threads, monkeypatch, started):
    monkeypatch.setenv("KMCORE_THREADS", str(threads))
    km.price(BLACK_SCHOLES, 100.0, np.full(8 * WINDOW_ROWS, 100.0), 1.0)
    assert len(started) == threads - 1 and not any(thread.is_alive() for thread in started)


@pytest.mark.parametrize(
    ("model", "method", "strikes"),
    [
        (GARCH, km.Auto(1e-5), 300),
        (GARCH, km.Auto(1e-5), 700),  # longer than a block
        (SABR, km.FiniteDifference(1e-3), 300),
        (HESTON, km.MonteCarlo(512), 300),
        (GARCH, km.Auto(1e-4), WINDOW_ROWS - 100),
    ],
    ids=["collocation", "cut expiries", "grid", "simulation", "several windows"],
)
def test_a_solvers_blocks_are_shared_and_change_no_bit(model, method, strikes, monkeypatch, started):
    monkeypatch.setattr(threads_module, "SOLO_SECONDS", 0)
    strike = np.r_[np.nan, np.linspace(70, 140, strikes - 1)]
    outcomes = set()
    for threads in (1, 2, 3):
        km.set_threads(threads)
        started.clear()
        with pytest.warns((km.InvalidInputWarning, km.AccuracyWarning)) as caught:
            found = km.price(model, 100, strike, [[2.0], [0.5], [1.0]], method=method, full_output=True)
        assert len(started) == threads - 1 and not any(thread.is_alive() for thread in started)
        arrays = (found.value, found.error, found.method, found.status)
        outcomes.add((*(array.tobytes() for array in arrays), *(str(each.message) for each in caught)))
    assert len(outcomes) == 1


def test_a_call_that_needs_no_solver_starts_no_thread(started):
    km.set_threads(4)
    found = km.price(GARCH, 100, np.linspace(99, 101, 2000), 0.002, method=km.Auto(1e-3), full_output=True)
    assert (found.method == km.Route.KRISTENSEN_MELE).all() and not started


def test_an_interruption_stops_the_threads_that_share_blocks(monkeypatch, started):
    def interrupt(row):
        if started and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    monkeypatch.setattr(threads_module, "progress_bar", lambda *_: contextlib.nullcontext(interrupt))
    km.set_threads(3)
    with pytest.raises(KeyboardInterrupt):
        km.price(SABR, 100, 100, np.linspace(1, 5, 5000), method=km.FiniteDifference(1e-7))
    assert len(started) == 2 and not any(thread.is_alive() for thread in started)


def test_set_threads_outranks_the_environment(monkeypatch):
    monkeypatch.setenv("KMCORE_THREADS", " 5 ")
    assert km.get_threads() == 5
    km.set_threads(np.int64(2))
    assert km.get_threads() == 2
    km.set_threads(None)
    assert km.get_threads() == 5


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the platform has no affinity")
def test_the_default_is_the_cores_that_the_process_may_use():
    code = f"import os, pyfront; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}])"
    code += "; print(pyfront.get_threads())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
    assert km.get_threads() == len(os.sched_getaffinity(0))


@pytest.mark.parametrize("count", [0, -1, 1.5, "two", True, 10**9])
def test_a_bad_thread_count_is_refused(count, monkeypatch):
    with pytest.raises(ValueError, match="thread count"):
        km.set_threads(count)
    monkeypatch.setenv("KMCORE_THREADS", str(count))
    with pytest.raises(ValueError, match="KMCORE_THREADS"):
        km.get_threads()
