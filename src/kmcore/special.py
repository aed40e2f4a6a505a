"""The noncentral chi-square, the scaled Bessel function and Gauss–Hermite quadrature.

Arguments broadcast as in NumPy. Scalars give a float, and a pandas Series passes its index on to a result
of its shape. An element outside a function's domain gives NaN and spoils no other.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmcore import _special
from kmcore.codes import MOST_HERMITE_NODES

__all__ = ["MOST_HERMITE_NODES", "bessel_ive", "gauss_hermite", "ncx2_cdf", "ncx2_pdf", "ncx2_sf"]


def ncx2_cdf(x: ArrayLike, df: ArrayLike, nc: ArrayLike) -> Any:
    """P(X ≤ x) for a chi-square X with `df` > 0 degrees of freedom and noncentrality `nc` ≥ 0.

    The accuracy is relative, down to underflow, and the cost does not grow with `df` or `nc`.
    """
    return _evaluate(_special.ncx2_cdf, x=x, df=df, nc=nc)


def ncx2_sf(x: ArrayLike, df: ArrayLike, nc: ArrayLike) -> Any:
    """P(X > x), which keeps its digits where `1 - ncx2_cdf(x, df, nc)` has none."""
    return _evaluate(_special.ncx2_sf, x=x, df=df, nc=nc)


def ncx2_pdf(x: ArrayLike, df: ArrayLike, nc: ArrayLike) -> Any:
    """The density of the distribution in `ncx2_cdf`."""
    return _evaluate(_special.ncx2_pdf, x=x, df=df, nc=nc)


def bessel_ive(order: ArrayLike, x: ArrayLike) -> Any:
    """exp(−x) times the modified Bessel function I of `order` > −1 at `x` ≥ 0, both of any size."""
    return _evaluate(_special.bessel_ive, order=order, x=x)


def gauss_hermite(nodes: SupportsIndex) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rising nodes and their weights, such that `weights @ f(nodes)` is about ∫ f(x) exp(−x²) dx.

    The rule is exact for polynomials of degree below `2 * nodes`. `nodes` runs from 1 to 1,000; from about
    390 on, the outermost weights are too small for a double and are zero.
    """
    try:
        count = operator.index(nodes)
    except TypeError:
        raise TypeError(f"nodes must be a whole number, not {nodes!r}") from None
    if not 1 <= count <= MOST_HERMITE_NODES:
        raise ValueError(f"nodes must be from 1 to {MOST_HERMITE_NODES}, not {count}")
    points, weights = np.empty(count), np.empty(count)
    _special.gauss_hermite(points, weights)
    return points, weights


def _evaluate(loop: Callable[..., None], **arguments: ArrayLike) -> Any:
    arrays = [_as_reals(name, argument) for name, argument in arguments.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(arguments, arrays, strict=True))
        raise ValueError(f"the shapes do not broadcast: {shapes}") from None
    series = _leading_series(arguments)
    result = np.empty(shape)
    loop(*(np.broadcast_to(array, shape).reshape(-1) for array in arrays), result.reshape(-1))
    if series is not None and series.shape == shape:
        return sys.modules["pandas"].Series(result, index=series.index, copy=False)
    return result if shape else float(result)


def _as_reals(name: str, argument: ArrayLike) -> NDArray[np.float64]:
    if np.iscomplexobj(argument):
        raise TypeError(f"{name} must be real, not complex")
    try:
        return np.require(np.asarray(argument, dtype=np.float64), requirements="A")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers: {error}") from None


def _leading_series(arguments: dict[str, ArrayLike]) -> Any:
    """The first Series among the arguments, or None. Rows pair up by position, so indexes must agree."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return None
    series = {name: argument for name, argument in arguments.items() if isinstance(argument, pandas.Series)}
    leader = next(iter(series.values()), None)
    if leader is not None and not all(other.index.equals(leader.index) for other in series.values()):
        raise ValueError(f"{' and '.join(series)} are Series with different indexes; align them first")
    return leader
