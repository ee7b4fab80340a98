"""The package stays easy to find one's way in. import-linter holds its layers."""

from pathlib import Path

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
