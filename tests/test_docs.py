"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import pyfront as km

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SELF_CONTAINED = ("README.md", "pricing.md", "greeks.md", "series.md", "sabr.md", "finite-differences.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+\.md)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).is_file()] == []


@pytest.mark.parametrize("page", [p for p in PAGES if p.name in SELF_CONTAINED], ids=lambda page: page.name)
def test_examples_run_without_a_warning(page):
    examples = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    names = {"km": km}
    for example in examples:
        exec(compile(example, page.name, "exec"), names)
