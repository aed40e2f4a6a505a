"""The tabulated values in tests/data."""

import json
from pathlib import Path

import numpy as np

from .book import MARKET, Book

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"


def _load():
    for table in ("expansions", "published", "hard"):
        cases = json.loads((DATA / f"{table}.json").read_text(encoding="utf-8"))["cases"]
        for number, case in enumerate(cases):
            market = {name: case[name] for name in MARKET if name in case}
            derived = {
                "book": Book.of(case["model"], case["params"], **market),
                "value": np.ravel(case["value"]),
            }
            yield (
                f"{table}-{number}-{case['model']}",
                {"payoff": "call", "quantity": "price"} | case | derived,
            )


CASES = dict(_load())


def names(quantities=("price",), exact=True):
    return [
        name
        for name, case in CASES.items()
        if case["quantity"] in quantities and (case["method"] == "exact") == exact
    ]
