"""Finds whether a call has Dask inputs. Dask is imported only for a call that has."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from pyfront._base.arrays import Converter, as_numbers, is_lazy
from pyfront._base.values import Value


def any_lazy(*arguments: Any) -> bool:
    """Whether one of these is held by Dask, or is a model, method or payoff with a number that is."""
    if "dask" not in sys.modules:
        return False
    for argument in arguments:
        if type(argument) is float:
            continue
        if (
            any(map(is_lazy, argument._by_row().values()))
            if isinstance(argument, Value)
            else is_lazy(argument)
        ):
            return True
    return False


def defer(
    function: Callable[..., Any], inputs: Mapping[str, Any], convert: Converter = as_numbers, **settings: Any
) -> Any:
    """What `function(**inputs, **settings)` returns, with lazy entries: it will be called on each block."""
    from pyfront._call import lazy

    return lazy.call(function, inputs, convert, settings)
