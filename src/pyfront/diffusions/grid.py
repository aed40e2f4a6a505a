"""`LocalVolGrid`: a local volatility as a table of times and spots."""

import functools
import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from pyfront._base.arrays import Numbers, as_numbers, is_instance_of
from pyfront._base.model import Model, Parameter
from pyfront._base.settings import check_axis, check_choice

if TYPE_CHECKING:
    from kmgen.sde import Sde

TimeInterpolation = Literal["linear", "constant"]

MOST_NODES = 1000  # on each axis
MOST_VOL = 10.0
LEAST_SPOT_GAP = 1e-5  # relative; the solver's meshes would merge closer spots


def _frozen(name: str, value: Any) -> NDArray[np.float64]:
    array = np.asarray(as_numbers(name, value), float) + 0.0  # turns -0 into 0, for the hash
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def _check_gaps(spots: NDArray[np.float64]) -> None:
    if len(bad := np.flatnonzero(np.diff(spots) < LEAST_SPOT_GAP * spots[:-1])):
        first, second = spots[bad[0] : bad[0] + 2]
        raise ValueError(
            f"spots {first} and {second} are too close: they must differ by {LEAST_SPOT_GAP:g} of their size"
        )


def _table(value: Any, times: NDArray[np.float64], spots: NDArray[np.float64]) -> NDArray[np.float64]:
    vols, shape = _frozen("vols", value), (len(times), len(spots))
    if vols.shape != shape:
        hint = "; it looks transposed" if vols.shape == shape[::-1] else ""
        raise ValueError(
            f"vols must have a row for each time and a column for each spot, so shape {shape}, "
            f"not {vols.shape}{hint}"
        )
    if len(bad := np.argwhere(~((vols >= 0) & (vols <= MOST_VOL)))):
        row, column = bad[0]
        hint = "; write 20% as 0.2" if MOST_VOL < vols[row, column] < math.inf else ""
        raise ValueError(
            f"vols must be from 0 to {MOST_VOL:g}, but at time {times[row]:g} and spot {spots[column]:g} "
            f"it is {vols[row, column]}{hint}"
        )
    return vols


@dataclass(frozen=True, eq=False)
class LocalVolGrid(Model):
    """dS = (r − q) S dt + (sigma(t, S) + shift) S dW, with sigma(times[i], spots[j]) = vols[i][j].

    Sigma is linear between spots, and flat outside the grid. Between times it is "linear" too, or "constant":
    row i then holds from `times[i - 1]` up to `times[i]`. Vega is the derivative by `shift`.
    """

    times: Numbers
    spots: Numbers
    vols: Numbers
    _: KW_ONLY
    time_interpolation: TimeInterpolation = "linear"
    shift: Numbers = 0.0

    def __post_init__(self) -> None:
        check_choice("time_interpolation", self.time_interpolation, ("linear", "constant"))
        times, spots = _frozen("times", self.times), _frozen("spots", self.spots)
        check_axis("times", times, MOST_NODES)
        check_axis("spots", spots, MOST_NODES)
        _check_gaps(spots)
        vols = _table(self.vols, times, spots)
        shift = Parameter("shift", 0.0 - float(vols.min()), MOST_VOL)
        shift.check(self.shift)
        vars(self).update(times=times, spots=spots, vols=vols, parameters=(shift,), _descriptors={})

    @classmethod
    def from_frame(cls, frame: Any, *, time_interpolation: TimeInterpolation = "linear") -> Self:
        """From a DataFrame with times as its index and spots as its columns, as numbers or text."""
        if not is_instance_of(frame, "pandas", "DataFrame"):
            raise TypeError(f"give times, spots and vols, or one DataFrame, not one {type(frame).__name__}")
        times = as_numbers("the index (times)", frame.index)
        spots = as_numbers("the columns (spots)", frame.columns)
        return cls(times, spots, frame.to_numpy(), time_interpolation=time_interpolation)

    @property
    def _descriptor(self) -> _core.Descriptor:  # type: ignore[override]
        known: dict[str, _core.Descriptor] = vars(self)["_descriptors"]
        if (instruction_set := _core.instruction_set()) not in known:
            is_stepped = self.time_interpolation == "constant"
            name, shift = type(self).__name__, tuple(self.parameters[0])
            known[instruction_set] = _core.Descriptor.from_grid(name, shift, *self._bytes(), is_stepped)
        return known[instruction_set]

    def _bytes(self) -> tuple[bytes, bytes, bytes]:
        times, spots, vols = (np.asarray(array).tobytes() for array in (self.times, self.spots, self.vols))
        return times, spots, vols

    def _sde(self) -> "Sde":
        raise ValueError("this needs a model with formulas, and a LocalVolGrid has none")

    def __hash__(self) -> int:
        return hash((super().__hash__(), self._bytes()))

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        options = {"time_interpolation": self.time_interpolation, "shift": self.shift}
        return functools.partial(type(self), **options), (self.times, self.spots, self.vols)  # type: ignore[arg-type]
