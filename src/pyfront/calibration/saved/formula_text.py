"""A SymPy expression as text that the formula parser reads."""

from typing import Any

from sympy.printing.str import StrPrinter


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, node: Any) -> str:
        return repr(float(node))

    def _print_Exp1(self, node: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, node: Any) -> str:
        return "π"  # a parameter may be called pi

    def _print_Dummy(self, node: Any) -> str:
        return str(node.name)

    def _print_Heaviside(self, node: Any) -> str:
        argument, at_zero = node.args
        return (
            f"(1 - step({self._print(-argument)}))" if at_zero.is_zero else f"step({self._print(argument)})"
        )

    def _print_Function(self, node: Any) -> str:
        return f"{type(node).__name__.lower()}({self.stringify(node.args, ', ')})"

    _print_LatticeOp = _print_Function  # Min and Max


def formula_text(expression: Any) -> str:
    return str(_Printer().doprint(expression))
