"""The scalar functions of capi.pxd for Numba, ctypes and SciPy's integrators."""

import ctypes
from typing import Any

import numpy as np

from kmcore import capi
from kmcore.codes import PAYOFFS

__all__ = ["BINARY_CALL", "BINARY_PUT", "CALL", "PUT", "REPORT", "function", "low_level_callable"]

CALL, PUT, BINARY_CALL, BINARY_PUT = (PAYOFFS[name] for name in ("call", "put", "binary_call", "binary_put"))
REPORT = np.dtype([("error", np.float64), ("route", np.intc), ("status", np.intc)])

_OPTION = "spot strike maturity rate dividend"
_HESTON = f"{_OPTION} payoff:i v0 kappa theta vol_of_vol rho"
# Arguments are doubles, unless marked as an int, a 64-bit set or a pointer. In the order of Integrable.
_INTEGRABLE = {
    "price": f"pricer:p parameters:p {_OPTION} payoff:i report:p",
    "density": "pricer:p parameters:p spot terminal maturity rate dividend report:p",
    "model_vol": f"pricer:p parameters:p {_OPTION} report:p",
    "implied_vol": f"price {_OPTION} payoff:i report:p",
    "black_scholes_price": f"{_OPTION} payoff:i sigma report:p",
    "cev_price": f"{_OPTION} payoff:i sigma beta tol report:p",
    "heston_price": f"{_HESTON} tol report:p",
    "heston_series": f"{_HESTON} order:i report:p",
    "ncx2_cdf": "x df nc",
    "ncx2_sf": "x df nc",
    "ncx2_pdf": "x df nc",
    "bessel_ive": "order x",
}
_GIVING_A_STATUS = {
    "greeks": f"pricer:p parameters:p {_OPTION} payoff:i wanted:s values:p errors:p",
    "gauss_hermite": "count:i nodes:p weights:p",
}
_TYPES: dict[str, Any] = {"": ctypes.c_double, "i": ctypes.c_int, "s": ctypes.c_uint64, "p": ctypes.c_void_p}


class _Integrand(ctypes.Structure):
    _fields_ = [("pricer", ctypes.c_void_p), *((n, ctypes.c_int) for n in ("function", "variable", "count"))]


def _arguments(name: str, known: dict[str, str]) -> dict[str, str]:
    if name not in known:
        raise ValueError(f"there is no function {name!r}; choose from {', '.join(known)}")
    return dict(argument.partition(":")[::2] for argument in known[name].split())


def function(name: str) -> Any:
    """A scalar function of capi.pxd as a ctypes function, which Numba can call in nopython mode.

    Pointers are integers: 0 for NULL, `pricer.address`, or an array's `.ctypes.data`.
    """
    types = [_TYPES[mark] for mark in _arguments(name, _INTEGRABLE | _GIVING_A_STATUS).values()]
    capsule = capi.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    prototype = ctypes.CFUNCTYPE(ctypes.c_double if name in _INTEGRABLE else ctypes.c_int, *types)
    return prototype(pointer_of(capsule, name_of(capsule)))


def low_level_callable(name: str, variable: str, pricer: capi.Handle | None = None) -> Any:
    """A function of `variable` for `scipy.integrate.quad`, whose `args` are its other numbers, in order.

    It is NaN for a flagged row, and if `args` has the wrong length.
    """
    from scipy import LowLevelCallable

    arguments = _arguments(name, _INTEGRABLE)
    numbers = [argument for argument, mark in arguments.items() if mark != "p"]
    if variable not in numbers:
        raise ValueError(f"{name} has no argument {variable!r}; choose from {', '.join(numbers)}")
    if ("pricer" in arguments) != isinstance(pricer, capi.Handle):
        raise TypeError(
            f"{name} takes {'a' if 'pricer' in arguments else 'no'} pyfront.pricer(model, method)"
        )
    place = list(_INTEGRABLE).index(name), numbers.index(variable), len(numbers)
    integrand = _Integrand(None if pricer is None else pricer.address, *place)
    data = ctypes.c_void_p(ctypes.addressof(integrand))
    vars(data)["owners"] = integrand, pricer
    return LowLevelCallable(capi._integrand, data)
