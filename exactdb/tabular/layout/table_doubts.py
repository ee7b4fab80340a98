"""Notices where a file with a row for each table speaks against the way it is read."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.question.data import labels
from exactdb.question.models.design import Ints, Mask
from exactdb.question.models.rates import ONE_GROUP
from exactdb.tabular.layout import glance, header
from exactdb.tabular.layout.arrays import as_mask, as_text, is_text
from exactdb.tabular.layout.rows import Chunk, Layout
from exactdb.tabular.layout.tables import Tables

_ROWS_FOR_A_SPREAD = 10
_TOTALS = ("total", "totals", "grand total", "sum")
_TOTAL_OF_STRATA = (
    r"(?i)^\W*(((grand |sub-?)?totals?|overall)\b.*|sum|pooled|combined|all( \w+s)?)\W*$"
)
_TIME = re.compile(r"^(t|pt|pyr?s?)_?\d?$|time|year|month|week|day|hour|exposure", re.IGNORECASE)


def of_tables(layout: Layout, tables: Tables) -> str | None:
    """The gravest doubt, if there is one."""
    names = layout.columns
    usual = names == layout.model.counts and not layout.cells
    if usual or layout.gathered or layout.stratified:
        return None
    if not layout.model.has_two_groups:
        return next(_of_rates(layout, tables), None)
    known = np.logical_and.reduce([column.known[: glance.TOP_ROWS] for column in tables.columns])
    values = [column.values[: glance.TOP_ROWS][known] for column in tables.columns]
    doubts = _of_cells(layout, values) if layout.cells else _of_sizes(layout, values)
    return next(doubts, None) if known.any() else None


def of_totals(last: Chunk, unit: str) -> str | None:
    for column in last.batch.columns:
        label = column[-1].as_py() if is_text(column.type) else None
        if label and header.key(label).rstrip(":") in _TOTALS:
            return (
                f"{unit} {last.lines[-1]}, {label!r}, looks like a row of totals. "
                "It is treated like any other row."
            )
    return None


def read_as_totals(strata: pa.Array) -> Mask:
    return as_mask(pc.match_substring_regex(as_text(strata).fill_null(""), _TOTAL_OF_STRATA))


def of_options(last: Chunk) -> str | None:
    """As in a server's log of misses, whose rows are for different tests."""
    for name, column in zip(last.batch.schema.names, last.batch.columns, strict=True):
        if header.key(name) == "options" and str(column[-1].as_py()).startswith("{"):
            return f"column {name!r} is not read: every row gets the same test."
    return None


def _of_rates(layout: Layout, tables: Tables) -> Iterator[str]:
    spell, names = layout.spell, layout.columns
    if layout.model is ONE_GROUP:
        x, n = (column.values[: glance.TOP_ROWS] for column in tables.columns)
        steady = _steadier(x + n, n) and not glance.is_size(names[1], names[0])
        if steady or glance.is_non_events(names[1], names[0]):
            yield (
                f"{spell('single')} takes the events and then the group's size, but {names[1]!r} "
                "seems to hold the non-events; if so, add a column of their sum, and name that."
            )
    for place in layout.times:
        if _TIME.search(events := names[place - 1]) and not _TIME.search(names[place]):
            yield (
                f"{spell('times')} takes each group's events and then its time, but {events!r} "
                "reads as a time; if it is one, the effect is reversed."
            )


def _of_cells(layout: Layout, values: list[Ints]) -> Iterator[str]:
    spell, names = layout.spell, layout.columns
    rule = f"{spell('cells')} takes each group's events and then its non-events, but"
    if not layout.fractions:
        four = [glance.Profile(n, [], {}, v.tolist()) for n, v in zip(names, values, strict=True)]
        for order, named in glance.sized_orders(four):
            if named:
                yield (
                    f"{rule} {order[1]!r} and {order[3]!r} each read as a total; if they are the "
                    f"groups' sizes, use {spell('columns', order)}."
                )
        for events, rest in (names[:2], names[2:]):
            if labels.reads_as_negative(events, rest) and not labels.reads_as_negative(
                rest, events
            ):
                yield f"{rule} {events!r} reads as the non-events; if so, the effect is reversed."
            elif labels.reads_as_total(rest, events):
                yield f"{rule} {rest!r} reads as a total; if it is one, use {spell('columns')}."
    a, b, c, d = values
    if (a <= b).all() and (c <= d).all() and _steadier(b, a + b) and _steadier(d, c + d):
        yield (
            f"{rule} the non-events in {_seconds(names)} hardly change from row to row, as sizes "
            f"would; if they are the groups' sizes, use {spell('columns', names)}."
        )


def _of_sizes(layout: Layout, values: list[Ints]) -> Iterator[str]:
    spell, names = layout.spell, layout.columns
    x1, n1, x2, n2 = values
    steady = _steadier(x1 + n1, n1) and _steadier(x2 + n2, n2)
    if layout.fractions:
        named = tuple(map(labels.key, names)) == ("aff", "unaff")  # as PLINK has them
    else:
        named = all(map(glance.is_non_events, names[1::2], names[::2]))
        steady = steady and not glance.is_size(names[1], names[0])
    if named or steady:
        sign = "add up with the events to a steady total" if steady else "read as non-events"
        yield (
            f"{spell('columns')} takes each group's events and then its size, but the second "
            f"counts in {_seconds(names)} {sign}; if they are non-events, use "
            f"{spell('cells', names)}."
        )
    includes = (x1 <= x2).all() and (n1 - x1 <= n2 - x2).all()
    if includes and not layout.nested and labels.key(names[-1]) == "bgratio":
        yield (
            f"the background in {names[-1]!r} usually includes the first group; if it does, use "
            f"{spell('nested', True)}, which subtracts that."
        )


def _steadier(one: Ints, other: Ints) -> bool:
    """Among a few rows, only a constant is more than a coincidence."""
    if len(one) < _ROWS_FOR_A_SPREAD:
        return bool(np.ptp(one) == 0 < np.ptp(other))
    return 4 * one.std() < other.std()


def _seconds(names: Sequence[str]) -> str:
    return " and ".join(map(repr, names if len(names) == 2 else names[1::2]))
