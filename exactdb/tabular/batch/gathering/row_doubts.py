"""Notices where rows of subjects or pairs speak against the way that they are read."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from exactdb.question.models.design import Floats, distinct_rows
from exactdb.tabular.batch.gathering.collecting import Followed
from exactdb.tabular.batch.gathering.grouping import Grouping
from exactdb.tabular.layout import glance
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.glance import Profile, distinct
from exactdb.tabular.layout.rows import Wording

_MOST_FOLLOWED = 3
_ENDS_AS_IDENTIFIER = re.compile(r"(id|idx|index)$", re.IGNORECASE)
_BEYOND_CHANCE = 5  # coincidences


class Doubt(NamedTuple):
    text: str
    remedy: dict[str, Any]  # the arguments that would answer it, where the data settle them


class Spare:
    """The columns that no argument names, as the top rows show them."""

    def __init__(self, top: pa.RecordBatch | None, plan: Gathering) -> None:
        self._plan = plan
        columns = glance.columns_of(top) if top is not None and self.matter(plan) else []
        self._used = [column for column in columns if column.name in plan.columns]
        self._columns = [column for column in columns if column.name not in plan.columns]
        self._named = glance.named_identifier(self._columns)

    @staticmethod
    def matter(plan: Gathering) -> bool:
        return not (plan.counts or plan.weight or plan.subject)

    def identifiers(self) -> list[str]:
        """The columns that are likeliest to say whose a row is."""
        found = [c for c in self._columns if len(c.labels) >= _BEYOND_CHANCE and not c.is_measure]
        found.sort(key=lambda c: (not _ENDS_AS_IDENTIFIER.search(c.name), -len(c.labels)))
        names = [column.name for column in (self._named, *found) if column is not None]
        return list(dict.fromkeys(names))[:_MOST_FOLLOWED]

    def of_counts(self, spell: Wording) -> Iterator[Doubt]:
        """Rows that each occur once, and differ in their outcome, are cells of a table."""
        counts = [c for c in self._columns if c.may_count and max(c.counts or ()) > 1]
        counts = [column for column in counts if column is not self._named]
        named = [column for column in counts if column.named_as_count]
        for column in named or counts[::-1]:
            if self._counts_cells(column, named):
                yield Doubt(
                    f"each row was counted once, but column {column.name!r} seems to hold the "
                    "count of each kind of row. If a row stands for that many "
                    f"{'subjects' if self._plan.group else 'pairs'}, use "
                    f"{spell('weight', column.name)}.",
                    {"weight": column.name},
                )
                return

    def _counts_cells(self, column: Profile, named: list[Profile]) -> bool:
        if column.name.strip("_").lower() == "freq" and self._named is None:
            return True  # as R, SAS and Stata call it
        size = len(column.cells)
        others = [c for c in self._columns if c is not column and c not in named]
        most = size - 1 if named else size // 2
        keys = self._used + [c for c in others if distinct(c) <= most and not c.is_measure]
        rest = [key for key in keys if key.name not in self._plan.outcomes]
        repeats = set(Counter(zip(*(key.cells for key in keys), strict=True)).values())
        filled = 2 * distinct(*keys) > math.prod(map(distinct, keys))
        # Were the rows subjects, some that differ only in their outcome would be alike instead.
        varied = distinct(*keys) - distinct(*rest)
        telling = varied >= min(_BEYOND_CHANCE, distinct(*keys) / 4)
        if not named:
            return repeats == {1} and filled and telling
        outcomes = [key for key in keys if key not in rest]
        sorted_by_outcome = size == glance.TOP_ROWS and min(map(distinct, outcomes)) == 1
        evenly = repeats == {1} or (len(repeats) == 1 and filled)  # a column may have been dropped
        return evenly and (telling or sorted_by_outcome)

    def of_identifier(
        self, name: str, followed: Followed, grouping: Grouping, spell: Wording
    ) -> Iterator[Doubt]:
        tables, arms = grouping.of, grouping.arms
        column = next(column for column in self._columns if column.name == name)
        values, kinds = np.concatenate(followed.values), np.concatenate(followed.kinds)
        values, kinds = values[arms[kinds] >= 0], kinds[arms[kinds] >= 0]
        units = distinct_rows((tables[kinds], values))[1]
        first, second = (np.bincount(units, arms[kinds] == arm) for arm in (0, 1))
        shared = int(np.count_nonzero(first * second))
        repeated = int(np.count_nonzero(np.maximum(first, second) > 1))
        seen = int(np.count_nonzero(first)), int(np.count_nonzero(second))
        matched = shared >= min(seen) / 2
        if column is not self._named:
            many = len(column.labels) ** 2 >= len(column.cells) and not glance.is_cluster(name)
            if many and _ENDS_AS_IDENTIFIER.search(name):
                even = int(np.count_nonzero(first == second)) >= 0.8 * shared
                matched = matched and (even or not repeated)
            else:
                matched = shared >= 0.8 * max(seen) and not repeated
            nested = many and column.is_code and self._named is None and self._plan.group
            repeated = repeated if nested and not shared and repeated >= _BEYOND_CHANCE else 0
            shared = shared if matched and shared >= _BEYOND_CHANCE else 0
        if shared:
            yield Doubt(
                in_both_groups(name, spell), {"paired": True, "subject": name} if matched else {}
            )
        elif repeated:
            yield Doubt(
                f"values of column {name!r} repeat within a table, and each of their rows was "
                f"counted. To count a subject once, use {spell('subject', name)}."
                + f" If the rows list only events, give {spell('population')} too."
                * bool(self._plan.group),
                {"subject": name},
            )
        elif column is self._named and grouping.spans_strata(values, kinds):
            yield in_several_strata(name)


def in_both_groups(name: str, spell: Wording) -> str:
    paired = "--paired" if spell.flags else "exactdb.paired.batch with"
    return (
        f"values of column {name!r} appear in both groups, but this test takes the groups as "
        f"independent. If the same subjects are in both, use {paired} {spell('subject', name)}."
    )


def in_several_strata(name: str) -> Doubt:
    return Doubt(
        f"values of column {name!r} appear in several strata, and were counted in each. Unless "
        "the strata number their subjects afresh, the test is not valid: it needs each subject "
        "to be in just one.",
        {},
    )


def of_sizes(plan: Gathering, spell: Wording) -> Iterator[Doubt]:
    events, size = plan.counts
    if glance.is_non_events(size, events) or glance.is_non_events(events, size):
        yield Doubt(
            f"columns {events!r} and {size!r} read as the two outcomes, but {spell('size')} takes "
            "each group's total. If they are, add a column of their sum, and name that.",
            {},
        )


def of_events(
    plan: Gathering, non_events: Floats, dropped: bool, like_a_listing: bool, spell: Wording
) -> Iterator[Doubt]:
    """`non_events` has an element for each table."""
    where = f"column{'s' * (len(plan.outcomes) > 1)} {' and '.join(map(repr, plan.outcomes))}"
    if dropped and not non_events.any():
        yield Doubt(
            f"no non-events are left in {where} once the blanks are left out. If a blank means "
            f"that there was no event, use {spell('missing', 'non-event')}.",
            {"missing": "non-event"},
        )
    elif like_a_listing or not non_events.any():
        sign = f"there are no non-events in {where}"
        if non_events.any():
            sign = f"the subjects in column {plan.subject[0]!r} seem to have a row for each event"
        yield Doubt(
            f"{sign}. If the rows list only events, the groups lack the subjects who had none: "
            f"give all the subjects as {spell('population')}, along with {spell('subject')}.",
            {},
        )
