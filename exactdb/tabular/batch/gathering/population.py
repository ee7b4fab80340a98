"""The subjects of a listing of events, which has no row for those who had none."""

from collections.abc import Iterator

import numpy as np

from exactdb.errors import InputError
from exactdb.question.data import labels
from exactdb.question.models.design import Ints
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.gathering import coding
from exactdb.tabular.batch.gathering.collecting import collect
from exactdb.tabular.batch.gathering.subjects import Subjects
from exactdb.tabular.layout import header
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import Layout, Rows

_LACKING = -2


def population_layout(layout: Layout, plan: Gathering) -> Layout:
    """A bad row would shrink a group, so none is ever passed over."""
    names = (*plan.strata, *plan.group, *plan.subject)
    return Layout(names, gathered=True, labels=len(names), spell=layout.spell)


class Population:
    def __init__(self, rows: Rows, layout: Layout, plan: Gathering) -> None:
        """`layout` is the `population_layout`."""
        self._spell = spell = layout.spell
        names = [rows.schema.names[place] for place in rows.positions]
        own = Gathering(plan.strata, plan.group, subject=plan.subject, groups=plan.groups)
        own = own.respelt(names)
        found = collect(rows, layout, own, can_keep=False)
        assert found.subjects is not None
        self._subjects = found.subjects
        arms, self.compared = coding.arms(found.columns["group"][0], found.repeats, own, spell)
        compared = np.flatnonzero(arms >= 0)
        columns = [column.take(compared) for column in found.columns["by"]]
        firsts, strata = coding.tables(columns, own.by, len(compared))
        self.strata = columns[0].take(firsts) if columns else None
        self._arms = arms
        self._arms[compared] += 2 * strata  # each stratum has two of its own
        self.sizes = np.zeros((len(firsts), 2), dtype=np.int64)
        self._count(int(found.repeats[self._arms >= 0].sum()))
        known = set(map(header.key, rows.header or rows.schema.names))
        for name in plan.by:
            if header.key(name) in known:
                warn(
                    f"{spell('by')} divides the events but not the population, although that has "
                    f"a column {name!r} too. Every table has the sizes of the whole groups. For a "
                    "subgroup, keep only its rows in both the data and the population."
                )

    def arms_of(self, listed: Subjects) -> Iterator[tuple[Ints, Ints, Ints]]:
        """For each share of a listing: its rows' subjects, their kinds, and their groups.

        A group is 0 or 1, plus twice the number of the stratum; or −1 for any other.
        """
        lacking, examples = 0, list[str]()
        for names, ((subjects, kinds), (members, of_kind)) in listed.numbered(self._subjects):
            arms = np.full(len(names), _LACKING)
            arms[members] = self._arms[of_kind]
            unknown = np.flatnonzero(arms == _LACKING)
            lacking, examples = lacking + len(unknown), examples + names.take(unknown[:3]).tolist()
            yield subjects, kinds, arms[subjects]
        if lacking:
            raise InputError(
                f"{self._spell('population')} lacks {lacking:,} of the subjects in column "
                f"{listed.name!r}, such as {labels.listed(sorted(examples)[:3])}; add them to it, "
                "or take their rows out of the data"
            )

    def _count(self, rows: int) -> None:
        for names, ((subjects, kinds),) in self._subjects.numbered():
            arms = np.empty(len(names), dtype=np.int64)
            arms[subjects] = self._arms[kinds]
            if len(torn := subjects[arms[subjects] != self._arms[kinds]]):
                raise InputError(
                    f"the subject {names[torn[0]].as_py()!r} has rows in two groups"
                    f"{' or strata' * (self.strata is not None)}; a population needs one row "
                    "for each subject"
                )
            self.sizes += np.bincount(arms[arms >= 0], minlength=self.sizes.size).reshape(-1, 2)
        if rows > self.sizes.sum():
            warn(
                f"{self._spell('population')} has {rows:,} rows for {self.sizes.sum():,} subjects "
                f"in column {self._subjects.name!r}. Each counts once. Check that it lists every "
                "subject, and not only those with events."
            )
