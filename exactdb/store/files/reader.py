"""Reads rows from one file into arrays. The manifest says where each design's rows are.

Arrow decodes a row group in a fifth of the time that DuckDB takes to plan and run a query for it.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Design, Outcome
from exactdb.question.models.edges import NO_EDGE
from exactdb.runtime.pacing import check_wanted
from exactdb.store.files import file_layout, short_limits
from exactdb.store.files.folder import File
from exactdb.store.files.manifest import Contents

Arrays = tuple[NDArray[Any], ...]


def read(file: File, designs: Collection[Design], level: float | None) -> dict[Design, Arrays]:
    """The value columns of each design: matrices, for a kind that has a row for each outcome."""
    kind, spec, _, _ = contents = file.entry.contents
    rows = spans(contents, designs, level)
    start = min(span.start for span in rows.values())
    wanted = range(start, max(span.stop for span in rows.values()))
    columns = fetch(file, file_layout.VALUE_COLUMNS[kind], wanted)
    found = {
        design: tuple(column[span.start - start : span.stop - start] for column in columns)
        for design, span in rows.items()
    }
    if kind not in file_layout.MATRICES:
        return found
    unpack, halved = spec.matrix_model.unpack, file_layout.is_halved(kind, spec)
    return {
        design: tuple(unpack(column, design, halved) for column in columns)
        for design, columns in found.items()
    }


def read_pvalue(file: File, design: Design, outcome: Outcome) -> float:
    kind, spec, _, _ = contents = file.entry.contents
    place = spec.matrix_model.row_of(design, outcome, file_layout.is_halved(kind, spec))
    return fetch(file, ["pvalue"], spans(contents, [design], None)[design][place:][:1])[0].item()


def fetch(file: File, names: Iterable[str], rows: range | None = None) -> Arrays:
    """Columns of a checked file, in the order of its rows. NULL becomes NaN, or `NO_EDGE`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    check_wanted()
    names = list(names)
    try:
        with _opened(file) as source:
            parquet = pq.ParquetFile(source, pre_buffer=False)
            layout = parquet.metadata
            sizes = [layout.row_group(group).num_rows for group in range(layout.num_row_groups)]
            starts = [0, *accumulate(sizes)]
            if rows is None:
                rows = range(starts[-1])
            elif starts[-1] != file.entry.contents.rows():
                raise file.error("does not hold the rows that the manifest lists")
            groups = [
                i for i in range(len(sizes)) if starts[i] < rows.stop and starts[i + 1] > rows.start
            ]
            table = parquet.read_row_groups(groups, names, use_threads=False)
        table = table.slice(rows.start - starts[groups[0]], len(rows))
        columns = {name: _as_array(table[name]) for name in names}
    except (pa.ArrowException, OSError, LookupError) as error:
        file.check()
        raise file.error(f"cannot be read ({str(error).splitlines()[0]})") from error
    file.check()  # in case it changed while it was read
    if short_limits.applies(*file.entry.contents[:2]):
        columns |= {end: short_limits.restore(columns[end]) for end in {"low", "high"} & {*names}}
    return tuple(columns.values())


def _opened(file: File) -> Any:
    """A file from a URL can be pushed out of the disk cache between its check and its opening."""
    import pyarrow as pa

    for _ in range(3):
        file.check()
        with suppress(FileNotFoundError):
            return pa.OSFile(file.path)
    raise file.error("is missing")


def spans(
    contents: Contents, designs: Iterable[Design], level: float | None
) -> dict[Design, range]:
    """The rows of each design at one level."""
    wanted, place = set(designs), 0 if level is None else contents.levels.index(level)
    found, end = {}, 0
    for design, rows in zip(contents.designs(), contents.row_counts(), strict=True):
        if design in wanted:
            found[design] = range(end + place * rows, end + (place + 1) * rows)
        end += (len(contents.levels) or 1) * rows
    return found


def _as_array(column: Any) -> NDArray[Any]:
    """By way of Arrow's buffers, since its own conversions would import pandas."""
    import pyarrow as pa

    if pa.types.is_list(column.type):
        if column.null_count == len(column):
            return np.broadcast_to(np.array(None), len(column))
        return np.fromiter(column.to_pylist(), object, len(column))
    if pa.types.is_decimal(column.type):  # format 1
        column = column.cast(pa.float64())
    dtype, missing = {pa.float64(): (np.float64, np.nan), pa.int32(): (np.int32, NO_EDGE)}[
        column.type
    ]
    parts = []
    for chunk in column.chunks:
        valid, values = chunk.buffers()
        span = slice(chunk.offset, chunk.offset + len(chunk))
        part: NDArray[Any] = np.frombuffer(values, dtype, span.stop)[span]
        if chunk.null_count:
            known = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[span]
            part = np.where(known, part, missing)
        parts.append(part)
    return np.concatenate(parts)
