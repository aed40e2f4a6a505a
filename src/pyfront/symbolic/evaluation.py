"""Runs a formula's operations over arrays: compiled to C, or else one by one in NumPy."""

import ctypes
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmgen.graph import Operand
from kmgen.standalone import Listing, c_source
from pyfront._base.arrays import Labels, Numbers, check_broadcast, prepare
from pyfront._base.spelling import suggestion
from pyfront._call.summary import warn_caller
from pyfront.compiled import compile_once
from pyfront.diffusions.descriptors import CompilerWarning
from pyfront.formulas.trees import OPERATIONS

MOST_COMPILED_STEPS = 10_000  # the compiler's time grows faster than the count
_ROWS_AT_ONCE = 4096
_ENTRY = "km_formula_rows"
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


def _rows_source(listing: Listing) -> str:
    passed = ", ".join(f"in[{n} * rows + row]" for n in range(len(listing.inputs)))
    return f"""{c_source(listing, "km_formula", keeps_names=False)}
#include "math/simd.h"
KM_EXPORT void {_ENTRY}(int rows, const double *in, double *out)
{{
    for (int row = 0; row < rows; row++) km_formula_terms({passed}, out + {len(listing.outputs)} * row);
}}
"""


def _operation(name: str) -> Callable[..., Any]:
    own: dict[str, Callable[..., Any]] = {"fma": lambda a, b, c: a * b + c, "reciprocal": np.reciprocal}
    return own.get(name) or OPERATIONS[name.lower()]


class CompiledFormula:
    """Takes the formula's `arguments`, by name or in order. They broadcast, and the time defaults to 0.

    It returns what the formula gives, with NaN where that is undefined. `terms` shows whether it converges.
    """

    def __init__(self, listing: Listing, time: str) -> None:
        self._listing, self._time = listing, time
        self.arguments = tuple(listing.inputs.values())
        self._native: Any = None
        if len(listing.steps) <= MOST_COMPILED_STEPS:
            source = _rows_source(listing)
            compiled = self._compiled = compile_once(source, lambda: (b"", source), _ENTRY)
            if compiled.library is None:
                message = f"there is no working C compiler ({compiled.failure}), so the formula runs in NumPy"
                warn_caller(message, CompilerWarning)
            else:
                self._native = _SIGNATURE(compiled.address)

    @property
    def is_native(self) -> bool:
        return self._native is not None

    def _interpret(self, inputs: NDArray[np.float64], outputs: NDArray[np.float64]) -> None:
        listing = self._listing
        values: dict[Operand, Any] = dict(zip(listing.inputs, inputs, strict=True))
        last_reader = {operand: step for step in listing.steps for operand in step.operands}
        kept = set(listing.outputs)

        def value_of(operand: Operand) -> Any:
            return np.float64(operand) if isinstance(operand, Fraction) else values[operand]

        with np.errstate(all="ignore"):
            for step in listing.steps:
                values[step] = _operation(step.operation)(*map(value_of, step.operands))
                for operand in step.operands:
                    if last_reader[operand] is step and operand not in kept:
                        values.pop(operand, None)
        for n, output in enumerate(listing.outputs):
            outputs[:, n] = value_of(output)

    def _named(self, positional: tuple[Numbers, ...], named: dict[str, Numbers]) -> dict[str, Numbers]:
        takes = f"the formula takes {', '.join(self.arguments)}"
        given = dict(zip(self.arguments, positional, strict=False))
        if len(given) < len(positional) or given.keys() & named.keys():
            raise TypeError(f"{takes}, each once")
        for name in named:
            if name not in self.arguments:
                raise TypeError(f"{takes}, but not {name!r}{suggestion(name, self.arguments)}")
        given = {self._time: 0.0, **given, **named}
        if missing := [name for name in self.arguments if name not in given]:
            raise TypeError(f"{takes}; no value was given for {', '.join(missing)}")
        return {name: given[name] for name in self.arguments}

    def _run(self, given: dict[str, Numbers], is_summed: bool) -> tuple[NDArray[np.float64], Labels]:
        """The terms, or their sum, are along the last axis."""
        arrays, labels = prepare(given, {})
        check_broadcast(list(given), arrays)
        spread = np.broadcast_arrays(*arrays)
        columns = [array.reshape(-1) for array in spread]
        rows, count = spread[0].size, len(self._listing.outputs)
        results = np.empty((rows, 1 if is_summed else count))
        for start in range(0, rows, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            inputs = np.array([column[part] for column in columns], float)
            outputs = np.empty((inputs.shape[1], count))
            if self._native is None:
                self._interpret(inputs, outputs)
            else:
                self._native(len(outputs), inputs.ctypes.data, outputs.ctypes.data)
            with np.errstate(all="ignore"):
                results[part] = outputs.sum(axis=1, keepdims=True) if is_summed else outputs
        return results.reshape(*spread[0].shape, results.shape[1]), labels

    def __call__(self, /, *positional: Numbers, **named: Numbers) -> Any:
        results, labels = self._run(self._named(positional, named), is_summed=True)
        return labels.wrap(results[..., 0])

    def terms(self, /, *positional: Numbers, **named: Numbers) -> tuple[Any, ...]:
        """The auxiliary price, then each term."""
        results, labels = self._run(self._named(positional, named), is_summed=False)
        return tuple(labels.wrap(results[..., n]) for n in range(results.shape[-1]))
