"""Counts each table, and gives the counts as rows like those of any other file."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from exactdb.question.counts import NAMES
from exactdb.question.design import Ints, Mask
from exactdb.tabular import header
from exactdb.tabular.cautions import warn
from exactdb.tabular.gathering import coding
from exactdb.tabular.gathering.collecting import Collected, Progress, collect
from exactdb.tabular.gathering.plan import Gathering
from exactdb.tabular.job import Job
from exactdb.tabular.numerals import read_counts
from exactdb.tabular.rows import CHUNK_ROWS, Chunk, Layout, Rows


def gather(rows: Rows, job: Job, progress: Progress) -> tuple[Rows, Layout]:
    """A row for each table, with its `by` labels, what is compared, and its counts."""
    plan, spell = job.gathering, job.layout.spell
    assert plan is not None
    names = [rows.schema.names[position] for position in rows.positions]
    rest = iter(names)  # as the data spell them
    by, group, outcomes, counts = (tuple(next(rest) for _ in part) for part in plan[:4])
    plan = plan._replace(by=by, group=group, outcomes=outcomes, counts=counts)
    tables = _Tables(rows, collect(rows, not counts, job.keep_bad_rows, spell, progress), plan, job)
    if counts:
        found, event = tables.of_groups(), counts[0]
    else:
        found, event = tables.of_subjects() if group else tables.of_pairs()

    sides = ("group1", "group2") if group else ("condition1", "condition2")
    described = dict(zip((*sides, "event"), (*tables.compared, event), strict=True))
    count_names = NAMES["independent" if group else "paired"]
    added = list(header.beside([*described, *count_names], by).values())
    columns = [column.take(tables.firsts) for column in tables.columns[: len(by)]]
    columns += [pa.repeat(label, len(tables.firsts)) for label in described.values()]
    batch = pa.record_batch([*columns, *found], names=[*by, *added])
    layout = replace(job.layout, columns=tuple(added[len(described) :]), gathered=False)
    chunks = tables.chunks(batch)
    return Rows(
        batch.schema, header.positions(batch.schema.names, layout), chunks, rows.unit
    ), layout


class _Tables:
    def __init__(self, rows: Rows, collected: Collected, plan: Gathering, job: Job) -> None:
        self._rows, self._plan, self._job = rows, plan, job
        self.columns, self._lines, self._weights = collected
        self._faults: dict[int, list[str]] = {}
        size, width = len(self._lines), len(plan.by)
        self._values = self.columns[width + len(plan.group) :]
        self._arms, self.compared = np.zeros(size, dtype=np.int64), list(plan.outcomes)
        if plan.group:
            self._arms, self.compared = coding.arms(
                self.columns[width], self._weights, plan, job.layout.spell
            )
        self._used = self._arms >= 0
        firsts, tables = coding.tables(self.columns[:width], plan.by, size)
        kept = np.bincount(tables[self._used], minlength=len(firsts)) > 0
        if not kept.all():
            warn(
                f"tables with neither group are left out: {(~kept).sum():,} of {len(kept):,}. "
                f"The first is {self._name(firsts[~kept][0])}."
            )
        self.firsts, self._tables = firsts[kept], (np.cumsum(kept) - 1)[tables]

    def of_subjects(self) -> tuple[list[pa.Array], str]:
        (outcome,), known, event = self._outcomes("subjects")
        counts = []
        for arm in (0, 1):
            absent, members = self._absent(arm), known & (self._arms == arm)
            sums = self._sum(members & (outcome == 1)), self._sum(members)
            counts += [pa.array(values, mask=absent) for values in sums]
        return counts, event

    def of_pairs(self) -> tuple[list[pa.Array], str]:
        (first, second), known, event = self._outcomes("pairs")
        kinds = known & (first > second), known & (first < second), known
        return [pa.array(self._sum(pairs)) for pairs in kinds], event

    def of_groups(self) -> list[pa.Array]:
        form = self._job.decimal, self._rows.semicolons, self._job.layout.spell
        events, sizes = read = [read_counts(cells, *form) for cells in self._values]
        for name, column in zip(self._plan.counts, read, strict=True):
            for row, fault in column.faults.items():
                self._blame(row, f"column {name!r} {fault}")
        for row in np.flatnonzero(sizes.known & (events.values > sizes.values)).tolist():
            self._blame(
                row,
                f"column {self._plan.counts[0]!r} is {events.values[row]}, more than the "
                f"{sizes.values[row]} in column {self._plan.counts[1]!r}",
            )
        counts = []
        for arm in (0, 1):
            unknown = self._absent(arm)
            members = np.flatnonzero(self._arms == arm)
            tables, places = np.unique(self._tables[members], return_index=True)
            chosen = np.zeros(len(self.firsts), dtype=np.int64)
            chosen[tables] = members[places]
            for row in np.delete(members, places).tolist():
                table = int(self._tables[row])
                if not unknown[table]:
                    self._blame(row, self._repeated(chosen[table]))
                unknown[table] = True
            counts += [pa.array(c.values[chosen], mask=unknown | ~c.known[chosen]) for c in read]
        return counts

    def chunks(self, batch: pa.RecordBatch) -> Iterator[Chunk]:
        for start in range(0, len(batch), CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, len(batch))
            faults = {
                table - start: f"{self._name(self.firsts[table])}: {'. Also, '.join(reasons)}"
                for table, reasons in self._faults.items()
                if start <= table < stop
            }
            lines = self._lines[self.firsts[start:stop]]
            yield Chunk(batch[start:stop], lines, stop / len(batch), faults)

    def _outcomes(self, units: str) -> tuple[Ints, Mask, str]:
        codes, event = coding.outcomes(self._values, self._used, self._plan, self._job.layout.spell)
        known = self._used & (codes >= 0).all(axis=0)
        if missing := int(self._weights[self._used & ~known].sum()):
            total = self._weights[self._used].sum()
            warn(f"{units} with a missing outcome are left out: {missing:,} of {total:,}.")
        return codes, known, event

    def _sum(self, rows: Mask) -> Ints:
        sums = np.zeros(len(self.firsts), dtype=np.int64)
        np.add.at(sums, self._tables[rows], self._weights[rows])
        return sums

    def _absent(self, arm: int) -> Mask:
        absent = self._sum(self._arms == arm) == 0
        for table in np.flatnonzero(absent).tolist():
            self._faults.setdefault(table, []).append(
                f"no row has the group {self.compared[arm]!r}"
            )
        return absent

    def _blame(self, row: int, fault: str) -> None:
        if self._used[row]:
            where = f"{self.compared[self._arms[row]]!r} in {self._rows.unit} {self._lines[row]}"
            self._faults.setdefault(int(self._tables[row]), []).append(f"for {where}, {fault}")

    def _repeated(self, earlier: int) -> str:
        return (
            f"the group is in {self._rows.unit} {self._lines[earlier]} already; add up such "
            f"rows, or name what tells their tables apart with {self._job.layout.spell('by')}"
        )

    def _name(self, row: int) -> str:
        pairs = zip(self._plan.by, self.columns, strict=False)
        labels = [(name, column[row].as_py()) for name, column in pairs]
        shown = (f"{name}={x!r}" if isinstance(x, str) else f"{name}={x}" for name, x in labels)
        return ", ".join(shown) or "the table"
