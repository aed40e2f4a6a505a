"""What the references, the audits and the tests may import."""

import ast

import pytest

from support import CHECKOUT

TESTS = tuple(path.stem for path in (CHECKOUT / "tests").rglob("test_*.py"))
BENCHMARKS = ("benchmarks", *(path.stem for path in (CHECKOUT / "benchmarks").glob("*.py")))


def imported(path):
    """The full names that a file imports, at any depth of its code."""
    package = path.relative_to(CHECKOUT).parts
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = [*(package[: -node.level] if node.level else ()), *filter(None, [node.module])]
            yield from (".".join([*start, alias.name]) for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("audits/reference", ("pyfront", "kmcore", "kmgen", "audits")),
        ("audits", ("tests", "support", *BENCHMARKS)),
        ("tests", ("conftest", *TESTS)),
    ],
    ids=["references are independent", "audits stand alone", "tests share code through support"],
)
def test_imports(folder, forbidden):
    found = [(path.name, name) for path in (CHECKOUT / folder).rglob("*.py") for name in imported(path)]
    outside = [(file, name) for file, name in found if not name.startswith(folder.replace("/", ".") + ".")]
    assert outside
    assert [(file, name) for file, name in outside if name.partition(".")[0] in forbidden] == []
