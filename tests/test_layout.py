"""The package stays easy to find one's way in. import-linter holds its layers."""

import ast
from collections import Counter
from pathlib import Path

from exactdb.question.models.model import MODELS

PACKAGE = Path(__file__).parent.parent / "exactdb"


def plural_pairs(names):
    names = set(names)
    return {
        (name, plural)
        for name in names
        for plural in (name + "s", name + "es", name.removesuffix("y") + "ies")
        if plural in names
    }


def test_at_most_sixteen_modules_are_at_the_top():
    assert 0 < len(list(PACKAGE.glob("*.py"))) <= 16


def test_no_two_modules_differ_only_by_a_plural():
    assert len(plural_pairs(["table", "tables", "batch", "batches", "query", "queries"])) == 3
    files = [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyx")]
    assert plural_pairs(path.stem for path in files) == set()


def test_no_folder_has_more_than_twelve_modules():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE)
    assert 1 < max(sizes.values()) <= 12


def lines_that_name_a_model(source):
    """The lines that compare something with such a name."""
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
        if any(getattr(part, "value", None) in MODELS for part in ast.walk(node))
    ]


def test_only_the_engine_and_the_methods_look_at_a_models_name():
    assert lines_that_name_a_model("x = 1\ny = spec.model != 'paired'") == [2]
    for path in [*PACKAGE.rglob("*.py"), *(PACKAGE.parent / "builder").rglob("*.py")]:
        if not {"engine", "methods"} & set(path.relative_to(PACKAGE.parent).parts):
            assert lines_that_name_a_model(path.read_text("utf-8")) == [], path
