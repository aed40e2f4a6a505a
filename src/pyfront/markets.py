"""A spot with its forward and discount curves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pyfront._base.arrays import Numbers, as_numbers, prepare
from pyfront.dates import _as_instants

Floats = NDArray[np.float64]


@dataclass(frozen=True, init=False)
class Market:
    """Forwards and discount factors at some maturities, in years.

    Their logarithms are linear between maturities, starting from the spot and 1. Past the last maturity its
    zero rate and carry stay. A market without `forwards` or `spot` is completed by `Chain.select`.
    """

    spot: float | None
    maturities: tuple[float, ...]
    discounts: tuple[float, ...]
    forwards: tuple[float, ...] | None
    date: datetime | None

    def __init__(
        self,
        spot: float | None,
        maturities: Numbers,
        discounts: Numbers,
        forwards: Numbers | None = None,
        date: Any = None,
    ) -> None:
        times = _positive("maturities", maturities)
        order = np.argsort(times)
        if not np.diff(times[order]).all():
            raise ValueError("maturities must all differ")
        for name, value in (("spot", spot), ("date", date)):
            if np.asarray(value, object).ndim:
                raise ValueError(f"{name} must be one value, not a list")
        if forwards is not None and spot is None:
            raise ValueError("a market with forwards or dividends needs its spot")

        def pillars(name: str, values: Numbers) -> tuple[float, ...]:
            return tuple(_positive(name, _one_each(name, values, times))[order].tolist())

        vars(self).update(
            spot=None if spot is None else _positive("spot", spot).item(),
            maturities=pillars("maturities", times),
            discounts=pillars("discounts", discounts),
            forwards=None if forwards is None else pillars("forwards", forwards),
            date=None if date is None else _as_instants("date", date).item(),
        )
        with np.errstate(all="ignore"):
            slopes = [self._rate(times), *([] if forwards is None else [self._carry(times)])]
        if not np.isfinite(slopes).all():
            raise ValueError("these maturities, discounts and forwards give a rate that is not finite")

    @classmethod
    def flat(
        cls, spot: float | None = None, rate: float = 0.0, dividend: float | None = None, date: Any = None
    ) -> Self:
        """One rate and one dividend yield. Without `dividend`, a chain's forwards come from parity."""
        return cls.from_rates(spot, 1.0, rate, dividend, date)

    @classmethod
    @np.errstate(all="ignore")  # what overflows is refused
    def from_rates(
        cls,
        spot: float | None,
        maturities: Numbers,
        rates: Numbers,
        dividends: Numbers | None = None,
        date: Any = None,
    ) -> Self:
        """Continuously compounded zero rates and dividend yields, one a maturity or one for all."""
        times = _positive("maturities", maturities)
        discounts = np.exp(-_one_each("rates", rates, times) * times)
        if dividends is None:
            return cls(spot, times, discounts, None, date)
        growth = np.exp(-_one_each("dividends", dividends, times) * times) / discounts
        return cls(spot, times, discounts, growth * (spot or 1.0), date)

    def discount(self, maturity: Numbers) -> Any:
        return _at(maturity, lambda times: np.exp(-self._rate(times) * times))

    def forward(self, maturity: Numbers) -> Any:
        return _at(maturity, lambda times: np.exp(self._carry(times) * times) * (self.spot or math.nan))

    def rates(self, maturity: Numbers) -> tuple[Any, Any]:
        """The `rate` and `dividend` that give this maturity's discount factor and forward from the spot."""
        return _at(maturity, self._rate), _at(maturity, lambda times: self._rate(times) - self._carry(times))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, from which `from_dict` makes an equal market."""
        return {
            "spot": self.spot,
            "date": None if self.date is None else self.date.isoformat(),
            "maturities": list(self.maturities),
            "discounts": list(self.discounts),
            "forwards": None if self.forwards is None else list(self.forwards),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        try:
            return cls(data["spot"], data["maturities"], data["discounts"], data["forwards"], data["date"])
        except KeyError as error:
            raise ValueError(f"the market lacks {error}") from None
        except TypeError as error:
            raise ValueError(f"this is not a saved market: {error}") from None

    def _rate(self, times: Floats) -> Floats:
        return self._average_slope(-np.log(self.discounts), times)

    def _carry(self, times: Floats) -> Floats:
        if self.forwards is None or self.spot is None:
            raise ValueError("this market has no forwards; give it dividends, or pass it to Chain.select")
        return self._average_slope(np.log(np.divide(self.forwards, self.spot)), times)

    def _average_slope(self, logarithms: Floats, times: Floats) -> Floats:
        inside = np.clip(times, self.maturities[0], self.maturities[-1])
        return np.where(times >= 0, np.interp(inside, self.maturities, logarithms) / inside, np.nan)


def _at(maturity: Numbers, curve: Callable[[Floats], Floats]) -> Any:
    (times,), labels = prepare({"maturity": maturity}, {})
    with np.errstate(over="ignore", invalid="ignore"):
        return labels.wrap(np.asarray(curve(np.asarray(times, float))))


def _positive(name: str, values: Numbers) -> Floats:
    array = np.atleast_1d(as_numbers(name, values)).astype(float)
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be a number or a list of them")
    if (bad := array[~(np.isfinite(array) & (array > 0))]).size:
        raise ValueError(f"{name} must be positive and finite, not {bad[0]}")
    return array


def _one_each(name: str, values: Numbers, times: Floats) -> Floats:
    array = as_numbers(name, values).astype(float)
    if array.ndim and array.shape != times.shape:
        raise ValueError(f"there are {array.size} {name} for {times.size} maturities")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return np.broadcast_to(array, times.shape)
