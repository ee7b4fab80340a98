"""Runs a batch on a data frame, and gives back a frame of the same kind."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.errors import InputError
from exactdb.question.data import labels
from exactdb.question.data.counts import warn_of_indexes
from exactdb.question.models.design import Ints
from exactdb.question.models.model import Model
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.gathering.population import Population, population_layout
from exactdb.tabular.batch.gathering.row_doubts import Spare
from exactdb.tabular.batch.job import Job
from exactdb.tabular.batch.run import BatchRun
from exactdb.tabular.batch.suggestions import advised
from exactdb.tabular.layout import glance, header
from exactdb.tabular.layout.arrays import python_values, simplified
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import CHUNK_ROWS, Chunk, Layout, Rows, Wording
from exactdb.tabular.read import foreign

_Test = dict[str, Any]
_UNIT = "the row at position"
# Most frames are tested in one chunk, so that their results need not be joined by copying.
_TESTED_ROWS = 2**22
_FEW_COLUMNS = 12
_MOST_STRATA_KEPT = 1000  # for a forest plot; pandas copies them with each new frame


def batch(model: Model, data: Any, arguments: Mapping[str, Any]) -> Any:
    job = Job.of(model, arguments, Wording(flags=False))
    source = _source(data, "data", job.layout)
    rows = source.rows(job.layout, job.gathering)
    run = BatchRun(
        rows, job, population=_population(arguments.get("population"), job), in_memory=True
    )
    results = pa.Table.from_batches(list(run.batches()), run.schema)
    for note in run.notes():
        warn(note)
    spec = job.question.spec
    test: _Test = {
        "parameter": spec.parameter,
        "null": spec.margins,
        "claim": spec.claim,
        "level": job.confidence_level,
    }
    only = run.strata and run.strata.only_set()
    if only and job.confidence_level and len(only[0]) <= _MOST_STRATA_KEPT:
        counts = [column.item() for column in only[1]]
        found = results[run.names["pvalue"]][0].as_py()
        test["strata"] = {"names": only[0], "counts": counts, "test": spec.options(), "p": found}
    if job.by is None:
        return source.extended(results.select(list(run.names.values())), test)
    return source.gathered(results, test, len(job.by))


def _population(data: Any, job: Job) -> Population | None:
    if data is None or job.gathering is None:
        return None
    layout = population_layout(job.layout, job.gathering)
    source = _source(data, "population", layout)
    try:
        return Population(source.rows(layout), layout, job.gathering)
    except InputError as error:
        raise InputError(f"population: {error}") from None


class _Source:
    """`test` is what `plots.forest` needs to know, for the kinds of frame that can carry it."""

    names: list[str]

    def native(self, place: int, rows: slice) -> Any:
        """Some of a column, as the frame has it."""
        raise NotImplementedError

    def like(self, table: pa.Table, test: _Test) -> Any:
        raise NotImplementedError

    def extended(self, added: pa.Table, test: _Test) -> Any:
        raise NotImplementedError

    def relabelled(self, results: Any, name: str, place: int, rows: Ints, test: _Test) -> Any:
        """`results`, with these rows of a column of the data in place of their text."""
        raise NotImplementedError

    def column(self, place: int, rows: slice) -> pa.Array | pa.ChunkedArray:
        values = self.native(place, rows)
        cells = foreign.typed(values)
        return foreign.spelt(values, counts=False) if cells is None else cells

    def gathered(self, table: pa.Table, test: _Test, by: int) -> Any:
        """The tables, with their first `by` columns in the data's own types."""
        results = self.like(table, test)
        for name in table.column_names[:by]:
            if (texts := self._spelt.get(place := self.names.index(name))) is not None:
                rows = pc.index_in(table[name], texts).to_numpy()
                results = self.relabelled(results, name, place, rows, test)
        return results

    def sample(self) -> Iterator[Sequence[Any]]:
        top = slice(header.SAMPLED_ROWS)
        return header.sample_of(self.column(i, top) for i in range(len(self.names)))

    def spare(self, used: set[int], plan: Gathering) -> tuple[pa.RecordBatch | None, set[int]]:
        """The top rows, and the unused columns to read as well, for the doubts that they raise."""
        places = sorted({*used, *range(min(len(self.names), glance.MOST_COLUMNS))})
        columns = [_joined(self.column(i, slice(glance.TOP_ROWS))) for i in places]
        top = pa.record_batch(columns, names=[self.names[i] for i in places])
        plan = plan.respelt([self.names[header.find(self.names, n) or 0] for n in plan.columns])
        return top, set(map(self.names.index, Spare(top, plan).identifiers()))

    def read(self, places: list[int], counts: set[int], size: int) -> pa.RecordBatchReader:
        self._spelt: dict[int, pa.Array] = {}
        columns = []
        for place in places:
            if (cells := foreign.typed(values := self.native(place, slice(None)))) is None:
                cells = self._spelt[place] = foreign.spelt(values, place in counts)
            columns.append(cells)
        names = [self.names[i] for i in places]

        def piece(start: int, rows: int) -> pa.RecordBatch:
            return pa.record_batch([_joined(cells.slice(start, rows)) for cells in columns], names)

        batches = (piece(start, size) for start in range(0, len(columns[0]), size))
        return pa.RecordBatchReader.from_batches(piece(0, 0).schema, batches)

    def rows(self, layout: Layout, plan: Gathering | None = None) -> Rows:
        """With few other columns than the layout's, so the rest cost nothing."""
        try:
            used = set(header.typed_positions(self.names, layout, self.sample))
        except header.ColumnsMissing as error:
            raise advised(error, layout) from None
        top, spare = self.spare(used, plan) if plan and Spare.matter(plan) else (None, set())
        size = CHUNK_ROWS if layout.gathered else _TESTED_ROWS
        reader = self.read(sorted(used | spare), header.count_places(self.names, layout), size)

        def chunks() -> Iterator[Chunk]:
            done = 0
            for batch in reader:
                yield Chunk(batch, range(done, done := done + len(batch)))

        positions = header.positions(reader.schema.names, layout)
        return Rows(reader.schema, positions, chunks(), _UNIT, header=self.names, top=top)


class _Arrow(_Source):
    def __init__(self, data: pa.Table | pa.RecordBatch) -> None:
        self._table, self._single = pa.table(data), isinstance(data, pa.RecordBatch)
        self.names = self._table.column_names

    def native(self, place: int, rows: slice) -> pa.ChunkedArray:
        return self._table.column(place)[rows]

    def like(self, table: pa.Table, test: _Test) -> Any:
        table = _noted(table, test)
        if not self._single:
            return table
        return pa.record_batch([c.combine_chunks() for c in table.columns], schema=table.schema)

    def extended(self, added: pa.Table, test: _Test) -> Any:
        table = self._table
        for field, column in zip(added.schema, added.columns, strict=True):
            table = table.append_column(field, column)
        return self.like(table, test)


class _Relation(_Source):
    """DuckDB rows that are to be counted, and so need never be in memory together."""

    def __init__(self, relation: Any) -> None:
        self._relation, self.names = relation, relation.columns

    def sample(self) -> Iterator[Sequence[Any]]:
        return _Arrow(pa.table(self._relation.limit(header.SAMPLED_ROWS))).sample()

    def spare(self, used: set[int], plan: Gathering) -> tuple[None, set[int]]:
        """It may be costly to run, or possible only once, so names stand in for the top rows."""
        few = len(self.names) <= _FEW_COLUMNS
        return None, {i for i, name in enumerate(self.names) if few or glance.is_telling(name)}

    def read(self, places: list[int], counts: set[int], size: int) -> pa.RecordBatchReader:
        chosen = self._relation.project(", ".join(f"#{place + 1}" for place in places))
        return chosen.to_arrow_reader(size)

    def gathered(self, table: pa.Table, test: _Test, by: int) -> Any:
        return _noted(table, test)


class _Dict(_Source):
    def __init__(self, data: Mapping[Any, Any]) -> None:
        self._data, self._values = data, list(data.values())
        self.names = list(map(str, data))
        for name, values in data.items():
            if not (labels.is_list(values) and hasattr(values, "__len__")):
                raise InputError(f"column {name!r} is {values!r}; give a list or an array")
        if len(set(lengths := list(map(len, self._values)))) > 1:
            shown = ", ".join(f"{n!r} {size:,}" for n, size in zip(data, lengths, strict=True))
            raise InputError(f"the columns differ in length: {shown}")
        warn_of_indexes((f"column {name!r}", values) for name, values in data.items())

    def native(self, place: int, rows: slice) -> Any:
        values = self._values[place]
        if rows == slice(None):
            return values
        sliced = hasattr(values, "dtype") or isinstance(values, pa.Array | pa.ChunkedArray)
        return getattr(values, "iloc", values)[rows] if sliced else list(islice(values, rows.stop))

    def relabelled(self, results: Any, name: str, place: int, rows: Ints, test: _Test) -> Any:
        values = list(self._values[place])
        return results | {name: np.fromiter((values[row] for row in rows), dtype=object)}

    def like(self, table: pa.Table, test: _Test) -> Any:
        return dict(zip(table.column_names, map(_as_numpy, table.columns), strict=True))

    def extended(self, added: pa.Table, test: _Test) -> Any:
        return {**self._data, **self.like(added, test)}


class _DataFrame(_Source):
    def __init__(self, frame: "nw.DataFrame[Any]") -> None:
        self._frame, self.names = frame, list(map(str, frame.columns))

    def native(self, place: int, rows: slice) -> Any:
        series = self._series(place) if rows == slice(None) else self._series(place)[rows]
        known = series.implementation.is_pandas_like() or series.implementation.is_polars()
        return series.to_native() if known else series.to_arrow()

    def relabelled(self, results: Any, name: str, place: int, rows: Ints, test: _Test) -> Any:
        found = nw.from_native(results).with_columns(self._series(place)[rows].alias(name))
        return self._native(found, test)

    def _series(self, place: int) -> "nw.Series[Any]":
        return self._frame.get_column(self._frame.columns[place])

    def like(self, table: pa.Table, test: _Test) -> Any:
        return self._native(self._from_arrow(table), test)

    def extended(self, added: pa.Table, test: _Test) -> Any:
        pandas = self._frame.implementation.is_pandas()
        results = _as_pandas(added) if pandas else self._from_arrow(added)
        return self._native(self._frame.with_columns(results.iter_columns()), test)

    def _from_arrow(self, table: pa.Table) -> "nw.DataFrame[Any]":
        return nw.from_arrow(table, backend=self._frame.implementation)

    def _native(self, frame: "nw.DataFrame[Any]", test: _Test) -> Any:
        native = frame.to_native()
        if frame.implementation.is_pandas():
            native.attrs = {**self._frame.to_native().attrs, "exactdb": test}
        return native


def _source(data: Any, argument: str, layout: Layout) -> _Source:
    if isinstance(data, Mapping):
        return _Dict(data)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return _Arrow(data)
    if _is_relation(data):
        return _Relation(data) if layout.gathered else _Arrow(pa.table(data))
    try:
        frame = nw.from_native(data, pass_through=True)
    except nw.exceptions.DuplicateError:
        repeated = [name for name in dict.fromkeys(data.columns) if list(data).count(name) > 1]
        raise InputError(f"two columns are both named {repeated[0]!r}; rename one") from None
    if isinstance(frame, nw.DataFrame):
        return _DataFrame(frame)
    advice = "; call its collect() first" if isinstance(frame, nw.LazyFrame) else ""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        advice = "; read the file first, or use the command `exactdb batch`"
    raise InputError(
        f"{argument} must be a pandas, polars or Arrow table, a DuckDB relation or a dict of "
        f"columns, not a {type(data).__name__}{advice}"
    )


def _is_relation(data: Any) -> bool:
    duckdb = sys.modules.get("duckdb")
    return duckdb is not None and isinstance(data, duckdb.DuckDBPyRelation)


def _noted(table: pa.Table, test: _Test) -> pa.Table:
    return table.replace_schema_metadata(
        {**(table.schema.metadata or {}), b"exactdb": json.dumps(test)}
    )


def _joined(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A frame that was built in small pieces would pay for each of them."""
    pieces = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    plain = [simplified(piece) for piece in pieces or [pa.nulls(0, cells.type)]]
    return plain[0] if len(plain) == 1 else pa.concat_arrays(plain)


def _as_pandas(results: pa.Table) -> "nw.DataFrame[Any]":
    """`to_pandas` would copy the numbers into one block, or else leave them read-only."""
    columns = {
        name: _as_numpy(column) if column.type == pa.float64() else column.to_pandas()
        for name, column in zip(results.column_names, results.columns, strict=True)
    }
    return nw.from_native(sys.modules["pandas"].DataFrame(columns, copy=False), eager_only=True)


def _as_numpy(column: pa.ChunkedArray) -> np.ndarray:
    """A column of results that the user may write to, in the same memory where that can be."""
    plain = column.num_chunks == 1 and len(column) and not column.null_count
    if plain and column.type == pa.float64():
        (numbers,) = column.chunks
        # `to_numpy` would mark the view read-only, even where the memory is not.
        view = np.frombuffer(numbers.buffers()[1], count=len(numbers), offset=8 * numbers.offset)
        return np.require(view, requirements="W")
    if isinstance(column.type, pa.BaseExtensionType) or pa.types.is_time(column.type):
        return np.fromiter(python_values(column), dtype=object)
    if not pa.types.is_dictionary(column.type):
        return np.require(column.to_numpy(), requirements="W")
    coded = column.combine_chunks()
    values = np.array([*coded.dictionary.to_pylist(), None], dtype=object)
    return values[coded.indices.fill_null(-1).to_numpy()]
