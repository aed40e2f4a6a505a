"""The exact routes of Merton, Kou, Hawkes and Bates, against tables, QuantLib and a sample of the audit."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits import jumps as audit
from audits.reference.book import Book
from audits.reference.cases import table
from audits.tabulated import computed
from pyfront.cli import main
from support import quantlib
from support.comparisons import assert_near, assert_passed

CASES = table("jumps")["cases"]
MODELS = [
    km.Merton(0.18, 0.5, -0.1, 0.15),
    km.Kou(0.16, 1.0, 0.4, 10.0, 5.0),
    km.Hawkes(0.2, 1.0, -0.03, 0.15, 15.0, 0.8, 10.0),
    km.Bates(0.04, 2.0, 0.05, 0.6, -0.7, 0.5, -0.1, 0.15),
]
STRIKES = np.array([60.0, 85.0, 99.0, 103.0, 120.0, 170.0])
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
def test_tabulated_prices(case, instruction_set):
    expected = np.array(case["value"])
    error = np.abs(computed(case, km.Exact()) - expected)
    assert (error <= np.maximum(case["tol"], 1e-10 * np.maximum(1, expected))).all()


@pytest.mark.parametrize(("model", "expiries"), [("Merton", 25), ("Kou", 25), ("Hawkes", 3), ("Bates", 20)])
def test_a_sample_of_the_audit(model, expiries):
    assert_passed(audit.audit(model, expiries))


@pytest.mark.parametrize(
    ("parameters", "maturity"),
    [((0.87, 1.637, 0.44, 1.0096, 0.145), 0.11), ((0.847, 0.4567, 1.0, 1.021, 1.417), 0.55)],
)
def test_greeks_hold_where_the_jumps_drift_takes_the_law_far_below_the_forward(parameters, maturity):
    names = [parameter.name for parameter in km.Kou.parameters]
    strike = 100 * np.exp(np.linspace(-14, 5, audit.STRIKES))
    book = Book.of("Kou", dict(zip(names, parameters, strict=True)), 100, strike, maturity, 0.04, 0.03)
    book = replace(book, expiry=np.zeros(len(book), int))
    assert_passed(audit.greeks(book, audit.truth(book)))


@pytest.mark.parametrize("days", [7, 180, 3650])
@pytest.mark.parametrize(
    "values", [(0.04, 2.0, 0.05, 0.6, -0.7, 0.5, -0.1, 0.15), (0.09, 0.5, 0.02, 1.0, 0.3, 20.0, 0.02, 0.04)]
)
def test_bates_agrees_with_quantlib(values, days):
    spot, *curves = quantlib.market(100, 0.03, 0.01)
    engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*curves, spot, *values)), 1e-12, 100_000)
    expected = [quantlib.value(engine, ql.Option.Call, strike, days) for strike in STRIKES]
    got = km.price(km.Bates(*values), 100, STRIKES, days / 365, rate=0.03, dividend=0.01, method=km.Exact())
    assert got == pytest.approx(expected, abs=1e-8, rel=0)


@each_model
def test_carr_and_madans_fft_applies(model):
    result = km.price(model, 100, STRIKES, 0.5, method=km.CarrMadanFFT(), full_output=True)
    distance = np.abs(result.value - km.price(model, 100, STRIKES, 0.5, method=km.Exact()))
    assert (result.method == km.Route.CARR_MADAN_FFT).all()
    assert (distance <= result.error).all()
    assert result.error.max() < 1e-4


@each_model
def test_the_command_line_prices_a_book(model, tmp_path):
    book, out = tmp_path / "book.csv", tmp_path / "out.csv"
    book.write_text("spot,strike,maturity\n100,95,0.5\n", encoding="utf-8")
    options = [f"--param={p.name}={getattr(model, p.name)}" for p in model.parameters]
    assert main(["price", str(book), "-o", str(out), "--model", type(model).__name__, *options]) == 0
    row = dict(zip(*(line.split(",") for line in out.read_text(encoding="utf-8").split()), strict=True))
    assert float(row["price"]) == pytest.approx(km.price(model, 100, 95, 0.5), abs=1e-9)


@each_model
def test_a_rows_price_does_not_depend_on_other_expiries(model):
    maturity = np.geomspace(0.01, 5, 40)
    together = km.price(model, 100, 110, maturity)
    assert together == pytest.approx([km.price(model, 100, 110, t) for t in maturity], abs=1e-4, rel=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p_up": 1.1}, r"p_up = 1.1 .* \[0, 1\]"),
        ({"eta_up": 1.0}, r"eta_up = 1.0 .* \(1, inf\)"),
        ({"eta_down": 0.0}, r"eta_down = 0.0 .* \(0, inf\)"),
    ],
)
def test_kous_ranges(change, message):
    with pytest.raises(ValueError, match=message):
        MODELS[1].replace(**change)
    ((name, value),) = change.items()
    with pytest.warns(km.InvalidInputWarning):
        prices = km.price(MODELS[1].replace(**{name: [value, getattr(MODELS[1], name)]}), 100, 100, 1)
    assert np.isnan(prices).tolist() == [True, False]


@each_model
@settings(max_examples=25)
@given(intensity=st.floats(0, 300), maturity=st.floats(1 / 365, 10), tol=st.sampled_from([1e-4, 1e-6, 1e-8]))
def test_auto_is_within_its_tolerance_of_exact(model, intensity, maturity, tol):
    model = model.replace(intensity=intensity)
    exact = km.price(model, 100, STRIKES, maturity, method=km.Exact())
    assert_near(km.price(model, 100, STRIKES, maturity, method=km.Auto(tol)), exact, 100 * tol)
    assert (np.diff(exact) <= 1e-8).all()
