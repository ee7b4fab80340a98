"""Encodes results as the bytes of one Parquet file. The same results give the same bytes."""

import hashlib
import json
from collections.abc import Mapping, Sequence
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

Computed = Mapping[tuple[Design, float | None], Sequence[Any]]
"""The value columns for each design and level: matrices or, for a region's summary, numbers."""


def encode(contents: Contents, results: Computed) -> tuple[Entry, bytes]:
    groups: list[list[dict[str, NDArray[Any]]]] = []
    room = 0
    for design in contents.designs():
        if room <= 0:
            groups.append([])
            room = _ROW_GROUP_ROWS
        for level in contents.levels or (None,):
            columns = keys(contents, design, level)
            columns |= values(contents, design, results[design, level])
            if short_limits.applies(*contents[:2]):
                columns |= short_limits.shortened(columns["low"], columns["high"])
            groups[-1].append(columns)
            room -= len(next(iter(columns.values())))
    tables = list(map(_table, groups))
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
        },
        store_schema=False,
    ) as writer:
        for table in tables:
            writer.write_table(table, row_group_size=len(table))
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


def keys(contents: Contents, design: Design, level: float | None) -> dict[str, NDArray[Any]]:
    """The columns that say which design, level and outcome each row is for."""
    kind, spec, _, _ = contents
    outcomes, rows = {}, 1
    if kind != file_layout.SUMMARIES:
        counts = np.array(_present(contents, design).nonzero(), dtype=np.int32)
        outcomes = dict(zip(spec.sampling.outcomes, counts, strict=True))
        rows = counts.shape[1]
    columns: dict[str, NDArray[Any]] = {
        name: np.full(rows, size, dtype=np.int32)
        for name, size in zip(spec.sampling.sizes, design, strict=True)
    }
    if level is not None:
        columns[file_layout.LEVEL_COLUMN[kind]] = np.full(rows, level)
    return columns | outcomes


def values(contents: Contents, design: Design, results: Sequence[Any]) -> dict[str, NDArray[Any]]:
    if contents.kind == file_layout.SUMMARIES:
        columns = [np.array([number]) for number in results]
    else:
        present = _present(contents, design)
        columns = [matrix[present] for matrix in results]
    return dict(zip(file_layout.VALUE_COLUMNS[contents.kind], columns, strict=True))


def _present(contents: Contents, design: Design) -> NDArray[np.bool_]:
    return contents.spec.matrix_model.stored_outcomes(
        design, file_layout.is_halved(contents.kind, contents.spec)
    )


def _table(pieces: list[dict[str, NDArray[Any]]]) -> pa.Table:
    arrays = {}
    for name in pieces[0]:
        column = np.concatenate([piece[name] for piece in pieces])
        if column.dtype.kind == "i":
            arrays[name] = _array(pa.int32(), column.astype(np.int32))
        else:
            arrays[name] = _array(pa.float64(), column, nan_is_null=name == "critical_pvalue")
    return pa.table(arrays)


def _array(kind: Any, column: NDArray[Any], nan_is_null: bool = False) -> pa.Array:
    # `pa.array` would import pandas, where it is installed, in every worker.
    valid = pa.py_buffer(np.packbits(~np.isnan(column), bitorder="little")) if nan_is_null else None
    return pa.Array.from_buffers(kind, len(column), [valid, pa.py_buffer(column)])


def _test_name(spec: Spec) -> str:
    """The side or two-sided form, with a digest of the options unless the others are defaults."""
    sides = {"alternative": spec.alternative, "two_sided": spec.two_sided}
    name = spec.two_sided or spec.alternative
    if spec == make_spec(spec.model, {"method": spec.method, **sides}):
        return name
    return f"{name}-{hashlib.sha256(json.dumps(spec.options()).encode()).hexdigest()[:12]}"
