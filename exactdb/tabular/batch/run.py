"""Tests every table of an open file or a frame, a chunk at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from exactdb.errors import ExactDBError, InputError
from exactdb.multiplicity import DISCRETE
from exactdb.question.models.design import take
from exactdb.question.options import floor, lopsided, option_notes
from exactdb.runtime.cautions import warn
from exactdb.runtime.pacing import Overruns
from exactdb.tabular.batch.answerer import Answerer
from exactdb.tabular.batch.gathering.counting import gather
from exactdb.tabular.batch.gathering.population import Population
from exactdb.tabular.batch.job import Job
from exactdb.tabular.batch.remembering import Remembering
from exactdb.tabular.batch.spooling import Family
from exactdb.tabular.batch.stratifying import Stratified
from exactdb.tabular.layout import header, table_doubts
from exactdb.tabular.layout.arrays import is_text
from exactdb.tabular.layout.rows import Chunk, Rows
from exactdb.tabular.layout.tables import TableReader, Tables

Progress = Callable[[str, float | None], None]
"""Told what is being done, and the share of that which is finished if that is known."""

_NUMBERS = {
    "pvalue": "pvalue",
    "log10_pvalue": "log10_pvalue",
    "estimate": "estimate",
    "ci_low": "low",
    "ci_high": "high",
}


@dataclass
class Tally:
    rows: int = 0
    missing: int = 0
    bad: int = 0
    lopsided: int = 0
    floored: int = 0


class BatchRun:
    """The rows with their results added. The tally is complete once they are read.

    With `typed`, counts that were text become numbers. A frame is `in_memory`.
    """

    def __init__(
        self,
        rows: Rows,
        job: Job,
        progress: Progress | None = None,
        *,
        population: Population | None = None,
        typed: bool = False,
        in_memory: bool = False,
    ) -> None:
        self._job, self._in_memory = job, in_memory
        self._show = progress or (lambda text, share: None)
        layout = job.layout
        if job.gathering is not None:
            rows, layout, doubted = gather(rows, layout, job.gathering, population, self._reading)
            for doubt in doubted:
                warn(doubt.text)
        spec, self.strata = job.question.spec, None
        if layout.stratified:
            gathered = job.gathering is not None
            self.strata = Stratified(rows, layout, spec.parameter, gathered, self._reading)
            rows = self.strata.rows
        self._rows, self._reader = rows, self.strata or TableReader(rows, layout)
        overruns = Overruns(job.layout.keep_bad_rows, {})
        ask = partial(job.ask, progress=progress and self._advance, overruns=overruns)
        at_once = in_memory or layout.stratified
        self._answerer = Answerer(spec.sampling, ask if at_once else Remembering(ask), overruns)
        self._family = None if job.adjust is None else Family(job.adjust, job.question)
        self._size, self._done, self._shares = 0, 0, (0.0, 0.0)  # of the chunk in hand
        self.tally = Tally()
        self.names = header.beside(_added_roles(job), rows.header or rows.schema.names)
        self._retyped = {
            place: pa.float64() if number in layout.times else pa.int64()
            for number, place in enumerate(self._reader.places if typed else ())
            if place is not None and not layout.fractions and is_text(rows.schema.field(place).type)
        }
        fields = list(rows.schema)
        for place, kind in self._retyped.items():
            fields[place] = fields[place].with_type(kind).with_nullable(True)
        # Spelling out the source of a stored row would take longer than finding its p-value.
        coded = pa.dictionary(pa.int8(), pa.string())
        kinds = {"source": coded if in_memory else pa.string(), "error": pa.string()}
        fields += [
            pa.field(name, kinds.get(role, pa.float64())) for role, name in self.names.items()
        ]
        self.schema = pa.schema(fields, rows.schema.metadata)

    def batches(self) -> Iterator[pa.RecordBatch]:
        batches, spec = self._tested(), self._job.question.spec
        if self._family is not None:
            show = partial(self._show, "Finding the attainable p-values")
            batches = self._family.adjusted(batches, self.names, not self._in_memory, show)
        for batch in batches:
            if spec.berger_boos:
                roles = [role for role in ("pvalue", "adjusted_pvalue") if role in self.names]
                found = (batch[self.names[role]].to_numpy(zero_copy_only=False) for role in roles)
                self.tally.floored += int(np.count_nonzero(floor.decides(spec, *found)))
            yield batch
        self._warn_of_test()

    def rows_done(self) -> int:
        return self.tally.rows + self._done

    def notes(self) -> Iterator[str]:
        """What the user should know of rows without results."""
        tally = self.tally
        if tally.missing:
            yield (
                "Rows with a missing count, and so no results: "
                f"{tally.missing:,} of {tally.rows:,}."
            )
        if tally.bad:
            yield (
                f"Bad rows: {tally.bad:,} of {tally.rows:,}. "
                f"Column {self.names['error']!r} gives the reasons."
            )

    def _tested(self) -> Iterator[pa.RecordBatch]:
        last = None
        for chunk in self._rows.chunks:
            if len(chunk.batch):
                yield self._test(chunk, first=last is None)
                last = chunk
        as_read = self._job.by is None
        if last and as_read:
            doubts = table_doubts.of_totals(last, self._rows.unit), table_doubts.of_options(last)
            for doubt in filter(None, doubts):
                warn(doubt)

    def _warn_of_test(self) -> None:
        spec, level, tally = self._job.question.spec, self._job.confidence_level, self.tally
        for note in option_notes.of_level(spec) + option_notes.of_answers(
            spec, (level,) if level else ()
        ):
            warn(note)
        tests = tally.rows - tally.missing - tally.bad if self._job.adjust else 1
        as_flags = self._job.layout.spell.flags
        if tally.lopsided:
            warn(
                f"in {tally.lopsided:,} of {tally.rows:,} rows the design is lopsided. "
                + lopsided.caution(spec, tests, as_flags=as_flags)
            )
        if tally.floored:
            warn(
                f"in {tally.floored:,} of {tally.rows:,} rows the result is decided by a floor. "
                + floor.caution(spec, tests, as_flags=as_flags)
            )

    def _test(self, chunk: Chunk, first: bool) -> pa.RecordBatch:
        size = len(chunk.batch)
        tables = self._reader.read(chunk)
        if first and (doubt := table_doubts.of_tables(self._job.layout, tables)):
            warn(doubt)
        self._stop_at_fault(chunk, tables)
        self._size, self._shares = size, (self._shares[1], chunk.progress or 0.0)
        added = self._results(chunk, tables)
        if "error" in self.names:
            added["error"] = _reasons(tables.faults, size) if tables.faults else None
        self.tally.rows, self._done = self.tally.rows + size, 0
        self.tally.bad += len(tables.faults)
        self.tally.missing += added["pvalue"].null_count - len(tables.faults)
        if lopsided.suffers(self._job.question.spec):
            uneven = (
                lopsided.is_lopsided(*self._job.layout.model.split(tables.counts)[0]) & tables.valid
            )
            self.tally.lopsided += int(np.count_nonzero(uneven))
        if self._family is not None:
            self._family.add(tables.counts, added["pvalue"])

        columns = chunk.batch.columns
        for place, column in zip(self._reader.places, tables.columns, strict=False):
            if place is not None and place in self._retyped:
                columns[place] = pa.array(column.values, self._retyped[place], ~column.known)
        for role, name in self.names.items():
            found = added.get(role)
            columns.append(pa.nulls(size, self.schema.field(name).type) if found is None else found)
        return pa.record_batch(columns, schema=self.schema)

    def _results(self, chunk: Chunk, tables: Tables) -> dict[str, pa.Array]:
        size, whole = len(chunk.batch), tables.valid.all()
        numbers = {role: np.empty(size) for role in _NUMBERS if role in self.names}
        stored, empty = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
        valid = None if whole else np.flatnonzero(tables.valid)
        counts = tables.counts if whole else take(tables.counts, tables.valid)
        self._done = done = size - len(counts[0])
        for part, answer in self._answerer.parts(counts):
            every = isinstance(part, range)
            rows = tables.valid if every else part if valid is None else valid[part]
            if isinstance(answer, ExactDBError):
                for row in map(int, rows):
                    tables.faults[row] = f"{self._reader.quote(tables, row)}: {answer}"
                self._stop_at_fault(chunk, tables, type(answer))
            elif whole and every:  # usual, and needs no copy
                numbers = {role: answer[_NUMBERS[role]] for role in numbers}
                stored, empty[:] = answer["stored"], False
            else:
                for role, values in numbers.items():
                    values[rows] = answer[_NUMBERS[role]]
                stored[rows], empty[rows] = answer["stored"], False
            self._done = done = done + len(part)
            self._advance(0)
        mask = empty if empty.any() else None
        added = {role: pa.array(values, mask=mask) for role, values in numbers.items()}
        codes = pa.array(stored.view("i1"), mask=mask)
        sources = pa.DictionaryArray.from_arrays(codes, ["live", "stored"], safe=False)
        added["source"] = sources if self._in_memory else sources.dictionary_decode()
        return added

    def _reading(self, rows: int, share: float | None) -> None:
        self._show(f"{rows:,} rows read", share)

    def _advance(self, finished: int) -> None:
        # Rows are reported again if they were asked for along with one that was refused.
        self._done = min(self._done + finished, self._size)
        before, after = self._shares
        share = before + (after - before) * self._done / self._size if after else None
        self._show(f"{self.rows_done():,} rows", share)

    def _stop_at_fault(
        self, chunk: Chunk, tables: Tables, kind: type[ExactDBError] = InputError
    ) -> None:
        if tables.faults and not self._job.layout.keep_bad_rows:
            row = min(tables.faults)
            raise kind(
                f"{self._rows.unit} {chunk.lines[row]}: {tables.faults[row]} "
                f"({self._job.layout.spell('on_error', 'keep')} goes on past bad rows)"
            )


def _reasons(faults: dict[int, str], size: int) -> pa.Array:
    places = np.full(size, -1, dtype=np.int32)
    places[list(faults)] = np.arange(len(faults))
    return pa.array(faults.values(), pa.string()).take(pa.array(places, mask=places < 0))


def _added_roles(job: Job) -> list[str]:
    roles = ["pvalue", "log10_pvalue", "estimate", "source"]
    roles += ["ci_low", "ci_high"] if job.confidence_level is not None else []
    roles += ["adjusted_pvalue"] if job.adjust else []
    roles += ["min_pvalue"] if job.adjust in DISCRETE else []
    return [*roles, "error"] if job.layout.keep_bad_rows else roles
