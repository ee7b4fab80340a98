"""Counts the events of tables whose rows are subjects, pairs or events."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from exactdb.question.models.design import Floats, Ints
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.gathering import coding, row_doubts, tallies
from exactdb.tabular.batch.gathering.grouping import Grouping
from exactdb.tabular.batch.gathering.population import Population
from exactdb.tabular.batch.gathering.tallies import ABSENT, EVENT, MISSING, NON_EVENT
from exactdb.tabular.layout import glance
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import Layout

_WHEN_MISSING = {"drop": MISSING, "event": EVENT, "non-event": NON_EVENT}


class Outcomes:
    def __init__(
        self, tables: Grouping, layout: Layout, plan: Gathering, names: Sequence[str]
    ) -> None:
        self._has_terms = any(glance.names_adverse_events(n) for n in names if n not in plan.by)
        self._tables, self._plan, self._spell = tables, plan, layout.spell
        self.doubts: list[row_doubts.Doubt] = []
        codes, self.event = np.ones((1, len(tables.of)), dtype=np.int64), "any row"
        if plan.outcomes and len(tables.of):
            columns = tables.rows.columns["outcomes"]
            used = tables.used & (tables.weights > 0) if tables.weights.any() else tables.used
            codes, self.event = coding.outcomes(columns, used, plan, layout.spell)
        states = np.array([NON_EVENT, EVENT, _WHEN_MISSING[plan.missing]], dtype=np.int8)
        self._states: tallies.States = states[codes]

    def of_subjects(self) -> list[pa.Array]:
        tables, tally = self._tables, self._tally()
        groups = tally.sum(axis=2), tally.sum(axis=1)
        dropped = [group[:, MISSING].sum() for group in groups]
        sizes = [group[:, MISSING:].sum() for group in groups]
        if any(dropped):
            shown = zip(dropped, sizes, tables.compared, strict=True)
            each = " and ".join(f"{some:,.0f} of {size:,.0f} in {x!r}" for some, size, x in shown)
            self._warn_of_missing("subjects", sum(dropped), sum(sizes), f", which is {each}")
        if tally[:, MISSING:, MISSING:].any():
            self.doubts.append(
                row_doubts.Doubt(row_doubts.in_both_groups(self._plan.subject[0], self._spell), {})
            )
        non_events = groups[0][:, NON_EVENT] + groups[1][:, NON_EVENT]
        listing = self._like_a_listing(non_events, sum(sizes))
        self.doubts += row_doubts.of_events(
            self._plan, non_events, any(dropped), listing, self._spell
        )
        counts = []
        for arm, group in enumerate(groups):
            unknown = tables.absent(arm) | tables.unweighed(tables.arms == arm)
            sums = group[:, EVENT], group[:, NON_EVENT:].sum(axis=1)
            counts += [pa.array(tallies.whole(values), mask=unknown) for values in sums]
        return counts

    def of_pairs(self) -> list[pa.Array]:
        tables, tally = self._tables, self._tally()
        tally[:, ABSENT, ABSENT] = 0
        unknown, total = tables.unweighed(tables.used), tally.sum()
        self._doubt_repeats(tally[:, MISSING:].sum() + tally[:, :, MISSING:].sum())
        lone = tally[:, ABSENT].sum(), tally[:, :, ABSENT].sum()
        # A subject with no row under one condition has a missing outcome there.
        for side in (tally, tally.swapaxes(1, 2)):
            side[:, _WHEN_MISSING[self._plan.missing]] += side[:, ABSENT]
            side[:, ABSENT] = 0
        for arm in range(2 * len(self._plan.group)):
            unknown |= tables.absent(arm)
        known = tally[:, NON_EVENT:, NON_EVENT:]
        dropped = tally[:, MISSING].sum() + tally[:, NON_EVENT:, MISSING].sum()
        if dropped:
            shown = zip((tally[:, MISSING], tally[:, :, MISSING]), tables.compared, strict=True)
            each = " and ".join(f"{some.sum():,.0f} under {label!r}" for some, label in shown)
            self._warn_of_missing("pairs", dropped, total, f", with {each}")
        elif any(lone):
            warn(
                f"subjects with a row under only one condition: {sum(lone):,.0f} of {total:,.0f}. "
                f"The other outcome is missing, and so counts as {self._spell('missing')} says."
            )
        sums = known[:, 1, 0], known[:, 0, 1], known.sum(axis=(1, 2))
        if dropped:
            non_events = sums[2] - known[:, 1, 1]
            self.doubts += row_doubts.of_events(self._plan, non_events, True, False, self._spell)
        return [pa.array(tallies.whole(values), mask=unknown) for values in sums]

    def of_listing(self, population: Population) -> list[pa.Array]:
        tables, (states,) = self._tables, self._states
        assert tables.rows.subjects is not None
        # In a flag with no other value, a blank plainly means no event.
        if (blank := tables.weights[states == MISSING].sum()) and (states == NON_EVENT).any():
            warn(
                f"rows with a missing outcome count as no event: {blank:,.0f} of "
                f"{tables.weights.sum():,.0f}. To say how they count, use {self._spell('missing')}."
            )
        strata = len(population.sizes)
        shares = (
            (
                subjects,
                strata * tables.of[kinds] + np.maximum(arms, 0) // 2,
                tallies.sided(states[kinds], np.where(arms < 0, arms, arms % 2)),
            )
            for subjects, kinds, arms in population.arms_of(tables.rows.subjects)
        )
        tally = tallies.of_subjects(strata * len(tables.firsts), shares)
        events = tallies.whole(np.array([tally[:, EVENT, ABSENT], tally[:, ABSENT, EVENT]]))
        if self._plan.by:
            tables.keep(kept := events.sum(axis=0).reshape(-1, strata).any(axis=1))
            events = events[:, np.repeat(kept, strata)]
        tables.firsts = np.repeat(tables.firsts, strata)  # each now has a table in every stratum
        pairs = zip(events, population.sizes.T, strict=True)
        return [pa.array(c) for x, sizes in pairs for c in (x, np.resize(sizes, len(x)))]

    def _tally(self) -> Floats:
        tables, states = self._tables, self._states
        if self._plan.group:
            states = tallies.sided(states[0], tables.arms)
        if (subjects := tables.rows.subjects) is None:
            return tallies.of_rows(len(tables.firsts), tables.of, states, tables.weights)

        def shares() -> Iterator[tuple[Ints, Ints, tallies.States]]:
            for _, ((numbers, kinds),) in subjects.numbered():
                if not self.doubts and tables.spans_strata(numbers, kinds):
                    self.doubts.append(row_doubts.in_several_strata(subjects.name))
                yield numbers, tables.of[kinds], states[:, kinds]

        return tallies.of_subjects(len(tables.firsts), shares())

    def _doubt_repeats(self, halves: float) -> None:
        """Items are often numbered afresh in each task, and are then not the same item."""
        rows = self._tables.weights[self._tables.used].sum() * len(self._plan.outcomes)
        if rows >= max(1.25 * halves, halves + 10):
            text = (
                f"many values of column {self._plan.subject[0]!r} have several rows under one "
                "condition, which count as one, with the event if any has it. If they are "
                f"different items, name what tells them apart with {self._spell('by')}."
            )
            self.doubts.append(row_doubts.Doubt(text, {}))

    def _like_a_listing(self, non_events: Floats, subjects: float) -> bool:
        """Subjects have several rows in a table, and those name events or nearly all are events."""
        tables = self._tables
        rows = tables.weights[tables.used].sum()
        events = tables.weights[tables.used & (self._states[0] == EVENT)].sum()
        bare = not self._plan.by or 2 * np.count_nonzero(non_events) <= len(non_events)
        telling = self._has_terms or (bare and events >= 0.9 * rows)
        return bool(self._plan.subject and rows > subjects and telling)

    def _warn_of_missing(self, units: str, count: float, total: float, detail: str) -> None:
        warn(
            f"{units} with a missing outcome are left out: {count:,.0f} of {total:,.0f}{detail}. "
            f"{self._spell('missing')} can count such an outcome as an event or a non-event."
        )
