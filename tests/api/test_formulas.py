"""The parser, against Python's own arithmetic and against SymPy."""

import json
import math
import re
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from kmgen.functions import Ncdf, Step
from kmgen.trees import to_sympy
from pyfront.formulas import evaluate, names_used, parse

NAMES = ["a", "b", "S"]
VALUES = a, b, S = [0.7, 1.3, 95.0]
SYMBOLS = x, y, z = sp.symbols(NAMES, real=True)
ALLOWED = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sp.Abs, sp.Min, sp.Max)
ALLOWED += (sp.atan, sp.asinh, sp.erfc, Step, Ncdf, sp.Symbol, sp.Rational, type(sp.pi), type(sp.E))


def read(formula, names=NAMES):
    return parse(formula, names, label="drift")


def value_in_sympy(tree):
    expression = to_sympy(tree, SYMBOLS)
    assert all(isinstance(node, ALLOWED) for node in sp.preorder_traversal(expression))
    return float(expression.evalf(30, subs=dict(zip(SYMBOLS, VALUES, strict=True))))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - S", a - b - S),
        ("a / b / S * a", a / b / S * a),
        ("a + b * S ^ 2", a + b * S**2),
        ("-a^2", -(a**2)),
        ("a^b^2", a ** (b**2)),
        ("2**-a*b", 2**-a * b),
        ("a * -b - -+a", a * -b + a),
        ("1/2*a + .5 + 5. + 1E-2 + 007", a / 2 + 12.51),
        ("sqrt(a) + exp(b) + log(S) + ln(a)", math.sqrt(a) + math.exp(b) + math.log(S * a)),
        ("sin(a) * cos(b) * tanh(a)", math.sin(a) * math.cos(b) * math.tanh(a)),
        ("sinh(a) / cosh(b)", math.sinh(a) / math.cosh(b)),
        ("abs(a - b) + min(a, b, 1) * max(S, 2) + pow(a, b)", b - a + a * S + a**b),
        ("abs(exp(a) - b^a)", math.exp(a) - b**a),
        ("atan(S) * asinh(-b) + erf(a)", math.atan(S) * math.asinh(-b) + math.erf(a)),
        ("ncdf(-10*b) + erfc(S/10) + ncdf(-12)", sum(map(math.erfc, [13 / 2**0.5, 9.5, 9.5, 72**0.5])) / 2),
        ("step(a - b) + 2*step(b - a) + 4*step(a - a) + 8*step(-1e-300)", 6),
        ("2*pi + π", 3 * math.pi),
        ("a\n\t− b·S × 2", a - b * S * 2),
        ("max(a, min(1, sinh(1e-300)))", a),
        ("1.05^365 * 10^-100", 1.05**365 * 1e-100),
        # SymPy, left to itself, never finishes these.
        ("(120/S)**0.4123456789", (120 / S) ** 0.4123456789),
        ("18^0.123456789012345", 18**0.123456789012345),
        ("exp(0.4123456789*log(120/S))", (120 / S) ** 0.4123456789),
        ("exp(a*(1 - 0.4123456789*log(120)))", math.exp(a * (1 - 0.4123456789 * math.log(120)))),
    ],
)
def test_values(text, expected):
    tree = read(text)
    assert evaluate(tree, VALUES) == pytest.approx(expected, rel=1e-13, abs=0)
    assert value_in_sympy(tree) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "name",
    ["beta", "gamma", "lambda", "E", "I", "N", "e", "e1", "pi", "if", "None", "σ", "κ_1", "exp", "_", "step"],
)
def test_ordinary_names(name):
    assert evaluate(read(f"{name}*exp({name})", ["a", name]), [0, 2]) == pytest.approx(2 * math.exp(2))
    assert read(sp.Symbol(name, positive=True), ["a", name]) == ("name", 1)


def test_trees_hold_positions_and_exact_numbers():
    tree = read("0.1*secret + 1/3", ["other", "secret"])
    assert tree == ("add", ("mul", ("number", 1, 10), ("name", 1)), ("number", 1, 3))
    assert names_used(tree) == {1}
    assert to_sympy(json.loads(json.dumps(tree)), SYMBOLS) == y / 10 + sp.Rational(1, 3)


@pytest.mark.parametrize("number", [0.1, np.float64(0.1), Fraction(1, 10), sp.Float(0.1), sp.Rational(1, 10)])
def test_numbers(number):
    assert read(number) == read("0.1")


def test_evaluation_broadcasts_and_is_silent_outside_the_domain():
    values = evaluate(read("sqrt(a)/b"), [[-1, 4], np.array([[2], [0]])])
    np.testing.assert_array_equal(values, [[np.nan, 1], [np.nan, np.inf]])


def test_sympy_expressions():
    expression = sp.sqrt(x) * z**-0.3 - sp.E * sp.Max(x, y) / sp.cosh(y) + sp.Abs(sp.log(x)) * sp.pi
    expected = a**0.5 * S**-0.3 - math.e * b / math.cosh(b) - math.log(a) * math.pi
    assert evaluate(read(expression), VALUES) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (sp.gamma(x), "gamma is not allowed"),
        (sp.Function("exp")(x), "exp is not allowed"),
        (sp.Piecewise((1, x > 0), (2, True)), "Piecewise is not allowed"),
        (sp.I * x, "ImaginaryUnit is not allowed"),
        (sp.oo, "Infinity is not allowed"),
        (sp.Symbol("s"), "unknown name 's'; did you mean 'S'"),
        ((x + y) ** 1000000, "limit is 64"),
        (sp.Integer(10) ** 400, "too large"),
        (sp.Add(*(x**n * y**m for n in range(20) for m in range(20))), "more than 1000"),
        (math.nan, "not a finite number"),
        (" ", "empty"),
        ("a+" * 4000 + "a", "limit is 8000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(formula, message):
    with pytest.raises(ValueError, match=f"^drift: .*{message}"):
        read(formula)


@pytest.mark.parametrize("formula", [None, True, b"a", [1.0], np.ones(2), 1j, math.sqrt])
def test_other_types(formula):
    with pytest.raises(TypeError, match="drift must be a formula"):
        read(formula)


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("a*@kapa", "unknown name 'kapa'; did you mean 'kappa'?"),
        ("a*@q", "it may use a, b, kappa"),
        ("@sqr(a)", "did you mean 'sqrt'?"),
        ("@kappa(a - b)", "to multiply, write kappa*(...)"),
        ("@sqrt a", "sqrt is a function"),
        ("2@a", "operator is missing"),
        ("(a)@(b)", "operator is missing"),
        ("0@,5*a", "decimals take a point"),
        ("a*@(b + 1", "never closed"),
        ("a@)", "closes nothing"),
        ("a +@", "is missing here"),
        ("a /@/ b", "is missing here"),
        ("@log(a, 2)", "takes 1 argument, not 2"),
        ("@max(a)", "takes 2 to 8 arguments, not 1"),
        ("a@²", "write a power"),
        ("a @> b", "no comparisons"),
        ("a@/(1 - 1)", "division by zero"),
        ("a + @sqrt(-1)", "not a real number"),
        ("@log(0)", "infinite"),
        ("9**9@**9**9", "too large"),
        ("@exp(exp(exp(9 - 6)))", "too large"),
        ("@1e999999", "outside the range"),
        ("@1e-350", "too small"),
        ("@" + "1" * 41, "at most 40 digits"),
        ("(a+b)@**1000000", "limit is 64"),
        ("((a+b)^9 + 1)@^9", "power 81 in all"),
        ("(" * 25 + "@(a" + ")" * 26, "nested more than 24"),
        ("-" * 25 + "@" + "-" * 1000 + "a", "nested more than 24"),
        ("sinh(@" + "sinh(" * 9 + "a" + ")" * 10, "more than 1000"),
        ("b + " * 100 + "@c" + " + b" * 100, "unknown name 'c'"),
        ("@__import__('os')", None),
        ("a@.__class__", "no meaning"),
        ("a@; b", "no meaning"),
        ("a@\0", "no meaning"),
        ("a *@/ #include <b>", "is missing here"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_errors_point_at_the_place(marked, message):
    """@ marks where the caret belongs."""
    with pytest.raises(ValueError, match=message and re.escape(message)) as caught:
        read(marked.replace("@", ""), ["a", "b", "kappa"])
    _, line, caret = str(caught.value).split("\n")
    if message:
        before, after = marked.replace("\0", " ").split("@")
        assert line[: caret.index("^")].endswith(before[-30:])
        assert line[caret.index("^") :].startswith(after[:30])


@pytest.mark.parametrize(
    "text",
    [
        "9**(9**(9 + a - a))",
        "(a + b)**(1000000*a/a)",
        "2**(a + 1e9)",
        "exp(1e9*log(9*a))",
        "exp(exp(exp(9 + a - a)))",
        "((((9 + a - a)^(60*a/a))^(60*a/a))^(60*a/a))^(60*a/a)",
        "b/(a - a)",
        "sqrt(a - a - 1)",
    ],
)
def test_what_shows_only_once_names_cancel(text):
    with pytest.raises(ValueError, match=r"power beyond|never a finite|too many digits"):
        to_sympy(read(text), SYMBOLS)


PIECES = [*NAMES, *"+-*/^(),. e019", "**", "1e308", "0.123456789", "exp(", "log(", "max(", "sqrt(", "pi"]
PIECES += ["step(", "ncdf(", "erf(", "atan(", "asinh(", "cosh("]


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
@example("1e" + "9" * 1900)
@example("\ud800")
def test_any_text_gives_a_tree_or_a_value_error(text):
    try:
        tree = read(text)
    except ValueError as error:
        assert str(error).startswith("drift: ")
    else:
        assert set(re.findall("[a-z]+", json.dumps(tree))).isdisjoint(NAMES)
        evaluate(tree, VALUES)
        to_sympy(tree, SYMBOLS)


def _combined(parts):
    """Pairs of a text and its value, in functions that are well conditioned here."""
    one = {
        "tanh({})": math.tanh,
        "abs({})": abs,
        "atan({})": math.atan,
        "asinh({})": math.asinh,
        "erf({})": math.erf,
        "ncdf({})": lambda u: math.erfc(-u / 2**0.5) / 2,
        "log(1 + exp({}))": lambda u: math.log1p(math.exp(u)),
        "(exp({0})/(2 + exp({0}))^2)": lambda u: math.exp(u) / (2 + math.exp(u)) ** 2,
        "(sinh({0})/cosh({0}))^2": lambda u: math.tanh(u) ** 2,
        "(-{})": lambda u: -u,
        "(12 + {}^2)^0.37": lambda u: (12 + u**2) ** 0.37,
        "log(2 + cos({}))": lambda u: math.log(2 + math.cos(u)),
    }
    two = {
        "({} - {})": lambda u, v: u - v,
        "({} * {})": lambda u, v: u * v,
        "({} / cosh(sin({})))": lambda u, v: u / math.cosh(math.sin(v)),
        "min({}, {})": min,
        "(step({0} - 0.123)*exp(({0} - 0.123)*sin({1})))": lambda u, v: (
            (u > 0.123) * math.exp((u - 0.123) * math.sin(v))
        ),
    }

    def combine(entry, *operands):
        texts, values = zip(*operands, strict=True)
        return entry[0].format(*(f"({text})" for text in texts)), entry[1](*values)

    return st.builds(combine, st.sampled_from(list(one.items())), parts) | st.builds(
        combine, st.sampled_from(list(two.items())), parts, parts
    )


@settings(max_examples=60)
@given(st.recursive(st.sampled_from([("a", a), ("b", b), ("0.3", 0.3), ("2", 2)]), _combined, max_leaves=5))
def test_random_formulas_keep_their_value(pair):
    text, expected = pair
    assume(text.count("(") < 24)
    assert evaluate(read(text), VALUES) == pytest.approx(expected, abs=1e-12)
    assert value_in_sympy(read(text)) == pytest.approx(expected, abs=1e-12)
