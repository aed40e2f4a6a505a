"""A whole fit to and from JSON."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from pyfront._base.model import Model
from pyfront._call.call import check_pair
from pyfront.calibration.problem import Target, read_ends
from pyfront.calibration.report import FitReport, horizon_of
from pyfront.calibration.saved.checks import (
    FitFileError,
    entry,
    expect,
    number,
    read_infinity,
    shown,
    spell_infinity,
)
from pyfront.calibration.saved.json_text import MAX_BYTES, parse
from pyfront.calibration.saved.tables import SavedSelection, SavedTable, read_table, write_table
from pyfront.calibration.saved.values import read_numbers, read_value, write_value
from pyfront.calibration.scoring import Score
from pyfront.codes import Status
from pyfront.diffusions.mappings import FrozenDict
from pyfront.diffusions.models import FormulaModel
from pyfront.market import QuoteFilter
from pyfront.market.clocks import clock_of
from pyfront.markets import Market
from pyfront.methods import Method
from pyfront.tables.clock import Clock, Settlement, Stamps

FORMAT, VERSION = "kmcore-fit", 1
_POSITIVE = ("strike", "maturity", "forward", "discount", "implied_vol")
_QUOTE_TYPES = dict.fromkeys((*_POSITIVE, "bid_vol", "ask_vol", "weight", "model_vol"), "number")
_QUOTE_TYPES |= {"payoff": "text", "status": "text"}
_ADDED_BY_FIT = ("weight", "model_price", "model_vol", "error", "status")


def fit_to_json(fit: FitReport) -> bytes:
    """It is read back first, so that nothing is written that would not load."""
    search = {
        "converged": fit.converged,
        "evaluations": fit.evaluations,
        "is_evaluation": fit.is_evaluation,
        **{name: dict(getattr(fit, name)) for name in ("at_bound", "fixed", "bounds")},
    }
    # What follows from the quotes is not written.
    if fit.horizon != horizon_of(fit.model, fit._target):
        search["horizon"] = fit.horizon
    has_own_clock = fit._clock != _clock_of_quotes(fit._tables.quotes.get("expiry"), fit.market)
    parts = {
        "format": FORMAT,
        "version": VERSION,
        "model": write_value(fit.model),
        "method": write_value(fit.method),
        "rmse": fit.rmse if np.isfinite(fit.rmse) else None,
        "search": search,
        "market": fit.market.to_dict(),
        **({"clock": _write_clock(fit._clock)} if has_own_clock else {}),
        "filter": {name: _write_rule(rule) for name, rule in dataclasses.asdict(fit.filter).items()},
        "notes": list(fit.notes),
        "quotes": write_table(fit._quote_table()),
        "excluded": write_table(fit.excluded),
    }
    # A line a part, so that the head of the file can be read by eye.
    lines = [f'"{name}": {json.dumps(part, allow_nan=False)}' for name, part in parts.items()]
    data = ("{" + ",\n ".join(lines) + "}\n").encode("ascii")
    if len(data) > MAX_BYTES:
        raise ValueError(f"the fit cannot be saved: it is over the limit of {MAX_BYTES >> 20} MiB")
    try:
        report_from_json(data)
    except FitFileError as error:
        raise ValueError(f"the fit cannot be saved, since it would not load: {error}") from None
    return data


def _write_clock(clock: Clock) -> dict[str, Any]:
    return {
        "start": clock.start and clock.start.isoformat(),
        "named": clock.named and str(clock.named),
        "usual": str(clock.usual),
        "openings": [day.isoformat() for day in clock.openings],
    }


def _read_clock(saved: Mapping[str, Any]) -> Clock:
    start, named = (saved.get(name) and entry(saved, name, str) for name in ("start", "named"))
    return Clock(
        datetime.fromisoformat(start) if start else None,
        Settlement.read(named) if named else None,
        Settlement.read(entry(saved, "usual", str)),
        tuple(map(date.fromisoformat, entry(saved, "openings", list))),
    )


def _clock_of_quotes(expiries: Any, market: Market) -> Clock:
    """A file without a clock counted whole days, or the time in UTC to expiries that have one."""
    expiry = np.asarray(expiries)
    end = None if expiry.dtype.kind != "M" else Stamps(expiry.astype("datetime64[s]"), np.zeros(len(expiry)))
    clock = clock_of(end, None, None)
    return dataclasses.replace(
        clock, start=market.date and market.date.replace(tzinfo=UTC if clock.zone else None)
    )


def _write_rule(rule: Any) -> Any:
    if isinstance(rule, tuple):
        return list(map(_write_rule, rule))
    return spell_infinity(rule.item() if isinstance(rule, np.generic) else rule)


@contextmanager
def _part(document: Mapping[str, Any], name: str, kind: type[Any] = dict) -> Iterator[Any]:
    """Whatever goes wrong with this part becomes one line."""
    try:
        yield entry(document, name, kind)
    except (ValueError, TypeError, OverflowError) as error:
        problem = (str(error).splitlines() or [""])[0][:300]
        raise FitFileError(f"the saved fit is damaged in its {name}: {problem}") from None


def report_from_json(data: bytes) -> FitReport:
    document = parse(data)
    if type(document) is not dict or document.get("format") != FORMAT:
        raise FitFileError(f'this is JSON, but not a saved fit: it lacks "format": "{FORMAT}"')
    with _part(document, "version", int) as version:
        if version < 1:
            raise ValueError(f"there is no version {shown(version)}")
    if version > VERSION:
        raise FitFileError(
            f"this fit is in version {shown(version)} of the format, and this release reads up to {VERSION}; "
            "upgrade kmcore"
        )
    with _part(document, "model") as saved:
        model = read_value(saved, Model, "model")
        for name, value in model._values().items():
            number(value, name)
    with _part(document, "method") as saved:
        method = read_value(saved, Method, "method")
        if not isinstance(model, FormulaModel):  # that would have to be compiled
            check_pair(model, method)
    with _part(document, "market") as saved:
        market = Market.from_dict(saved)
        if market.spot is None or market.forwards is None:
            raise ValueError("it has no spot or no forwards")
    with _part(document, "filter") as saved:
        rules = QuoteFilter(**{name: _read_rule(name, rule) for name, rule in saved.items()})
    with _part(document, "notes", list) as saved:
        notes = tuple(expect(note, str, "a note") for note in saved)
    with _part(document, "quotes") as saved:
        used, target, score = _read_quotes(saved, market.spot)
    with _part(document, "excluded") as saved:
        tables = SavedSelection(used, read_table(saved, {"reason": "text"}), notes)
    with _part({"clock": {}} | document, "clock") as saved:
        clock = _read_clock(saved) if saved else _clock_of_quotes(used.columns.get("expiry"), market)
    with _part(document, "search") as saved:
        return FitReport(
            model,
            method,
            market,
            rules,
            entry(saved, "converged", bool),
            entry(saved, "evaluations", int),
            FrozenDict(read_numbers(saved, "at_bound")),
            FrozenDict(read_numbers(saved, "fixed")),
            FrozenDict({name: read_ends(name, ends) for name, ends in entry(saved, "bounds", dict).items()}),
            tables,
            target,
            score,
            clock,
            number(saved["horizon"], "'horizon'") if "horizon" in saved else horizon_of(model, target),
            entry(saved, "is_evaluation", bool),
        )


def _read_rule(name: str, rule: Any) -> Any:
    if name == "roots":
        return rule
    return list(map(read_infinity, rule)) if type(rule) is list else read_infinity(rule)


def _read_quotes(saved: Mapping[str, Any], spot: float) -> tuple[SavedTable, Target, Score]:
    table = read_table(saved, _QUOTE_TYPES)
    columns = table.columns
    if not len(table.rows):
        raise ValueError("there are none")
    for name in (*_POSITIVE, "weight"):
        is_valid = columns[name] >= 0 if name == "weight" else columns[name] > 0
        if not (is_valid & np.isfinite(columns[name])).all():
            raise ValueError(f"column {name!r} holds a value that is missing or out of range")
    for name, known in (("payoff", {"call", "put"}), ("status", set(Status.__members__))):
        if unknown := set(columns[name].tolist()) - known:
            raise ValueError(f"there is no {name} {shown(unknown.pop())}")
    target = dataclasses.replace(Target.from_columns(spot, columns), weight=columns["weight"])
    score = Score(columns["model_vol"], np.array([Status[name] for name in columns["status"]], np.uint8))
    own = {name: column for name, column in columns.items() if name not in _ADDED_BY_FIT}
    return SavedTable(table.rows, own), target, score
