"""Reads designs from one file into arrays."""

import os
from collections.abc import Collection, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Design
from exactdb.store.files import duck, file_layout, short_limits
from exactdb.store.files.folder import File

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Arrays = tuple[NDArray[Any], ...]

_SQL_TYPES = {"rank": "INTEGER", "rejected": "BIGINT"}


def read(file: File, designs: Collection[Design], level: float | None) -> dict[Design, Arrays]:
    """The value columns of each design: matrices or, for a region's summary, one number each."""
    kind, spec, _, _ = contents = file.entry.contents
    model = spec.matrix_model
    box = [(min(sizes), max(sizes)) for sizes in zip(*designs, strict=True)]
    filters = [
        f"{name} BETWEEN {low} AND {high}"
        for name, (low, high) in zip(model.sizes, box, strict=True)
    ]
    if level is not None:
        filters.append(f"{file_layout.LEVEL_COLUMN[kind]} = {duck.literal(level)}")
    columns = fetch(file, file_layout.VALUE_COLUMNS[kind], " AND ".join(filters))

    halved = file_layout.is_halved(kind, spec)
    spans, end = {}, 0
    for design in contents.designs():
        if all(low <= size <= high for size, (low, high) in zip(design, box, strict=True)):
            rows = 1 if kind == file_layout.SUMMARIES else model.row_count(design, halved)
            spans[design] = slice(end, end := end + rows)
    if end != len(columns[0]):
        raise file.error("does not hold the rows that the manifest lists")
    if kind == file_layout.SUMMARIES:
        return {design: tuple(column[spans[design]] for column in columns) for design in designs}
    return {
        design: tuple(model.unpack(column[spans[design]], design, halved) for column in columns)
        for design in designs
    }


def fetch(file: File, names: Iterable[str], condition: str = "true") -> Arrays:
    """Columns of a checked file, in the order of its rows. NULL becomes NaN."""
    file.check()
    selected = ", ".join(f"{_expression(file, name)} AS {name}" for name in names)
    query = f"SELECT {selected} FROM {duck.read_parquet([file.path])} WHERE {condition}"
    with duck.LOCK, duck.interruptible():
        import duckdb

        try:
            columns = _connection(os.getpid()).execute(query).fetchnumpy()
        except duckdb.Error as error:
            file.check()
            raise file.error(f"cannot be read ({str(error).splitlines()[0]})") from error
    file.check()  # in case it changed while it was read
    return tuple(map(_filled, columns.values()))


def _expression(file: File, name: str) -> str:
    if name in ("low", "high") and short_limits.applies(*file.entry.contents[:2]):
        return short_limits.restored(name)
    return f"{name}::{_SQL_TYPES.get(name, 'DOUBLE')}"


def _filled(column: Any) -> NDArray[Any]:
    if type(column) is np.ndarray:
        return column
    return column.filled(np.nan if column.dtype.kind == "f" else 0)


@cache
def _connection(process: int) -> "DuckDBPyConnection":
    return duck.connect(threads=1)
