"""Runs a batch on a data frame, and gives back a frame of the same kind."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.question import labels
from exactdb.tabular import header
from exactdb.tabular.cautions import warn
from exactdb.tabular.job import Job
from exactdb.tabular.rows import CHUNK_ROWS, Chunk, Layout, Rows, Wording
from exactdb.tabular.run import Run

_UNIT = "the row at position"
# Most frames are tested in one chunk, so that their results need not be joined by copying.
_TESTED_ROWS = 2**22


def batch(model: str, data: Any, arguments: Mapping[str, Any]) -> Any:
    job = Job.of(model, arguments, Wording(flags=False))
    source = _source(data, job)
    rows = source.rows(job.layout)
    run = Run(rows, job, in_memory=True, taken=source.names)
    results = pa.Table.from_batches(list(run.batches()), run.schema)
    for note in run.notes():
        warn(note)
    spec = job.question.spec
    test = {
        "parameter": spec.parameter,
        "null": spec.margins,
        "claim": spec.claim,
        "level": job.confidence_level,
    }
    if job.gathering is None:
        return source.extended(results.select(list(run.names.values())), test)
    return source.like(results, test)


class _Source:
    """`test` is what `plots.forest` needs to know, for the kinds of frame that can carry it."""

    names: list[str]

    def column(self, place: int) -> pa.Array | pa.ChunkedArray:
        raise NotImplementedError

    def like(self, table: pa.Table, test: dict[str, Any]) -> Any:
        raise NotImplementedError

    def extended(self, added: pa.Table, test: dict[str, Any]) -> Any:
        raise NotImplementedError

    def sample(self) -> Iterator[Sequence[Any]]:
        columns = (self.column(i)[: header.SEARCHED_ROWS] for i in range(len(self.names)))
        return zip(*(column.to_pylist() for column in columns), strict=False)

    def read(self, places: list[int], size: int) -> pa.RecordBatchReader:
        table = pa.table([self.column(i) for i in places], names=[self.names[i] for i in places])
        # A frame that was built in small pieces would pay for each of them.
        pieces = (table.slice(i, size) for i in range(0, len(table), size))
        batches = (batch for piece in pieces for batch in piece.combine_chunks().to_batches())
        return pa.RecordBatchReader.from_batches(table.schema, batches)

    def rows(self, layout: Layout) -> Rows:
        """With only the layout's columns, so the others need not be anything that Arrow knows."""
        places = sorted(set(header.typed_positions(self.names, layout, self.sample)))
        reader = self.read(places, CHUNK_ROWS if layout.gathered else _TESTED_ROWS)
        numbered = np.arange if layout.gathered else range  # only gathering reads every number

        def chunks() -> Iterator[Chunk]:
            done = 0
            for batch in reader:
                yield Chunk(batch, numbered(done, done := done + len(batch)))

        return Rows(reader.schema, header.positions(reader.schema.names, layout), chunks(), _UNIT)


class _Arrow(_Source):
    def __init__(self, data: pa.Table | pa.RecordBatch) -> None:
        self._table, self._single = pa.table(data), isinstance(data, pa.RecordBatch)
        self.names = self._table.column_names

    def column(self, place: int) -> pa.ChunkedArray:
        return self._table.column(place)

    def like(self, table: pa.Table, test: dict[str, Any]) -> Any:
        table = _noted(table, test)
        if not self._single:
            return table
        return pa.record_batch([c.combine_chunks() for c in table.columns], schema=table.schema)

    def extended(self, added: pa.Table, test: dict[str, Any]) -> Any:
        table = self._table
        for field, column in zip(added.schema, added.columns, strict=True):
            table = table.append_column(field, column)
        return self.like(table, test)


class _Relation(_Source):
    """DuckDB rows that are to be counted, and so need never be in memory together."""

    def __init__(self, relation: Any) -> None:
        self._relation, self.names = relation, relation.columns

    def sample(self) -> Iterator[Sequence[Any]]:
        return _Arrow(pa.table(self._relation.limit(header.SEARCHED_ROWS))).sample()

    def read(self, places: list[int], size: int) -> pa.RecordBatchReader:
        chosen = self._relation.project(", ".join(f"#{place + 1}" for place in places))
        return chosen.to_arrow_reader(size)

    def like(self, table: pa.Table, test: dict[str, Any]) -> Any:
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

    def column(self, place: int) -> pa.Array | pa.ChunkedArray:
        return _as_arrow(self._values[place])

    def like(self, table: pa.Table, test: dict[str, Any]) -> Any:
        return dict(zip(table.column_names, map(_as_numpy, table.columns), strict=True))

    def extended(self, added: pa.Table, test: dict[str, Any]) -> Any:
        return {**self._data, **self.like(added, test)}


class _Frame(_Source):
    def __init__(self, frame: "nw.DataFrame[Any]") -> None:
        self._frame, self.names = frame, list(map(str, frame.columns))

    def column(self, place: int) -> pa.Array | pa.ChunkedArray:
        series = self._frame.get_column(self._frame.columns[place])
        pandas = self._frame.implementation.is_pandas_like()
        return _as_arrow(series.to_native()) if pandas else series.to_arrow()

    def like(self, table: pa.Table, test: dict[str, Any]) -> Any:
        return self._native(self._from_arrow(table), test)

    def extended(self, added: pa.Table, test: dict[str, Any]) -> Any:
        pandas = self._frame.implementation.is_pandas()
        results = _as_pandas(added) if pandas else self._from_arrow(added)
        return self._native(self._frame.with_columns(results.iter_columns()), test)

    def _from_arrow(self, table: pa.Table) -> "nw.DataFrame[Any]":
        return nw.from_arrow(table, backend=self._frame.implementation)

    def _native(self, frame: "nw.DataFrame[Any]", test: dict[str, Any]) -> Any:
        native = frame.to_native()
        if frame.implementation.is_pandas():
            native.attrs = {**self._frame.to_native().attrs, "exactdb": test}
        return native


def _source(data: Any, job: Job) -> _Source:
    if isinstance(data, Mapping):
        return _Dict(data)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return _Arrow(data)
    if _is_relation(data):
        return _Arrow(pa.table(data)) if job.gathering is None else _Relation(data)
    try:
        frame = nw.from_native(data, pass_through=True)
    except nw.exceptions.DuplicateError:
        repeated = [name for name in dict.fromkeys(data.columns) if list(data).count(name) > 1]
        raise InputError(f"two columns are both named {repeated[0]!r}; rename one") from None
    if isinstance(frame, nw.DataFrame):
        return _Frame(frame)
    advice = "; call its collect() first" if isinstance(frame, nw.LazyFrame) else ""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        advice = "; read the file first, or use the command `exactdb batch`"
    raise InputError(
        "data must be a pandas, polars or Arrow table, a DuckDB relation or a dict of columns, "
        f"not a {type(data).__name__}{advice}"
    )


def _is_relation(data: Any) -> bool:
    duckdb = sys.modules.get("duckdb")
    return duckdb is not None and isinstance(data, duckdb.DuckDBPyRelation)


def _noted(table: pa.Table, test: dict[str, Any]) -> pa.Table:
    return table.replace_schema_metadata(
        {**(table.schema.metadata or {}), b"exactdb": json.dumps(test)}
    )


def _as_arrow(values: Any) -> pa.Array | pa.ChunkedArray:
    """A column of mixed types becomes text, which is read as it would be in a file."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    # Looking for NaN in whole numbers would cost more than converting them.
    whole = isinstance(dtype := getattr(values, "dtype", None), np.dtype) and dtype.kind in "iu"
    try:
        return pa.array(values, from_pandas=not whole)
    except (pa.ArrowException, OverflowError):
        # As text, the number 1.234 could pass for thousands; 1.2340 cannot.
        cells = (f"{x:.4f}" if isinstance(x, float) and round(x, 3) == x else x for x in values)
        return pa.array([None if x is None else str(x) for x in cells], pa.string())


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
    if not pa.types.is_dictionary(column.type):
        return np.require(column.to_numpy(), requirements="W")
    coded = column.combine_chunks()
    values = np.array([*coded.dictionary.to_pylist(), None], dtype=object)
    return values[coded.indices.fill_null(-1).to_numpy()]
