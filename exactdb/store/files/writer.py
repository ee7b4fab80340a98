"""Encodes results as the bytes of one Parquet file. The same results give the same bytes."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from exactdb.question.models.design import Design
from exactdb.question.options.validation import make_spec
from exactdb.question.spec import Spec
from exactdb.store.files import file_layout, manifest, short_limits, versions
from exactdb.store.files.manifest import Contents, Entry

LABEL_KEY = b"exactdb"
NAME_DIGITS = 16

# A lookup decodes a whole row group; smaller ones would spend more on the file's footer.
_ROW_GROUP_ROWS = 16_384
_MOST_GROUP_ROWS = 65_536  # a larger design is cut up, so that one of its outcomes is soon read
_NULLABLE = ("critical_pvalue", "at_most", "at_least")

Columns = dict[str, NDArray[Any]]
Computed = Mapping[tuple[Design, float | None], Sequence[Any]]
"""The value columns for each design and level: matrices, `Edges` or numbers."""


def encode(contents: Contents, results: Computed) -> tuple[Entry, bytes]:
    levels = contents.levels or (None,)
    parts = [(design, level) for design in contents.designs() for level in levels]
    columns = keys(contents) | values(contents, {part: results[part] for part in parts})
    if short_limits.applies(*contents[:2]):
        columns |= short_limits.shortened(columns["low"], columns["high"])
    tables = [
        pa.table({name: _array(name, column[rows]) for name, column in columns.items()})
        for rows in _row_groups(contents)
    ]
    version = versions.to_write(contents.kind, contents.spec, contents.levels)
    schema = tables[0].schema
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        compression_level=9,
        use_dictionary=False,
        column_encoding={
            field.name: "BYTE_STREAM_SPLIT" if field.type == pa.float64() else "DELTA_BINARY_PACKED"
            for field in schema
            if field.name != "others"
        },
        store_schema=False,
    ) as writer:
        for table in tables:
            writer.write_table(table, row_group_size=_MOST_GROUP_ROWS)
        writer.add_key_value_metadata({LABEL_KEY: manifest.label(contents, version)})
    data = sink.getvalue().to_pybytes()
    return entry_for(contents, len(data), hashlib.sha256(data).hexdigest(), version), data


def entry_for(contents: Contents, size: int, sha256: str, version: int) -> Entry:
    """A file is named after its checksum, so a name never stands for two contents."""
    spec = contents.spec
    top = spec.matrix_model.prefix + contents.kind
    path = f"{top}/method={spec.method}/test={_test_name(spec)}/{sha256[:NAME_DIGITS]}.parquet"
    return Entry(contents, path, size, sha256, version)


def read_label(path: Path) -> tuple[Contents, int]:
    """What a file holds, and its format version."""
    with open(path, "rb") as file:
        return manifest.parse_label(pq.read_metadata(file).metadata[LABEL_KEY], path)


def keys(contents: Contents) -> Columns:
    """The columns that say which design, level and outcome each row is for."""
    kind, spec, _, levels = contents
    model, repeats = spec.matrix_model, len(levels) or 1
    designs, rows = list(contents.designs()), np.repeat(list(contents.row_counts()), repeats)
    listed = np.repeat(np.repeat(np.array(designs, np.int32), repeats, axis=0), rows, axis=0).T
    columns = dict(zip(model.sizes, listed, strict=False))
    if levels:
        columns[file_layout.LEVEL_COLUMN[kind]] = np.repeat(levels * len(designs), rows)
    if kind in file_layout.ANSWERS:
        columns.update(zip(model.outcomes, listed[-2:], strict=True))
    elif kind == file_layout.EDGES:
        columns[model.outcomes[1]] = np.concatenate([np.arange(count) for count in rows])
    elif kind in file_layout.MATRICES:
        outcomes = [np.tile(_present(contents, design).nonzero(), repeats) for design in designs]
        columns.update(zip(model.outcomes, np.concatenate(outcomes, axis=1), strict=True))
    return columns


def values(contents: Contents, results: Computed) -> Columns:
    """The other columns, for these results in their order."""
    parts: Iterable[Sequence[Any]] = results.values()
    if contents.kind in file_layout.MATRICES:
        parts = [
            [matrix[_present(contents, design)] for matrix in matrices]
            for (design, _), matrices in results.items()
        ]
    join = np.concatenate if np.ndim(next(iter(parts))[0]) else np.array
    columns = map(join, zip(*parts, strict=True))
    return dict(zip(file_layout.VALUE_COLUMNS[contents.kind], columns, strict=True))


def _present(contents: Contents, design: Design) -> NDArray[np.bool_]:
    return contents.spec.matrix_model.stored_outcomes(
        design, file_layout.is_halved(contents.kind, contents.spec)
    )


def _row_groups(contents: Contents) -> Iterator[slice]:
    """Of whole designs."""
    start = end = 0
    for rows in contents.row_counts():
        end += rows * (len(contents.levels) or 1)
        if end - start >= _ROW_GROUP_ROWS:
            yield slice(start, start := end)
    if start < end:
        yield slice(start, end)


def _array(name: str, column: NDArray[Any]) -> pa.Array:
    # `pa.array` would import pandas, where it is installed, in every worker.
    if column.dtype == object:  # of lists, or None
        starts = np.cumsum([0, *(len(listed or ()) for listed in column)], dtype=np.int32)
        items = _array("", np.fromiter(chain.from_iterable(filter(None, column)), np.int32))
        buffers = [_bits(np.not_equal(column, np.array(None))), pa.py_buffer(starts)]
        return pa.Array.from_buffers(pa.list_(items.type), len(column), buffers, children=[items])
    column = np.ascontiguousarray(column, np.int32 if column.dtype.kind == "i" else np.float64)
    valid = _bits(column >= 0) if name in _NULLABLE else None  # neither NaN nor `NO_EDGE` is
    kind = pa.from_numpy_dtype(column.dtype)
    return pa.Array.from_buffers(kind, len(column), [valid, pa.py_buffer(column)])


def _bits(mask: NDArray[np.bool_]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def _test_name(spec: Spec) -> str:
    """The side or two-sided form, with a digest of the options unless the others are defaults."""
    sides = {"alternative": spec.alternative, "two_sided": spec.two_sided}
    name = spec.two_sided or spec.alternative
    if spec == make_spec(spec.model, {"method": spec.method, **sides}):
        return name
    return f"{name}-{hashlib.sha256(json.dumps(spec.options()).encode()).hexdigest()[:12]}"
