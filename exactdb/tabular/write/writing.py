"""Writes batches of rows as CSV, TSV, JSON Lines, Parquet or a workbook."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from exactdb.tabular.layout import header
from exactdb.tabular.layout.arrays import utf8
from exactdb.tabular.write.cells import csv_fields, join, json_values

_SEPARATORS = {"csv": ",", "tsv": "\t"}


def is_typed(form: str) -> bool:
    """Whether the format tells numbers from text."""
    return form not in _SEPARATORS


def write(
    stream: IO[bytes],
    form: str,
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
    allow_formulas: bool,
) -> None:
    # Nothing is written until the first rows have passed, so a small bad file prints no header.
    rows = chain(list(islice(batches, 1)), batches)
    if form == "parquet":
        _write_parquet(stream, schema, rows)
    elif form == "xlsx":
        from exactdb.tabular.write.workbook_writer import write_workbook

        write_workbook(stream, schema, rows)
    elif form == "jsonl":
        _write_json_lines(stream, schema, rows)
    else:
        names = [pa.array([name]) for name in schema.names]
        for columns in chain([names], (batch.columns for batch in rows)):
            fields = [csv_fields(column, _SEPARATORS[form], allow_formulas) for column in columns]
            fields[-1] = join(fields[-1], "\n")
            _send(stream, pc.binary_join_element_wise(*fields, _SEPARATORS[form]))


def _send(stream: IO[bytes], lines: pa.Array) -> None:
    data = utf8(lines)
    while data:  # an unbuffered stream may take only a part
        data = data[stream.write(data) :]


def _distinct_names(schema: pa.Schema) -> list[str]:
    """Keys and Parquet columns cannot be blank or repeated, as the names in a CSV header can."""
    names: list[str] = []
    for position, name in enumerate(schema.names, 1):
        if not name or name in names:
            name = header.unused(name or f"column_{position}", (*schema.names, *names))
        names.append(name)
    return names


def _write_json_lines(
    stream: IO[bytes], schema: pa.Schema, batches: Iterable[pa.RecordBatch]
) -> None:
    keys = [
        f"{',' if position else '{'}{json.dumps(name, ensure_ascii=False)}:"
        for position, name in enumerate(_distinct_names(schema))
    ]
    for batch in batches:
        pairs = zip(keys, map(json_values, batch.columns), strict=True)
        _send(stream, join(*chain.from_iterable(pairs), "}\n"))


def _write_parquet(stream: IO[bytes], schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    import pyarrow.parquet

    fields = map(pa.Field.with_name, schema, _distinct_names(schema))
    schema = pa.schema(fields, schema.metadata)
    with pyarrow.parquet.ParquetWriter(stream, schema) as writer:
        for batch in batches:
            writer.write_batch(pa.record_batch(batch.columns, schema=schema))
