"""Reads the manual's Markdown: its pages, code blocks, headings and tables."""

import re
from dataclasses import dataclass

from support import CHECKOUT

DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", CHECKOUT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    lead_in: str  # the text since the block before
    line: int


def page_name(page):
    return page.relative_to(CHECKOUT).as_posix()


def blocks(page):
    text, end = page.read_text(encoding="utf-8"), 0
    for match in _FENCE.finditer(text):
        yield Block(*match.groups(), text[end : match.start()].strip(), text.count("\n", 0, match.start(2)))
        end = match.end()


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Each link's file and anchor. Web addresses are left out."""
    for target in re.findall(r"\]\(([^)\s:]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def section(page, heading):
    """The text under a heading of the second level."""
    return prose(page).split(f"\n## {heading}\n")[1].split("\n## ")[0]


def table_rows(text):
    """The cells of every table in the text, headers included."""
    lines = (line for line in text.splitlines() if line.startswith("|") and not line.startswith("| ---"))
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]
