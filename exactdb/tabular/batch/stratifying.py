"""Joins tables, which are strata, into a row for each set of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.question.models.design import Counts, Ints, Mask, distinct_rows, take
from exactdb.question.models.strata import Sets, nested
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.gathering import coding, tallies
from exactdb.tabular.batch.gathering.collecting import RowsRead, as_labels
from exactdb.tabular.layout import header, table_doubts
from exactdb.tabular.layout.arrays import as_text, encoded
from exactdb.tabular.layout.rows import Chunk, Layout, Rows, chunks_of
from exactdb.tabular.layout.tables import TableReader, Tables


class Stratified:
    """Gives `rows`, and reads their chunks in turn as a `TableReader` would.

    The layout's labels are the columns of `by`, and then that of the strata. Rows that were
    `gathered` also say what is compared, in the columns between those and their counts.
    """

    places: tuple[int, ...] = ()

    def __init__(
        self, rows: Rows, layout: Layout, parameter: str, gathered: bool, progress: RowsRead
    ) -> None:
        places = rows.positions[: layout.labels]
        places += tuple(range(layout.labels, rows.positions[layout.labels])) * gathered
        names = [rows.schema.names[place] for place in places]
        columns, lines, tables = _read(rows, layout, places, gathered, progress)
        last = layout.labels - 1
        self._stratum, self.name = columns.pop(last), names.pop(last)
        self._by = names[:last], columns[:last]
        self._firsts, sets = coding.tables(columns[:last], tuple(names[:last]), len(lines))
        for doubt in self._doubts(sets, layout, gathered):
            warn(doubt)
        self._order = np.argsort(sets, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(sets)))
        flat = take(tables.counts, self._order)
        self._counts = nested(flat, starts)
        known = np.bincount(sets, ~tables.valid) == 0
        sums = [tallies.whole(np.bincount(sets, column).astype(float)) for column in tables.counts]

        self._lines, self._faults = lines[self._firsts], dict[int, str]()
        for row, fault in sorted(tables.faults.items(), reverse=True):
            self._lines[sets[row]] = lines[row]
            self._faults[int(sets[row])] = fault if gathered else self._of(sets[row], fault)
        for side in (0, 1) if gathered else ():
            for row in np.flatnonzero(known & (sums[2 * side + 1] == 0)).tolist():
                group = columns[last + side][0].as_py()
                self._faults[row] = self._of(row, f"no stratum has anyone in the group {group!r}")
        self._check_totals(tables.counts, sets, sums, lines)
        self._valid: Mask = known
        self._valid[list(self._faults)] = False
        if missing := [r for r in np.flatnonzero(~tables.valid).tolist() if r not in tables.faults]:
            warn(
                f"a stratum with a missing count leaves its whole test without results. The first "
                f"is in {rows.unit} {lines[missing[0]]}. To test the others, take its rows out."
            )

        strata = np.diff(starts)
        used = Sets(Sets.of(flat).cells, starts).informative(parameter).sizes
        if idle := np.count_nonzero(self._valid & (used == 0)):
            warn(
                "tests in which no stratum carries information, so that the p-value says nothing: "
                f"{idle:,} of {len(used):,}."
            )
        numbers = {"uninformative_strata": strata - used}
        numbers |= dict(zip(layout.model.counts, sums, strict=True))
        added = [strata, *(pa.array(values, mask=~self._valid) for values in numbers.values())]
        names += header.beside(["strata", *numbers], names).values()
        batch = pa.record_batch([*(c.take(self._firsts) for c in columns), *added], names=names)
        self.rows = Rows(batch.schema, (), self._chunks(batch), rows.unit)
        self._span = slice(0, 0)

    def read(self, chunk: Chunk) -> Tables:
        return Tables([], take(self._counts, self._span), self._valid[self._span], chunk.faults)

    def quote(self, tables: Tables, row: int) -> str:
        name = coding.named(*self._by, self._firsts[self._span][row])
        return name or f"{len(tables.counts[0][row]):,} strata"

    def only_set(self) -> tuple[list[str], Counts] | None:
        """The names and the counts of the strata, if they make just one test."""
        if self._valid.tolist() != [True]:
            return None
        return as_text(self._stratum).fill_null("").to_pylist(), self._counts

    def _check_totals(self, counts: Counts, sets: Ints, sums: list[Ints], lines: Ints) -> None:
        """A stratum that is both called a total and equal to one is a fault. Either is doubtful."""
        called = table_doubts.read_as_totals(self._stratum)
        equal = (np.bincount(sets)[sets] > 2) & (counts[1] + counts[3] > 0)
        for own, whole in zip(counts, sums, strict=True):
            equal &= 2 * own == whole[sets]
        for row in np.flatnonzero(called & equal).tolist():
            name = coding.named([self.name], [self._stratum], row)
            fault = f"{name} is the total of the other strata; take it out, or they count twice"
            self._lines[sets[row]] = lines[row]
            self._faults[int(sets[row])] = self._of(sets[row], fault)
        for row in np.flatnonzero(called ^ equal)[:1].tolist():
            warn(
                f"{coding.named([self.name], [self._stratum], row)} looks like a row of totals, "
                "but is tested as a stratum. If it is one, its subjects count twice: take it out."
            )

    def _doubts(self, sets: Ints, layout: Layout, gathered: bool) -> Iterator[str]:
        """Rows that do not belong in a test would change it without a trace."""
        if coding.any_missing(self._stratum):
            yield f"rows with a missing value in column {self.name!r} make strata of their own."
        if gathered:
            return
        for name, column in zip(*self._by, strict=True):
            if coding.any_missing(column):
                yield f"rows with a missing value in column {name!r} are tested together."
        if repeats := len(sets) - len(distinct_rows((sets, encoded(self._stratum)[1]))[0]):
            yield (
                f"rows whose label in column {self.name!r} is in their test already: {repeats:,} "
                f"of {len(sets):,}. Each is taken as a stratum with subjects of its own. If they "
                f"are for different tests, name what tells them apart with {layout.spell('by')}."
            )

    def _of(self, number: int, fault: str) -> str:
        name = coding.named(*self._by, self._firsts[number])
        return f"{name}: {fault}" if name else fault

    def _chunks(self, batch: pa.RecordBatch) -> Iterator[Chunk]:
        for chunk in chunks_of(batch, self._lines):
            start = self._span.stop
            self._span = slice(start, stop := start + len(chunk.batch))
            chunk.faults = {
                row - start: x for row, x in self._faults.items() if start <= row < stop
            }
            yield chunk


def _read(
    rows: Rows, layout: Layout, places: tuple[int, ...], gathered: bool, progress: RowsRead
) -> tuple[list[pa.Array], Ints, Tables]:
    """Every row's labels, its line and its table."""
    counted = replace(layout, columns=layout.columns[layout.labels :], labels=0, stratified=False)
    reader, parts, faults, done = TableReader(rows, counted), [], dict[int, str](), 0
    for chunk in rows.chunks:
        if not len(chunk.batch):
            continue
        tables = reader.read(chunk)
        if not done and (doubt := table_doubts.of_tables(counted, tables)):
            warn(doubt)
        faults |= {done + row: fault for row, fault in tables.faults.items()}
        labels = [as_labels(chunk.batch.column(place)) for place in places]
        parts.append((labels, np.asarray(chunk.lines), tables.counts, tables.valid))
        done += len(chunk.batch)
        if not gathered:
            progress(done, chunk.progress)
    if not parts:
        raise InputError("there are no strata to test" + ", since no row is an event" * gathered)
    columns, lines, counts, valid = zip(*parts, strict=True)
    joined = tuple(map(np.concatenate, zip(*counts, strict=True)))
    whole = Tables([], joined, np.concatenate(valid), faults)
    return list(map(pa.concat_arrays, zip(*columns, strict=True))), np.concatenate(lines), whole
