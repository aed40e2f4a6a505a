"""The two functions of a formula that SymPy lacks, or has in a form that does not serve."""

import sympy as sp


class Step(sp.Function):  # type: ignore[misc]
    """1 from zero on, and 0 below. Heaviside would ask for its argument's sign at every rebuild."""

    is_real = is_nonnegative = True

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.Integer(not x.evalf().is_negative) if x.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.DiracDelta(self.args[0])


class Ncdf(sp.Function):  # type: ignore[misc]
    """The standard normal distribution function. Through erf, its lower tail would lose its digits."""

    is_real = True

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.erfc(-x / sp.sqrt(2)) / 2 if x.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)
