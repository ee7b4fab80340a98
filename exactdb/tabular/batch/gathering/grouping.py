"""Sorts the collected rows into tables and groups, and keeps what is wrong with each table."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from exactdb.question.models.design import Ints, Mask, distinct_rows
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.gathering import coding
from exactdb.tabular.batch.gathering.collecting import Collected
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.numerals import Column, read_counts
from exactdb.tabular.layout.rows import CHUNK_ROWS, Chunk, Layout, Rows, chunks_of


class Grouping:
    """`of` and `arms` give each kind of row's table, and its group as 0 or 1, or −1 for another."""

    def __init__(self, rows: Collected, layout: Layout, plan: Gathering, source: Rows) -> None:
        self.rows, self._layout, self._plan, self._unit = rows, layout, plan, source.unit
        self._faults: dict[int, list[str]] = {}
        form = layout.decimal, source.semicolons, layout.spell
        names, cells = plan.counts + plan.weight, rows.columns["counts"] + rows.columns["weight"]
        self._counts = {n: read_counts(c, *form) for n, c in zip(names, cells, strict=True)}
        self.weights = rows.repeats.astype(float)
        for name in plan.weight:
            self.weights *= self._counts[name].values
        size = len(rows.lines)
        self.arms, self.compared = np.zeros(size, dtype=np.int64), list(plan.outcomes)
        for groups in rows.columns.get("group", ()):
            self.arms, self.compared = coding.arms(groups, self.weights, plan, layout.spell)
        self.used = self.arms >= 0
        self.firsts, self.of = coding.tables(rows.columns["by"], plan.by, size)
        if plan.by and not (kept := self._having(self.used)).all():
            warn(
                f"tables with neither group are left out: {(~kept).sum():,} of {len(kept):,}. "
                f"The first is {self._name(self.firsts[~kept][0])}."
            )
            self.keep(kept)
        for name, column in self._counts.items():
            for row, fault in column.faults.items():
                self._blame(row, f"column {name!r} {fault}")

    def keep(self, kept: Mask) -> None:
        """The rows of the other tables count for nothing, so any table will do for them."""
        self.firsts, self.of = self.firsts[kept], np.maximum(np.cumsum(kept) - 1, 0)[self.of]

    def spans_strata(self, subjects: Ints, kinds: Ints) -> bool:
        """Whether these rows have a subject in several strata of one test."""
        if not self._layout.stratified:
            return False
        used = self.used[kinds]
        subjects, kinds = subjects[used], kinds[used]
        in_strata, in_tests = (
            distinct_rows((subjects, of[kinds]))[0] for of in (self.of, self._tests)
        )
        return len(in_strata) > len(in_tests)

    @cached_attribute
    def _tests(self) -> Ints:
        """Each kind of row's test, which is its table without the stratum."""
        by = [coding.Coded.of(column).codes for column in self.rows.columns["by"][:-1]]
        return coding.in_order(by, len(self.of))[1]

    def unweighed(self, rows: Mask) -> Mask:
        """The tables in which one of `rows` has no weight to count it by."""
        known = [self._counts[name].known for name in self._plan.weight]
        return self._having(rows & ~np.logical_and.reduce(known))

    def absent(self, arm: int) -> Mask:
        """The tables that lack a group, which is their fault. In a stratum it is just empty."""
        absent = ~self._having(self.arms == arm)
        if self._layout.stratified and absent.any():
            warn(
                f"strata with no row for {self.compared[arm]!r} carry no information: "
                f"{absent.sum():,} of {len(absent):,}. The first is "
                f"{self._name(self.firsts[absent][0])}."
            )
            return np.zeros_like(absent)
        for table in np.flatnonzero(absent).tolist():
            fault = f"no row has the group {self.compared[arm]!r}"
            self._faults.setdefault(table, []).append(fault)
        return absent

    def of_groups(self) -> list[pa.Array]:
        read: list[Column] = list(self._counts.values())
        events, sizes = read
        for row in np.flatnonzero(sizes.known & (events.values > sizes.values)).tolist():
            self._blame(
                row,
                f"column {self._plan.counts[0]!r} is {events.values[row]}, more than the "
                f"{sizes.values[row]} in column {self._plan.counts[1]!r}",
            )
        counts = []
        for arm in (0, 1):
            unknown = self.absent(arm)
            members = np.flatnonzero(self.arms == arm)
            tables, places = np.unique(self.of[members], return_index=True)
            chosen = np.zeros(len(self.firsts), dtype=np.int64)
            chosen[tables] = members[places]
            for row in np.delete(members, places).tolist():
                table = int(self.of[row])
                if not unknown[table]:
                    self._blame(row, self._repeated(chosen[table]))
                unknown[table] = True
            present = self._having(self.arms == arm)
            counts += [
                pa.array(c.values[chosen] * present, mask=unknown | (present & ~c.known[chosen]))
                for c in read
            ]
        return counts

    def chunks(self, batch: pa.RecordBatch) -> Iterator[Chunk]:
        lines = self.rows.lines[self.firsts] if len(self.rows.lines) else self.firsts
        for number, chunk in enumerate(chunks_of(batch, lines)):
            start = number * CHUNK_ROWS
            chunk.faults = {
                table - start: self._fault(table, reasons)
                for table, reasons in self._faults.items()
                if start <= table < start + CHUNK_ROWS
            }
            yield chunk

    def _fault(self, table: int, reasons: list[str]) -> str:
        named = f"{self._name(self.firsts[table])}: " if self._plan.by else ""
        return named + ". Also, ".join(reasons[:3])

    def _having(self, rows: Mask) -> Mask:
        return np.bincount(self.of[rows], minlength=len(self.firsts)) > 0

    def _blame(self, row: int, fault: str) -> None:
        if self.used[row]:
            group = f"for {self.compared[self.arms[row]]!r} " * len(self._plan.group)
            where = f"{group}in {self._unit} {self.rows.lines[row]}"
            self._faults.setdefault(int(self.of[row]), []).append(f"{where}, {fault}")

    def _repeated(self, earlier: int) -> str:
        return (
            f"the group is in {self._unit} {self.rows.lines[earlier]} already; add up such "
            f"rows, or name what tells their tables apart with {self._layout.spell('by')}"
        )

    def _name(self, row: int) -> str:
        return coding.named(self._plan.by, self.rows.columns["by"], row)
