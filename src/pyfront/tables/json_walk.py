"""Walk parsed JSON, and gather its objects into groups that lie at the same place."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pyfront.tables.axes import AT_THE_MONEY, TIMES, is_tenor
from pyfront.tables.dates import is_date
from pyfront.tables.errors import TableError
from pyfront.tables.headings import field_named
from pyfront.tables.limits import MAX_JSON_DEPTH, check_held_cells
from pyfront.tables.names import words
from pyfront.tables.numbers import is_number
from pyfront.tables.symbols import find_scheme
from pyfront.tables.terms import SIDES

Record = dict[str, Any]
# The names on the way down. A key that is itself data stands as its kind, such as KEYED + "expiry".
Place = tuple[str, ...]
Inner = list[tuple[str, str, Any]]  # the kind of each key that is data, the key, and what it holds
KEYED = "\0"
_CONTAINERS = (dict, list, tuple)
_SCALARS = {str, int, float, bool, type(None)}
_NAME_LISTS = ("columns", "fields", "headers", "header")
_DATE_AND_DAYS = re.compile(r"(\d{4}-\d\d-\d\d):\d+")


class Scope:
    """What an object says for all that lies within it."""

    def __init__(self, values: Record, outer: "Scope | None") -> None:
        self.values, self.outer = values, outer


Groups = dict[Place, list[tuple[Record, Scope | None]]]


def walk(document: Any) -> Groups:
    groups: Groups = defaultdict(list)
    _visit(document, (), None, groups, 0)
    return groups


@lru_cache(maxsize=4096)
def _as_data(key: str) -> tuple[str, str] | None:
    """The kind and the value of a key that is no name."""
    if dated := _DATE_AND_DAYS.fullmatch(key):
        return "expiry", dated[1]
    if is_number(key) and not is_tenor(key):
        is_long_date = key.isdecimal() and (len(key) in (10, 13) or (len(key) == 8 and is_date(key)))
        return "expiry" if is_long_date else "number", key
    if AT_THE_MONEY.fullmatch(key):
        return "number", key
    if is_tenor(key) or is_date(key):
        return "expiry", key
    if find_scheme([key]):
        return "symbol", key
    sides = {SIDES[word] for word in words(key) if word in SIDES and (len(word) > 2 or word == key.lower())}
    return ("payoff", sides.pop()) if len(sides) == 1 else None


def _visit(node: Any, place: Place, scope: Scope | None, groups: Groups, depth: int) -> None:
    if depth > MAX_JSON_DEPTH:
        raise TableError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    if isinstance(node, list | tuple):
        if (
            node
            and _are_rows(node)
            and all(isinstance(cell, str) for cell in node[0])
            and any(map(field_named, node[0]))
        ):
            node = _zipped(node[0], node[1:])
        for item in node:
            if type(item) is dict and _SCALARS.issuperset(map(type, item.values())):
                groups[place].append((item, scope))
            elif isinstance(item, _CONTAINERS):
                _visit(item, place, scope, groups, depth + 1)
    elif isinstance(node, Mapping):
        own: Record = {}
        inner: Inner = []
        _split(_with_records(node), "", own, inner, depth)
        shared = Scope(
            {name: value for name, value in own.items() if not isinstance(value, _CONTAINERS)}, scope
        )
        groups[place].append((own, scope))
        for kind, name, value in inner:
            step = KEYED + kind if kind else name
            # A second key of one kind, as a strike within a count of days is, gets a name of its own.
            within = Scope({step * (place.count(step) + 1): name}, shared) if kind else shared
            _visit(value, (*place, step), within, groups, depth + 1)


def _split(node: Mapping[Any, Any], prefix: str, own: Record, inner: Inner, depth: int) -> None:
    """Plain objects within this one are flattened into `own`. What may hold records goes into `inner`."""
    if depth > MAX_JSON_DEPTH:
        raise TableError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    kinds = Counter(
        (data[0], type(value))
        for key, value in node.items()
        if isinstance(value, _CONTAINERS) and (data := _as_data(str(key)))
    )
    (kind, held), count = kinds.most_common(1)[0] if kinds else (("", None), 0)
    if not kinds and _is_by_name(node):
        kind, held, count = "key", dict, len(node)
    for key, value in node.items():
        name = prefix + str(key)
        if not isinstance(value, _CONTAINERS):
            own[name] = value
        elif data := _as_data(str(key)):
            inner.append((*data, value))
        elif count > len(node) / 2 and type(value) is held and kind != "payoff":
            inner.append((kind, str(key), value))  # so that its records are flagged, and not lost
        elif isinstance(value, dict) and not _holds_records(value):
            _split(value, name + ".", own, inner, depth + 1)
        else:
            own[name] = value
            inner.append(("", name, value))


def _is_by_name(node: Mapping[Any, Any]) -> bool:
    """Whether this maps names, such as those of trades, to a contract each."""
    return len(node) > 1 and all(
        isinstance(value, dict) and any(field_named(str(name)) == "strike" for name in value)
        for value in node.values()
    )


def _holds_records(node: dict[Any, Any]) -> bool:
    lists = [value for value in node.values() if isinstance(value, list | tuple)]
    return (
        len(lists) > 1
        or any(isinstance(item, _CONTAINERS) for each in lists for item in each)
        or any(isinstance(value, _CONTAINERS) and _as_data(str(key)) for key, value in node.items())
        or _is_by_name(node)
    )


def _are_rows(node: Any) -> bool:
    return isinstance(node, list | tuple) and all(
        isinstance(row, list | tuple) and not any(isinstance(cell, _CONTAINERS) for cell in row)
        for row in node
    )


def _zipped(names: Any, rows: Any) -> list[Record]:
    check_held_cells(len(rows), len(names))
    if any(len(row) != len(names) for row in rows):
        raise TableError(
            f"the JSON's rows make no table: not all have a cell for each of its {len(names)} names"
        )
    return [dict(zip(map(str, names), row, strict=True)) for row in rows]


def _with_records(node: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """The object, with its columns, its rows under a list of names, or its grid turned into records."""
    lists = {key: value for key, value in node.items() if isinstance(value, list | tuple) and value}
    if lists and any(
        field_named(str(key)) == "strike" and not isinstance(node[key], _CONTAINERS) for key in node
    ):
        return node  # a contract's own lists, such as its dividends
    if node and all(isinstance(value, dict) and value for value in node.values()):
        labels = next(iter(node.values())).keys()  # as pandas writes columns
        is_columns = all(value.keys() == labels for value in node.values()) and any(
            map(field_named, map(str, node))
        )
        if is_columns and all(_as_data(str(label)) for label in labels):
            lists = {key: [value[label] for label in labels] for key, value in node.items()}
    flat = {key: value for key, value in lists.items() if not any(isinstance(x, _CONTAINERS) for x in value)}
    grids = [key for key, value in lists.items() if _are_rows(value)]
    names = next((key for key in _NAME_LISTS if key in flat), None)
    axes = {field_named(str(key)) or field_named(str(key).removesuffix("s")): key for key in flat}
    if names and grids:
        used, records = {names, grids[0]}, _zipped(flat[names], lists[grids[0]])
    elif len(grids) == 1 and field_named(str(grids[0])) and len(flat) == 2 == len(axes.keys() - {""}):
        used, records = {*flat, *grids}, _from_grid(flat, str(grids[0]), lists[grids[0]])
    elif len(axes.keys() - {""}) > 1 or (axes.keys() - {""} and len(flat) == len(node)):
        if all(
            field in (*TIMES, "strike") and str(key).endswith("s") for field, key in axes.items() if field
        ):
            return node  # lists of the strikes and the expiries that there are
        size = max(len(flat[key]) for name, key in axes.items() if name)
        if len(flat) == len(node) and any(len(column) != size for column in flat.values()):
            raise TableError("the JSON's columns make no table: their lengths differ")
        used = {key for key, column in flat.items() if len(column) == size}
        columns = [key for key in flat if key in used]
        records = _zipped(columns, list(zip(*map(flat.__getitem__, columns), strict=True)))
    else:
        return node
    return {key: value for key, value in node.items() if key not in used} | {"": records}


def _from_grid(axes: dict[Any, Any], name: str, grid: Any) -> list[Record]:
    """Two lists, and a value for each pair from them."""
    (first, down), (second, across) = axes.items()
    if len(down) == len(across):
        raise TableError(
            f"the JSON's grid is square, so its rows may be by {first} or by {second}; give records instead"
        )
    if len(grid) != len(down):
        (first, down), (second, across) = (second, across), (first, down)
    if len(grid) != len(down) or any(len(row) != len(across) for row in grid):
        raise TableError("the JSON's grid and its axes make no table: their lengths differ")
    rows = [
        (a, b, cell) for a, row in zip(down, grid, strict=True) for b, cell in zip(across, row, strict=True)
    ]
    return _zipped([first, second, name], rows)
