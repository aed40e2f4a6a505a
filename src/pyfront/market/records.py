"""Find the quotes in JSON, parsed or not: Deribit's book summaries, a list of records, or columns."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from pyfront.market.errors import ChainError
from pyfront.market.fields import field_of
from pyfront.market.titles import Stated
from pyfront.tables.symbols import DERIBIT

_NAME = "instrument_name"
_HOLDERS = ("options", "result", "results", "data", "quotes")


def read_records(document: Any, stated: Stated) -> pd.DataFrame:
    """What the document says beside its quotes goes into `stated`."""
    if isinstance(document, Mapping) and str(document.get("format")) == "kmcore-fit":
        raise ChainError("this is a saved fit, not a chain")
    outer: dict[str, Any] = {}
    while isinstance(document, Mapping) and (inner := _held(document)) is not None:
        outer |= document
        document = inner
    for key, value in outer.items():
        if isinstance(value, str | int | float):
            stated.take(field_of(str(key)), str(value), f"the JSON's {key}")
    frame = _table(document, outer)
    if _NAME in frame and any(map(DERIBIT.matches, map(str, frame[_NAME]))):
        _take_deribit_facts(frame, outer, stated)
    return frame


def _held(document: Mapping[str, Any]) -> Any:
    """What holds the quotes one level down, if anything."""
    sides = [document.get("calls"), document.get("puts")]
    if all(map(is_records, sides)):
        return [{**row, "payoff": side} for side in ("call", "put") for row in document[side + "s"]]
    return next((document[key] for key in _HOLDERS if isinstance(document.get(key), list | Mapping)), None)


def _table(document: Any, outer: Mapping[str, Any]) -> pd.DataFrame:
    """From records, or from the other shapes that pandas writes."""
    if is_records(document):
        return pd.DataFrame(document, dtype=object)
    try:
        if isinstance(document, list) and isinstance(outer.get("columns"), list):
            return pd.DataFrame(document, columns=outer["columns"], dtype=object)
        if isinstance(document, Mapping) and any(map(is_list_like, document.values())):
            if is_records(rows := list(document.values())) and all(str(key).isdecimal() for key in document):
                return pd.DataFrame(rows, dtype=object)
            return pd.DataFrame(dict(document))
    except (TypeError, ValueError) as error:
        raise ChainError(
            f"it holds no list of option quotes, and its columns make no table: {error}"
        ) from None
    raise ChainError("the JSON holds no list of option quotes")


def is_records(value: Any) -> bool:
    return isinstance(value, list) and set(map(type, value)) == {dict}


def _take_deribit_facts(frame: pd.DataFrame, outer: dict[str, Any], stated: Stated) -> None:
    if "date" not in stated.texts and "creation_timestamp" in frame:
        with suppress(TypeError, ValueError, OverflowError):
            moment = datetime(1970, 1, 1) + timedelta(milliseconds=float(frame["creation_timestamp"].max()))
            stated.take("date", moment.isoformat(), "the latest creation_timestamp")
    futures = outer["futures"] if is_records(outer.get("futures")) else []
    for future in futures:
        if str(future.get(_NAME)).endswith("-PERPETUAL") and "spot" not in stated.texts:
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                mid = (float(future["bid_price"]) + float(future["ask_price"])) / 2
                stated.take("spot", str(mid), "the perpetual's mid")
                stated.notes["spot"] = "The spot is the perpetual future's mid."
    if "spot" not in stated.texts and "estimated_delivery_price" in frame:
        index = pd.to_numeric(frame["estimated_delivery_price"].map(str), errors="coerce").dropna()
        if len(index):
            stated.take("spot", str(np.median(index)), "the index")
