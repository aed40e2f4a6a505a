"""From a model's structure to the core's descriptor of it, by way of SymPy and the compiler."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from kmcore import _core
from pyfront._base.model import Parameter
from pyfront._call.summary import warn_caller
from pyfront.diffusions.jumps import jump_label
from pyfront.diffusions.structure import Structure
from pyfront.formulas import Tree

if TYPE_CHECKING:
    from kmgen.sde import Sde

_warned: dict[str, object] = {}


class CompilerWarning(UserWarning):
    """There is no working C compiler, so users' models are interpreted."""


def to_sde(structure: Structure, names: Sequence[str]) -> "Sde":
    """`names` are for the symbols of the factors and the parameters."""
    import sympy as sp

    from kmgen import sde
    from kmgen.trees import to_sympy

    taken = (sde.SPOT.name, sde.TIME.name)
    own = [(sp.Dummy if name in taken else sp.Symbol)(name, real=True) for name in names]
    symbols, trees = [sde.SPOT, sde.TIME, *own], structure.trees
    labels = {tree: jump_label(field) for field, tree in trees.jumps}
    labels |= {tree: label for label, tree in structure.coefficients()}

    def convert(tree: Tree) -> Any:
        try:
            return to_sympy(tree, symbols)
        except ValueError as error:
            raise ValueError(f"{labels.get(tree, 'a start or a correlation')}: {error}") from None

    jumps = tuple(convert(tree) for _, tree in trees.jumps)
    return sde.Sde(
        parameters=tuple(symbols[structure.first_parameter :]),
        volatility=convert(trees.volatility),
        factors=tuple(sde.Factor(own[n], *map(convert, parts)) for n, parts in enumerate(trees.factors)),
        correlations={(i, j): convert(tree) for i, j, tree in trees.correlations},
        drift=None if trees.drift is None else convert(trees.drift),
        short_rate=None if trees.short_rate is None else convert(trees.short_rate),
        jumps=sde.Jumps(trees.jump_law, jumps[0], jumps[1:]) if trees.jump_law else None,
    )


def build_descriptor(name: str, structure: Structure, parameters: Sequence[Parameter]) -> _core.Descriptor:
    """Compiles the model for the instruction set in use, or finds it in the cache."""
    from pyfront.compiled import compile_once

    def generate() -> tuple[bytes, str]:
        from kmgen import runtime

        # The cache's key ignores the user's names, so the generated code must not hold them.
        count = len(structure.factor_names) + len(structure.parameter_names)
        return runtime.generate(to_sde(structure, [f"x{n:02}" for n in range(count)]))

    compiled = compile_once(structure.trees, generate, "km_compiled")
    if compiled.library is None and _warned.setdefault("by", token := object()) is token:
        warn_caller(
            f"there is no working C compiler ({compiled.failure}), so your own models are interpreted. "
            "The prices are the same, but slower; install a C compiler, or name one in CC",
            CompilerWarning,
        )
    ranges = tuple(tuple(parameter) for parameter in parameters)
    return _core.Descriptor.from_generated(name, ranges, compiled.data, compiled.address, compiled)
