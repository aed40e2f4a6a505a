"""Forward-mode derivatives of complex arrays, for functions on which a complex step cannot be taken."""

import numpy as np


class Dual:
    """A value and its derivatives, which lie along a leading axis."""

    __array_ufunc__ = None  # so that `array * dual` comes here

    def __init__(self, value, slope):
        self.value, self.slope = value, slope

    def __add__(self, other):
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __mul__(self, other):
        if isinstance(other, Dual):
            return Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)
        return Dual(self.value * other, self.slope * other)

    def __neg__(self):
        return Dual(-self.value, -self.slope)

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, other):
        return self * (1 / other)

    def __rtruediv__(self, other):
        inverse = 1 / self.value
        return Dual(inverse, self.slope * (-inverse * inverse)) * other

    __radd__ = __add__
    __rmul__ = __mul__


def value_of(x):
    return x.value if isinstance(x, Dual) else x


def apply(function, derivative, x):
    """`function` of an array or a Dual; `derivative` is given the argument and the function's value."""
    value = function(value_of(x))
    return Dual(value, x.slope * derivative(x.value, value)) if isinstance(x, Dual) else value


def where(condition, x, y):
    if isinstance(x, Dual):
        return Dual(np.where(condition, x.value, y.value), np.where(condition, x.slope, y.slope))
    return np.where(condition, x, y)
