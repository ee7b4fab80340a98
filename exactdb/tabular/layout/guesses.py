"""Guesses the layouts that the top of a file may have, as arguments to try."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations, permutations
from typing import Any

from exactdb.question.data import labels
from exactdb.question.models.model import Model
from exactdb.tabular.layout import glance
from exactdb.tabular.layout.glance import Profile, distinct

Arguments = dict[str, Any]
Guesser = Callable[[list[Profile]], Iterator[Arguments]]
"""Gives every reading of one kind that fits equally well."""

UNKNOWN_GROUPS = {"group": "COLUMN", "groups": ("ONE", "TWO")}
_MOST_GROUPS = 6
_FRACTION = re.compile(r"(\d+) ?/ ?(\d+)( ?\(.*\))?")
_GROUP_NAME = re.compile(r"arm|group|tr(ea)?t|cohort|variant|expos|drug|model|condition")
_TERM_NAME = re.compile(r"(ae|pt|preferred.?)?(decod|term|pt|event|reaction)")
_SIZE_NAME = re.compile(r"n|total|size|subjects|patients")
_YES = frozenset(("1", "y", "yes", "t", "x", "+", "pos", "positive", "success"))


def guessers(model: Model) -> list[Guesser]:
    """The likeliest first."""
    if model.has_two_groups:
        return [_fractions, _sized_counts, _groups, _varied_counts, _subjects, _pairs, _counts]
    return [_pairs, _subjects, _paired_counts] if model.has_pairs else []


def listing(columns: list[Profile]) -> Arguments | None:
    """A row for each event: subjects have differing numbers of rows, all in one group."""
    subject = glance.named_identifier(columns)
    if subject is None or len(set(Counter(subject.cells).values())) < 2:
        return None
    terms = [c for c in columns if _TERM_NAME.fullmatch(labels.key(c.name))]
    terms.sort(key=lambda column: "decod" not in labels.key(column.name))
    found = {"population": "FILE", "subject": subject.name}
    by = {"by": terms[0].name} if terms else {}
    for group in _group_columns(columns):
        if _is_named_group(group) and distinct(subject, group) == distinct(subject):
            return found | _group_arguments(group) | by
    return found | UNKNOWN_GROUPS | by if by else None


def dividers(columns: list[Profile], arguments: Arguments) -> list[Profile]:
    """Unused columns in which each subject, or else each cell of a table, occurs only once."""
    names = [arguments.get("group"), arguments.get("subject") or arguments["outcome"]]
    names = [name for some in names for name in (some if isinstance(some, tuple) else [some])]
    keys = [column for column in columns if column.name in names]
    size = len(columns[0].cells)
    return [
        column
        for column in columns
        if column.name not in (*names, arguments["outcome"], arguments.get("weight"))
        if distinct(*keys) < distinct(column, *keys) == size
        and 2 * size > distinct(column) * distinct(*keys)
    ]


def _fractions(columns: list[Profile]) -> Iterator[Arguments]:
    def matches(column: Profile) -> list[re.Match[str]]:
        found = [match for key in column.labels if (match := _FRACTION.fullmatch(key))]
        return found if 2 * len(found) > len(column.labels) else []

    two = [column for column in columns if matches(column)][:2]
    if len(two) < 2:
        return
    names, cells = tuple(column.name for column in two), matches(two[0]) + matches(two[1])
    sized = all(int(cell[1]) <= int(cell[2]) for cell in cells)
    with_percent = any(cell[3] for cell in cells)
    if sized and glance.is_background(names[1]):
        yield {"columns": names, "nested": True}
        if labels.key(names[1]) == "bgratio":
            return
    if sized or with_percent:
        yield {"columns": names}
    if not with_percent and not glance.is_background(names[1]):
        yield {"cells": names}


def _group_columns(columns: list[Profile]) -> list[Profile]:
    """The likeliest first."""
    few = [c for c in columns if 2 <= len(c.labels) <= _MOST_GROUPS and not c.is_measure]
    few = [c for c in few if glance.identifier_rank(c.name) is None]
    named = list(filter(_is_named_group, few))
    return sorted(named, key=lambda c: c.counts is not None) or [c for c in few if not c.counts]


def _is_named_group(column: Profile) -> bool:
    return bool(_GROUP_NAME.search(labels.key(column.name)))


def _group_arguments(group: Profile) -> Arguments:
    return {"group": group.name, "groups": tuple(group.labels.values())[:2]}


def _groups(columns: list[Profile]) -> Iterator[Arguments]:
    for group in _group_columns(columns)[:1]:
        rest = [column for column in columns if column is not group]
        by = next((column for column in rest if _makes_tables(column, group)), None)
        if by is None and len(group.labels) < len(group.cells):
            return
        counts = [c for c in rest if c.may_count and c is not by]
        if by is None and len(counts) >= 4 and not _is_named_group(group):
            return  # a few tables, each with its name
        sizes = sorted(counts, key=lambda c: not _SIZE_NAME.fullmatch(labels.key(c.name)))
        for size in sizes:
            # Events are usually the column nearest to the size.
            for events in sorted(counts, key=lambda c: abs(counts.index(c) - counts.index(size))):
                flag = set(events.labels) <= {"0", "1"} and not glance.is_size(size.name, "")
                if events.within(size) and _apart(events, size) and not flag:
                    arguments = _group_arguments(group) | {"events": events.name, "size": size.name}
                    yield arguments | ({"by": by.name} if by else {})
                    return


def _apart(events: Profile, size: Profile) -> bool:
    """Not merely two versions of the size."""
    return 2 * sum(a == b for a, b in zip(events.cells, size.cells, strict=True)) < len(size.cells)


def _makes_tables(by: Profile, group: Profile) -> bool:
    repeats = Counter(by.cells)
    once_each = distinct(by, group) == len(by.cells)
    return once_each and 2 * sum(count > 1 for count in repeats.values()) > len(repeats)


def _event(outcome: Profile) -> Arguments:
    if set(outcome.labels) <= {"0", "1"}:
        return {}
    first, second = [*outcome.labels, *outcome.labels][:2]
    flip = second in _YES or (first not in _YES and labels.reads_as_negative(first, second))
    return {"event": outcome.labels[second if flip else first]}


def _outcome_columns(columns: list[Profile]) -> list[Profile]:
    """Those with two values, and flags that are blank where there was no event."""
    two = [c for c in columns if len(c.labels) == 2 and not (c.counts and _event(c))]
    flags = [c for c in columns if len(c.labels) == 1 and "" in c.cells and _YES & set(c.labels)]
    cells = sum(c.may_count and c not in two for c in columns) == 1  # with their count
    repeats = [c for c in two + flags if len(c.cells) > 4 or cells]
    return sorted(repeats, key=lambda column: not _YES & set(column.labels))


def _pairs(columns: list[Profile]) -> Iterator[Arguments]:
    for first, second in combinations(_outcome_columns(columns), 2):
        if first.labels.keys() == second.labels.keys():
            yield {"paired": True, "outcome": (first.name, second.name)} | _event(first)
            return


def _subjects(columns: list[Profile]) -> Iterator[Arguments]:
    outcomes, found = _outcome_columns(columns), []
    for group in _group_columns(columns):
        named = _is_named_group(group)
        others = [c for c in outcomes if c is not group and distinct(c, group) > distinct(group)]
        for outcome in [c for c in others if named or c.labels.keys() != group.labels.keys()][:1]:
            found.append((group, outcome))
    # With no name to go by, either of two columns may be the outcome.
    found.sort(key=lambda pair: bool(_YES & set(pair[0].labels)))
    for group, outcome in found:
        if (group, outcome) == found[0] or (
            (outcome, group) == found[0] and not _YES & set(group.labels)
        ):
            yield _group_arguments(group) | {"outcome": outcome.name} | _event(outcome)


def _counts(columns: list[Profile]) -> Iterator[Arguments]:
    four = [column for column in columns if column.may_count][:4]
    if len(four) < 4:
        return
    names = tuple(column.name for column in four)
    orders = list(glance.sized_orders(four))
    if named := [order for order, named in orders if named]:
        first_is_two = "2" in named[0][1] and "1" in named[0][3]
        yield {"columns": named[0][2:] + named[0][:2] if first_is_two else named[0]}
        return
    yield {"cells": names}
    others = any("other" in labels.key(name) for name in names)
    if not others and not any(map(glance.is_non_events, names[1::2], names[::2])):
        yield from ({"columns": order} for order, _ in orders[:1])


def _paired_counts(columns: list[Profile]) -> Iterator[Arguments]:
    counts = [column for column in columns if column.may_count]
    for first, second, size in permutations(counts) if len(counts) == 3 else ():
        if first.within(size) and second.within(size):
            yield {"paired": True, "columns": (first.name, second.name, size.name)}
            return
    if len(counts) == 4:
        yield {"paired": True, "cells": tuple(column.name for column in counts)}


def _sized_counts(columns: list[Profile]) -> Iterator[Arguments]:
    found = list(_counts(columns))
    yield from found if found and "columns" in found[0] else ()


def _varied_counts(columns: list[Profile]) -> Iterator[Arguments]:
    """Four counts side by side are likelier a table than four facts about a subject."""
    for start in range(len(columns) - 3):
        four = columns[start : start + 4]
        if all(column.may_count and len(column.labels) > _MOST_GROUPS for column in four):
            yield from _counts(four)
            return
