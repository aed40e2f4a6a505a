"""The public interface for Cython, C, Numba and SciPy gives Python's numbers."""

import ctypes
import gc
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import kmcore
import pyfront as km
from kmcore import callables, capi, special
from support import example_checks
from support.specimens import HESTON, MILD, MODELS, PAYOFFS, RATES, flags_allowed, label

TESTS, PACKAGE = Path(__file__).parents[1], Path(kmcore.__file__).parent
needs_cc = pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="compiles with cc")


def reported(name, *arguments):
    report = np.zeros(1, callables.REPORT)
    return callables.function(name)(*arguments, report.ctypes.data), *report[0].item()


def assert_same(found, result):
    np.testing.assert_array_equal(found, (result.value, result.error, result.method, result.status))


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = shutil.copytree(
        TESTS.parent / "examples" / "cython", tmp_path_factory.mktemp("example") / "source"
    )
    # An editable install hides the .pxd from Cython.
    environment = os.environ | {"PYTHONPATH": str(PACKAGE.parent), "CFLAGS": "-O0 -g0"}
    command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    spec = importlib.util.spec_from_file_location("desk", next(folder.glob("desk.*.so")))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@needs_cc
def test_the_cython_example(desk):
    example_checks.check_series(desk)
    for model in example_checks.HESTON, example_checks.TYPED:
        example_checks.check_batches(desk, model)
        example_checks.check_ladder(desk, model)
    with pytest.raises(TypeError, match=r"pyfront\.pricer"):
        desk.spot_ladder(HESTON, np.ones(1), 1, 1)


@needs_cc
def test_every_batch_from_c(tmp_path):
    folders = [f"-I{kmcore.get_include()}", f"-I{sysconfig.get_path('include')}"]
    flags = ["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o", tmp_path / "all.so"]
    subprocess.run(["cc", *flags, *folders, TESTS / "data" / "every_function.c"], check=True)
    strike, v0 = np.linspace(80, 120, 50), np.linspace(0.02, 0.09, 50)
    payoffs = np.arange(50, dtype=np.int8) % 2
    out, greeks, codes = np.empty((8, 50)), np.empty((13, 50)), np.empty(10, np.intp)
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (strike, v0, payoffs, out, greeks, codes)]
    ctypes.PyDLL(tmp_path / "all.so").call_all(
        ctypes.py_object(km.pricer(HESTON)), ctypes.c_ssize_t(50), *pointers
    )

    assert codes.tolist() == [0, 0, 0, 0, 0, -1, -1, -1, -1, 0]
    option, named = (HESTON.replace(v0=v0), 100, strike, 0.5), {"payoff": np.array(PAYOFFS)[payoffs], **RATES}
    expected = [km.price(*option, **named), km.density(*option, **RATES), km.model_vol(*option, **RATES)]
    expected += [km.implied_vol(expected[0], *option[1:], **named)]
    expected += [
        function(strike, 100, v0) for function in (special.ncx2_cdf, special.ncx2_sf, special.ncx2_pdf)
    ]
    np.testing.assert_array_equal(out, [*expected, special.bessel_ive(v0, strike)])
    np.testing.assert_array_equal(greeks, km.greeks(*option, **named).to_frame().iloc[:, :13].T)


def test_the_declarations_agree_with_what_is_compiled():
    exported = {name: repr(capsule).split('"')[1] for name, capsule in capi.__pyx_capi__.items()}
    header = (PACKAGE / "include" / "kmcore.h").read_text()
    assert set(re.findall(r"^ +F\([^,]+, (\w+),", header, re.MULTILINE)) == set(exported)
    kinds = {"double": ctypes.c_double, "int": ctypes.c_int, "uint64_t": ctypes.c_uint64}
    for name in (name for name in exported if not name.endswith("_batch") and name != "unwrap"):
        result, *arguments = re.split(r" \(|, ", exported[name].removesuffix(")"))
        function = callables.function(name)
        assert function.restype is kinds[result]
        assert list(function.argtypes) == [ctypes.c_void_p if "*" in a else kinds[a] for a in arguments]


@pytest.mark.parametrize("model", [*MODELS, example_checks.TYPED], ids=label)
def test_scalars_through_a_pricer(model):
    pricer, market = km.pricer(model, km.Auto(1e-7)), (100.0, 104.0, 0.7, 0.03, 0.01)
    named = {"method": km.Auto(1e-7), "full_output": True, **RATES}
    for code, payoff in enumerate(PAYOFFS):
        found = reported("price", pricer.address, 0, *market, code)
        assert_same(found, km.price(model, *market[:3], payoff=payoff, **named))
    assert_same(reported("density", pricer.address, 0, *market), km.density(model, *market[:3], **named))
    assert_same(reported("model_vol", pricer.address, 0, *market), km.model_vol(model, *market[:3], **named))


def test_the_functions_that_need_no_pricer():
    market = (100.0, 104.0, 0.7, 0.03, 0.01, callables.PUT)
    named = {"payoff": "put", "full_output": True, **RATES}
    tight = {"method": km.Auto(1e-9), **named}
    assert_same(
        reported("black_scholes_price", *market, 0.3), km.price(km.BlackScholes(0.3), *market[:3], **named)
    )
    assert_same(reported("cev_price", *market, 2, 0.5, 1e-9), km.price(km.CEV(2, 0.5), *market[:3], **tight))
    parameters = HESTON._values().values()
    assert_same(reported("heston_price", *market, *parameters, 1e-9), km.price(HESTON, *market[:3], **tight))
    assert_same(reported("implied_vol", 9.0, *market), km.implied_vol(9.0, *market[:3], **named))
    nodes, weights = np.empty((2, 20))
    assert callables.function("gauss_hermite")(20, nodes.ctypes.data, weights.ctypes.data) == 0
    np.testing.assert_array_equal((nodes, weights), special.gauss_hermite(20))
    assert callables.function("gauss_hermite")(1001, nodes.ctypes.data, weights.ctypes.data) == -1


def number(low, high):
    odd = st.sampled_from([0.0, -1.0, 1e-320, 1e-300, 1e300, np.inf, np.nan])
    return st.integers(0, 39).flatmap(lambda n: st.floats(low, high) if n else odd)


@settings(max_examples=300)
@given(
    st.tuples(number(50, 200), number(1, 500), number(0, 3), number(-0.1, 0.2), number(-0.1, 0.2)),
    st.tuples(number(0, 0.5), number(0, 5), number(0, 0.5), number(0, 2), number(-1, 1)),
    st.integers(0, 3),
    st.sampled_from([0, 2, 3, 4, 4, 4, 6]),
)
def test_the_lone_series_has_the_bits_of_a_batch(market, parameters, code, order):
    model, method = km.Heston(*np.array(parameters)[:, None]), km.KristensenMele(order)
    named = {"rate": market[3], "dividend": market[4], "payoff": PAYOFFS[code], "method": method}
    with flags_allowed():
        batch = km.price(model, *market[:3], **named, full_output=True)
    expected = np.ravel([batch.value, batch.error, batch.method, batch.status])
    np.testing.assert_array_equal(reported("heston_series", *market, code, *parameters, order), expected)


def test_without_a_report_a_flagged_row_is_nan():
    series, diverging = callables.function("heston_series"), (100, 100, 2, 0, 0, 0, 0.04, 2, 0.05, 0.6, -0.7)
    assert np.isnan(series(*diverging, 4, 0))
    value, _, _, status = reported("heston_series", *diverging, 4)
    assert np.isfinite(value) and status == km.Status.LARGE_ERROR
    assert reported("heston_series", *diverging, 13)[3] == reported("heston_price", *diverging, -1)[3] == -1


def test_a_pricer_refuses_what_python_would():
    with pytest.raises(ValueError, match="v0 must be a scalar"):
        km.pricer(HESTON.replace(v0=[0.04, 0.05]))
    with pytest.raises(ValueError, match="does not apply"):
        km.pricer(km.BlackScholes(0.2), km.Lewis(2))
    drifting = km.pricer(km.SquareRootMeanReversion(4, 0.2, 0.2))
    assert reported("model_vol", drifting.address, 0, 0.2, 0.2, 1, 0, 0)[3] == -1


def test_numba():
    price, ncx2_sf = callables.function("price"), callables.function("ncx2_sf")

    @numba.njit(nogil=True)
    def both(pricer, parameters, report):
        return price(
            pricer, parameters.ctypes.data, 100.0, 95.0, 1.0, 0.0, 0.0, 1, report.ctypes.data
        ) + price(pricer, 0, 100.0, 95.0, 1.0, 0.0, 0.0, 1, 0), ncx2_sf(3.0, 2.0, 1.0)

    pricer, report = km.pricer(km.BlackScholes(0.2)), np.zeros(1, callables.REPORT)
    total, tail = both(pricer.address, np.array([0.3]), report)
    assert total == km.price(km.BlackScholes([0.3, 0.2]), 100, 95, 1, payoff="put").sum()
    assert (tail, report["route"][0]) == (special.ncx2_sf(3, 2, 1), km.Route.CLOSED_FORM)


def test_scipy_integrates_them():
    density = callables.low_level_callable("density", "terminal", km.pricer(HESTON, km.Exact()))
    gc.collect()
    binary = km.price(HESTON, 100, 90, 1, payoff="binary_put", method=km.Exact())
    assert quad(density, 0, 90, args=(100, 1, 0, 0))[0] == pytest.approx(binary, abs=1e-8)
    pdf = callables.low_level_callable("ncx2_pdf", "x")
    assert quad(pdf, 0, 5, args=(3, 2))[0] == pytest.approx(special.ncx2_cdf(5, 3, 2))
    with pytest.raises(TypeError, match="takes a pyfront"):
        callables.low_level_callable("price", "strike")
    with pytest.raises(ValueError, match="no argument 'S'"):
        callables.low_level_callable("heston_price", "S")


@pytest.mark.parametrize("name", callables._INTEGRABLE)
def test_every_integrand_is_its_function(name):
    known = {"spot": 100, "strike": 101, "terminal": 99, "maturity": 0.1, "rate": 0.03, "dividend": 0.01}
    known |= {"payoff": 1, "price": 5, "sigma": 0.3, "beta": 0.9, "tol": 1e-8, "order": 4}
    known |= {"x": 3, "df": 2, "nc": 1} | MILD._values()
    arguments = callables._arguments(name, callables._INTEGRABLE)
    pricer = km.pricer(HESTON) if "pricer" in arguments else None
    variable = "maturity" if "maturity" in arguments else "x"
    others = tuple(known[a] for a in arguments if a in known and a != variable)
    known |= {"pricer": pricer and pricer.address}

    def direct(x):
        return callables.function(name)(*(x if a == variable else known.get(a, 0) for a in arguments))

    integral = quad(callables.low_level_callable(name, variable, pricer), 0.1, 0.101, args=others)[0]
    assert integral == quad(direct, 0.1, 0.101)[0] > 0
