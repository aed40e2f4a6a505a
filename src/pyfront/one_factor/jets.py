"""Taylor coefficients of a formula at today's state and time, by arithmetic on truncated series."""

import math
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from kmgen.functions import Ncdf, Step
from kmgen.sde import TIME
from pyfront.formulas.trees import OPERATIONS
from pyfront.one_factor.problem import STATE, Bound, evaluate, operation, varies

# By the powers of time and of the state. Time counts double, as it does in the generator.
Jet: TypeAlias = dict[tuple[int, int], Any]
CONSTANT = (0, 0)


def add(a: Jet, b: Jet) -> Jet:
    return a | {powers: a[powers] + value if powers in a else value for powers, value in b.items()}


def scaled(jet: Jet, factor: Any) -> Jet:
    return {powers: factor * value for powers, value in jet.items()}


def _multiply(a: Jet, b: Jet, degree: int) -> Jet:
    product: Jet = {}
    for (j, i), left in a.items():
        for (m, n), right in b.items():
            if 2 * (j + m) + i + n <= degree:
                product[j + m, i + n] = product.get((j + m, i + n), 0.0) + left * right
    return product


def _power_series(base: Any, exponent: Any, degree: int) -> list[Any]:
    series, binomial = [], np.float64(1)
    for n in range(degree + 1):
        if not np.any(binomial):
            break
        series.append(np.where(binomial == 0, 0.0, binomial * np.power(base, exponent - n)))
        binomial = binomial * (exponent - n) / (n + 1)
    return series


def _slope(function: Any, x: Any, degree: int) -> Jet:
    """The derivative of atan, asinh or ncdf, in powers of the change from x."""
    square = {CONSTANT: x * x, (0, 1): 2 * x, (0, 2): 1.0}
    if function is Ncdf:
        return scaled(_apply(sp.exp, scaled(square, -0.5), degree), 1 / math.sqrt(2 * math.pi))
    return _compose(_power_series(1 + x * x, -1.0 if function is sp.atan else -0.5, degree), square, degree)


def _function_series(function: Any, x: Any, degree: int) -> list[Any]:
    if function is Step:
        return [OPERATIONS["step"](x)]
    if function in (sp.atan, sp.asinh, Ncdf):
        slope = _slope(function, x, degree)
        return [OPERATIONS[function.__name__.lower()](x), *(slope[0, n] / (n + 1) for n in range(degree))]
    if function is sp.log:
        return [np.log(x), *(-np.power(-x, -n) / n for n in range(1, degree + 1))]
    if function is sp.tanh:
        series = [np.tanh(x), 1 / np.cosh(x) ** 2]
        for n in range(1, degree):
            series.append(-sum(series[k] * series[n - k] for k in range(n + 1)) / (n + 1))
        return series
    cycle = [np.exp(x)] if function is sp.exp else [np.sin(x), np.cos(x), -np.sin(x), -np.cos(x)]
    return [
        cycle[(n + (function is sp.cos)) % len(cycle)] / float(math.factorial(n)) for n in range(degree + 1)
    ]


def _compose(series: list[Any], inner: Jet, degree: int) -> Jet:
    change = {powers: value for powers, value in inner.items() if powers != CONSTANT}
    result: Jet = {CONSTANT: series[0]}
    power: Jet = {CONSTANT: 1.0}
    for coefficient in series[1:]:
        power = _multiply(power, change, degree)
        result = add(result, scaled(power, coefficient))
    return result


def _apply(function: Any, inner: Jet, degree: int) -> Jet:
    return _compose(_function_series(function, inner[CONSTANT], degree), inner, degree)


def _branch(choose: Any, a: Jet, b: Jet) -> Jet:
    """Min and Max follow the argument that rules today."""
    is_first = choose(a[CONSTANT], b[CONSTANT]) == a[CONSTANT]
    return {powers: np.where(is_first, a.get(powers, 0.0), b.get(powers, 0.0)) for powers in a | b}


def taylor(expression: sp.Expr, model: Bound, degree: int) -> Jet:
    if not varies(expression):
        return {CONSTANT: evaluate(expression, model.values)}
    if expression == STATE:
        return {CONSTANT: model.start, (0, 1): np.float64(1)}
    if expression == TIME:
        return {CONSTANT: np.float64(0), (1, 0): np.float64(1)}
    jets = [taylor(argument, model, degree) for argument in expression.args]
    if expression.is_Add:
        return reduce(add, jets)
    if expression.is_Mul:
        return reduce(lambda a, b: _multiply(a, b, degree), jets)
    if expression.is_Pow:
        base, exponent = jets
        if varies(expression.exp):
            return _apply(sp.exp, _multiply(exponent, _apply(sp.log, base, degree), degree), degree)
        return _compose(_power_series(base[CONSTANT], exponent[CONSTANT], degree), base, degree)
    if isinstance(expression, sp.Abs):
        return _branch(np.maximum, jets[0], scaled(jets[0], -1.0))
    if isinstance(expression, sp.Min | sp.Max):
        return reduce(lambda a, b: _branch(operation(expression), a, b), jets)
    return _apply(expression.func, jets[0], degree)


def value_at(jet: Jet, time: Any, change: Any) -> Any:
    """The Taylor polynomial, by Horner's rule in the change of state."""
    total = 0.0
    for power in range(max(i for _, i in jet), -1, -1):
        total = total * change + sum(value * time**j for (j, i), value in jet.items() if i == power)
    return total
