"""Reads the columns that gathering needs. Subjects are counted as they pass, and not kept."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.question.design import Ints
from exactdb.tabular.cautions import warn
from exactdb.tabular.numerals import simplified
from exactdb.tabular.rows import CHUNK_ROWS, Rows, Wording

Progress = Callable[[int, float | None], None]
"""Told the number of rows read, and the share of the file where its size is known."""


class Collected(NamedTuple):
    """In the order of the file. A row stands for `weights` alike, of which it is the first."""

    columns: list[pa.Array]
    lines: Ints
    weights: Ints


def collect(
    rows: Rows, merge_alike: bool, keep_bad_rows: bool, spell: Wording, progress: Progress
) -> Collected:
    parts: list[pa.Table] = []
    waiting = 0
    for part in _parts(rows, keep_bad_rows, spell, progress):
        parts.append(_merged(part) if merge_alike else part)
        waiting += len(parts[-1])
        if merge_alike and waiting > 2 * len(parts[0]) + CHUNK_ROWS:
            parts = [_merged(pa.concat_tables(parts))]
            waiting = len(parts[0])
    if not waiting:
        raise InputError("there are no rows below the header, so no table can be made")
    whole = pa.concat_tables(parts)
    if merge_alike:
        whole = _merged(whole).sort_by("line")
    *columns, lines, weights = (column.combine_chunks() for column in whole.columns)
    return Collected(columns, lines.to_numpy(), weights.to_numpy())


def _parts(
    rows: Rows, keep_bad_rows: bool, spell: Wording, progress: Progress
) -> Iterator[pa.Table]:
    done, bad, first_fault = 0, 0, ""
    for chunk in rows.chunks:
        size = len(chunk.batch)
        columns = {str(i): _labels(rows, chunk.batch, at) for i, at in enumerate(rows.positions)}
        part = pa.table({**columns, "line": chunk.lines, "weight": np.ones(size, dtype=np.int64)})
        if chunk.faults:
            row = min(chunk.faults)
            first_fault = first_fault or f"{rows.unit} {chunk.lines[row]}: {chunk.faults[row]}"
            if not keep_bad_rows:
                raise InputError(f"{first_fault} ({spell('on_error', 'keep')} leaves it out)")
            part = part.take(np.delete(np.arange(size), list(chunk.faults)))
        done, bad = done + size, bad + len(chunk.faults)
        progress(done, chunk.progress)
        yield part
    if bad:
        warn(f"bad rows are left out: {bad:,} of {done:,}. The first is {first_fault}.")


def _labels(rows: Rows, batch: pa.RecordBatch, position: int) -> pa.Array:
    cells = simplified(batch.column(position))
    if pa.types.is_nested(cells.type):
        raise InputError(
            f"column {rows.schema.names[position]!r} holds {cells.type}, "
            "but it needs one label or count in each row"
        )
    return cells.cast(pa.string()) if pa.types.is_null(cells.type) else cells


def _merged(part: pa.Table) -> pa.Table:
    keys = part.column_names[:-2]
    merged = part.group_by(keys, use_threads=False).aggregate([("line", "min"), ("weight", "sum")])
    return merged.select([*keys, "line_min", "weight_sum"]).rename_columns(part.column_names)
