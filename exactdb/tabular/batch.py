"""Tests every row of an open file, a chunk at a time."""

import array
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.question.design import Counts
from exactdb.question.lopsided import is_lopsided
from exactdb.tabular import header
from exactdb.tabular.adjust import Adjustment
from exactdb.tabular.answers import Answerer
from exactdb.tabular.memory import Remembering, Results
from exactdb.tabular.numerals import is_text
from exactdb.tabular.rows import Chunk, Layout, Rows
from exactdb.tabular.tables import Tables, read_tables

Progress = Callable[[int, float | None], None]
"""Told the number of rows done, and the share of the file where its size is known."""

_NUMBERS = {
    "pvalue": "pvalue",
    "log10_pvalue": "log10_pvalue",
    "estimate": "estimate",
    "ci_low": "low",
    "ci_high": "high",
}
_TOTALS = ("total", "totals", "grand total", "sum")


@dataclass(frozen=True)
class Job:
    layout: Layout
    ask: Callable[[Counts], Results]
    limits: bool = False
    adjust: str | None = None
    keep_bad_rows: bool = False
    decimal: str | None = None
    typed: bool = False  # counts that were text are written as integers
    lopsided_caution: str | None = None  # for a test that is weak in such designs


@dataclass
class Tally:
    rows: int = 0
    missing: int = 0
    bad: int = 0
    lopsided: int = 0


class Run:
    """The rows of a file with their results added. The tally is complete once they are read."""

    def __init__(self, rows: Rows, job: Job, progress: Progress) -> None:
        self._rows, self._job, self._progress = rows, job, progress
        self._answerer = Answerer(Remembering(job.ask))
        self._share = 0.0
        self.tally = Tally()
        self.names = _added_names(job, rows.schema.names)
        self._retyped = [
            position
            for position in rows.positions
            if job.typed and is_text(rows.schema.field(position).type)
        ]
        fields = [
            field.with_type(pa.int64()).with_nullable(True) if position in self._retyped else field
            for position, field in enumerate(rows.schema)
        ]
        for role, name in self.names.items():
            fields.append(
                pa.field(name, pa.string() if role in ("source", "error") else pa.float64())
            )
        self.schema = pa.schema(fields, rows.schema.metadata)

    def batches(self) -> Iterator[pa.RecordBatch]:
        tested = self._tested()
        return self._adjusted(tested, self._job.adjust) if self._job.adjust else tested

    def _tested(self) -> Iterator[pa.RecordBatch]:
        last = None
        for chunk in self._rows.chunks:
            if len(chunk.batch):
                last = chunk
                yield self._test(chunk)
        if last is not None:
            self._warn_of_totals(last)
        if self.tally.lopsided:
            warnings.warn(
                f"in {self.tally.lopsided:,} of {self.tally.rows:,} rows the design is lopsided. "
                f"{self._job.lopsided_caution}",
                stacklevel=1,
            )

    def _test(self, chunk: Chunk) -> pa.RecordBatch:
        size = len(chunk.batch)
        tables = read_tables(self._rows, chunk, self._job.layout, self._job.decimal)
        self._stop_at_fault(chunk, tables)
        added = self._results(chunk, tables)
        if "error" in self.names:
            reasons = map(tables.faults.get, range(size))
            added["error"] = pa.array(reasons, pa.string()) if tables.faults else None
        self.tally.rows += size
        self.tally.bad += len(tables.faults)
        self.tally.missing += added["pvalue"].null_count - len(tables.faults)
        if self._job.lopsided_caution:
            self.tally.lopsided += int((is_lopsided(*tables.counts[1::2]) & tables.valid).sum())
        self._share = chunk.progress or 0.0

        columns = chunk.batch.columns
        for position, column in zip(self._rows.positions, tables.columns, strict=True):
            if position in self._retyped:
                columns[position] = pa.array(column.values, mask=~column.known)
        for role, name in self.names.items():
            found = added.get(role)
            columns.append(pa.nulls(size, self.schema.field(name).type) if found is None else found)
        return pa.record_batch(columns, schema=self.schema)

    def _results(self, chunk: Chunk, tables: Tables) -> dict[str, pa.Array]:
        size = len(chunk.batch)
        numbers = {role: np.zeros(size) for role in _NUMBERS if role in self.names}
        stored, empty = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
        valid = np.flatnonzero(tables.valid)
        done = size - len(valid)
        for part, answer in self._answerer.parts(tuple(c[valid] for c in tables.counts)):
            rows = valid[part]
            if isinstance(answer, str):
                for row in rows.tolist():
                    tables.faults[row] = f"{self._quote(tables, row)}: {answer}"
                self._stop_at_fault(chunk, tables)
            else:
                for role, values in numbers.items():
                    values[rows] = answer[_NUMBERS[role]]
                stored[rows], empty[rows] = answer["stored"], False
            done += len(rows)
            share = chunk.progress and self._share + (chunk.progress - self._share) * done / size
            self._progress(self.tally.rows + done, share)
        added = {role: pa.array(values, mask=empty) for role, values in numbers.items()}
        added["source"] = pa.array(["live", "stored"]).take(pa.array(stored.view("i1"), mask=empty))
        return added

    def _quote(self, tables: Tables, row: int) -> str:
        pairs = zip(self._rows.positions, tables.columns, strict=True)
        names = self._rows.schema.names
        return ", ".join(f"{names[position]}={column.values[row]}" for position, column in pairs)

    def _stop_at_fault(self, chunk: Chunk, tables: Tables) -> None:
        if tables.faults and not self._job.keep_bad_rows:
            row = min(tables.faults)
            raise InputError(
                f"{self._rows.unit} {chunk.lines[row]}: {tables.faults[row]} "
                "(--on-error keep goes on past bad rows)"
            )

    def _warn_of_totals(self, chunk: Chunk) -> None:
        for column in chunk.batch.columns:
            label = column[-1].as_py() if is_text(column.type) else None
            if label and header.key(label).rstrip(":") in _TOTALS:
                warnings.warn(
                    f"{self._rows.unit} {chunk.lines[-1]}, {label!r}, looks like a row of totals. "
                    "It is treated like any other row.",
                    stacklevel=1,
                )
                return

    def _adjusted(self, batches: Iterator[pa.RecordBatch], method: str) -> Iterator[pa.RecordBatch]:
        """Every p-value is needed before the first is adjusted, so the rows wait on disk."""
        family = array.array("d")
        source = self.schema.get_field_index(self.names["pvalue"])
        target = self.schema.get_field_index(self.names["adjusted_pvalue"])
        with tempfile.TemporaryFile() as spool:
            options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
            with pa.ipc.new_stream(spool, self.schema, options=options) as writer:
                for batch in batches:
                    family.frombytes(batch.column(source).drop_null().to_numpy().tobytes())
                    writer.write_batch(batch)
            adjust = Adjustment(method, np.frombuffer(family))
            spool.seek(0)
            for batch in pa.ipc.open_stream(spool):
                values = batch.column(source).to_numpy(zero_copy_only=False, writable=True)
                empty = np.isnan(values)
                values[~empty] = adjust(values[~empty])
                yield batch.set_column(
                    target, self.schema.field(target), pa.array(values, mask=empty)
                )


def _added_names(job: Job, taken: list[str]) -> dict[str, str]:
    """The name of each added column. It gives way to a column of the user's."""
    roles = ["pvalue", "log10_pvalue", "estimate", "source"]
    roles += ["ci_low", "ci_high"] if job.limits else []
    roles += ["adjusted_pvalue"] if job.adjust else []
    roles += ["error"] if job.keep_bad_rows else []
    keys = set(map(header.key, taken))
    names = {r: header.unused(f"exactdb_{r}", taken) if r in keys else r for r in roles}
    for role, name in names.items():
        if name != role:
            warnings.warn(
                f"there is a column {role!r} already; the new one is {name!r}.", stacklevel=1
            )
    return names
