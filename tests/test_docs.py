"""The examples in the manual and in docstrings run, and the manual's links lead somewhere."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib
import pytest

import exactdb
from exactdb.question.options.limits import limit_for
from exactdb.question.options.validation import make_spec

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = ["exactdb", "exactdb.paired", "exactdb.compat", "exactdb.plots"]
PUBLIC += ["exactdb.stratified", "exactdb.single", "exactdb.incidence"]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "exactdb").rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    importlib.import_module("matplotlib.pyplot").close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python_examples(page):
    text = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sql")], ids=lambda p: p.name)
def test_sql_examples(page):
    with exactdb.connect() as db:
        for query in blocks(page, "sql"):
            assert db.sql(query).fetchall(), query


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_function_has_an_example(module):
    public = importlib.import_module(module)
    for name in public.__all__:
        item = getattr(public, name)
        members = vars(item).items() if inspect.isclass(item) else [(name, item)]
        for member_name, member in members:
            if inspect.isfunction(member) and not member_name.startswith("_"):
                assert ">>>" in (member.__doc__ or ""), f"{name}.{member_name}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_no_example_escapes_the_tests(page):
    assert not blocks(page, "python")
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{path}#{anchor}"


def test_the_documented_size_limits_are_the_real_ones():
    text = (ROOT / "docs" / "python.md").read_text("utf-8").partition("## Size limits")[2]
    text = text[text.index("| Test |") :].partition("\n\n")[0]
    rows = [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| `")]
    assert rows
    for tests, *figures in rows:
        methods, _, extras = tests.partition(" with ")
        settings = {
            "": {},
            "`e_plus_m`": {"e_plus_m": True},
            "`tiebreak`": {"tiebreak": True},
            "`minlike`": {"two_sided": "minlike", "parameter": "odds-ratio"},
            "a margin": {"null": 0.1},
            "an odds-ratio margin, `square`": {"null": 2, "parameter": "odds-ratio"},
        }[extras]
        model = "paired" if "(pairs)" in methods else "independent"
        for method in re.findall(r"`(.*?)`", methods):
            spec = make_spec(model, {"method": method, **settings})
            tasks = ("pvalue", "interval", "power", "region", "table")
            limits = [limit_for(spec, task).equal_groups for task in tasks]
            assert [float(figure.split()[0].replace(",", "")) for figure in figures] == limits, (
                tests
            )
