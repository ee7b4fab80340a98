"""Says why a view has no rows for a query: a filter names something that is not stored."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import OPTION_NAMES
from exactdb.sql.duck import literal
from exactdb.sql.views import NAMES, kind_of, sql_name
from exactdb.sql.views.narrowing import Filter, Reference
from exactdb.store import coverage
from exactdb.store.files import file_layout
from exactdb.store.search_path import Snapshot

_INSTEAD = {
    "rejection_regions": "rejection_region",
    "region_summaries": "rejection_region",
    "intervals": "exact_test",
    "answers": "exact_test",
    "critical_values": "critical_value_table",
}
_MOST_LISTED = 12


def not_stored(snapshot: Snapshot, reference: Reference) -> str | None:
    """None unless the manifest shows that no row of the view passes the filters."""
    model, view = NAMES[reference.view]
    if cause := _cause(snapshot, model, kind_of(view), reference.filters):
        function = model.prefix + _INSTEAD.get(view, "pvalue_table")
        return (
            f"{reference.view} has no rows {cause}. The function {function}(...) computes what "
            "is not stored, and `exactdb info` shows what is."
        )
    return None


def _cause(
    snapshot: Snapshot, model: MatrixModel, kind: str, filters: Iterable[Filter]
) -> str | None:
    tests = [test for test in coverage.tests(snapshot, kind) if test.sampling is model]
    if not tests:
        return "at all: no such tables are stored"
    passed: list[Filter] = []

    def on(*columns: str) -> list[Filter]:
        return [each for column in columns for each in filters if each.column == column]

    def blame(failed: list[Filter], stored: str) -> str:
        others = f" for {_shown(passed)}" if passed else ""
        return f"with {_shown(failed)}, which is not stored{others}; {stored}"

    for name in OPTION_NAMES:
        for each in on(sql_name(name)):
            values = {getattr(test, name) for test in tests}
            tests = [test for test in tests if each.admits(getattr(test, name))]
            if not tests:
                return blame([each], _choices(each, values))
            passed.append(each)

    held = [pair for test in tests for pair in coverage.extents(snapshot, kind, test)]
    for each in on(file_layout.LEVEL_COLUMN.get(kind, "")):
        levels = {level for level, _ in held}
        held = [pair for pair in held if each.admits(pair[0])]
        if not held:
            return blame([each], _choices(each, levels))
        passed.append(each)

    columns = model.sizes
    sizes = on(*columns)
    designs = set().union(*(covered for _, covered in held))
    if designs and not any(
        all(each.admits(design[columns.index(each.column)]) for each in sizes) for design in designs
    ):
        return blame(sizes, f"the tables hold {coverage.extent(model, designs)}")
    return None


def _choices(wanted: Filter, values: set[Any]) -> str:
    stored = sorted(values - {None})
    if not stored:
        return f"{wanted.column} is NULL there"
    if isinstance(wanted.values[0], str) and isinstance(stored[0], str):
        for near in get_close_matches(wanted.values[0].lower(), stored, n=1, cutoff=0.85):
            return f"the views spell it {literal(near)}"
    listed = ", ".join(map(_value, stored[:_MOST_LISTED]))
    return f"the tables hold {listed}{' and more' if stored[_MOST_LISTED:] else ''}"


def _shown(filters: list[Filter]) -> str:
    return " and ".join(
        f"{each.column} in ({', '.join(map(_value, each.values))})"
        if each.values[1:]
        else f"{each.column} {each.operator} {_value(each.values[0])}"
        for each in filters
    )


def _value(value: Any) -> str:
    return literal(value) if isinstance(value, str) else str(value).lower()
