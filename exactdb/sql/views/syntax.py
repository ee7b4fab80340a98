"""The shapes of DuckDB's syntax tree that narrowing was written for. DuckDB may change them."""

from collections.abc import Iterator
from typing import Any

Node = dict[str, Any]

_ANYWHERE = "type class alias query_location query_location_length"
_COMPARISON = "left right"
_FIELDS = {
    "SELECT_NODE": "modifiers cte_map select_list from_table where_clause group_expressions"
    " group_sets aggregate_handling having sample qualify",
    "BASE_TABLE": "sample table_name schema_name catalog_name qualified_name column_name_alias"
    " at_clause",
    "JOIN": "sample left right condition join_type ref_type using_columns delim_flipped is_implicit"
    " ranking_expression nearest_count nearest_order_type nearest_approx",
    "CONJUNCTION_AND": "children",
    "COMPARE_EQUAL": _COMPARISON,
    "COMPARE_LESSTHAN": _COMPARISON,
    "COMPARE_LESSTHANOREQUALTO": _COMPARISON,
    "COMPARE_GREATERTHAN": _COMPARISON,
    "COMPARE_GREATERTHANOREQUALTO": _COMPARISON,
    "COMPARE_IN": "children",
    "COMPARE_BETWEEN": "input lower upper",
    "COLUMN_REF": "column_names",
    "VALUE_CONSTANT": "literal",
    "VALUE_PARAMETER": "identifier",
}
_KNOWN = {kind: {*_ANYWHERE.split(), *fields.split()} for kind, fields in _FIELDS.items()}


def walk(value: Any) -> Iterator[Node]:
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            yield value
            pending += value.values()
        elif isinstance(value, list):
            pending += value


def is_familiar(node: Node) -> bool:
    """A new field in a node that narrowing reads could change what the node means."""
    kind = node.get("type")
    return not isinstance(kind, str) or kind not in _KNOWN or _KNOWN[kind].issuperset(node)
