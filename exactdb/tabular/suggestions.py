"""Suggests arguments for the layout that the top of a file seems to have. It decides nothing."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise, permutations
from typing import Any, NamedTuple

from exactdb.question import labels
from exactdb.tabular.rows import Layout

_MOST_COLUMNS = 100
_MOST_GROUPS = 6
_BLANKS = frozenset(("", "na", "n/a", "nan", "none", "null", "<na>", ".", "-"))
_FRACTION = re.compile(r"(\d+) ?/ ?(\d+)(?: ?\(.*\))?")
_GROUP_NAME = re.compile(r"arm|group|tr(ea)?t|cohort|variant|expos|drug")
_SIZE_NAME = re.compile(r"n|total|size|subjects|patients")
_YES = frozenset(("1", "y", "yes", "t", "+", "pos", "positive", "success"))

_Guess = tuple[str, dict[str, Any]]


class _Column(NamedTuple):
    name: str
    cells: list[str]  # as keys, with "" where blank
    labels: dict[str, str]  # each key's first spelling
    counts: list[int] | None  # with −1 where blank

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "_Column":
        keys = ["" if (key := labels.key(cell)) in _BLANKS else key for cell in cells]
        spellings: dict[str, str] = {}
        for key, cell in zip(keys, cells, strict=True):
            if key:
                spellings.setdefault(key, cell.strip())
        whole = spellings and all(key.isdecimal() and len(key) < 16 for key in spellings)
        return cls(name, keys, spellings, [int(key or -1) for key in keys] if whole else None)

    def within(self, other: "_Column") -> bool:
        pairs = zip(self.counts or (), other.counts or (), strict=True)
        return all(mine <= theirs or theirs < 0 for mine, theirs in pairs)

    @property
    def event(self) -> dict[str, str]:
        if set(self.labels) <= {"0", "1"}:
            return {}
        first, second = self.labels
        flip = second in _YES or (first not in _YES and labels.reads_as_negative(first, second))
        return {"event": self.labels[second if flip else first]}


def advice(names: Sequence[str], sample: Sequence[Sequence[str]], layout: Layout) -> str:
    """The end of the message that says which columns are missing."""
    spell = layout.spell
    if layout.gathered:
        return ""
    named = zip(names[:_MOST_COLUMNS], zip(*sample, strict=True), strict=False)
    columns = [_Column.of(name, cells) for name, cells in named if name]
    guesses = (
        [_pairs, _paired_counts]
        if layout.paired
        else [_fractions, _sized_counts, _groups, _varied_counts, _subjects, _pairs, _counts]
    )
    for guess in guesses:
        if found := guess(columns):
            kind, arguments = found
            if guess is _pairs and not layout.paired:
                kind += "" if spell.flags else ", which exactdb.paired.batch takes"
                arguments = ({"paired": True} if spell.flags else {}) | arguments
            return (
                f". The data seem to have {kind}. Check the columns, the event and which "
                f"{'outcome' if 'pair' in kind else 'group'} comes first, and try: "
                f"{spell.all(**arguments)}"
            )
    order = ("x12", "x21", "n") if layout.paired else ("x1", "n1", "x2", "n2")
    return (
        f"; name the columns that hold the counts with {spell('columns', order)} or with "
        f"{spell('cells', tuple('abcd'))}, or use {spell('outcome')} for a row for each subject"
    )


def _fractions(columns: list[_Column]) -> _Guess | None:
    found = [c for c in columns if c.labels and all(map(_FRACTION.fullmatch, c.labels))][:2]
    if len(found) < 2:
        return None
    arguments: dict[str, Any] = {"columns": (found[0].name, found[1].name)}
    if re.match(r"bg|background|universe|pop|total|all", labels.key(found[1].name)):
        return "cells such as 7/15, and a background that includes the first group", (
            arguments | {"nested": True}
        )
    return "cells such as 7/15", arguments


def _group_columns(columns: list[_Column]) -> list[_Column]:
    """The likeliest first."""
    few = [c for c in columns if 2 <= len(c.labels) <= _MOST_GROUPS]
    named = [c for c in few if _GROUP_NAME.search(labels.key(c.name))]
    return sorted(named, key=lambda c: c.counts is not None) or [c for c in few if not c.counts]


def _group_arguments(group: _Column) -> dict[str, Any]:
    return {"group": group.name, "groups": tuple(group.labels.values())[:2]}


def _groups(columns: list[_Column]) -> _Guess | None:
    for group in _group_columns(columns)[:1]:
        rest = [column for column in columns if column is not group]
        by = next((column for column in rest if _makes_tables(column, group)), None)
        if by is None and len(group.labels) < len(group.cells):
            return None
        counts = [c for c in rest if c.counts and c is not by]
        sizes = sorted(counts, key=lambda c: not _SIZE_NAME.fullmatch(labels.key(c.name)))
        for size in sizes:
            # Events are usually the column nearest to the size.
            for events in sorted(counts, key=lambda c: abs(counts.index(c) - counts.index(size))):
                if events.counts != size.counts and events.within(size) and _apart(events, size):
                    arguments = _group_arguments(group) | {"events": events.name, "size": size.name}
                    return "a row for each group", arguments | ({"by": by.name} if by else {})
    return None


def _apart(events: _Column, size: _Column) -> bool:
    """Not merely two versions of the size."""
    return 2 * sum(a == b for a, b in zip(events.cells, size.cells, strict=True)) < len(size.cells)


def _makes_tables(by: _Column, group: _Column) -> bool:
    repeats = Counter(by.cells)
    once_each = len(set(zip(by.cells, group.cells, strict=True))) == len(by.cells)
    return once_each and 2 * sum(count > 1 for count in repeats.values()) > len(repeats)


def _pairs(columns: list[_Column]) -> _Guess | None:
    for first, second in combinations([c for c in columns if len(c.labels) == 2], 2):
        repeated = len(first.cells) > 4
        if repeated and first.labels.keys() == second.labels.keys():
            return "a row for each pair", {"outcome": (first.name, second.name)} | first.event
    return None


def _subjects(columns: list[_Column]) -> _Guess | None:
    outcomes = [c for c in columns if len(c.labels) == 2 < len(c.cells) - 2]
    outcomes = [c for c in outcomes if not c.counts or not c.event]
    outcomes.sort(key=lambda c: not _YES & set(c.labels))
    for group in _group_columns(columns):
        for outcome in outcomes:
            named = _GROUP_NAME.search(labels.key(group.name))
            if outcome is not group and (named or outcome.labels.keys() != group.labels.keys()):
                arguments = _group_arguments(group) | {"outcome": outcome.name}
                return "a row for each subject", arguments | outcome.event
    return None


def _count_columns(columns: list[_Column]) -> list[_Column]:
    """Without those that only number the rows, or give a year."""

    def labels_rows(column: _Column) -> bool:
        counts = column.counts or []
        numbered = len(counts) > 2 and all(b == a + 1 for a, b in pairwise(counts))
        return numbered or labels.key(column.name) in ("id", "year", "study", "trial")

    return [column for column in columns if column.counts and not labels_rows(column)]


def _counts(columns: list[_Column]) -> _Guess | None:
    counts = _count_columns(columns)[:4]
    if len(counts) < 4:
        return None
    names = [column.name for column in counts]
    for a, b, c, d in ((0, 1, 2, 3), (1, 0, 3, 2), (0, 2, 1, 3), (2, 0, 3, 1)):
        totals = all(_is_size(names[size], names[events]) for events, size in ((a, b), (c, d)))
        if totals and counts[a].within(counts[b]) and counts[c].within(counts[d]):
            return "a row for each table", {"columns": (names[a], names[b], names[c], names[d])}
    return "the four cells of a table in each row, unless two are sizes", {"cells": tuple(names)}


def _is_size(name: str, events: str) -> bool:
    marked = re.search(r"^n(\d|\W|_|[a-z]?$)|[\W_]n$|total|size", labels.key(name))
    return bool(marked) or labels.reads_as_total(name, events)


def _paired_counts(columns: list[_Column]) -> _Guess | None:
    counts = _count_columns(columns)
    for first, second, size in permutations(counts) if len(counts) == 3 else ():
        if first.within(size) and second.within(size):
            return "a row for each table of pairs", {
                "columns": (first.name, second.name, size.name)
            }
    if len(counts) == 4:
        return "the four cells of a table of pairs", {"cells": tuple(c.name for c in counts)}
    return None


def _sized_counts(columns: list[_Column]) -> _Guess | None:
    found = _counts(columns)
    return found if found and "columns" in found[1] else None


def _varied_counts(columns: list[_Column]) -> _Guess | None:
    """Four counts side by side are likelier a table than four facts about a subject."""
    varied = {c.name for c in _count_columns(columns) if len(c.labels) > _MOST_GROUPS}
    fours = (columns[start : start + 4] for start in range(len(columns) - 3))
    return next((_counts(four) for four in fours if all(c.name in varied for c in four)), None)
