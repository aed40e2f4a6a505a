"""The analysis of a model's formulas, against NumPy's values of the same formulas."""

import numpy as np
import pytest
from scipy import special

import pyfront as km
from kmcore import _core
from kmgen.runtime import formulas_only
from pyfront.diffusions.analysis import Edge, EndKind, Scenarios

NAMES = {
    name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh", "cosh", "abs", "pi")
}
NAMES |= {"min": np.minimum, "max": np.maximum, "atan": np.arctan, "asinh": np.arcsinh}
NAMES |= {"erf": special.erf, "ncdf": special.ndtr, "step": lambda x: np.heaviside(x, 1)}
# Each changes by about 1 while u goes from -1 to 1.
SHAPES = [
    "step(u + 1)*step(1 - u)",
    "step(1 - abs(u))",
    "step(1 - u^2)",
    "max(0, 1 - abs(u))",
    "max(0, 1 - u^2)^2",
    "min(max(u, 0), 1) - min(max(u - 2, 0), 1)",
    "exp(-u^2)",
    "exp(-abs(u))",
    "exp(-u^4)",
    "1/(1 + u^2)",
    "1/(1 + u^16)",
    "1/cosh(u)^2",
    "1 - tanh(u)^2",
    "tanh(u + 1) - tanh(u - 1)",
    "1/(1 + exp(-u)) - 1/(1 + exp(2 - u))",
    "erf(u + 1) - erf(u - 1)",
    "ncdf(u)*ncdf(1 - u)",
    "atan(u + 1) - atan(u - 1)",
    "asinh(u + 1) - asinh(u - 1)",
    "u/sqrt(1 + u^2)",
    "sqrt((u + 1)^2 + 0.01) + sqrt((u - 1)^2 + 0.01) - 2*sqrt(u^2 + 0.01)",
    "log(1 + 1/(1 + u^2))",
    "cos(u)^2*exp(-u^2/9)",
]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def scenarios_of(model, maturity=1.0, **market):
    """With no series to derive and nothing to compile."""
    parameters = tuple(map(tuple, model.parameters))
    descriptor = _core.Descriptor.from_generated("model", parameters, formulas_only(model._sde()), 0)
    return Scenarios(descriptor, list(model.params.values()), maturity, **{"spot": 100.0} | market)


def values_of(formula, **values):
    with np.errstate(all="ignore"):
        return eval(formula.replace("^", "**"), NAMES | values)


def integral(function, edges):
    low, width = edges[:-1, None], np.diff(edges)[:, None]
    return np.sum(function(low + width * (NODES + 1) / 2) * width * WEIGHTS / 2)


def pieces_of(model, axis=-1, side=None, **options):
    scenarios = scenarios_of(model)
    boxes = scenarios.boxes(is_whole=True)
    boxes[:, axis] = side or boxes[:, axis]
    return scenarios.partition(boxes, axis % boxes.shape[1], 1e-9, **options)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("variable", ["t", "S"])
def test_eight_points_a_piece_integrate_a_feature_of_any_width(shape, variable):
    rng, side = np.random.default_rng(len(shape)), (0, 1) if variable == "t" else (20, 500)
    centres, widths = rng.uniform(*side, 12), side[1] * 10 ** rng.uniform(-6, -1, 12)
    formula = "0.2 + 0.1*(" + shape.replace("u", f"(({variable} - c)/w)") + ")"
    found = pieces_of(km.LocalVol(formula, {"c": centres, "w": widths}), -1 if variable == "t" else 0, side)
    assert found.counts.min() > 1
    assert found.counts.max() < 150
    for row, (c, w) in enumerate(zip(centres, widths, strict=True)):
        pieces = found.pieces[found.rows == row]
        assert np.array_equal(np.r_[pieces["low"], side[1]], np.r_[side[0], pieces["high"]])

        def variance(x, c=c, w=w):
            return values_of(formula, c=c, w=w, **{variable: x}) ** 2

        near = np.r_[np.arange(0, 8, 1 / 64), np.geomspace(8, 1e7, 400)]
        truth = integral(variance, np.unique(np.clip(c + w * np.r_[-near, near], *side)))
        total = integral(variance, np.r_[side[0], pieces["high"]])
        assert total == pytest.approx(truth, abs=2e-6 * w + 3e-9 * side[1])


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["t", "(S/100)", "v", "a", "(t - a)", "log(S/100)", "0.3"])
    x, y = random_formula(rng, depth - 1), random_formula(rng, int(rng.integers(depth)))
    unary = [f"{name}({x})" for name in ("exp", "sin", "cos", "tanh", "abs", "atan", "asinh", "erf", "step")]
    binary = [f"({x} + {y})", f"({x} - {y})", f"{x}*{y}", f"min({x}, {y})", f"max({x}, {y})"]
    return rng.choice([*unary, *binary, *binary, f"({x})^2", f"1/(0.1 + ({x})^2)", f"sqrt(0.1 + abs({x}))"])


@pytest.mark.parametrize("seed", range(40))
def test_an_enclosure_holds_every_value_in_its_box(seed):
    rng = np.random.default_rng(seed)
    formula, a = random_formula(rng, 4), rng.uniform(-1, 1, 50)
    scenarios = scenarios_of(km.Diffusion(formula, {"v": km.Factor(0.5, "-v", 1)}, params={"a": a}))
    low = rng.uniform([50, -1, 0], [150, 1, 2], (50, 3))
    high = low + [100, 2, 2] * 10 ** rng.uniform(-3, 0, (50, 3))
    found = scenarios.enclose(np.stack([low, high], axis=-1))
    spot, v, t = np.moveaxis(rng.uniform(low, high, (300, 50, 3)), -1, 0)
    values = np.minimum(values_of(formula, S=spot, v=v, t=t, a=a) + 0 * t, 1e290)
    slack, (least, most) = 1e-12 * (1 + np.abs(values)), np.minimum(found.bounds[:, 2].T, 1e290)
    assert np.all((least - slack <= values) & (values <= most + slack))
    assert not found.may_fail.any()


@pytest.mark.parametrize(
    ("formula", "knots", "edge"),
    [
        ("0.2 + 0.1*step(t - 0.25) + 0.1*step(0.5 - t)", [0.25, 0.5], Edge.STEP),
        ("0.2 + a*step(t - 1/3) + 0.1*step(t - 1) + 0.1*step(t)", [1 / 3], Edge.STEP),
        ("max(0.3 - 0.2*t, 0.1 + 0.1*t^2)*(100/S)^0.3", [np.sqrt(3) - 1], Edge.KINK),
        ("0.2 + max(0, 1e-9 - abs(t - 0.7))", [0.7 - 1e-9, 0.7, 0.7 + 1e-9], Edge.KINK),
        ("0.2 + 0.1*step(sin(10*pi*t + 1))", (np.arange(1, 11) - 1 / np.pi) / 10, Edge.STEP),
    ],
)
def test_knots_are_found_to_rounding(formula, knots, edge):
    pieces = pieces_of(km.LocalVol(formula, {"a": 0.0})).pieces[1:]
    assert pieces["low"] == pytest.approx(knots, abs=1e-14)
    assert np.all(pieces["edge"] == edge)


def test_a_smooth_formula_is_one_piece():
    model = km.LocalVol("(0.2 + 0.1*exp(-2*t))*(100/S)^0.4")
    assert pieces_of(model).counts == pieces_of(model, 0, (1, 1e4)).counts == [1]


def test_a_kink_that_moves_is_confined_to_its_band():
    pieces = pieces_of(km.LocalVol("0.2 + 0.1*step(S - 105 - t)"), 0, (20, 500)).pieces
    band = pieces[pieces["inside"] == Edge.STEP]
    assert 101 < band["low"].min() <= 105
    assert 106 <= band["high"].max() < 110


@pytest.mark.parametrize("height", ["a", "max(a, 0)", "(exp(a) - 1)"])
def test_a_feature_of_no_height_counts_only_for_greeks(height):
    model = km.LocalVol(f"0.2 + {height}*exp(-((t - 0.4)/0.001)^2)", {"a": 0.0})
    assert pieces_of(model).counts == [1]
    assert np.diff(pieces_of(model, wants_greeks=True).pieces["low"]).min() < 0.002


def test_dependence_follows_the_parameters_values():
    model = km.LocalVol(
        "0.2*S^(beta - 1)*(1 + a*step(t - 0.5)*tanh(S))", {"beta": [1, 1, 0.9], "a": [0, 1e-9, 0]}
    )
    scenarios = scenarios_of(model)
    assert list(scenarios.enclose(scenarios.boxes(is_whole=True)).uses[:, 1] & 1) == [0, 1, 1]


def test_too_many_features_are_refused():
    assert pieces_of(km.LocalVol("0.2 + 0.1*sin(1e9*t)")).counts == [0]


@pytest.mark.parametrize(
    ("volatility", "factor", "side", "place", "kind"),
    [
        ("sqrt(v)", (0.04, "2*(0.04 - v)", "0.41*sqrt(v)"), 0, 0, EndKind.REFLECTS),
        ("sqrt(v)", (0, "2*(0.04 - v)", "0.41*sqrt(v)"), 0, 0, EndKind.REFLECTS),
        ("sqrt(v) + 0.01/sqrt(v)", (0.04, "2*(0.04 - v)", "0.39*sqrt(v)"), 0, 0, EndKind.UNREACHED),
        ("sqrt(v)", (0.04, "-2*v", "0.4*sqrt(v)"), 0, 0, EndKind.ABSORBS),
        ("v", (0.2, 0, "0.6*v"), 0, 0, EndKind.UNREACHED),
        ("v", (0.2, "0.001/v - v", 0.1), 0, 0, EndKind.REFLECTS),
        ("v", (0.2, "0.006/v - v", 0.1), 0, 0, EndKind.UNREACHED),
        ("sqrt(v)", (0.2, "0.2 - v", 0.1), 0, 0, EndKind.UNDEFINED),
        ("v", (0.2, "0.2 - v", 0.1), 0, -np.inf, EndKind.NONE),
        ("exp(v)", (-1.6, "-1.6 - v", "exp(v)"), 0, -np.inf, EndKind.NONE),
        ("v", (0.2, "0.2 - v", "0.9*sqrt((v - 0.1)*(0.7 - v))"), 0, 0.1, EndKind.REFLECTS),
        ("v", (0.2, "0.2 - v", "0.9*sqrt((v - 0.1)*(0.7 - v))"), 1, 0.7, EndKind.UNREACHED),
    ],
)
def test_a_factors_end_follows_fellers_tests(volatility, factor, side, place, kind):
    (end,) = scenarios_of(km.Diffusion(volatility, {"v": km.Factor(*factor)})).ends(1, side)
    assert (end["place"], end["kind"]) == (pytest.approx(place, abs=1e-15), kind)


@pytest.mark.parametrize(
    ("volatility", "drift", "kind", "power"),
    [
        ("0.2", None, EndKind.UNREACHED, 2),
        ("20/S", None, EndKind.ABSORBS, 0),
        ("2*S^-0.3", None, EndKind.ABSORBS, 1.4),
        ("30/sqrt(S)", "100 - S", EndKind.REFLECTS, 1),
        ("3/sqrt(S)", "100 - S", EndKind.UNREACHED, 1),
        ("3/sqrt(S)", "-S", EndKind.ABSORBS, 1),
        ("20/S", "100 - S", EndKind.CROSSED, 0),
    ],
)
def test_the_spot_follows_its_own_equation_at_zero(volatility, drift, kind, power):
    (end,) = scenarios_of(km.Diffusion(volatility, drift=drift)).ends(0, 0)
    assert (end["place"], end["kind"], end["variance"]["power"]) == (0, kind, pytest.approx(power))


def test_of_knots_that_coincide_a_step_wins():
    pieces = pieces_of(km.LocalVol("0.2 + abs(t - 0.3) + 0.1*step(10*t - 3)")).pieces
    assert list(pieces["edge"]) == [Edge.SMOOTH, Edge.STEP]


def test_a_greek_parts_knots_that_only_happen_to_coincide():
    model = km.LocalVol("sqrt(0.04 + 0.05*step(t - 0.3) + 0.02*step(t - start))", {"start": 0.3})
    vega = km.greeks(km.BlackScholes(np.sqrt(0.089)), 100, 100, 1.0).vega
    risk = km.greeks(model, 100, 100, 1.0)
    assert risk.ok
    assert risk.params["start"] == pytest.approx(-0.02 * vega / (2 * np.sqrt(0.089)), rel=1e-6)
    shared = km.LocalVol("0.2*step(start - t) + 0.3*step(t - start)", {"start": 0.3})
    assert pieces_of(shared, wants_greeks=True).counts == [2]


@pytest.mark.parametrize("shape", ["exp(-u^2)", "1/(1 + u^2)", "ncdf(u)", "tanh(u)"])
def test_a_bump_that_moves_takes_pieces_by_the_widths_that_it_travels(shape):
    (count,) = pieces_of(km.LocalVol("0.2 + 0.1*" + shape.replace("u", "((S - 100 - 20*t)/0.5)"))).counts
    assert 10 < count < 130
