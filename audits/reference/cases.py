"""The tabulated values in tests/data."""

import json
from pathlib import Path

import numpy as np

from .book import MARKET, Book

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"


def table(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


def market_of(case):
    return {name: case[name] for name in MARKET if name in case}


def _load():
    for name in ("expansions", "published", "hard"):
        for number, case in enumerate(table(name)["cases"]):
            book = Book.of(case["model"], case["params"], **market_of(case))
            derived = {"book": book, "value": np.ravel(case["value"])}
            yield f"{name}-{number}-{case['model']}", {"payoff": "call", "quantity": "price"} | case | derived


CASES = dict(_load())


def names(quantities=("price",), exact=True):
    return [
        name
        for name, case in CASES.items()
        if case["quantity"] in quantities and (case["method"] == "exact") == exact
    ]
