"""What the core reads from a model's formulas, as arrays. `program/analysis.h` defines each quantity."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmcore import _core

Edge = IntEnum("Edge", "SMOOTH KINK STEP", start=0)
EndKind = IntEnum("EndKind", "NONE UNREACHED REFLECTS ABSORBS CROSSED UNDEFINED", start=0)

# These lie in memory as km_piece and km_end do.
PIECE = np.dtype(
    [
        ("low", float),
        ("high", float),
        *((name, np.intc) for name in ("edge", "is_flat", "inside", "cause")),
        ("unresolved", float),
    ],
    align=True,
)
_POWERS = [
    (name, [("size", float), ("power", float)]) for name in ("drift", "variance", "spot_variance", "rate")
]
END = np.dtype([("kind", np.intc), ("place", float), *_POWERS], align=True)


class Enclosure(NamedTuple):
    """By row, and then each state's drift, each state's diffusion and the rate."""

    bounds: NDArray[np.float64]  # low and high
    uses: NDArray[np.uint8]  # the core's masks
    may_fail: NDArray[np.bool_]


class Partition(NamedTuple):
    pieces: NDArray[Any]  # of PIECE, one row's after another's
    counts: NDArray[np.int64]  # 0 for a row that needs too many
    unresolved: NDArray[np.float64]

    @property
    def rows(self) -> NDArray[np.intp]:
        """Of each piece."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


class Scenarios:
    """A model at some values, which broadcast to one row each.

    Boxes go by row, axis and side. The axes are the spot, the factors and last the time.
    """

    def __init__(
        self,
        descriptor: _core.Descriptor,
        parameters: Sequence[ArrayLike],
        maturity: ArrayLike,
        *,
        spot: ArrayLike = 1.0,
        rate: ArrayLike = 0.0,
        dividend: ArrayLike = 0.0,
        today: ArrayLike = 0.0,
    ) -> None:
        columns = np.broadcast_arrays(spot, maturity, rate, dividend, today, *parameters)
        self._table = np.stack(columns, axis=-1, dtype=float).reshape(-1, len(columns))
        self._analysis = _core.Analysis(descriptor)
        self.time_axis = self._analysis.states

    def boxes(self, is_whole: bool = False) -> NDArray[np.float64]:
        """To the maturity, at today's state or over every state that the formulas allow."""
        return self._analysis.boxes(self._table, is_whole)

    def enclose(self, boxes: ArrayLike) -> Enclosure:
        bounds, uses, may_fail = self._analysis.enclose(self._table, np.ascontiguousarray(boxes, float))
        return Enclosure(bounds, uses, may_fail.astype(bool))

    def partition(
        self,
        boxes: ArrayLike,
        axis: int,
        neglect: float,
        *,
        wants_greeks: bool = False,
        up_to: "Scenarios | None" = None,
    ) -> Partition:
        """With `up_to`, the pieces serve all values of the parameters between these and those."""
        others = None if up_to is None else up_to._table
        pieces, counts, unresolved = self._analysis.partition(
            self._table, np.ascontiguousarray(boxes, float), axis, neglect, wants_greeks, others
        )
        return Partition(np.frombuffer(pieces, PIECE), counts, unresolved)

    def ends(self, state: int, side: int, time: ArrayLike = 0.0) -> NDArray[Any]:
        """An END a row, below (side 0) or above (side 1) today's value."""
        times = np.ascontiguousarray(np.broadcast_to(time, len(self._table)), float)
        return np.frombuffer(self._analysis.ends(self._table, state, side, times), END)
