"""`Diffusion` and `LocalVol`."""

import dataclasses
import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np

from kmcore import _core
from pyfront._base.arrays import Numbers, is_instance_of
from pyfront._base.model import Model, refuse_given
from pyfront._base.spelling import parameter_meant
from pyfront._base.values import are_same
from pyfront.diffusions.checks import check_values, ranges, read_bounds
from pyfront.diffusions.descriptors import build_descriptor, to_sde
from pyfront.diffusions.grid import LocalVolGrid, TimeInterpolation
from pyfront.diffusions.jumps import Jumps, as_jumps
from pyfront.diffusions.mappings import FrozenDict, as_pair, frozen
from pyfront.diffusions.structure import Factor, Structure, read_structure
from pyfront.formulas import Formula

if TYPE_CHECKING:
    from kmgen.sde import Sde

Bounds = Mapping[str, tuple[float | None, float | None]]


# A model holds its own descriptors. This serves a loop that makes the same few models anew on each pass.
@functools.lru_cache(maxsize=8)
def _recent_descriptors(*_class_structure_and_ranges: Any) -> dict[str, _core.Descriptor]:
    """By instruction set."""
    return {}


class FormulaModel(Model):
    """What the two share. Formulas are read and checked at once, but compiled only for the first price."""

    _structure: ClassVar[Structure]
    params: Mapping[str, Numbers]
    bounds: Bounds

    def _read(self, parameters: Sequence[str]) -> Structure:
        raise NotImplementedError

    def __post_init__(self) -> None:
        params = frozen("params", self.params)
        bounds = FrozenDict({n: read_bounds(n, ends) for n, ends in frozen("bounds", self.bounds).items()})
        structure = self._read(list(params))
        vars(self).update(bounds=bounds, _structure=structure, parameters=ranges(structure, bounds))
        self._set_params(params)

    def _set_params(self, params: FrozenDict) -> None:
        check_values(self._structure, self.parameters, params)
        vars(self)["params"] = params
        # As on a built-in model, each parameter is an attribute, unless its name is taken.
        taken = {"parameters", *_field_names(self)}
        for name, value in params.items():
            if not (name in taken or name.startswith("_") or hasattr(type(self), name)):
                vars(self)[name] = value

    @functools.cached_property
    def _descriptors(self) -> dict[str, _core.Descriptor]:
        return _recent_descriptors(cast(Hashable, type(self)), self._structure, self.parameters)

    @property
    def _descriptor(self) -> _core.Descriptor:  # type: ignore[override]
        known, instruction_set = self._descriptors, _core.instruction_set()
        if instruction_set not in known:
            built = build_descriptor(type(self).__name__, self._structure, self.parameters)
            known.setdefault(instruction_set, built)
        return known[instruction_set]

    def _values(self) -> dict[str, Any]:
        return dict(self.params)

    def _sde(self) -> "Sde":
        return to_sde(self._structure, self._structure.factor_names + self._structure.parameter_names)

    def _check_rates(self, rate: Any, dividend: Any) -> None:
        trees = self._structure.trees
        if trees.short_rate is not None:
            refuse_given("rate", rate, "a model with a short_rate; add any spread to that formula")
        if trees.drift is not None:
            refuse_given("dividend", dividend, "a model with its own drift; put it in that formula")

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some parameters or fields changed. New values for parameters never recompile.

        Where a parameter and a field share a name, numbers change the parameter and a formula the field.
        """
        fields = _field_names(self)
        own = {name: changes.pop(name) for name in fields if self._means_field(name, changes)}
        params = frozen("params", own.get("params", self.params))
        if params.keys() == self.params.keys():  # their order is part of the compiled code
            params = FrozenDict({name: params[name] for name in self.params})
        changes = {parameter_meant(name, params, fields): new for name, new in changes.items()}
        params = FrozenDict(params | changes)
        if own:
            return dataclasses.replace(self, **{**own, "params": params})
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), _descriptors=self._descriptors)
        copy._set_params(params)
        return copy

    def _means_field(self, name: str, changes: Mapping[str, Any]) -> bool:
        if name not in changes or name not in self.params:
            return name in changes
        new = changes[name]
        return new is None or isinstance(new, str | Mapping | Jumps) or is_instance_of(new, "sympy", "Basic")

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        """Leaves out the spelling of the formulas and the order of the parameters."""
        return type(self), self._read(sorted(self.params)), frozenset(self.parameters)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FormulaModel) or type(other) is not type(self):
            return NotImplemented
        return self._identity == other._identity and all(
            are_same(value, other.params[name]) for name, value in self.params.items()
        )

    def __hash__(self) -> int:
        values = (self.params[name] for name in sorted(self.params))
        return hash((self._identity, *(np.shape(value) or np.asarray(value).item() for value in values)))

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        fields = {name: getattr(self, name) for name in _field_names(self)}
        plain = {name: dict(value) if type(value) is FrozenDict else value for name, value in fields.items()}
        return functools.partial(type(self), **plain), ()


def _field_names(model: Model) -> list[str]:
    return [entry.name for entry in dataclasses.fields(model)]


@dataclass(frozen=True, eq=False)
class Diffusion(FormulaModel):
    """dS = (r − q) S dt + volatility S dW, with up to three more factors.

    Formulas may use the spot `S`, the time from today `t`, the factors and the parameters in `params`.
    `correlations` go by pair of names, such as ("S", "v"); those left out are 0.
    `drift` replaces the whole of (r − q) S, for an underlying that is not traded.
    `short_rate` replaces r, in the drift and in discounting. `bounds` gives parameters a range (low, high).
    `jumps` in ln S are `NormalJumps` or `DoubleExponentialJumps`. The drift (r − q) S makes up for their
    mean, and a `drift` of your own is taken as given.
    """

    volatility: Formula
    factors: Mapping[str, Factor] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], Formula] = field(default_factory=dict)
    params: Mapping[str, Numbers] = field(default_factory=dict)
    _: KW_ONLY
    drift: Formula | None = None
    short_rate: Formula | None = None
    jumps: Jumps | Mapping[str, Formula] | None = None
    bounds: Bounds = field(default_factory=dict)

    def __post_init__(self) -> None:
        vars(self)["jumps"] = as_jumps(self.jumps)
        vars(self)["factors"] = frozen("factors", self.factors)
        vars(self)["correlations"] = frozen("correlations", self.correlations, as_pair)
        super().__post_init__()

    def _read(self, parameters: Sequence[str]) -> Structure:
        formulas = self.volatility, self.factors, self.correlations, self.drift, self.short_rate
        return read_structure(parameters, "volatility", *formulas, as_jumps(self.jumps))


@dataclass(frozen=True, eq=False)
class LocalVol(FormulaModel):
    """dS = (r − q) S dt + sigma S dW, with `sigma` a formula in the spot `S`, the time `t` and `params`."""

    sigma: Formula
    params: Mapping[str, Numbers] = field(default_factory=dict)
    _: KW_ONLY
    bounds: Bounds = field(default_factory=dict)

    @staticmethod
    def from_grid(
        times: Numbers,
        spots: Numbers | None = None,
        vols: Numbers | None = None,
        *,
        time_interpolation: TimeInterpolation = "linear",
    ) -> LocalVolGrid:
        """A `LocalVolGrid`, from its three arrays or from one DataFrame with times down and spots across."""
        if spots is None and vols is None:
            return LocalVolGrid.from_frame(times, time_interpolation=time_interpolation)
        if spots is None or vols is None:
            raise TypeError("give times, spots and vols, or one DataFrame")
        return LocalVolGrid(times, spots, vols, time_interpolation=time_interpolation)

    def _read(self, parameters: Sequence[str]) -> Structure:
        return read_structure(parameters, "sigma", self.sigma, {}, {})
