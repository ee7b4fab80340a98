"""Finds from a query's filters which part of each view it can touch.

DuckDB skips rows that a filter rules out, but it plans every test of a view and opens every file
of a test first, and each of those files would need its checksum. Anything not understood here is
left alone, which costs time and never rows.
"""

import math
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from exactdb.question.catalog import MATRIX_MODELS, records_of
from exactdb.question.effects import PARAMETERS
from exactdb.question.options.validation import ALTERNATIVES
from exactdb.sql.views import NAMES, YIELDING, Need
from exactdb.sql.views.syntax import Node, is_familiar, walk

Params = Sequence[Any] | Mapping[str, Any] | None

_RECORDS = [record for model in MATRIX_MODELS.values() for record in records_of(model)]
# No collation makes two of these equal, whereas other text may equal one of them ('çsm').
_SPELLINGS = {
    "method": {record.name for record in _RECORDS},
    "alternative": set(ALTERNATIVES),
    "two_sided": {form for record in _RECORDS for form in record.forms},
    "parameter": set(PARAMETERS),
}
_OPERATORS = {
    "COMPARE_EQUAL": "=",
    "COMPARE_LESSTHAN": "<",
    "COMPARE_LESSTHANOREQUALTO": "<=",
    "COMPARE_GREATERTHAN": ">",
    "COMPARE_GREATERTHANOREQUALTO": ">=",
}
_REVERSED = str.maketrans("<>", "><")
_HOLDS = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Filter(NamedTuple):
    """A column compared with a constant or, by `=`, with any of several."""

    column: str
    operator: str
    values: list[Any]

    def admits(self, stored: Any) -> bool:
        """True too where DuckDB would cast between text and numbers."""
        return stored is not None and any(
            isinstance(value, str) != isinstance(stored, str)
            or _HOLDS[self.operator](stored, value)
            for value in self.values
        )


class Reference(NamedTuple):
    """A view's name in a query. `need` is None if the whole view must stand there."""

    view: str
    span: slice  # in the query's UTF-8 bytes
    has_alias: bool
    need: Need | None
    filters: Sequence[Filter]


PROBE = (
    "with intervals as (select 1) select (from paired_coverage where n = 1)"
    " from pvalues p join coverage c on c.n1 < 3, intervals, main.region_summaries"
    " where n2 = 2 and p.alternative in ('less', $1)"
)


def understands(probe: Node) -> bool:
    """Whether this DuckDB's tree of `PROBE` is read rightly. A renamed node would go unseen."""
    found = references(probe, PROBE.encode(), ["greater"]) or []
    return {each.view: each.need for each in found} == {
        "pvalues": Need({"alternative": {"less", "greater"}}, {"n2": (2, 2)}),
        "coverage": Need({}, {"n1": (0, 3), "n2": (2, 2)}),
        **dict.fromkeys(("paired_coverage", "intervals", "region_summaries")),
    }


def references(tree: Node, query: bytes, params: Params) -> list[Reference] | None:
    """The views that a query names, given its syntax tree from `json_serialize_sql`.

    None if the tree has a shape that is not known here.
    """
    try:
        return _references(tree, query, params) if all(map(is_familiar, walk(tree))) else None
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
        return None


def _references(tree: Node, query: bytes, params: Params) -> list[Reference]:
    nodes = list(walk(tree))
    own_names = {
        cte["key"].lower() for node in nodes for cte in node.get("cte_map", {}).get("map", ())
    }
    selects = [node for node in nodes if node.get("type") == "SELECT_NODE"]
    # A result column without an alias is named after its text, which must therefore stay.
    in_names = {
        id(node)
        for select in selects
        for column in select["select_list"]
        if not column.get("alias")
        for node in walk(column)
    }
    # A subquery in a view's place has no schema to be named by.
    by_schema = any(len(node.get("column_names", ())) > 2 for node in nodes)
    filters: dict[int, list[Node]] = {}
    for select in selects:
        if id(select) not in in_names and not select.get("sample"):
            source = select.get("from_table") or {}
            where = _conjuncts(select.get("where_clause"))
            for table, conditions in _inner_joined(source):
                filters[id(table)] = _meant_for(table, source, conditions + where)

    found = []
    for node in nodes:
        view = node.get("table_name", "").strip('"').lower()
        if view in NAMES:
            start = node.get("query_location", 0)
            span = slice(start, start + len(view))
            spelt = node["type"] == "BASE_TABLE" and query[span].lower() == view.encode()
            plain = spelt and not any(
                map(node.get, ("schema_name", "sample", "column_name_alias", "at_clause"))
            )
            need, kept = None, []
            if view not in own_names and not node.get("column_name_alias"):
                alias = (node.get("alias") or view).lower()
                kept = list(_filters(alias, filters.get(id(node), []), params))
                need = _need(view, kept) if plain and not by_schema else None
                if plain and not by_schema and view in YIELDING and id(node) in filters:
                    need = need or Need()  # so that the relation does not depend on the name
            found.append(Reference(view, span, bool(node.get("alias")), need, kept))
    return found


def _inner_joined(source: Node) -> list[tuple[Node, list[Node]]]:
    """The tables of a FROM clause that a filter can be moved onto, each with its ON conditions.

    Those come only from the joins that hold the table: in any other, its alias means an outer one.
    """
    if source.get("type") != "JOIN":
        return [(source, [])]
    if (
        source["join_type"] != "INNER"
        or source["ref_type"] not in ("REGULAR", "CROSS", "NATURAL")
        or source.get("sample")
    ):
        return []
    # In an ON clause a bare name may mean a column that a later table also has.
    qualified = [
        condition
        for condition in _conjuncts(source.get("condition"))
        if all(len(node.get("column_names", "..")) == 2 for node in walk(condition))
    ]
    tables = _inner_joined(source["left"]) + _inner_joined(source["right"])
    return [(table, conditions + qualified) for table, conditions in tables]


def _meant_for(table: Node, source: Node, conditions: list[Node]) -> list[Node]:
    """Drop conditions on a bare name that a USING or NATURAL join of other tables may supply."""
    others = [
        join
        for join in walk(source)
        if join.get("type") == "JOIN" and not any(node is table for node in walk(join))
    ]
    natural = any(join["ref_type"] == "NATURAL" for join in others)
    shared = {name.lower() for join in others for name in join.get("using_columns", ())}

    def is_foreign(node: Node) -> bool:
        names = node.get("column_names", ())
        return len(names) == 1 and (natural or names[0].lower() in shared)

    return [condition for condition in conditions if not any(map(is_foreign, walk(condition)))]


def _conjuncts(condition: Node | None) -> list[Node]:
    if not condition:
        return []
    if condition["type"] != "CONJUNCTION_AND":
        return [condition]
    return [part for child in condition["children"] for part in _conjuncts(child)]


def _filters(alias: str, conditions: list[Node], params: Params) -> Iterator[Filter]:
    for condition in conditions:
        for column, sign, operands in _comparisons(condition):
            *qualifier, name = [part.lower() for part in column.get("column_names", [""])]
            values = [_value(operand, params) for operand in operands]
            if qualifier in ([], [alias]) and all(isinstance(v, str | int | float) for v in values):
                yield Filter(name, sign, values)


def _need(view: str, filters: list[Filter]) -> Need | None:
    options: dict[str, set[str]] = {}
    sizes: dict[str, tuple[float, float]] = {}
    for name, sign, values in filters:
        kinds = set(map(type, values))
        if name in _SPELLINGS and kinds == {str} and sign == "=":
            if _SPELLINGS[name].issuperset(values):
                options[name] = set(values)
        elif name in NAMES[view][0].sizes and kinds == {int}:
            low, high = sizes.get(name, (0, math.inf))
            sizes[name] = (
                low if "<" in sign else max(low, min(values)),
                high if ">" in sign else min(high, max(values)),
            )
    return Need(options, sizes) if options or sizes else None


def _comparisons(condition: Node) -> Iterator[tuple[Node, str, list[Node]]]:
    """An expression, an operator, and the values that it is compared with."""
    kind = condition["type"]
    if kind in _OPERATORS:
        yield condition["left"], _OPERATORS[kind], [condition["right"]]
        yield condition["right"], _OPERATORS[kind].translate(_REVERSED), [condition["left"]]
    elif kind == "COMPARE_IN":
        yield condition["children"][0], "=", condition["children"][1:]
    elif kind == "COMPARE_BETWEEN":
        yield condition["input"], ">=", [condition["lower"]]
        yield condition["input"], "<=", [condition["upper"]]


def _value(node: Node, params: Params) -> Any:
    """A constant's or a parameter's value, or None for anything else."""
    if node["class"] == "PARAMETER":
        name = node["identifier"]
        if isinstance(params, Mapping):
            return params.get(name)
        if isinstance(params, list) and name.isdigit() and 0 < int(name) <= len(params):
            return params[int(name) - 1]
    if node["class"] != "CONSTANT":
        return None
    literal = node.get("literal", {})
    kind, text = literal.get("kind"), literal.get("text", "")
    if kind == "INTEGER" and text.isdigit():
        return int(text)
    if kind in ("INTEGER", "NUMERIC") and re.fullmatch(r"-?\d*\.?\d+(e[-+]?\d+)?", text, re.I):
        return float(text)
    if kind == "BOOLEAN":
        return {"true": True, "false": False}.get(text)
    return text if kind == "STRING" else None
