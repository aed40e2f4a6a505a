"""Choose the records in parsed JSON that are a chain or a book, and make a table of them."""

from collections import Counter
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from pyfront.tables.axes import TIMES, find_axis
from pyfront.tables.errors import TableError
from pyfront.tables.header import Header, Sought
from pyfront.tables.headings import field_named
from pyfront.tables.held import HeldTable, spelled
from pyfront.tables.json_walk import KEYED, Place, Record, Scope, walk
from pyfront.tables.limits import check_held_cells
from pyfront.tables.spelling import Spelling
from pyfront.tables.symbols import find_scheme
from pyfront.tables.table import Table
from pyfront.tables.terms import side_of

Columns = dict[str, list[Any]]
_QUOTES = {"price", "last", "implied_vol", "bid", "ask", "bid_vol", "ask_vol"}
# Above the records of a chain, any other field is the underlying's: its bid, its volume or its volatility.
_SHARED = {"spot", "date", "stamp", "strike", "payoff", "symbol", "root", "exercise", "forward", "discount"}
_CARRIES = {"rate", "dividend"}
_SAMPLE, _MOST_NOTES = 20, 3


def table_in_json(document: Any, sought: Sought, spelling: Spelling) -> Table:
    if isinstance(document, dict) and document.get("format") == "kmcore-fit":
        raise TableError(f"this is a saved fit, not a {'chain' if sought.is_chain else 'book'}")
    groups = [_Group(place, members, sought) for place, members in walk(document).items()]
    best = max((group.rank for group in groups), default=())
    if not any(best):
        raise TableError(f"the JSON holds no list of option {'quotes' if sought.is_chain else 'contracts'}")
    top = _innermost([group for group in groups if group.rank == best], sought)
    chosen, notes = _without_repeats(top) if sought.is_chain else (top, [])
    chosen = chosen if best[0] else chosen[:1]
    poorer = (group for group in groups if group.rank < best and group.rank[2] and group.has_own_strikes)
    notes += [f"left out {group.name[:60]!r}, whose quotes are not as full" for group in poorer]
    columns = _joined(chosen)
    lines = 1 + np.arange(sum(len(group.records) for group in chosen))
    table = HeldTable.of_values(
        Header(list(columns)), list(columns.values()), lines, "record", spelling.decimal
    )
    table.notes, table.outer_headings = tuple(notes[:_MOST_NOTES]), frozenset(chosen[0].outer_names)
    table.other_records = [record for group in groups if group.rank != best for record in group.records]
    return table


class _Group:
    """The objects at one place in the document."""

    def __init__(self, place: Place, members: list[tuple[Record, Scope | None]], sought: Sought) -> None:
        self.place, self._sought = place, sought
        self.records, self._scopes = [record for record, _ in members], [scope for _, scope in members]
        self.name = ".".join(name for name in place if name and not name.startswith(KEYED))
        self.outer_names: list[str] = []
        self._keys = list(dict.fromkeys(chain.from_iterable(self.records)))

    @cached_property
    def rank(self) -> tuple[int, ...]:
        """Higher for records that tell their contracts, and then for those with quotes."""
        first, keys = self.records[:_SAMPLE], [key for key in self._keys if self._is_scalar(key)]
        own = {field_named(name) or name for name in _short_names(keys) if self._sought.is_heading(name)}
        outer = {field_named(name) or name for name in _inherited(self._scopes[0])}
        if outer & {KEYED + "number", KEYED + "expiry", *TIMES, "strike"} and find_axis(
            ["", *map(str, keys)]
        ):
            own.add("implied_vol")
            outer.add("strike")
        has_contract = bool(
            {"strike", "moneyness", KEYED + "number", KEYED + "symbol"} & (own | outer)
        ) or any(find_scheme([spelled(record.get(key)) for record in first]) for key in keys[:100])
        if not (own - outer or (own and len(self.records) > 1)):
            return 0, 0, 0, 0
        quotes = own & _QUOTES if self._sought.is_chain else set()
        return has_contract, {"bid", "ask"} <= quotes, bool(quotes), 0 if has_contract else len(own)

    @property
    def has_own_strikes(self) -> bool:
        return "strike" in map(field_named, _short_names(self._keys))

    def tells_contracts_apart(self, depth: int) -> bool:
        """Whether these are contracts of their own within those at this depth, as legs are but not fills."""
        cells = (
            cell for record in self.records[:_SAMPLE] for cell in record.values() if isinstance(cell, str)
        )
        return (
            any(step.startswith(KEYED) for step in self.place[depth:])
            or not {"strike", "symbol", *TIMES}.isdisjoint(map(field_named, _short_names(self._keys)))
            or any(map(side_of, cells))
        )

    def without(self, steps: set[str]) -> "_Group":
        """Those of its contracts that hold nothing under these names."""
        strikes = [key for key in self._keys if field_named(key) == "strike"]
        members = [
            (record, scope)
            for record, scope in zip(self.records, self._scopes, strict=True)
            if any(record.get(key) is not None for key in strikes) and not any(map(record.get, steps))
        ]
        return _Group(self.place, members, self._sought)

    def _is_scalar(self, key: str) -> bool:
        return not isinstance(self.records[0].get(key), dict | list | tuple)

    def columns(self) -> Columns:
        scopes = {id(scope): scope for scope in self._scopes}
        check_held_cells(len(scopes), len(_inherited(self._scopes[0])))
        inherited = {key: _inherited(scope) for key, scope in scopes.items()}
        outer_keys = list(dict.fromkeys(chain.from_iterable(inherited.values())))
        check_held_cells(len(self.records), len(self._keys) + len(outer_keys))
        outers = [inherited[id(scope)] for scope in self._scopes]
        own = {
            name: [
                record.get(key, outer.get(key)) for record, outer in zip(self.records, outers, strict=True)
            ]
            for key, name in zip(self._keys, _short_names(self._keys), strict=True)
        }
        shared: Columns = {}
        taken = set(map(field_named, own))
        taken |= {*TIMES} if taken.intersection(TIMES) else set()
        named = [key for key in outer_keys if not key.startswith(KEYED) and key not in self._keys]
        for key, name in zip(named, _short_names(named), strict=True):
            field = field_named(name)
            is_shared = field in (*_SHARED, *TIMES) or (field in _CARRIES and "." not in key)
            # A record's "underlying" may be only a ticker, and its "type" only say that it is an option.
            is_new = name not in own | shared and (field not in taken or field in ("", "spot", "payoff"))
            if is_new and (is_shared or not self._sought.is_chain):
                shared[name] = [outer.get(key) for outer in outers]
                taken.add(field)
        for key in (key for key in outer_keys if key.startswith(KEYED)):
            values = [outer.get(key) for outer in outers]
            if (name := _name_of_key(key, values, shared | own)) and name not in own:
                shared = {name: values} | {other: column for other, column in shared.items() if other != name}
        self.outer_names = list(shared)
        return shared | own if self._sought.is_chain or find_axis(["", *own]) else own | shared


def _innermost(groups: list[_Group], sought: Sought) -> list[_Group]:
    """Of groups within one another, those whose records are the contracts. The longest comes first."""
    places = {group.place for group in groups}

    def depths_above(group: _Group) -> list[int]:
        return [depth for depth in range(len(group.place)) if group.place[:depth] in places]

    groups = [each for each in groups if all(map(each.tells_contracts_apart, depths_above(each)[-1:]))]
    steps: dict[Place, set[str]] = {}
    for group in groups:
        for depth in depths_above(group):
            steps.setdefault(group.place[:depth], set()).add(group.place[depth])
    # A plain trade may stand beside others that have legs.
    kept = [
        group.without(steps[group.place]) if group.place in steps else group
        for group in groups
        if not any(step.startswith(KEYED) for step in steps.get(group.place, ()))
    ]
    return sorted((group for group in kept if group.records), key=lambda group: -len(group.records))


def _inherited(scope: Scope | None) -> Record:
    """The nearest first."""
    found: Record = {}
    while scope is not None:
        found |= {name: value for name, value in scope.values.items() if name not in found}
        scope = scope.outer
    return found


def _short_names(keys: list[str]) -> list[str]:
    """`last_quote.bid` is the bid, but `underlying.bid` is not."""

    def short(key: str) -> str:
        parent, _, leaf = key.rpartition(".")
        if not (parent and leaf[:1].isalpha()) or field_named(key):
            return key
        if field_named(parent.rpartition(".")[2]) == "spot" or "underlying" in parent.lower():
            return "spot" if leaf.lower() in ("price", "last", "value") else key
        return leaf

    names = [short(str(key)) for key in keys]
    counts = Counter(names)
    return [name if counts[name] == 1 else str(key) for key, name in zip(keys, names, strict=True)]


def _name_of_key(key: str, values: list[Any], columns: Columns) -> str:
    """What the keys of a map are, given the columns that are known. "" if they say nothing new."""
    kind = key.rpartition(KEYED)[2]
    fields = {field_named(name): column for name, column in columns.items()}
    has_symbols = any(find_scheme(list(map(spelled, column[:_SAMPLE]))) for column in columns.values())
    if kind == "number":
        return "key" if has_symbols or fields.keys() & {"strike", "moneyness"} else "strike"
    if kind == "expiry" and "expiry" in fields:
        own = list(map(spelled, fields["expiry"]))
        return "" if len(set(zip(values, own, strict=True))) == len(set(values)) == len(set(own)) else "date"
    return kind


def _without_repeats(groups: list[_Group]) -> tuple[list[_Group], list[str]]:
    """A list that only repeats records of a longer one, as a filtered view does, is left out."""
    if len(groups) == 1:
        return groups, []
    seen: set[str] = set()
    kept, notes = [], []
    for group in groups:
        if seen.issuperset(texts := list(map(repr, group.records))):
            notes.append(f"left out {group.name[:60]!r}, which repeats other records")
        else:
            seen.update(texts)
            kept.append(group)
    return kept, notes


def _joined(groups: list[_Group]) -> Columns:
    """Lists under different names, such as tickers, keep their names in a column."""
    parts = [group.columns() for group in groups]
    if len(parts) == 1:
        return parts[0]
    names = list(dict.fromkeys(chain.from_iterable(parts)))
    check_held_cells(sum(len(group.records) for group in groups), len(names))
    columns: Columns = {name: [] for name in names}
    for group, part in zip(groups, parts, strict=True):
        for name, column in columns.items():
            column += part.get(name, [None] * len(group.records))
    common = set.intersection(*(set(group.name.split(".")) for group in groups))
    labels = [".".join(name for name in group.name.split(".") if name not in common) for group in groups]
    if len(set(labels)) > 1:
        column = [label for label, group in zip(labels, groups, strict=True) for _ in group.records]
        columns.setdefault("listed under", column)
    return columns
