"""The manual's links lead somewhere, and its tables of models and names agree with the code."""

import enum
import importlib
import inspect
import re
import runpy
from functools import reduce
from importlib.util import find_spec

import pytest

import pyfront as km
from pyfront.methods import METHODS
from pyfront.models import MODELS
from support import CHECKOUT
from support.doc_pages import DOCS, PAGES, anchors, links, page_name, prose, section, table_rows

GUIDE = DOCS / "guide"
SOURCES = (".py", ".pyx", ".pxd", ".pxi", ".c", ".h")
MODULES = ("pyfront", "pyfront.plots", "kmcore", "kmcore.special", "kmcore.callables")
RESULTS = ("Chain", "Fit", "Greeks", "Paths", "Result", "Selection", "SeriesTerms")
NEVER_BUILT_BY_USERS = ("Method", "Model", *RESULTS)
MARKED_DEFAULTS = {"<factory>": "{}", repr(km.Auto()): "Auto()", repr(km.KristensenMele): "KristensenMele"}

# Each kind of typed-in model is compiled, so the formulas are the cheapest of their kind.
WALK = km.Factor(0.03, 0, 0.01)
JUMPS = km.NormalJumps(1, -0.1, 0.2)
BUILT_FROM_ARGUMENTS = {
    "`HermiteSurface`": km.HermiteSurface(0.2, 1, (0,), (0,)),
    "`LocalVolGrid`": km.LocalVol.from_grid([1], [100], [[0.2]]),
    "`LocalVol`, smooth": km.LocalVol("20/S"),
    "`LocalVol` with `abs`, `min` or `max`": km.LocalVol("max(0.1, S/500)"),
    "`Diffusion` with no factor, and a `drift` or `short_rate`": km.Diffusion(0.2, drift="S/10"),
    "`Diffusion` whose volatility depends on one factor alone": km.Diffusion("x", {"x": WALK}),
    "`Diffusion` whose volatility depends on one factor and `S`": km.Diffusion("x*S", {"x": WALK}),
    "`Diffusion` with one factor, in its `drift` or `short_rate`": km.Diffusion(
        0.2, {"x": WALK}, short_rate="x"
    ),
    "`Diffusion` with two or three factors": km.Diffusion("0.2 + x + y", {"x": WALK, "y": WALK}),
    "`Diffusion` with `jumps` and no factor": km.Diffusion("20/S", jumps=JUMPS),
    "`Diffusion` with `jumps` and a factor": km.Diffusion("0.2 + x", {"x": WALK}, jumps=JUMPS),
}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_and_paths_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), path
    text = page.read_text("utf-8")
    named = re.findall(r"(?<![\w/.])(?:audits|benchmarks|codegen|examples|src|tests)/[\w/.]*\w", text)
    assert [path for path in named if not (CHECKOUT / path).exists()] == []
    assert [name for name in re.findall(r"\baudits\.\w+", text) if not find_spec(name)] == []


def test_the_pages_that_the_code_names_exist():
    folders = ("audits", "benchmarks", "codegen", "examples", "src")
    files = (path for name in folders for path in (CHECKOUT / name).rglob("*") if path.suffix in SOURCES)
    named = {page for path in files for page in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert [page for page in named if not (CHECKOUT / page).exists()] == []


def test_nothing_tells_a_user_to_install_by_name():
    """The project is on no index, so the name would find nothing, or a stranger's package."""
    for path in [*PAGES, *(CHECKOUT / "src").rglob("*.py")]:
        assert not re.search(r"pip install\W+kmcore", path.read_text()), path


def test_the_workflow_s_actions_run_on_node_24():
    first_on_24 = {"checkout": 5, "setup-python": 6, "upload-artifact": 6}
    used = re.findall(
        r"uses: (?:actions/)?(\S+)@v(\d+)", (CHECKOUT / ".github/workflows/wheels.yml").read_text()
    )
    assert used and all(int(version) >= first_on_24[name] for name, version in used)


def test_the_index_lists_every_page():
    listed = {path for path, _ in links(DOCS / "README.md")}
    assert [page for page in DOCS.rglob("*.md") if page.resolve() not in listed] == [DOCS / "README.md"]


def test_the_table_of_methods_is_what_applies():
    header, *rows = table_rows(section(GUIDE / "named-methods.md", "Which method applies"))
    columns = [re.findall(r"`(\w+)`", cell) for cell in header[1:]]
    assert sorted(["Auto", "Exact", *(name for names in columns for name in names)]) == sorted(METHODS)
    models = {f"`{name}`": model for name, model in MODELS.items()} | BUILT_FROM_ARGUMENTS
    assert sorted(row[0] for row in rows) == sorted(models)
    for label, *cells in rows:
        ticked = {name for names, cell in zip(columns, cells, strict=True) if cell == "✓" for name in names}
        applying = {name for name, method in METHODS.items() if method.applies_to(models[label])}
        assert ticked | {"Auto", "Exact"} == applying, label


def test_every_status_and_route_is_explained():
    text = prose(GUIDE / "pricing.md")
    assert [code.name for code in (*km.Status, *km.Route) if f"`{code.name}`" not in text] == []


def signature(module, name):
    """As the manual writes it: without types, and with no arguments for what users do not call."""
    value = reduce(getattr, name.split("."), module)
    is_code = isinstance(value, type) and issubclass(value, enum.Enum | BaseException)
    if is_code or not callable(value) or name in NEVER_BUILT_BY_USERS:
        return name
    parameters = inspect.signature(value).parameters.values()
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))
    for marked, plain in MARKED_DEFAULTS.items():
        text = text.replace(marked, plain)
    return name + text.replace("'", '"')


@pytest.mark.parametrize("module_name", MODULES)
def test_the_api_page_has_every_public_name_and_its_signature(module_name):
    module = importlib.import_module(module_name)
    rows = [row for row in table_rows(section(GUIDE / "api.md", f"`{module_name}`")) if row[0] != "name"]
    written = [first.strip("`") for first, _ in rows]
    names = [each.partition("(")[0] for each in written]
    assert sorted(name for name in names if "." not in name) == sorted(module.__all__)
    assert written == [signature(module, name) for name in names]
    assert all(line for _, line in rows)


def test_the_shipped_chain_is_what_its_script_makes():
    script = runpy.run_path(str(CHECKOUT / "examples" / "made_up_chain.py"))
    assert script["chain_text"]() == (CHECKOUT / "examples" / "chain.csv").read_text(encoding="utf-8")
